"""The risk boxplots and radar chart of de Armas et al. (2017), Figures 4 and 5."""

from typing import Any

import numpy as np

from flpbench.reporting.plots.style import MARKERS, legend, line, wrapped


def draw_risk(figure: Any, profiles: dict[str, dict[str, Any]]) -> None:
    """`profiles` maps each solution's name to its simulated statistics."""
    if len(profiles) == 1:
        # The radar chart only ranks solutions against each other.
        _draw_boxes(figure.add_subplot(), profiles)
        return
    grid = figure.add_gridspec(1, 2, width_ratios=(1.3, 1))
    _draw_boxes(figure.add_subplot(grid[0]), profiles)
    legend(
        figure,
        list(profiles),
        _draw_radar(figure.add_subplot(grid[1], projection="polar"), profiles),
    )


def _draw_boxes(axes: Any, profiles: dict[str, dict[str, Any]]) -> None:
    """Each solution's quartiles, with whiskers at the 1% and 99% quantiles."""
    parts = {"whislo": "0.01", "q1": "0.25", "med": "0.5", "q3": "0.75", "whishi": "0.99"}
    for index, profile in enumerate(profiles.values()):
        colour = line(index)["color"]
        box = {part: profile["quantiles"][share] for part, share in parts.items()}
        axes.bxp(
            [box | {"mean": profile["mean"]}],
            [index],
            widths=0.55,
            showfliers=False,
            showmeans=True,
            patch_artist=True,
            manage_ticks=False,
            boxprops={"facecolor": f"{colour}44", "edgecolor": colour},
            medianprops={"color": colour},
            meanprops={
                "marker": MARKERS[index],
                "markerfacecolor": colour,
                "markeredgecolor": "black",
                "markersize": 4,
            },
        )
    names = [
        wrapped(name, 48 // len(profiles))
        + (f"\n{len(each['open'])} open" if "open" in each else "")
        for name, each in profiles.items()
    ]
    axes.set_xticks(range(len(names)), names)
    axes.set(ylabel="Simulated total cost", xlim=(-0.6, len(names) - 0.4))


def _draw_radar(axes: Any, profiles: dict[str, dict[str, Any]]) -> list[Any]:
    """Mean, upper quartile and standard deviation, each scaled between the solutions' extremes."""
    values = np.array(
        [[each["mean"], each["quantiles"]["0.75"], each["std"]] for each in profiles.values()]
    )
    low, span = values.min(axis=0), np.ptp(values, axis=0)
    radii = 0.3 + 0.7 * (values - low) / np.where(span > 0, span, 1)
    angles, handles = np.radians([0, 120, 240, 0]), []
    for index, own in enumerate(radii):
        handles += axes.plot(
            angles,
            [*own, own[0]],
            marker=MARKERS[index],
            markersize=4,
            fillstyle="none",
            **line(index),
        )
    # Each axis says how much its whole length is worth, which is often very little.
    ranges = 100 * span / np.where(low > 0, low, 1)
    names = [
        f"{name}\n(range {share:.2g}%)"
        for name, share in zip(
            ("Mean", "Third\nquartile", "Standard\ndeviation"), ranges, strict=True
        )
    ]
    axes.set_theta_zero_location("N")
    axes.set_xticks(angles[:3], names)
    axes.set_yticks([0.3, 1.0], ["", ""])
    axes.set_ylim(0, 1.08)
    axes.tick_params(axis="x", pad=20)
    axes.spines["polar"].set_visible(False)
    return handles
