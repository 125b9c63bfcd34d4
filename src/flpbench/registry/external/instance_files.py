"""Writes instances for other programs. No file holds the instance's name or a known value."""

import dataclasses
import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from flpbench.core.errors import Skip
from flpbench.problems.base import Problem

MAX_PAIRS = 200_000_000


def instance_lines(
    problem: Problem[Any, Any], instance: Any, format_name: str, with_ids: bool = False
) -> Iterable[str]:
    """Return the text of an instance's file in this format, in pieces.

    Raise `Skip` if the format cannot hold the instance. JSON has the ids only `with_ids`.
    """
    facts = problem.describe(instance)
    if facts.get("num_facilities", 0) * facts.get("num_customers", 0) > MAX_PAIRS:
        raise Skip(f"the instance has more than {MAX_PAIRS:,} pairs to write")
    if format_name == "json":
        return [json.dumps(_plain(problem.exported(instance), with_ids), allow_nan=False)]
    write = next((each.write for each in problem.formats if each.name == format_name), None)
    if write is None or instance.network.forced_open.any() or instance.network.forced_closed.any():
        raise Skip(
            f"the {format_name} format cannot hold this problem or its forced facilities; use json"
        )
    return write(instance)


def _plain(value: Any, with_ids: bool) -> Any:
    """Return a value as data for JSON, with dictionaries for dataclasses and None for infinity."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return np.ma.masked_array(value, np.isinf(value)).tolist()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list):
        return [_plain(each, with_ids) for each in value]
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {
            name: _plain(item, with_ids)
            for name, item in value.items()
            if with_ids or not str(name).endswith("_ids")
        }
    return None if isinstance(value, float) and math.isinf(value) else value
