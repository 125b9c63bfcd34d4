"""The parameter space of a tuning study."""

from collections.abc import Mapping
from typing import Any

from flpbench.core.errors import InputError, unknown
from flpbench.core.params import Parameters, parse
from flpbench.studies.ranges import Range


class SearchSpace:
    """The values that a tuning may try: for each parameter a list, or `{low, high, log}`."""

    def __init__(
        self, space: Mapping[str, Any], params: type[Parameters], defaults: Mapping[str, Any]
    ) -> None:
        from pydantic import TypeAdapter, ValidationError

        self._axes: dict[str, list[Any] | Range] = {}
        self._integers = {
            name
            for name, field in params.model_fields.items()
            if field.annotation in (int, int | None)
        }
        for name, axis in space.items():
            if name not in params.model_fields:
                raise unknown("parameter", name, params.model_fields, "space")
            if not axis or not isinstance(axis, list | dict):
                raise InputError(
                    f"space.{name}: expected a list of choices, or {{low: …, high: …}}"
                )
            self._axes[name] = checked = (
                axis if isinstance(axis, list) else parse(Range, axis, f"space.{name}.")
            )
            # An external program's parameter has no type but that of its values.
            untyped = params.model_fields[name].annotation == bool | int | float | str
            if untyped and isinstance(axis, dict):
                values = (defaults[name], axis["low"], axis["high"])
                self._integers |= {name} if all(type(each) is int for each in values) else set()
            adapter: TypeAdapter[Any] = TypeAdapter(params.model_fields[name].rebuild_annotation())
            for value in checked if isinstance(checked, list) else (checked.low, checked.high):
                try:
                    adapter.validate_python(value)
                except ValidationError as error:
                    raise InputError(
                        f"space.{name}: {value!r} is not allowed ({error.errors()[0]['msg']})"
                    ) from None

    def describe(self) -> dict[str, str]:
        """Return each parameter's values, in words."""
        described = {}
        for name, axis in self._axes.items():
            if isinstance(axis, list):
                described[name] = f"one of {', '.join(map(str, axis))}"
            else:
                kind = "whole numbers" if name in self._integers else "numbers"
                scale = ", on a log scale" if axis.log else ""
                described[name] = f"{kind} from {axis.low:g} to {axis.high:g}{scale}"
        return described

    def suggest(self, trial: Any) -> dict[str, Any]:
        """Ask an Optuna trial for a value of each parameter."""
        values = {}
        for name, axis in self._axes.items():
            if isinstance(axis, list):
                values[name] = axis[trial.suggest_categorical(name, list(range(len(axis))))]
            elif name in self._integers:
                values[name] = trial.suggest_int(name, int(axis.low), int(axis.high), log=axis.log)
            else:
                # Three digits are enough for a setting that people will read and cite.
                drawn = float(f"{trial.suggest_float(name, axis.low, axis.high, log=axis.log):.3g}")
                values[name] = min(max(drawn, axis.low), axis.high)
        return values
