"""Collects a space's parts as they are read, each with the place that messages name."""

from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

from flpbench.core.errors import InputError, unknown
from flpbench.tuning.space.conditions import Condition
from flpbench.tuning.space.dimensions import Choices, Dimension, Interval, Reals, WholeNumbers
from flpbench.tuning.space.solver_types import SolverTypes
from flpbench.tuning.space.values import readings, shown


@dataclass
class Draft:
    """A space that is being read. `places` has the key, or the file and line, of each parameter."""

    solver: SolverTypes
    dimensions: dict[str, Dimension] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)
    conditions: dict[str, Condition] = field(default_factory=dict)
    forbidden: list[Condition] = field(default_factory=list)

    def interval(
        self,
        name: str,
        bounds: tuple[float, float],
        is_whole: bool,
        log: bool,
        decimals: int | None = None,
    ) -> Interval:
        """Return the dimension of a range, or raise `InputError` if it is unusable."""
        (low, high), place = bounds, self.places[name]
        given = f"{shown(low)} to {shown(high)}"
        if not low < high or (log and low <= 0):
            raise InputError(
                f"{place}: low must be below high, and above 0 on a log scale, unlike {given}"
            )
        if not high - low < float("inf"):
            raise InputError(f"{place}: the range {given} is too wide")
        if is_whole and (low != int(low) or high != int(high)):
            raise InputError(f"{place}: {name} is a whole number, so it cannot go from {given}")
        interval = (
            WholeNumbers(name, int(low), int(high), log)
            if is_whole
            else Reals(name, low, high, log, decimals)
        )
        self.solver.check_range(interval, place)
        return interval

    def parent(self, name: Any, place: str) -> Dimension:
        """Return the dimension that a rule names. Outside the space it has only its default."""
        if name in self.dimensions:
            return self.dimensions[name]
        if name not in self.solver.defaults:
            raise unknown("parameter", name, [*self.dimensions, *self.solver.defaults], place)
        return Choices(name, [self.solver.defaults[name]])

    def meant(self, dimension: Dimension, value: Any) -> Any:
        """Return the value of a dimension that a user means, such as 5 by "5"; else `value`."""
        if isinstance(dimension, Choices) and value in (dimension.spellings or ()):
            return dimension.choices[list(dimension.spellings or ()).index(value)]
        for each in [value, *(readings(value) if isinstance(value, str) else [])]:
            if (position := dimension.position(each)) is not None:
                return each if isinstance(dimension, Reals) else dimension.value(position)
        return value

    def require_no_cycle(self) -> None:
        """Raise `InputError` if a parameter's condition depends on the parameter itself."""
        try:
            TopologicalSorter({n: each.names for n, each in self.conditions.items()}).prepare()
        except CycleError as error:
            raise self.cycle_error(error) from None

    def cycle_error(self, error: CycleError) -> InputError:
        """Return the error that lists the parameters of a cycle."""
        cycle = error.args[1][::-1]
        return InputError(
            f"{self.places[cycle[0]]}: the parameters depend on each other in a cycle: "
            + " needs ".join(cycle)
        )
