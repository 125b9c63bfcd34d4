"""Parses `key=value` arguments with Hydra's grammar."""

import re
from collections.abc import Iterable, Mapping
from itertools import islice, product
from typing import Any

from flpbench.core.errors import InputError
from flpbench.core.yaml_file import require_shallow_interpolations

MAX_SWEEP = 10_000_000

# Paths and addresses, which Hydra's grammar would split or refuse.
_TEXT_KEYS = {
    "name",
    "output",
    "tracking.uri",
    "executor.address",
    "uncertainty.observations",
    "solver.export",
    "best_known",
    "executor.wall_time",
    "executor.partition",
    "executor.account",
    "executor.options",
    "executor.setup",
}
# One campaign sweeps these itself, as it does the keys under solver, problem and uncertainty.
_AXES = ("seed", "seeds", "solver", "solvers", "instances", "levels")


class Sweep(list[Any]):
    """Values written as a sweep, `1,2`, and not as a list, `[1,2]`."""


def parse_overrides(arguments: Iterable[str]) -> dict[str, Any]:
    """Dotted keys with their values. A sweep, such as `1,2` or `range(1,31)`, becomes a list.

    A deletion is a key that starts with `~`.
    """
    overrides: dict[str, Any] = {}
    for argument in arguments:
        if argument.startswith("~") and not argument.startswith("~/"):
            overrides[argument] = None
            continue
        key, equals, text = argument.partition("=")
        key = key.strip().lstrip("+")
        if not equals or not key:
            raise InputError(f"argument {argument!r}: expected key=value")
        overrides[key] = _value(key, text)
    return overrides


def multirun(overrides: Mapping[str, Any], campaign_text: str) -> list[dict[str, Any]]:
    """The overrides of each campaign that `--multirun` makes.

    Sweeps of the grid's own axes stay in one campaign, unless an interpolation depends on them.
    """
    overrides = {key: _as_sweep(key, value) for key, value in overrides.items()}
    interpolations = " ".join(re.findall(r"\$\{[^}]*", f"{campaign_text} {overrides}"))
    apart = [
        key
        for key, value in overrides.items()
        if isinstance(value, Sweep)
        and (
            not (key in _AXES or key.startswith(("solver.", "problem.", "uncertainty.")))
            or re.search(rf"\b{re.escape(key)}\b", interpolations)
        )
    ]
    combinations = product(*(overrides[key] for key in apart))
    return [{**overrides, **dict(zip(apart, each, strict=True))} for each in combinations]


def _as_sweep(key: str, value: Any) -> Any:
    """A comma is part of a name or a path, except under `--multirun`."""
    is_swept = key in _TEXT_KEYS and isinstance(value, str) and "," in value and "${" not in value
    return Sweep(value.split(",")) if is_swept else value


def _value(key: str, text: str) -> Any:
    """Read a value by Hydra's grammar. Keys that hold a path or a text take it as it is."""
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    if key in _TEXT_KEYS and text != "null" and not text.startswith(("[", "'", '"')):
        return text
    require_shallow_interpolations(text)
    try:
        override = OverridesParser.create().parse_override(f"key={text}")
        if not override.is_sweep_override():
            return override.value()
        values = list(islice(override.sweep_iterator(), MAX_SWEEP + 1))
    except (HydraException, ValueError, AssertionError) as error:
        if key in ("instances", "solvers", "solver", "problem", "rerun", "solver.label"):
            # File names with brackets or accents.
            return [part.strip() for part in text[1:-1].split(",")] if text[:1] == "[" else text
        cause = str(error).splitlines()[0] if str(error) else "not a value or a finite sweep"
        raise InputError(f"{key}={text}: {cause}") from None
    if len(values) > MAX_SWEEP:
        raise InputError(f"{key}={text}: more than {MAX_SWEEP:,} values")
    return Sweep(getattr(value, "text", value) for value in values)
