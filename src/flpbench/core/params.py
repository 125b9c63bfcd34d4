"""Declares typed, bounded settings, and validates them with plain error messages."""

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

    level: float = Field(
        0.0,
        ge=0,
        le=1e9,
        description="The level of uncertainty. At 0 the problem is deterministic.",
    )

    def num_replications(self) -> int | None:
        """Return how often a row's solution is simulated, or None if there is no simulation."""
        return None


class Unused(NamedTuple):
    """The reason why a key has no effect.

    `cause` is the key that switches it off, and `when` is a phrase such as "at level 0".
    """

    cause: str
    when: str


# This marks a solver's parameter that sets its effort only where there is no time limit.
UNTIMED = "untimed"

P = TypeVar("P", bound=Parameters)


def parse(schema: type[P], values: Mapping[str, Any], prefix: str = "") -> P:
    """Return `values` as an instance of `schema`, or raise an `InputError` that names the key.

    `prefix` is what the user writes before these keys, such as `solver.`.
    """
    for key in values:
        if key not in schema.model_fields:
            raise unknown("key", f"{prefix}{key}", [prefix + name for name in schema.model_fields])
    try:
        return schema.model_validate(dict(values))
    except ValidationError as error:
        # Templates and spreadsheets put numbers in quotes and write 3 as 3.0, so the rejected
        # values are converted and tried once more.
        rejected = {fault["loc"][0] for fault in error.errors() if fault["loc"]}
        with suppress(ValidationError):
            return schema.model_validate(
                {
                    key: _unquoted(value) if key in rejected else value
                    for key, value in values.items()
                }
            )
        raise InputError(_explain(error, values, prefix)) from None


def _unquoted(value: Any) -> Any:
    """Convert text that spells a number or a truth value, and turn a float such as 3.0 into 3.

    Lists and dictionaries are converted item by item. Any other value is returned unchanged.
    """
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
    """Return the most telling of pydantic's errors as a sentence that names the key."""
    faults = error.errors()
    # A union reports an error for every branch. A broken bound says more than a wrong type does.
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
