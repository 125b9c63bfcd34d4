"""Identifies an instance that holds a matrix of great-circle distances, without that matrix.

Sines and arcsines differ in the last bit between processors. The coordinates in the instance's
network are the same everywhere, so the hash covers those and the rule that turns them into costs.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from flpbench.instances.watch import Notes

if TYPE_CHECKING:
    from flpbench.instances.tables.description import Description

# Raise this number when the same points are meant to give other costs, as with another radius of
# the earth.
REVISION = 1
# This field of each problem's instance holds the matrix. The UFLP keeps only its points.
_MATRIX = {"cflp": "costs", "robust_cflp": "unit_costs", "lrp": "distances"}


def great_circle_notes(
    problem: str | None, instance: Any, description: "Description | None" = None
) -> Notes | None:
    """Return notes of a built-in problem's instance, with a rule in place of its matrix.

    The instance's costs must come from its points, by `description` if it was read from tables.
    Return None if it holds no great-circle distances.
    """
    if problem not in _MATRIX or not instance.network.geographic:
        return None
    rule: dict[str, Any] = {}
    if description is not None:
        rule = {"rate": description.cost_per_distance, "rounding": description.distance_rounding}
        # Location-routing ignores `costs_cover`, and the robust problem allows only one value.
        if problem == "cflp":
            rule["cover"] = description.costs_cover
    return Notes.of("great circle", (REVISION, replace(instance, **{_MATRIX[problem]: None}), rule))
