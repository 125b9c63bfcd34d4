"""The `orlib` and `simple` formats of OR-Library and UflLib."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from flpbench.instances.formats.base import Format
from flpbench.instances.formats.capacitated import instance_for
from flpbench.instances.formats.numbers import Numbers
from flpbench.problems.uflp.instance import UflpInstance


def read_orlib(numbers: Numbers, problem: str) -> Any:
    n, m = numbers.sizes()
    numbers.expect(2 + 2 * n + m * (n + 1), f"orlib, {n:,} facilities and {m:,} customers")
    facilities, customers = numbers.block(2, n, 2), numbers.block(2 + 2 * n, m, n + 1)
    fixed_costs = facilities.column(1).amounts("an opening cost")
    demands, costs = customers.column(0).amounts("a demand"), customers.columns(1).amounts("a cost")
    unstated = problem == "uflp" or np.isnan(facilities.column(0).values).all()
    capacities = None if unstated else facilities.column(0).amounts("a capacity")
    return instance_for(problem, fixed_costs, capacities, demands, costs)


def read_simple(numbers: Numbers, problem: str) -> UflpInstance:
    n, m = numbers.sizes()
    numbers.expect(3 + n * (m + 2), f"simple, {n:,} facilities and {m:,} customers")
    rows = numbers.block(3, n, m + 2)
    counted = np.arange(n) + (rows.values[0, 0] != 0)
    rows.column(0).require(rows.values[:, 0] == counted, "expected the next facility's number")
    fixed_costs = rows.column(1).amounts("an opening cost")
    return UflpInstance.from_matrix(fixed_costs, rows.columns(2).amounts("a cost").T)


def simple_lines(name: str, instance: UflpInstance) -> Iterator[str]:
    """The instance in the `simple` format, spaced as UflLib spaces it."""
    yield f"FILE: {name}\n{instance.num_facilities} {instance.num_customers} 0 \n"
    customers = np.arange(instance.num_customers)
    for facility, fixed_cost in enumerate(instance.fixed_costs):
        costs = instance.costs.between(customers, np.full_like(customers, facility))
        yield line_of([facility + 1, fixed_cost, *costs.tolist()])


def line_of(values: Any) -> str:
    return "".join(map("{:.17g} ".format, values)) + "\n"


ORLIB = Format(
    "orlib",
    ("uflp", "cflp"),
    read_orlib,
)
SIMPLE = Format(
    "simple",
    ("uflp",),
    read_simple,
    signature=r"FILE\s*:",
    strip_words=lambda text: re.sub(r"(?i)\A(\s*)FILE\s*:.*", r"\1", text),
    signature_optional=True,
)
