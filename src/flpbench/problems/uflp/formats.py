"""The `orlib` and `simple` formats of OR-Library and UflLib, and the list of all UFLP formats."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from flpbench.instances.format import Format, line_of
from flpbench.instances.numbers import Numbers
from flpbench.problems.cflp import formats as cflp_formats
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.uflp.costs import MatrixCosts
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.p_median_formats import P_MEDIAN_FORMATS


def read_simple(numbers: Numbers) -> UflpInstance:
    """Read UflLib's format: a row for each facility, with its opening and service costs."""
    n, m = numbers.sizes()
    numbers.expect(3 + n * (m + 2), f"simple, {n:,} facilities and {m:,} customers")
    rows = numbers.block(3, n, m + 2)
    counted = np.arange(n) + (rows.values[0, 0] != 0)
    rows.column(0).require(rows.values[:, 0] == counted, "expected the next facility's number")
    fixed_costs = rows.column(1).amounts("an opening cost")
    return UflpInstance.from_matrix(fixed_costs, rows.columns(2).amounts("a cost").T)


def simple_lines(name: str, instance: UflpInstance) -> Iterator[str]:
    """Yield the lines of an instance in the `simple` format, spaced as UflLib spaces them."""
    yield f"FILE: {name}\n{instance.num_facilities} {instance.num_customers} 0 \n"
    customers = np.arange(instance.num_customers)
    for facility, fixed_cost in enumerate(instance.fixed_costs):
        costs = instance.costs.between(customers, np.full_like(customers, facility))
        yield line_of([facility + 1, fixed_cost, *costs.tolist()])


def write_simple(instance: UflpInstance) -> Iterator[str]:
    """Return the lines of a `simple` file, in which forbidden pairs get a large finite cost."""
    costs = cflp_formats.finite_costs(instance.fixed_costs, instance.cost_matrix())
    return simple_lines("instance", UflpInstance.from_matrix(instance.fixed_costs, costs))


def write_orlib(instance: UflpInstance) -> Iterator[str]:
    """Return the lines of an `orlib` file, with capacities that never bind."""
    unlimited = np.full(instance.num_facilities, np.inf)
    return cflp_formats.write_orlib(
        CflpInstance(
            instance.fixed_costs,
            unlimited,
            instance.demands,
            instance.cost_matrix(),
            instance.network,
        )
    )


def without_capacities(found: CflpInstance) -> UflpInstance:
    """Return the UFLP that is left when a capacitated instance loses its capacities."""
    return UflpInstance(found.fixed_costs, MatrixCosts(found.costs), found.network, found.demands)


def _as_uflp(read: Callable[[Numbers], CflpInstance]) -> Callable[[Numbers], UflpInstance]:
    """Turn a reader of capacitated instances into one that drops their capacities."""
    return lambda numbers: without_capacities(read(numbers))


FORMATS = (
    Format(
        "orlib",
        _as_uflp(partial(cflp_formats.read_orlib, with_capacities=False)),
        write_orlib,
    ),
    Format(
        "simple",
        read_simple,
        write_simple,
        signature=r"FILE\s*:",
        strip_words=lambda text: re.sub(r"(?i)\A(\s*)FILE\s*:.*", r"\1", text),
        signature_optional=True,
    ),
    *P_MEDIAN_FORMATS,
    *(
        replace(each, read=_as_uflp(each.read), borrowed=True)
        for each in cflp_formats.FORMATS
        if each.name != "orlib"
    ),
)
