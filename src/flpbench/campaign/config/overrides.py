"""Parses `key=value` arguments with Hydra's grammar."""

import math
import re
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

from flpbench.campaign.config.schema import MAX_CAMPAIGNS, MAX_COMBINATIONS, MAX_RUNS
from flpbench.core.errors import InputError
from flpbench.io.plain import is_numbers
from flpbench.io.yaml_file import require_shallow_interpolations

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


class _Range:
    """Hydra's `range(start, stop, step)`, which is counted before its values are built."""

    def __init__(self, override: Any) -> None:
        self._override, self._sweep = override, (sweep := override.value())
        self.length = max(math.ceil((sweep.stop - sweep.start) / sweep.step), 0)

    def listed(self) -> Sweep:
        is_plain = isinstance(whole := self._sweep.range(), range) and not self._sweep.shuffle
        return Sweep(whole if is_plain else self._override.sweep_iterator())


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
    lengths = [each.length for each in overrides.values() if isinstance(each, _Range)]
    if (count := math.prod(lengths)) > MAX_RUNS:
        raise InputError(f"these ranges make {count:,} runs or more; the limit is {MAX_RUNS:,}")
    return {
        key: value.listed() if isinstance(value, _Range) else value
        for key, value in overrides.items()
    }


def multirun(overrides: Mapping[str, Any], campaign_text: str) -> list[dict[str, Any]]:
    """The overrides of each campaign that `--multirun` makes.

    Sweeps of the grid's own axes stay in one campaign, unless an interpolation depends on them.
    """
    overrides = {key: _as_sweep(key, value) for key, value in overrides.items()}
    texts = [str(value) for value in overrides.values() if not is_numbers(value)]
    interpolations = " ".join(re.findall(r"\$\{[^}]*", " ".join([campaign_text, *texts])))
    apart = [
        key
        for key, value in overrides.items()
        if isinstance(value, Sweep)
        and (
            not (key in _AXES or key.startswith(("solver.", "problem.", "uncertainty.")))
            or re.search(rf"\b{re.escape(key)}\b", interpolations)
        )
    ]
    if (count := math.prod(len(overrides[key]) for key in apart)) > MAX_CAMPAIGNS:
        raise InputError(
            f"--multirun over {', '.join(apart)} makes {count:,} campaigns; "
            f"the limit is {MAX_CAMPAIGNS:,}"
        )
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
        if not override.is_range_sweep():
            return Sweep(getattr(value, "text", value) for value in override.sweep_iterator())
        values = _Range(override)
    except (HydraException, ValueError, ArithmeticError, AssertionError) as error:
        if key in ("instances", "solvers", "solver", "problem", "rerun", "solver.label"):
            # File names with brackets or accents.
            return [part.strip() for part in text[1:-1].split(",")] if text[:1] == "[" else text
        cause = str(error).splitlines()[0] if str(error) else "not a value or a finite sweep"
        raise InputError(f"{key}={text}: {cause}") from None
    if values.length > (limit := MAX_RUNS if key in ("seed", "seeds") else MAX_COMBINATIONS):
        raise InputError(f"{key}={text}: more than {limit:,} values")
    return values
