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

# These keys hold paths, addresses or free text, which Hydra's grammar would split or refuse.
_TEXT_KEYS = {
    "name",
    "output",
    "tracking.uri",
    "executor.address",
    "uncertainty.observations",
    "solver.export",
    "best_known",
    "paper.caption",
    "paper.label",
    "paper.baseline",
    "executor.wall_time",
    "executor.partition",
    "executor.account",
    "executor.options",
    "executor.setup",
}
# Hydra's grammar refuses names with brackets or accents, and formulas. These are then text.
_TEXT_IF_REFUSED = {
    "instances",
    "solvers",
    "solver",
    "problem",
    "rerun",
    "solver.label",
    "time_limit",
    "paper.solvers",
    "paper.at",
}
# A single campaign sweeps these keys, and those under solver, problem and uncertainty.
_AXES = ("seed", "seeds", "solver", "solvers", "instances", "levels")


class Sweep(list[Any]):
    """Values written as a sweep, `1,2`, and not as a list, `[1,2]`."""


class _Range:
    """Hydra's `range(start, stop, step)`, which is counted before its values are built."""

    def __init__(self, override: Any) -> None:
        sweep = override.value()
        self._override = override
        self._sweep = sweep
        self.length = max(math.ceil((sweep.stop - sweep.start) / sweep.step), 0)

    def listed(self) -> Sweep:
        """Build and return the values of the range."""
        values = self._sweep.range()
        # Python's own range builds millions of integers much faster than Hydra's iterator.
        is_plain = isinstance(values, range) and not self._sweep.shuffle
        return Sweep(values if is_plain else self._override.sweep_iterator())


def parse_overrides(arguments: Iterable[str]) -> dict[str, Any]:
    """Return the values of `key=value` arguments by their dotted keys.

    A sweep, such as `1,2` or `range(1,31)`, becomes a `Sweep`. A deletion, `~key`, keeps its tilde
    and has the value None.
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
    lengths += [len(each) for each in overrides.values() if isinstance(each, Sweep)]
    lengths += [seeds] if isinstance(seeds := overrides.get("seeds"), int) else []
    if (count := math.prod(lengths)) > MAX_RUNS:
        raise InputError(f"these settings make {count:,} runs or more; the limit is {MAX_RUNS:,}")
    return {
        key: value.listed() if isinstance(value, _Range) else value
        for key, value in overrides.items()
    }


def multirun(overrides: Mapping[str, Any], campaign_text: str) -> list[dict[str, Any]]:
    """Return the overrides of each campaign that `--multirun` makes.

    A sweep over an axis of the grid stays within one campaign, unless an interpolation in the
    overrides or in `campaign_text`, the file's text, depends on it.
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
    """Return a text key's value split at its commas, which only `--multirun` reads as a sweep."""
    is_swept = key in _TEXT_KEYS and isinstance(value, str) and "," in value and "${" not in value
    return Sweep(value.split(",")) if is_swept else value


def _value(key: str, text: str) -> Any:
    """Parse one value by Hydra's grammar. A key that holds a path or free text is not parsed."""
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
        if key in _TEXT_IF_REFUSED:
            return [part.strip() for part in text[1:-1].split(",")] if text[:1] == "[" else text
        cause = str(error).splitlines()[0] if str(error) else "not a value or a finite sweep"
        raise InputError(f"{key}={text}: {cause}") from None
    if values.length > (limit := MAX_RUNS if key in ("seed", "seeds") else MAX_COMBINATIONS):
        raise InputError(f"{key}={text}: more than {limit:,} values")
    return values
