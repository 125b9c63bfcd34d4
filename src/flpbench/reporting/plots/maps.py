"""Maps of solutions."""

import math
from typing import Any

import numpy as np

from flpbench.reporting.plots.style import COLOURS, legend, panels, wrapped

# With more customers than this, points and lines are rasterised to keep a vector file small.
MAX_VECTOR_POINTS = 5000
MAX_LABELS = 30

# A map consists of a title, the instance's ids and coordinates, and a solution as plain data.
Map = tuple[str, dict[str, Any], dict[str, Any]]


def draw_maps(figure: Any, maps: list[Map], label_open: bool = False) -> None:
    """Draw a panel for each map. `label_open` names the open facilities, if they are few."""
    handles: dict[str, Any] = {}
    for axes, (title, places, solution) in zip(
        panels(figure, len(maps), per_row=2), maps, strict=True
    ):
        handles |= draw_map(axes, places, solution)
        if label_open and len(solution["open"]) <= MAX_LABELS:
            for name in solution["open"]:
                point = places["facility_points"][places["facility_ids"].index(name)]
                axes.annotate(str(name)[:30], point, (5, 5), textcoords="offset points", zorder=5)
        axes.set_title(wrapped(title, 50))
    legend(figure, list(handles), list(handles.values()))


def links(places: dict[str, Any], solution: dict[str, Any]) -> list[list[list[float]]]:
    """Return the points of each line of a solution: its routes if it has any, or else its flows."""
    facility = dict(zip(places["facility_ids"], places["facility_points"], strict=True))
    customer = dict(zip(places["customer_ids"], places["customer_points"], strict=True))
    tours = [
        [
            facility[route["depot"]],
            *map(customer.__getitem__, route["customers"]),
            facility[route["depot"]],
        ]
        for route in solution.get("routes", [])
    ]
    return tours or [
        [customer[source], facility[target]] for source, target, _ in solution.get("flows", [])
    ]


def draw_map(axes: Any, places: dict[str, Any], solution: dict[str, Any]) -> dict[str, Any]:
    """Draw a solution's facilities, customers and lines, and return legend handles by label."""
    from matplotlib.collections import LineCollection

    facilities, customers = np.array(places["facility_points"]), np.array(places["customer_points"])
    is_open = np.isin(
        np.array(places["facility_ids"], dtype=object), np.array(solution["open"], dtype=object)
    )
    heavy = len(customers) > MAX_VECTOR_POINTS
    dot = min(max(1500 / len(customers), 0.3), 8)
    # Routes of one depot share a colour; neighbouring depots are told apart by place anyway.
    colours = [
        COLOURS[solution["open"].index(route["depot"]) % 6] for route in solution.get("routes", [])
    ]
    axes.add_collection(
        LineCollection(
            links(places, solution),
            colors=colours or COLOURS[5],
            linewidths=0.9 if colours else 0.5,
            rasterized=heavy,
        )
    )
    handles = {
        "Customer": axes.scatter(
            *customers.T, s=dot, color="#444444", linewidths=0, rasterized=heavy, zorder=2
        )
    }
    if not np.array_equal(facilities, customers) and not is_open.all():
        handles["Closed facility"] = axes.scatter(
            *facilities[~is_open].T,
            s=2 * dot + 6,
            marker="s",
            facecolors="none",
            edgecolors="#888888",
            linewidths=0.6,
            zorder=3,
        )
    size = min(max(1200 / is_open.sum(), 2), 36)
    handles["Open facility"] = axes.scatter(
        *facilities[is_open].T,
        s=size,
        marker="s",
        color=COLOURS[1],
        edgecolors="black",
        linewidths=0.3,
        zorder=4,
    )
    if places["geographic"]:
        axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
    else:
        axes.set(xlabel="x", ylabel="y")
    stretch = (
        1 / max(math.cos(math.radians(customers[:, 1].mean())), 0.1) if places["geographic"] else 1
    )
    axes.set_aspect(stretch, adjustable="datalim")
    axes.locator_params(nbins=5)
    return handles
