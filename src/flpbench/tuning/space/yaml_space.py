"""Reads parameters, conditions and forbidden combinations as a study's file writes them."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from flpbench.core.errors import InputError, unknown
from flpbench.core.params import parse
from flpbench.studies.ranges import Range
from flpbench.tuning.space.conditions import AllOf, Between, Condition, OneOf
from flpbench.tuning.space.dimensions import Choices, Dimension, Interval, WholeNumbers
from flpbench.tuning.space.draft import Draft
from flpbench.tuning.space.values import is_number, is_same, number_in

# Two numbers are always in order, so it takes three to show that the order is meant.
_MIN_ORDERED = 3


def add_mapping(draft: Draft, space: Mapping[str, Any]) -> None:
    """Add the parameters and the conditions of the key `space` to a draft."""
    for name, axis in space.items():
        draft.solver.require(name, "space")
        draft.places[name] = f"space.{name}"
        draft.dimensions[name] = _dimension(draft, name, axis)
    for name, axis in space.items():
        if isinstance(axis, dict) and axis.get("when") is not None:
            draft.conditions[name] = combination(draft, axis["when"], f"space.{name}.when")


def combination(draft: Draft, keys: Any, place: str) -> Condition:
    """Return the statement that each named parameter has its value, list or range."""
    if not isinstance(keys, dict) or not keys:
        raise InputError(f"{place}: expected parameters with values, such as {{accept: greedy}}")
    return AllOf(
        tuple(
            _statement(draft, draft.parent(name, place), wanted, f"{place}.{name}")
            for name, wanted in keys.items()
        )
    )


def _dimension(draft: Draft, name: str, axis: Any) -> Dimension:
    """Return the dimension of a list, of `{choices: …}`, or of `{low: …, high: …}`."""
    place = draft.places[name]
    if isinstance(axis, dict) and axis:
        known = ["choices", "when", *Range.model_fields]
        for key in axis:
            if key not in known:
                raise unknown("key", key, known, place)
        keys = {key: value for key, value in axis.items() if key != "when"}
        if "choices" not in keys:
            parsed = parse(Range, keys, f"{place}.")
            is_whole = draft.solver.is_whole(name, keys["low"], keys["high"])
            return draft.interval(name, (parsed.low, parsed.high), is_whole, parsed.log)
        if len(keys) > 1:
            raise InputError(f"{place}: give either choices or a range, not both")
        axis = keys["choices"]
    if not isinstance(axis, list) or not axis:
        raise InputError(f"{place}: expected a list of choices, or {{low: …, high: …}}")
    choices: list[Any] = []
    for given in axis:
        value = draft.solver.converted(name, given, place)
        if not any(is_same(value, each) for each in choices):
            choices.append(value)
    is_ordered = (
        len(choices) >= _MIN_ORDERED
        and all(map(is_number, choices))
        and len({first < second for first, second in pairwise(choices)}) == 1
    )
    return Choices(name, choices, is_ordered)


def _statement(draft: Draft, parent: Dimension, wanted: Any, place: str) -> Condition:
    """Return the statement that a parameter has a value, one of a list, or one in a range."""
    # A choice may itself be a list or a mapping.
    if parent.position(wanted) is not None or not isinstance(wanted, list | dict):
        wanted = [wanted]
    if isinstance(wanted, dict):
        return _between(parent, wanted, place)
    if not wanted:
        raise InputError(f"{place}: the list of values is empty")
    values = [draft.meant(parent, each) for each in wanted]
    for value in values:
        if parent.position(value) is not None:
            continue
        if parent.num_values != 1:
            raise InputError(
                f"{place}: {parent.name} is never {value!r}; it takes {parent.describe()}"
            )
        # A fixed parent may switch a rule off, but a misspelt value is still an error.
        draft.solver.converted(parent.name, value, place)
    return OneOf(parent.name, tuple(values))


def _between(parent: Dimension, keys: dict[str, Any], place: str) -> Between:
    """Return the statement that a parameter lies in a range, of which one end may be open."""
    bounds = {k: number_in(v) if isinstance(v, str) else v for k, v in keys.items()}
    if not bounds or bounds.keys() - {"low", "high"} or not all(map(is_number, bounds.values())):
        raise InputError(f"{place}: expected a value, a list, or numbers as {{low: …, high: …}}")
    low: Any = bounds.get("low", -math.inf)
    high: Any = bounds.get("high", math.inf)
    statement = Between(parent.name, low, high)
    if isinstance(parent, Interval):
        low, high = max(low, parent.low), min(high, parent.high)
        can_hold = low <= high and not (isinstance(parent, WholeNumbers) and math.ceil(low) > high)
    else:
        assert isinstance(parent, Choices)
        numbers = [each for each in parent.numbers_of_choices if not math.isnan(each)]
        is_fixed = parent.num_values == 1 and (bool(numbers) or parent.choices == [None])
        can_hold = (is_fixed and low <= high) or any(low <= each <= high for each in numbers)
    if not can_hold:
        raise InputError(
            f"{place}: it is never true that {statement.describe()}; it takes {parent.describe()}"
        )
    return statement
