"""Reads a costs table from every place to every other, which may differ by direction."""

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.core.errors import InputError
from flpbench.core.notices import warn
from flpbench.instances.tables.columns import Columns
from flpbench.instances.tables.cost_table import read_directed
from flpbench.instances.tables.ids import positions_of
from flpbench.instances.tables.pairs import Ids


def read_roads(tables: list[Columns], ids: Ids) -> Floats:
    """Return the from × to matrix of costs over the customers and then the facilities.

    An id that is both a customer and a facility is one place. If every pair is listed one way only,
    the way back costs the same. Facilities need no costs between each other, since no route goes
    from one to another; any other missing cost is an error.
    """
    nodes, place = [*ids.customers, *ids.facilities], tables[0].table.place
    places = list(dict.fromkeys(nodes))
    pairs = read_directed(tables, places)
    costs = np.full((len(places), len(places)), np.nan)
    costs[pairs.facilities, pairs.customers] = np.where(np.isinf(pairs.costs), np.nan, pairs.costs)
    np.fill_diagonal(costs, 0.0)
    listed, symmetric = ~np.isnan(costs), tables[0].described.symmetric
    one_way = (listed & listed.T).sum() == len(places)
    if symmetric or (one_way and symmetric is None):
        if not symmetric:
            warn(
                f"{place} has each pair of places one way only, so the way back is taken to cost "
                "the same. Write `costs: {symmetric: true}` in instance.yaml."
            )
        costs = np.where(listed, costs, costs.T)
    at = positions_of(nodes, places)
    costs = costs[np.ix_(at, at)]
    num_customers = len(ids.customers)
    customers, depots = slice(num_customers), slice(num_customers, None)
    # Costs between depots only rank them by nearness, so the cheapest way through one customer
    # can replace a missing one.
    for depot in range(num_customers, len(nodes)):
        through = (costs[depot, customers, None] + costs[customers, depots]).min(axis=0)
        costs[depot, depots] = np.where(
            np.isnan(costs[depot, depots]), through, costs[depot, depots]
        )
    needed = np.isnan(costs)
    needed[depots, depots] = False
    for start, end in np.argwhere(needed)[:1]:
        others = f", one of {needed.sum():,} missing" if needed.sum() > 1 else ""
        raise InputError(
            f"{place}: no cost from {nodes[start]!r} to {nodes[end]!r}{others}; routes need one "
            "between all customers, and to and from each depot"
        )
    return costs
