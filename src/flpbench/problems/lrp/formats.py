"""The `akca`, `prodhon` and `schneider` formats of location routing."""

import json
from typing import Any

import numpy as np

from flpbench.core.arrays import LARGEST_VALUE
from flpbench.core.errors import InputError, Skip
from flpbench.instances.format import Format, line_of
from flpbench.instances.geometry import distance_matrix
from flpbench.instances.numbers import Numbers
from flpbench.problems.lrp.instance import LrpInstance, Rounding

_AKCA_ROUNDING: tuple[Rounding, ...] = ("none", "up", "nearest")


def read_akca(numbers: Numbers) -> LrpInstance:
    """Read an instance in the `akca` format.

    The file's own bounds on the optimum are skipped, so that no solver can see them.
    """
    m, n = numbers.sizes()
    numbers.expect(8 + 4 * m + 6 * n, f"akca, {n:,} depots and {m:,} customers")
    vehicle_capacity, vehicle_cost, unit_cost = numbers.block(2, 3).amounts(
        "a vehicle's capacity or cost"
    )
    if unit_cost != 0:
        raise numbers.fault(4, "a cost per unit carried is not supported")
    if numbers.values[7] not in (0, 1, 2):
        raise numbers.fault(7, "the distance code must be 0, 1 or 2")
    customers, depots = numbers.block(8, m, 4), numbers.block(8 + 4 * m, n, 6)
    return LrpInstance.from_points(
        depots.column(3).amounts("an opening cost"),
        depots.column(4).amounts("a capacity"),
        customers.column(3).amounts("a demand"),
        depots.columns(1, 3).coordinates(),
        customers.columns(1, 3).coordinates(),
        vehicle_capacity,
        vehicle_cost,
        rounding=_AKCA_ROUNDING[int(numbers.values[7])],
    )


def read_prodhon(numbers: Numbers) -> LrpInstance:
    """Read an instance in the layout of Prins, Prodhon & Wolfler Calvo (2006)."""
    m, n = numbers.sizes()
    # One of Barreto's files has two more columns on its depot lines.
    width = 4 if len(numbers) == 5 + 6 * n + 3 * m and _has_wide_depot_lines(numbers, n) else 2
    numbers.expect(5 + (width + 2) * n + 3 * m, f"prodhon, {n:,} depots and {m:,} customers")
    depots, customers = numbers.block(2, n, width).columns(0, 2), numbers.block(2 + width * n, m, 2)
    rest = numbers.block(2 + width * n + 2 * m, 2 * n + m + 3).amounts(
        "a capacity, a demand or a cost"
    )
    (vehicle_capacity,), capacities, demands, fixed_costs, (vehicle_cost, flag) = np.split(
        rest, np.cumsum([1, n, m, n])
    )
    if flag not in (0, 1):
        raise numbers.fault(len(numbers) - 1, "the distance flag must be 0 or 1")
    # The format's own note says truncated, but the published costs need rounding up.
    return LrpInstance.from_points(
        fixed_costs,
        capacities,
        demands,
        depots.coordinates(),
        customers.coordinates(),
        vehicle_capacity,
        vehicle_cost,
        cost_per_distance=1 if flag else 100,
        rounding="none" if flag else "up",
    )


def _has_wide_depot_lines(numbers: Numbers, num_depots: int) -> bool:
    """Return whether each depot's line has four numbers instead of two."""
    widths = [len(words) for line in numbers.text.split("\n") if (words := line.split())]
    return widths[:2] == [1, 1] and widths[2 : 2 + num_depots] == [4] * num_depots


def schneider_numbers(text: str) -> str:
    """Convert the JSON of Schneider & Löffler (2019) to lines of numbers.

    The first line has the numbers of customers and depots, and the vehicle's capacity and cost.
    Then each customer has a line of x, y and demand, and each depot one of x, y, capacity and cost.
    """
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: {error.msg}") from None
    except RecursionError:
        raise InputError("line 1: it is nested too deeply") from None
    lists = {"customers": ("x", "y", "demand"), "depots": ("x", "y", "capacity", "costs")}
    for key in lists:
        if not (
            isinstance(document, dict) and isinstance(document.get(key), list) and document[key]
        ):
            raise InputError(f"expected a list {key!r} with at least one entry")
    vehicle = _fields(document, ("vehicle_capacity", "vehicle_costs"), "the file")
    rows = [[*(len(document[key]) for key in lists), *vehicle]]
    for key, names in lists.items():
        entries = enumerate(document[key], start=1)
        rows += [_fields(entry, names, f"{key!r}, entry {number}") for number, entry in entries]
    return "".join(map(line_of, rows))


def _fields(entry: Any, names: tuple[str, ...], place: str) -> list[float]:
    """Return the named numbers of a JSON object, or raise an `InputError` that names `place`."""
    for name in names:
        value = entry.get(name) if isinstance(entry, dict) else None
        least = -LARGEST_VALUE if name in ("x", "y") else 0
        if (
            not isinstance(value, int | float)
            or value is True
            or not least <= value <= LARGEST_VALUE
        ):
            found = "none" if value is None else repr(value)[:40]
            raise InputError(
                f"{place}: {name!r} must be a number from {least:g} to {LARGEST_VALUE:g}; "
                f"found {found}"
            )
    return [entry[name] for name in names]


def read_schneider(numbers: Numbers) -> LrpInstance:
    """Read an instance from the lines that `schneider_numbers` returns.

    A distance is 100 times the Euclidean one, rounded up.
    """
    m, n = numbers.sizes()
    customers, depots = numbers.block(4, m, 3).values, numbers.block(4 + 3 * m, n, 4).values
    return LrpInstance.from_points(
        fixed_costs=depots[:, 3],
        capacities=depots[:, 2],
        demands=customers[:, 2],
        facility_points=depots[:, :2],
        customer_points=customers[:, :2],
        vehicle_capacity=numbers.values[2],
        vehicle_cost=numbers.values[3],
        cost_per_distance=100,
        rounding="up",
    )


def write_prodhon(instance: LrpInstance) -> list[str]:
    """Return the lines of a `prodhon` file, or raise `Skip` if it cannot hold the instance."""
    depots, customers = instance.network.facility_points, instance.network.customer_points
    if depots is None or customers is None:
        raise Skip("the prodhon format needs coordinates; use json")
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


FORMATS = (
    Format("akca", read_akca),
    Format("prodhon", read_prodhon, write_prodhon),
    Format("schneider", read_schneider, signature=r"\{", strip_words=schneider_numbers),
)
