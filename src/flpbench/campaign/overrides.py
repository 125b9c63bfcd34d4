"""Parses `key=value` arguments with Hydra's grammar."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from flpbench.core.errors import InputError

MAX_SWEEP = 10_000_000

# Paths and addresses, which Hydra's grammar would split or refuse.
_TEXT_KEYS = {
    "name",
    "output",
    "tracking.uri",
    "executor.address",
    "uncertainty.observations",
    "solver.export",
}


def parse_overrides(arguments: Iterable[str]) -> dict[str, Any]:
    """Dotted keys with their values. A sweep, such as `1,2` or `range(1,31)`, becomes a list."""
    overrides = {}
    for argument in arguments:
        key, equals, text = argument.partition("=")
        key = key.strip().lstrip("+")
        if not equals or not key:
            raise InputError(f"argument {argument!r}: expected key=value")
        overrides[key] = _value(key, text)
    return overrides


def _value(key: str, text: str) -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    if key in _TEXT_KEYS and text != "null" and not text.startswith(("[", "'", '"')):
        return text
    try:
        override = OverridesParser.create().parse_override(f"key={text}")
        if not override.is_sweep_override():
            return override.value()
        values = list(islice(override.sweep_iterator(), MAX_SWEEP + 1))
    except (HydraException, ValueError, AssertionError) as error:
        if key in ("instances", "solvers", "solver"):
            # File names with brackets or accents.
            return [part.strip() for part in text[1:-1].split(",")] if text[:1] == "[" else text
        cause = str(error).splitlines()[0] if str(error) else "not a value or a finite sweep"
        raise InputError(f"{key}={text}: {cause}") from None
    if len(values) > MAX_SWEEP:
        raise InputError(f"{key}={text}: more than {MAX_SWEEP:,} values")
    return [getattr(value, "text", value) for value in values]
