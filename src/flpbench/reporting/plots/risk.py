"""The risk boxplots of de Armas et al. (2017), Figure 4."""

from typing import Any

from flpbench.reporting.plots.style import MARKERS, line, wrapped


def draw_risk(figure: Any, profiles: dict[str, dict[str, Any]]) -> None:
    """Draw a boxplot of costs for each solution. `profiles` has their statistics by name."""
    _draw_boxes(figure.add_subplot(), profiles)


def _draw_boxes(axes: Any, profiles: dict[str, dict[str, Any]]) -> None:
    """Draw each solution's quartiles, with whiskers at the 1% and 99% quantiles."""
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
        wrapped(name, 96 // len(profiles))
        + (f"\n{len(each['open'])} open" if "open" in each else "")
        for name, each in profiles.items()
    ]
    axes.set_xticks(range(len(names)), names)
    axes.set(ylabel="Simulated total cost", xlim=(-0.6, len(names) - 0.4))
