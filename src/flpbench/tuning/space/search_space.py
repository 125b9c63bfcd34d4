"""The parameter space of a tuning, as a unit cube with one axis for each parameter."""

from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from typing import Any

import numpy as np

from flpbench.core.plain_json import storable
from flpbench.tuning.space.conditions import Column, Condition
from flpbench.tuning.space.dimensions import Choices, Dimension, Floats, Mask


class SearchSpace:
    """The settings that a tuning may try. `reading.read_space` builds and checks one.

    Attributes
    ----------
    dimensions
        The parameters, in the order of a point's coordinates.
    defaults
        The defaults of all the solver's parameters, also of those outside the space.
    conditions
        For each conditional parameter, when it is active.
    forbidden
        Statements of which no allowed setting satisfies any.
    initial
        The settings to start from, each with exactly its active parameters.
    """

    def __init__(
        self,
        dimensions: Sequence[Dimension],
        defaults: Mapping[str, Any],
        conditions: Mapping[str, Condition] | None = None,
        forbidden: Sequence[Condition] = (),
        initial: Sequence[dict[str, Any]] = (),
        remarks: Mapping[str, str] | None = None,
    ) -> None:
        """Put a space together. `remarks` are added to the descriptions of parameters."""
        self._remarks = dict(remarks or {})
        self.defaults, self.initial = dict(defaults), list(initial)
        self.conditions, self.forbidden = dict(conditions or {}), list(forbidden)
        self.dimensions = [
            each.keeping(setting.get(each.name) for setting in (self.defaults, *self.initial))
            for each in dimensions
        ]
        self._names = [each.name for each in self.dimensions]
        named = {n for each in (*self.conditions.values(), *self.forbidden) for n in each.names}
        self._fixed = [Choices(n, [self.defaults[n]]) for n in sorted(named - set(self._names))]
        parents = {name: condition.names for name, condition in self.conditions.items()}
        self._parents_first = [
            name for name in TopologicalSorter(parents).static_order() if name in parents
        ]

    def active(self, points: Floats) -> Mask:
        """Return, for each point and each parameter, whether the parameter is active."""
        columns = self._columns(points)
        return np.stack([columns[name].active for name in self._names], axis=1)

    def allows(self, points: Floats) -> Mask:
        """Return, for each point, whether it is not forbidden."""
        allowed = np.ones(len(points), bool)
        columns = self._columns(points) if self.forbidden else {}
        for rule in self.forbidden:
            allowed &= ~rule.holds(columns)
        return allowed

    def why_forbidden(self, point: Floats) -> str | None:
        """Return in words the first rule that forbids a point, or None if none does."""
        columns = self._columns(np.array([point]))
        return next((rule.describe() for rule in self.forbidden if rule.holds(columns)[0]), None)

    def snapped(self, points: Floats) -> Floats:
        """Return one point or many with each coordinate moved to that of an allowed value."""
        points = np.asarray(points, float)
        axes = [each.snapped(points[..., axis]) for axis, each in enumerate(self.dimensions)]
        return np.stack(axes, axis=-1)

    def setting(self, point: Floats) -> dict[str, Any]:
        """Return the values of the parameters that are active at a point."""
        (active,) = self.active(np.array([point]))
        return {
            each.name: each.value(position)
            for each, position, is_active in zip(self.dimensions, point, active, strict=True)
            if is_active
        }

    def point(self, values: Mapping[str, Any]) -> Floats | None:
        """Return the point of a setting, or None if an active value lies outside the space.

        A missing value is taken from the defaults. An inactive parameter gets the position of its
        default, or else 0.5.
        """
        given = self.positions(values)
        is_outside = np.isnan(given)
        (active,) = self.active(np.nan_to_num(given, nan=0.5)[None])
        if (active & is_outside).any():
            return None
        return np.where(active, given, np.nan_to_num(self.positions({}), nan=0.5))

    def positions(self, values: Mapping[str, Any]) -> Floats:
        """Return the position of each value or else default, and NaN where there is none."""
        known = {**self.defaults, **values}
        found = [
            each.position(known[each.name]) if each.name in known else None
            for each in self.dimensions
        ]
        return np.array([np.nan if each is None else each for each in found])

    def condition_of(self, name: str) -> str | None:
        """Return in words when a parameter is active, or None if it always is."""
        return self.conditions[name].describe() if name in self.conditions else None

    def describe(self) -> dict[str, str]:
        """Return each parameter's values and its condition, in words."""
        return {
            each.name: each.describe()
            + (f", {self._remarks[each.name]}" if each.name in self._remarks else "")
            + (f", if {condition}" if (condition := self.condition_of(each.name)) else "")
            for each in self.dimensions
        }

    def as_data(self) -> dict[str, Any]:
        """Return plain JSON that changes whenever the space does.

        Of the defaults it holds those in the space and those that a rule names, as others, such as
        a program's path, may differ between machines.
        """
        relevant = [*self._names, *(each.name for each in self._fixed)]
        return {
            "dimensions": [{"name": each.name, **each.as_data()} for each in self.dimensions],
            "conditions": {name: each.as_data() for name, each in self.conditions.items()},
            "forbidden": [rule.as_data() for rule in self.forbidden],
            "defaults": storable({n: self.defaults[n] for n in relevant if n in self.defaults}),
            "initial": storable(self.initial),
        }

    def _columns(self, points: Floats) -> dict[str, Column]:
        """Return the column of each parameter that is in the space or that a rule names."""
        points = np.asarray(points, float)
        always, middle = np.ones(len(points), bool), np.full(len(points), 0.5)
        columns = {each.name: Column(each, middle, always) for each in self._fixed}
        for axis, each in enumerate(self.dimensions):
            columns[each.name] = Column(each, points[:, axis], always)
        for name in self._parents_first:
            columns[name] = columns[name]._replace(active=self.conditions[name].holds(columns))
        return columns
