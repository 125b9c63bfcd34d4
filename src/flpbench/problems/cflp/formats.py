"""The `orlib`, `holmberg`, `diaz`, `avella`, `klose` and `coursera` formats of the CFLP.

In the layouts, n is the number of facilities and m the number of customers. A cost is for a
customer's entire demand, unless the layout says otherwise.
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.instances.format import Format, line_of
from flpbench.instances.geometry import distance_matrix
from flpbench.instances.numbers import Numbers
from flpbench.problems.cflp.instance import CflpInstance


def read_orlib(numbers: Numbers, with_capacities: bool = True) -> CflpInstance:
    """Read OR-Library's layout: n m; n × (capacity, opening cost); m × (demand, n costs).

    The instance has no capacities if the file gives no numbers for them, or without
    `with_capacities`.
    """
    n, m = numbers.sizes()
    numbers.expect(2 + 2 * n + m * (n + 1), f"orlib, {n:,} facilities and {m:,} customers")
    facilities, customers = numbers.block(2, n, 2), numbers.block(2 + 2 * n, m, n + 1)
    fixed_costs = facilities.column(1).amounts("an opening cost")
    demands, costs = customers.column(0).amounts("a demand"), customers.columns(1).amounts("a cost")
    stated = with_capacities and not np.isnan(facilities.column(0).values).all()
    capacities = facilities.column(0).amounts("a capacity") if stated else None
    return CflpInstance.from_matrix(fixed_costs, capacities, demands, costs)


def write_orlib(instance: CflpInstance) -> Iterator[str]:
    """Yield an instance's lines in OR-Library's layout.

    An unlimited capacity is written as the total demand.
    """
    assert instance.capacities is not None
    capacities = np.where(np.isinf(instance.capacities), instance.room, instance.capacities)
    yield line_of([instance.num_facilities, instance.num_customers])
    yield from map(line_of, zip(capacities, instance.fixed_costs, strict=True))
    costs = finite_costs(instance.fixed_costs, instance.costs)
    for demand, own in zip(instance.demands, costs, strict=True):
        yield line_of([demand]) + line_of(own.tolist())


def finite_costs(fixed_costs: Floats, costs: Floats) -> Floats:
    """Return the costs with each forbidden pair at a finite cost, as in UflLib's Gap files.

    That cost is above the cost of any solution without a forbidden pair.
    """
    allowed = np.isfinite(costs)
    dearest = fixed_costs.sum() + costs.max(axis=1, where=allowed, initial=0).sum()
    return np.where(allowed, costs, math.ceil(dearest) + 1)


def read_holmberg(numbers: Numbers) -> CflpInstance:
    """Read the layout of Holmberg, Rönnqvist & Yuan (1999).

    It is: n m; n × (capacity, opening cost); m demands; n × m costs.
    """
    n, m = _sizes(numbers, "holmberg", *numbers.sizes())
    facilities = numbers.block(2, n, 2)
    capacities = facilities.column(0).amounts("a capacity")
    fixed_costs = facilities.column(1).amounts("an opening cost")
    demands = numbers.block(2 + 2 * n, m).amounts("a demand")
    costs = numbers.block(2 + 2 * n + m, n, m).amounts("a cost")
    return CflpInstance.from_matrix(fixed_costs, capacities, demands, costs.T)


def read_diaz(numbers: Numbers) -> CflpInstance:
    """Read the layout of Díaz & Fernández (2002).

    It is: m n; m × n costs; m demands; n opening costs; n capacities.
    """
    n, m = _sizes(numbers, "diaz", *numbers.sizes()[::-1])
    costs = numbers.block(2, m, n).amounts("a cost")
    demands = numbers.block(2 + m * n, m).amounts("a demand")
    fixed_costs, capacities = numbers.block(2 + m * n + m, 2, n).amounts(
        "an opening cost or a capacity"
    )
    return CflpInstance.from_matrix(fixed_costs, capacities, demands, costs)


def read_avella(numbers: Numbers) -> CflpInstance:
    """Read the layout of Avella & Boccia (2009), in which n equals m.

    It is: n m; m demands; n capacities; n opening costs; n × m costs per unit of demand.
    """
    n, m = _sizes(numbers, "avella", *numbers.sizes())
    if n != m:
        raise numbers.fault(1, "the avella format has as many customers as facilities")
    demands, capacities, fixed_costs = numbers.block(2, 3, n).amounts(
        "a demand, a capacity or an opening cost"
    )
    unit_costs = numbers.block(2 + 3 * n, n, m).amounts("a cost")
    return CflpInstance.from_matrix(fixed_costs, capacities, demands, (unit_costs * demands).T)


def read_klose(numbers: Numbers) -> CflpInstance:
    """Read the layout of Klose & Görtz (2007), once `_klose_numbers` has removed its words.

    It is: m n; n × (capacity, opening cost, unit cost, x, y); m × (demand, x, y); n m; n × m costs.
    """
    n, m = numbers.sizes()[::-1]
    numbers.expect(4 + 5 * n + 3 * m + n * m, f"klose, {n:,} facilities and {m:,} customers")
    depots = numbers.block(2, n, 5)
    customers = numbers.block(2 + 5 * n, m, 3)
    sizes = numbers.block(2 + 5 * n + 3 * m, 2)
    sizes.require(sizes.values == [n, m], f"expected the matrix's size, {n} by {m}")
    capacities, fixed_costs, unit_costs = depots.columns(0, 3).amounts("a capacity or a cost").T
    depots.column(2).require(
        unit_costs == 0, "variable depot costs are not supported; add them to the matrix"
    )
    places = {
        "facility_points": depots.columns(3).coordinates(),
        "customer_points": customers.columns(1).coordinates(),
    }
    costs = numbers.block(4 + 5 * n + 3 * m, n, m).amounts("a cost")
    return CflpInstance.from_matrix(
        fixed_costs, capacities, customers.column(0).amounts("a demand"), costs.T, **places
    )


def read_coursera(numbers: Numbers) -> CflpInstance:
    """Read the layout of Coursera's Discrete Optimization course, where a cost is a distance.

    It is: n m; n × (opening cost, capacity, x, y); m × (demand, x, y).
    """
    n, m = numbers.sizes()
    numbers.expect(2 + 4 * n + 3 * m, f"coursera, {n:,} facilities and {m:,} customers")
    facilities, customers = numbers.block(2, n, 4), numbers.block(2 + 4 * n, m, 3)
    sites, points = facilities.columns(2).coordinates(), customers.columns(1).coordinates()
    return CflpInstance.from_matrix(
        facilities.column(0).amounts("an opening cost"),
        facilities.column(1).amounts("a capacity"),
        customers.column(0).amounts("a demand"),
        distance_matrix(points, sites),
        facility_points=sites,
        customer_points=points,
    )


def _sizes(numbers: Numbers, name: str, n: int, m: int) -> tuple[int, int]:
    """Return n and m, after checking that the file has as many numbers as those sizes need."""
    numbers.expect(2 + 2 * n + m + n * m, f"{name}, {n:,} facilities and {m:,} customers")
    return n, m


def _klose_numbers(text: str) -> str:
    """Keep only the numbers of a file in the layout of Klose & Görtz (2007)."""
    lines, section = [], ""
    for line in text.split("\n"):
        words = line.split()
        if heading := re.fullmatch(r"\[(.*)\]", line.strip()):
            section, words = heading[1].upper(), []
        elif section == "CFLP-PROBLEMFILE":
            words = re.findall(r"#\s*(?:customers|depot\s+sites)\s*:\s*(\d+)", line, re.IGNORECASE)
        elif section in ("DEPOTS", "CUSTOMERS"):
            titles = words and words[0].lower() in ("capacity", "demand")
            words = [] if titles else words[: 5 if section == "DEPOTS" else 3]
        else:
            words = [word for word in words if section == "MATRIX" and word.lower() != "dim"]
        lines.append(" ".join(words))
    return "\n".join(lines)


FORMATS = (
    Format("orlib", read_orlib, write_orlib, borrowed=True),
    Format("holmberg", read_holmberg),
    Format("diaz", read_diaz),
    Format("avella", read_avella),
    Format("klose", read_klose, signature=r"\[CFLP-PROBLEMFILE\]", strip_words=_klose_numbers),
    Format("coursera", read_coursera, yields=True),
)
