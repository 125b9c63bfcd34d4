"""Checks and completes the settings that a tuning starts from."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flpbench.core.errors import InputError
from flpbench.tuning.space.draft import Draft
from flpbench.tuning.space.search_space import SearchSpace
from flpbench.tuning.space.values import is_same


class Start(NamedTuple):
    """A setting as a user gave it. `inactive` are the parameters that a file marks with NA."""

    place: str
    values: dict[str, Any]
    inactive: tuple[str, ...] = ()


def completed(draft: Draft, starts: Sequence[Start]) -> list[dict[str, Any]]:
    """Return the distinct settings, each with exactly its active parameters."""
    settings: list[dict[str, Any]] = []
    for start in starts:
        setting = _completed(draft, start)
        if not any(is_same(setting, each) for each in settings):
            settings.append(setting)
    return settings


def _completed(draft: Draft, start: Start) -> dict[str, Any]:
    """Return one setting with its missing values filled in, or raise `InputError`."""
    place, defaults = start.place, draft.solver.defaults
    given = _values_in_space(draft, start)
    fixed = {name: d.value(0.5) for name, d in draft.dimensions.items() if d.num_values == 1}
    values = fixed | given
    space = SearchSpace(
        list(draft.dimensions.values()), defaults, draft.conditions, draft.forbidden, [values]
    )
    positions = space.positions(values)
    point = np.nan_to_num(positions, nan=0.5)
    setting = space.setting(point)
    is_outside = dict(zip(draft.dimensions, np.isnan(positions), strict=True))
    # A parent without a value makes its children's activity meaningless, so it is reported first.
    unset = [name for name in setting if is_outside[name] or name in start.inactive]
    for name in sorted(unset, key=lambda name: name in draft.conditions):
        takes = f"it takes {draft.dimensions[name].describe()}"
        if name in start.inactive:
            raise InputError(f"{place}: {name} is active, so it cannot be NA; {takes}")
        if name in given:
            raise InputError(f"{place}: {name}={given[name]!r} lies outside the space; {takes}")
        lack = "it has no default"
        if defaults.get(name) is not None:
            lack = f"its default, {defaults[name]!r}, lies outside the space"
        raise InputError(f"{place}: give a value for {name}, as {lack}; {takes}")
    for name, value in given.items():
        default = draft.meant(draft.dimensions[name], defaults.get(name))
        if name not in setting and value is not None and not is_same(value, default):
            raise InputError(
                f"{place}: {name}={value!r} has no effect, as {name} is active only if "
                f"{space.condition_of(name)}; leave it out, or write NA in a file"
            )
    if rule := space.why_forbidden(point):
        raise InputError(f"{place}: this setting is forbidden, as {rule}")
    draft.solver.check_setting(setting, place)
    return setting


def _values_in_space(draft: Draft, start: Start) -> dict[str, Any]:
    """Return the values of the space's parameters. Any other must be at its default."""
    for name in start.inactive:
        draft.parent(name, start.place)
    values = {}
    for name, given in start.values.items():
        dimension = draft.parent(name, start.place)
        value = draft.meant(dimension, given)
        if name in draft.dimensions:
            values[name] = value
        elif dimension.position(value) is None:
            raise InputError(
                f"{start.place}: {name} is not in the space, so it stays at "
                f"{draft.solver.defaults[name]!r} and cannot be {given!r}"
            )
    return values
