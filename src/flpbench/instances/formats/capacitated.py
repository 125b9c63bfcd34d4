"""The `holmberg`, `diaz`, `avella` and `klose` formats of the CFLP."""

import re
from typing import Any

from flpbench.core.arrays import Floats
from flpbench.instances.formats.base import Format
from flpbench.instances.formats.numbers import Numbers
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.uflp.instance import UflpInstance

PROBLEMS = ("cflp", "uflp")


def instance_for(
    problem: str,
    fixed_costs: Floats,
    capacities: Floats | None,
    demands: Floats,
    costs: Floats,
    **network: Any,
) -> Any:
    """A capacitated file read as a UFLP loses its capacities."""
    if problem == "uflp":
        return UflpInstance.from_matrix(fixed_costs, costs, demands, **network)
    return CflpInstance.from_matrix(fixed_costs, capacities, demands, costs, **network)


def read_holmberg(numbers: Numbers, problem: str) -> Any:
    n, m = _sizes(numbers, "holmberg", *numbers.sizes())
    facilities = numbers.block(2, n, 2)
    capacities = facilities.column(0).amounts("a capacity")
    fixed_costs = facilities.column(1).amounts("an opening cost")
    demands = numbers.block(2 + 2 * n, m).amounts("a demand")
    costs = numbers.block(2 + 2 * n + m, n, m).amounts("a cost")
    return instance_for(problem, fixed_costs, capacities, demands, costs.T)


def read_diaz(numbers: Numbers, problem: str) -> Any:
    n, m = _sizes(numbers, "diaz", *numbers.sizes()[::-1])
    costs = numbers.block(2, m, n).amounts("a cost")
    demands = numbers.block(2 + m * n, m).amounts("a demand")
    fixed_costs, capacities = numbers.block(2 + m * n + m, 2, n).amounts(
        "an opening cost or a capacity"
    )
    return instance_for(problem, fixed_costs, capacities, demands, costs)


def read_avella(numbers: Numbers, problem: str) -> Any:
    n, m = _sizes(numbers, "avella", *numbers.sizes())
    if n != m:
        raise numbers.fault(1, "the avella format has as many customers as facilities")
    demands, capacities, fixed_costs = numbers.block(2, 3, n).amounts(
        "a demand, a capacity or an opening cost"
    )
    unit_costs = numbers.block(2 + 3 * n, n, m).amounts("a cost")
    return instance_for(problem, fixed_costs, capacities, demands, (unit_costs * demands).T)


def read_klose(numbers: Numbers, problem: str) -> Any:
    """After `_klose_numbers`: m n; n × (s f unit_cost x y); m × (d x y); n m; n × m costs."""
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
    return instance_for(
        problem, fixed_costs, capacities, customers.column(0).amounts("a demand"), costs.T, **places
    )


def _sizes(numbers: Numbers, name: str, n: int, m: int) -> tuple[int, int]:
    numbers.expect(2 + 2 * n + m + n * m, f"{name}, {n:,} facilities and {m:,} customers")
    return n, m


def _klose_numbers(text: str) -> str:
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


HOLMBERG = Format("holmberg", PROBLEMS, read_holmberg)
DIAZ = Format("diaz", PROBLEMS, read_diaz)
AVELLA = Format("avella", PROBLEMS, read_avella)
KLOSE = Format(
    "klose", PROBLEMS, read_klose, signature=r"\[CFLP-PROBLEMFILE\]", strip_words=_klose_numbers
)
