"""Writes instances for other programs. No file holds the instance's name or a known value."""

import dataclasses
import json
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.core.errors import Skip
from flpbench.instances.formats.ufllib import line_of, simple_lines
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.common.geometry import distance_matrix
from flpbench.problems.lrp.instance import LrpInstance
from flpbench.problems.uflp.instance import UflpInstance

MAX_PAIRS = 200_000_000


def instance_lines(instance: Any, format_name: str) -> Iterable[str]:
    """Raises `Skip` if the format cannot hold the instance."""
    network = instance.network
    if network.num_facilities * network.num_customers > MAX_PAIRS:
        raise Skip(f"the instance has more than {MAX_PAIRS:,} pairs to write")
    if format_name == "json":
        return [json.dumps(_plain(instance), allow_nan=False)]
    writer, kinds = _WRITERS[format_name]
    if not isinstance(instance, kinds) or network.forced_open.any() or network.forced_closed.any():
        raise Skip(
            f"the {format_name} format cannot hold this problem or its forced facilities; use json"
        )
    return writer(instance)


def _plain(value: Any) -> Any:
    """The instance's fields by name. What is infinite becomes null."""
    if isinstance(value, np.ndarray):
        return np.ma.masked_array(value, np.isinf(value)).tolist()
    if isinstance(value, tuple):
        return list(map(_plain, value))
    if not dataclasses.is_dataclass(value):
        return value
    fields = {
        field.name: getattr(value, field.name)
        for field in dataclasses.fields(value)
        if field.name != "risk"
    }
    fields |= {"costs": value.cost_matrix()} if isinstance(value, UflpInstance) else {}
    # The ids stay behind: the program answers by position, whatever they are.
    return {name: _plain(item) for name, item in fields.items() if not name.endswith("_ids")}


def _finite_costs(instance: UflpInstance | CflpInstance) -> Floats:
    """A forbidden pair costs more than any solution without one, as in UflLib's Gap files."""
    costs = instance.cost_matrix() if isinstance(instance, UflpInstance) else instance.costs
    allowed = np.isfinite(costs)
    return np.where(
        allowed,
        costs,
        math.ceil(instance.fixed_costs.sum() + costs.max(axis=1, where=allowed, initial=0).sum())
        + 1,
    )


def _simple(instance: UflpInstance) -> Iterator[str]:
    return simple_lines(
        "instance", UflpInstance.from_matrix(instance.fixed_costs, _finite_costs(instance))
    )


def _orlib(instance: UflpInstance | CflpInstance) -> Iterator[str]:
    capacities = (
        np.where(np.isinf(instance.capacities), instance.room, instance.capacities)
        if isinstance(instance, CflpInstance) and instance.capacities is not None
        else np.full(instance.num_facilities, instance.demands.sum())
    )
    yield line_of([instance.num_facilities, instance.num_customers])
    yield from map(line_of, zip(capacities, instance.fixed_costs, strict=True))
    for demand, costs in zip(instance.demands, _finite_costs(instance), strict=True):
        yield line_of([demand]) + line_of(costs.tolist())


def _prodhon(instance: LrpInstance) -> list[str]:
    depots, customers = instance.network.facility_points, instance.network.customer_points
    assert depots is not None
    assert customers is not None
    straight = distance_matrix(np.vstack([customers, depots]), np.vstack([customers, depots]))
    flags = [
        flag
        for flag, rule in enumerate((np.ceil(100 * straight - 1e-9), straight))
        if np.array_equal(rule, instance.distances)
    ]
    if not flags or instance.size_step:
        raise Skip("the prodhon format cannot hold these distances or depot sizes; use json")
    capacities = (
        np.minimum(instance.capacities, instance.demands.sum())
        if np.isinf(instance.capacities).any()
        else instance.capacities
    )
    singles = [
        instance.vehicle_capacity,
        *capacities,
        *instance.demands,
        *instance.fixed_costs,
        instance.vehicle_cost,
        flags[0],
    ]
    rows = [[len(customers)], [len(depots)], *depots, *customers, *([value] for value in singles)]
    return list(map(line_of, rows))


_WRITERS: dict[str, tuple[Callable[[Any], Iterable[str]], tuple[type, ...]]] = {
    "simple": (_simple, (UflpInstance,)),
    "orlib": (_orlib, (UflpInstance, CflpInstance)),
    "prodhon": (_prodhon, (LrpInstance,)),
}
