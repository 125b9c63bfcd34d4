"""Expands lists of values into the settings that they stand for."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

from pydantic import TypeAdapter, ValidationError

from flpbench.campaign.config.schema import MAX_COMBINATIONS
from flpbench.core.errors import InputError
from flpbench.core.params import P, Parameters, parse

# A longer list counts as a sweep if this many of its first values fit the parameter.
VALUES_EXAMINED = 100


def combinations(
    schema: type[P], values: Mapping[str, Any], prefix: str, sweep: bool = True
) -> list[P]:
    """Return every combination of the listed values, checked by `schema` and without repeats.

    `prefix` goes before a key in error messages. Without `sweep`, a list is one value.
    """
    axes = {
        key: value if sweep and _is_sweep(schema, key, value) else [value]
        for key, value in values.items()
    }
    for key, axis in axes.items():
        if not axis:
            raise InputError(f"{prefix}{key} is an empty list, so the grid is empty")
    if math.prod(map(len, axes.values())) > MAX_COMBINATIONS:
        raise InputError(f"{prefix}*: more than {MAX_COMBINATIONS:,} combinations of values")
    parsed = (
        parse(schema, dict(zip(axes, each, strict=True)), prefix)
        for each in product(*axes.values())
    )
    return list({each.model_dump_json(): each for each in parsed}.values())


def count_combinations(schema: type[Parameters], values: Mapping[str, Any]) -> int:
    """Return the number of combinations of the listed values, without building any."""
    return math.prod(len(each) for key, each in values.items() if _is_sweep(schema, key, each))


def _is_sweep(schema: type[Parameters], key: str, value: Any) -> bool:
    """Return whether a value is a list to sweep, and not the value of a list-typed parameter."""
    if not isinstance(value, list | tuple) or key not in schema.model_fields:
        return False
    adapter: TypeAdapter[Any] = TypeAdapter(schema.model_fields[key].annotation or Any)

    def fits(candidate: Any) -> bool:
        try:
            adapter.validate_python(candidate, strict=True)
        except ValidationError:
            return False
        return True

    if len(value) > VALUES_EXAMINED and all(map(fits, value[:VALUES_EXAMINED])):
        return True
    return not fits(list(value)) or all(map(fits, value))
