"""Typed, bounded settings with plain error messages."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from flpbench.core.errors import InputError, unknown


class Parameters(BaseModel):
    """Base of all settings. Declare each one as `name: type = Field(default, ge=…, …)`."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class Uncertainty(Parameters):
    """The `uncertainty.*` keys that all problems share."""

    level: float = Field(0.0, ge=0, le=1e9, description="0 is deterministic")

    def num_replications(self) -> int | None:
        """How often a row's solution is simulated. None if the problem has no simulation."""
        return None


class Unused(NamedTuple):
    """Why a key does nothing: the key that switches it off, and words such as "at level 0"."""

    cause: str
    when: str


# Marks a solver's parameter that sets its effort only where there is no time limit.
UNTIMED = "untimed"

P = TypeVar("P", bound=Parameters)


def parse(schema: type[P], values: Mapping[str, Any], prefix: str = "") -> P:
    """Validate `values`. `prefix` is how the user spells their place, as in `solver.`."""
    for key in values:
        if key not in schema.model_fields:
            raise unknown("key", f"{prefix}{key}", [prefix + name for name in schema.model_fields])
    try:
        return schema.model_validate(dict(values))
    except ValidationError as error:
        # Templates and spreadsheets put numbers in quotes, and write 3 as 3.0.
        misfits = {fault["loc"][0] for fault in error.errors() if fault["loc"]}
        with suppress(ValidationError):
            return schema.model_validate(
                {
                    key: _unquoted(value) if key in misfits else value
                    for key, value in values.items()
                }
            )
        raise InputError(_explain(error, values, prefix)) from None


def _unquoted(value: Any) -> Any:
    """Text that spells a number or a truth value, as that; and a whole number as an integer."""
    if isinstance(value, list):
        return list(map(_unquoted, value))
    if isinstance(value, dict):
        return {key: _unquoted(item) for key, item in value.items()}
    if isinstance(value, str):
        with suppress(ValueError, RecursionError):
            spelt = json.loads(value.lower())
            value = spelt if isinstance(spelt, int | float) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _explain(error: ValidationError, values: Mapping[str, Any], prefix: str) -> str:
    """One of pydantic's findings as a sentence that names the key."""
    faults = error.errors()
    # A union reports every branch; a broken bound says more than a wrong type.
    fault = min(faults, key=lambda each: each["type"].endswith("_type"))
    if isinstance(nested := fault.get("ctx", {}).get("error"), InputError):
        return str(nested)
    cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    if not fault["loc"]:
        return f"{prefix.rstrip('.') or 'settings'}: {cause}"
    key = str(fault["loc"][0])
    if key not in values:
        return f"{prefix}{key} is required"
    return f"{prefix}{key}={values[key]!r}: {cause}"
