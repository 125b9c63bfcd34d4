"""Asks a solver's declaration which parameters it has, and which values they take."""

from collections.abc import Iterator, Mapping
from inspect import signature
from typing import Any, Literal, get_args, get_origin

import numpy as np
from pydantic import TypeAdapter, ValidationError

from flpbench.core.errors import InputError, unknown
from flpbench.core.params import Parameters
from flpbench.tuning.space.dimensions import Interval
from flpbench.tuning.space.values import is_number, readings

# A range is checked at this many evenly spaced positions, which include its ends.
_NUM_PROBES = 17


class SolverTypes:
    """A solver's parameters with their defaults. Without `params`, any name and value will do."""

    def __init__(self, params: type[Parameters] | None, defaults: Mapping[str, Any]) -> None:
        self.params, self.defaults = params, dict(defaults)
        self._adapters: dict[str, TypeAdapter[Any]] = {}

    def require(self, name: Any, place: str) -> None:
        """Raise `InputError` if the solver has no such parameter."""
        if self.params is not None and name not in self.params.model_fields:
            raise unknown("parameter", name, self.params.model_fields, place)

    def is_untyped(self, name: str) -> bool:
        """Return whether a parameter has no type but that of its values, as a program's has."""
        types = self._types(name)
        return Any in types or types >= {bool, int, float, str}

    def is_whole(self, name: str, low: Any, high: Any) -> bool:
        """Return whether a range with these bounds holds only whole numbers."""
        if self.is_untyped(name):
            return all(type(each) is int for each in (self.defaults.get(name, low), low, high))
        return int in self._types(name) and float not in self._types(name)

    def converted(self, name: str, value: Any, place: str) -> Any:
        """Return a value of a YAML file in the parameter's type, or raise `InputError`."""
        others = readings(value) if isinstance(value, str) else []
        if isinstance(value, float) and value.is_integer():
            others.append(int(value))
        return self._first_accepted(name, value, [value, *others], place)

    def from_text(self, name: str, text: str, place: str) -> Any:
        """Return a text of an irace file in the parameter's type, or raise `InputError`."""
        if self.is_untyped(name):
            return text
        return self._first_accepted(name, text, readings(text), place)

    def check_range(self, interval: Interval, place: str) -> None:
        """Raise `InputError` if the solver refuses the ends of a range, or values between them."""
        for position in (0, 1, *np.linspace(0, 1, _NUM_PROBES)[1:-1]):
            if not is_number(self.converted(interval.name, interval.value(position), place)):
                raise InputError(f"{place}: {interval.name} is no number; list its choices")

    def check_setting(self, setting: Mapping[str, Any], place: str) -> None:
        """Raise `InputError` if the solver refuses these values together."""
        for fault in self._faults(setting):
            if not fault["loc"]:
                raise InputError(f"{place}: the solver refuses this setting ({_cause(fault)})")

    def _first_accepted(self, name: str, given: Any, candidates: list[Any], place: str) -> Any:
        """Return the first candidate that has the parameter's type, or else `given` converted."""
        if self.params is None:
            return given
        if name not in self._adapters:
            self._adapters[name] = TypeAdapter(self.params.model_fields[name].rebuild_annotation())
        refusal = f"{place}: {given!r} is not allowed"
        faults: list[Any] = []
        # Lax validation would take a truth value for the number 0 or 1.
        attempts = [*((each, True) for each in candidates), (given, isinstance(given, bool))]
        for candidate, strict in attempts:
            try:
                value = self._adapters[name].validate_python(candidate, strict=strict)
            except ValidationError as error:
                faults += error.errors()
                continue
            if isinstance(value, float) and not np.isfinite(value):
                raise InputError(f"{refusal} (it must be finite)")
            # A setting stays plain data, whatever object the solver makes of it.
            value = value if type(value) in (bool, int, float, str) else candidate
            if fault := self._own_objection(name, value):
                raise InputError(f"{refusal} ({_cause(fault)})")
            return value
        # A broken bound says more than a wrong type does.
        fault = min(faults, key=lambda each: each["type"].endswith(("_type", "_parsing")))
        raise InputError(f"{refusal} ({_cause(fault)})")

    def _own_objection(self, name: str, value: Any) -> Any:
        """Return what a field validator of the solver has against a value, or None."""
        assert self.params is not None
        validators = [
            each.func
            for each in self.params.__pydantic_decorators__.field_validators.values()
            if name in each.info.fields
        ]
        # A validator that sees other parameters may accept the value beside other values of theirs.
        if not validators or any(len(signature(each).parameters) > 1 for each in validators):
            return None
        return next((each for each in self._faults({name: value}) if name in each["loc"][:1]), None)

    def _faults(self, values: Mapping[str, Any]) -> list[Any]:
        """Return pydantic's errors for the defaults with these values in their place."""
        try:
            if self.params is not None:
                self.params.model_validate({**self.defaults, **values})
        except ValidationError as error:
            return list(error.errors())
        return []

    def _types(self, name: str) -> set[Any]:
        """Return the plain types that a parameter's annotation is made of."""
        if self.params is None:
            return {Any}
        return set(_leaves(self.params.model_fields[name].annotation))


def _leaves(annotation: Any) -> Iterator[Any]:
    """Yield the types in a union, and those of a literal's values."""
    if get_origin(annotation) is Literal:
        yield from map(type, get_args(annotation))
    elif get_origin(annotation) is None:
        if isinstance(annotation, type):
            yield annotation
    elif get_origin(annotation) not in (list, tuple, dict):
        for each in get_args(annotation):
            yield from _leaves(each)


def _cause(fault: Any) -> str:
    """Return the message of one of pydantic's errors."""
    return str(fault["msg"]).removeprefix("Value error, ")
