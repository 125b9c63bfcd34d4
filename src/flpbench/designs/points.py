"""The points of each kind of design. All lie within the factors' ranges."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.core.errors import InputError
from flpbench.designs.factorials import Design, centre_point, fractional_factorial, full_factorial
from flpbench.designs.factors import Factor, Numeric
from flpbench.designs.linear_model import num_coefficients
from flpbench.designs.optimal import optimal_points
from flpbench.designs.settings import DesignConfig

# Two factors that do not exist give a definitive screening design an error to test against.
NUM_FAKE_FACTORS = 2
MAX_CLASSICAL_FACTORS = 10


def design_of(settings: DesignConfig, factors: Sequence[Factor]) -> Design:
    """Return the design that the settings ask for. A point that is to be repeated is listed so."""
    match settings.design:
        case "screening":
            return screening(factors)
        case "composite":
            return composite(factors, max(settings.centre_points, 1))
        case "box_behnken":
            return box_behnken(factors, max(settings.centre_points, 1))
        case "optimal":
            return optimal(factors, settings.points)
    return factorial(settings, factors)


def factorial(settings: DesignConfig, factors: Sequence[Factor]) -> Design:
    """Return a full or fractional factorial design. A range gives its two ends as levels."""
    levels = {
        each.name: [each.value(-1), each.value(1)]
        if isinstance(each, Numeric)
        else list(each.levels)
        for each in factors
    }
    if settings.fraction or settings.generators:
        design = fractional_factorial(levels, settings.fraction, settings.generators)
    else:
        design = full_factorial(levels)
    if not settings.centre_points:
        return design
    centre = centre_point(levels)
    for each in factors:
        if isinstance(each, Numeric):
            if len(each.levels) < 3:
                raise InputError(f"factors.{each.name}: its range has no whole number inside")
            centre[each.name] = each.value(0)
    return design._replace(points=design.points + [centre] * settings.centre_points, centre=centre)


def screening(factors: Sequence[Factor]) -> Design:
    """Return a definitive screening design if any factor has a middle, else a Plackett–Burman one.

    The first (Jones & Nachtsheim 2011) also finds a factor whose best value is in the middle.
    """
    import pydoe

    ranges = [each for each in factors if isinstance(each, Numeric) and len(each.levels) > 2]
    pairs = [each for each in factors if each not in ranges]
    for each in pairs:
        if len(each.levels) != 2:
            raise InputError(
                f"factors.{each.name}: a screening design takes ranges and lists of two levels; "
                "design=optimal takes any list"
            )
    if not ranges:
        coded = pydoe.pbdesign(len(pairs))
        return Design(_points(pairs, coded), "a Plackett–Burman design")
    coded = pydoe.definitive_screening_design(
        len(ranges), len(pairs), n_fake_factors=NUM_FAKE_FACTORS
    )
    found = _points([*ranges, *pairs], coded)
    in_order = [{each.name: point[each.name] for each in factors} for point in found]
    return Design(in_order, "a definitive screening design")


def composite(factors: Sequence[Factor], num_centres: int) -> Design:
    """Return a face-centred composite design, whose corners are a fraction of resolution V."""
    import pydoe

    count = _require_ranges(factors, "composite", least=1)
    corners = pydoe.ff2n(count) if count < 5 else pydoe.fracfact_by_res(count, 5)
    faces = pydoe.star(count, alpha="faced")[0] if count > 1 else np.array([[-0.5], [0.5]])
    coded = np.vstack([corners, faces, np.zeros((num_centres, count))])
    return Design(_points(factors, coded), "a face-centred central composite design")


def box_behnken(factors: Sequence[Factor], num_centres: int) -> Design:
    """Return a Box–Behnken design, which has no point in a corner."""
    import pydoe

    coded = pydoe.bbdesign(_require_ranges(factors, "box_behnken", least=3), center=num_centres)
    return Design(_points(factors, coded), "a Box–Behnken design")


def optimal(factors: Sequence[Factor], num_points: int | None) -> Design:
    """Return a D-optimal design for a quadratic model."""
    least = num_coefficients(factors, "quadratic")
    count = num_points or max(least + 5, round(1.25 * least))
    if count < least:
        raise InputError(
            f"points={count}: the quadratic model of these factors has {least} coefficients, "
            "and needs at least as many points"
        )
    return Design(optimal_points(factors, "quadratic", count), "a D-optimal design")


def _points(factors: Sequence[Factor], coded: Floats) -> list[dict[str, Any]]:
    """Return the settings for rows of values from −1 to +1."""
    return [
        {
            each.name: each.value(at) if isinstance(each, Numeric) else each.levels[int(at > 0)]
            for each, at in zip(factors, row, strict=True)
        }
        for row in coded
    ]


def _require_ranges(factors: Sequence[Factor], design: str, least: int) -> int:
    """Return the number of factors, all of which must be ranges with a middle."""
    for each in factors:
        if not isinstance(each, Numeric) or len(each.levels) < 3:
            raise InputError(
                f"factors.{each.name}: design={design} needs a range with a value inside it, as "
                "{low: …, high: …}; design=optimal also takes lists"
            )
    if not least <= len(factors) <= MAX_CLASSICAL_FACTORS:
        raise InputError(
            f"design={design} takes {least} to {MAX_CLASSICAL_FACTORS} factors, not "
            f"{len(factors)}; design=optimal takes any number"
        )
    return len(factors)
