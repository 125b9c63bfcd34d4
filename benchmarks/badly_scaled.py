"""Small random instances with badly scaled data, and their optima by exact brute force.

The brute force shares no code with flpbench. It works in fractions, and reads each number as the
decimal that it prints as.
"""

import itertools
import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

import flpbench


@dataclass
class Trial:
    """An instance with its settings, and `cost_of`, the exact cost of a solution in JSON form.

    An instance that is too large for brute force has neither an optimum nor `cost_of`.
    """

    instance: Any
    optimum: Fraction | float | None
    cost_of: Any
    settings: dict[str, Any] = field(default_factory=dict)
    # Tolerances are relative to the objective, or to this if it is larger.
    scale: float = 0.0


def exact(values):
    """Nested lists of fractions. Infinity stays as it is."""
    if np.ndim(values):
        return [exact(each) for each in values]
    return Fraction(repr(float(values))) if math.isfinite(values) else math.inf


def random_costs(rng, num_customers, num_sites):
    """Opening and service costs: tiny, huge, nearly tied, or near 1 beside big-M values."""
    unit = rng.choice([1, 1, 1, 0.37, 1e-12, 1e-6, 1e7, 1e12])
    fixed = unit * rng.integers(0, 30, num_sites).astype(float)
    costs = unit * rng.integers(0, 20, (num_customers, num_sites)).astype(float)
    big = 10.0 ** rng.integers(9, 16) * min(unit, 1)
    kind = rng.integers(7)
    if kind in (4, 5):
        costs += unit * min(10.0 ** rng.integers(6, 10), 1e14 / unit)
    if kind in (1, 2, 3, 5):
        costs[rng.random(costs.shape) < rng.choice([0.2, 0.5, 0.7])] = big
    if kind == 3:
        fixed[rng.random(num_sites) < 0.3] = big
    if rng.random() < 0.25:
        costs[:, 1:][rng.random((num_customers, num_sites - 1)) < 0.3] = np.inf
    return fixed, np.where(np.isinf(costs), np.inf, np.minimum(costs, 1e15))


def random_amounts(rng, num_customers, num_sites):
    """Demands, and capacities that some of them fill exactly or miss by a unit or two."""
    size, kind = 10 ** int(rng.integers(7, 14)), rng.integers(6)
    small = rng.integers(1, 10, num_customers)
    demands = {
        2: size * small + rng.integers(0, 4, num_customers),
        3: rng.integers(size, 3 * size, num_customers),
        4: np.where(rng.random(num_customers) < 0.5, size * small, small),
    }.get(kind, small)
    demands = demands * (rng.random(num_customers) > 0.05)
    capacities = np.bincount(rng.integers(num_sites, size=num_customers), demands, num_sites)
    for site in np.flatnonzero(rng.random(num_sites) < 0.5):
        capacities[site] = demands[rng.random(num_customers) < 0.6].sum()
    capacities = np.maximum(capacities + rng.choice([-2, -1, 0, 0, 0, 0, 1], num_sites), 0)
    divisor = {1: 10.0, 5: 1e9}.get(kind, 1.0)
    return demands / divisor, capacities / divisor


def uflp(rng) -> Trial:
    m, n = rng.integers(1, 8), rng.integers(1, 8)
    fixed, costs = random_costs(rng, m, n)
    forced = [int(rng.integers(n))] if rng.random() < 0.15 else []
    opening, service = exact(fixed), exact(costs)

    def least_cost(opened):
        return sum(opening[i] for i in opened) + sum(min(row[i] for i in opened) for row in service)

    def cost_of(solution):
        paid = sum(service[customer][site] for customer, site, _ in solution["flows"])
        return sum(opening[site] for site in solution["open"]) + paid

    optimum = min(least_cost(each) for each in _subsets(n) if set(forced) <= set(each))
    instance = flpbench.UflpInstance.from_matrix(fixed, costs, forced_open=forced)
    return Trial(instance, optimum, cost_of)


def single_source(rng) -> Trial:
    m, n = rng.integers(1, 6), rng.integers(1, 5)
    (fixed, costs), (demands, capacities) = random_costs(rng, m, n), random_amounts(rng, m, n)
    opening, service, loads, room = map(exact, (fixed, costs, demands, capacities))

    def cost(sites, opened):
        if any(
            sum(d for d, i in zip(loads, sites, strict=True) if i == k) > room[k] for k in opened
        ):
            return math.inf
        return sum(opening[i] for i in opened) + sum(service[j][i] for j, i in enumerate(sites))

    def cost_of(solution):
        return cost([site for _, site, _ in sorted(solution["flows"])], solution["open"])

    optimum = min(cost(sites, set(sites)) for sites in itertools.product(range(n), repeat=m))
    instance = flpbench.CflpInstance.from_matrix(fixed, capacities, demands, costs)
    return Trial(instance, optimum, cost_of)


def multi_source(rng) -> Trial:
    m, n = rng.integers(1, 6), rng.integers(1, 5)
    (fixed, costs), (demands, capacities) = random_costs(rng, m, n), random_amounts(rng, m, n)
    opening, service, loads, room = map(exact, (fixed, costs, demands, capacities))

    def least_cost(opened):
        rows = [[row[i] for i in opened] for row in service]
        rates = [
            [cost / (load or 1) for cost in row] for row, load in zip(rows, loads, strict=True)
        ]
        idle = sum(min(row) for row, load in zip(rows, loads, strict=True) if load == 0)
        carried = transportation(rates, loads, [room[i] for i in opened])
        return sum(opening[i] for i in opened) + idle + carried

    def cost_of(solution):
        if least_cost(solution["open"]) == math.inf:
            return math.inf
        paid = sum(service[j][i] * Fraction(share) for j, i, share in solution["flows"])
        return sum(opening[site] for site in solution["open"]) + paid

    instance = flpbench.CflpInstance.from_matrix(fixed, capacities, demands, costs)
    optimum = min(map(least_cost, _subsets(n)))
    return Trial(instance, optimum, cost_of, {"problem.sourcing": "multi"})


def robust(rng) -> Trial:
    m, n, count = rng.integers(1, 5), rng.integers(2, 6), rng.integers(1, 4)
    (fixed, costs), (demands, capacities) = random_costs(rng, m, n), random_amounts(rng, m, n)
    # A scenario that costs nothing has no relative regret.
    fixed = np.where(fixed > 0, fixed, fixed.max() or 1.0)
    demands = np.array(
        [rng.permutation(demands) if rng.random() < 0.7 else 2 * demands for _ in range(count)]
    )
    num_open, shortage = int(rng.integers(1, n + 1)), float(rng.choice([10, 1e4, 1e8, 1e10, 1e12]))
    opening, rates, loads, room = map(exact, (fixed, costs, demands, capacities))
    table = {
        opened: [
            sum(opening[i] for i in opened)
            + transportation(
                [[*(row[i] for i in opened), exact(shortage)] for row in rates],
                own,
                [*(room[i] for i in opened), sum(own)],
            )
            for own in loads
        ]
        for opened in itertools.combinations(range(n), num_open)
    }
    optima = [min(column) for column in zip(*table.values(), strict=True)]
    settings = {"problem.p": num_open, "problem.shortage_cost": shortage}
    settings |= [{}, {"problem.objective": "regret"}, {"problem.rho": 0.3}][rng.integers(3)]

    def cost_of(solution):
        own = table[tuple(sorted(solution["open"]))]
        regret = max(cost / best for cost, best in zip(own, optima, strict=True)) - 1
        if "problem.objective" in settings:
            return regret
        beyond = "problem.rho" in settings and 1 + regret > Fraction(13, 10) * (
            1 + Fraction(1, 10**9)
        )
        return math.inf if beyond else sum(own) / count

    instance = flpbench.RobustCflpInstance.from_scenarios(
        fixed, capacities, demands, costs, np.full(count, 1 / count)
    )
    optimum = min(cost_of({"open": opened}) for opened in table)
    return Trial(instance, optimum, cost_of, settings, float("problem.objective" in settings))


def routing(rng) -> Trial:
    m, n = rng.integers(1, 5), rng.integers(1, 4)
    fixed, (demands, capacities) = random_costs(rng, m, n)[0], random_amounts(rng, m, n)
    vehicle = max(float(sum(exact(demands[rng.random(m) < 0.6]))), demands.max()) or 1.0
    points = rng.integers(0, 20, (m + n, 2))
    instance = flpbench.LrpInstance.from_points(
        fixed, capacities, demands, points[m:], points[:m], vehicle
    )
    opening, loads, room, distances = map(exact, (fixed, demands, capacities, instance.distances))

    def driven(depot, customers):
        if sum(loads[each] for each in customers) > exact(vehicle):
            return math.inf
        return sum(
            distances[a][b] for a, b in itertools.pairwise([m + depot, *customers, m + depot])
        )

    def cost(routes, opened):
        for depot in opened:
            if (
                sum(loads[j] for home, stops in routes if home == depot for j in stops)
                > room[depot]
            ):
                return math.inf
        return sum(opening[depot] for depot in opened) + sum(driven(*route) for route in routes)

    def cost_of(solution):
        routes = [(route["depot"], route["customers"]) for route in solution["routes"]]
        return cost(routes, solution["open"])

    def shortest(depot, customers):
        return depot, min(itertools.permutations(customers), key=lambda order: driven(depot, order))

    optimum = min(
        cost(list(map(shortest, depots, groups)), set(depots))
        for groups in _partitions(list(range(m)))
        for depots in itertools.product(range(n), repeat=len(groups))
    )
    return Trial(instance, optimum, cost_of)


def larger(rng) -> Trial:
    """Large enough that a back end must branch, which is where its tolerances tell."""
    m, n, kind = rng.integers(8, 16), rng.integers(5, 10), rng.integers(6)
    if kind == 0:
        return Trial(
            flpbench.UflpInstance.from_matrix(*random_costs(rng, 3 * m, 3 * n)), None, None
        )
    (fixed, costs), (demands, capacities) = random_costs(rng, m, n), random_amounts(rng, m, n)
    if kind < 3:
        instance = flpbench.CflpInstance.from_matrix(fixed, capacities, demands, costs)
        return Trial(instance, None, None, {"problem.sourcing": ["single", "multi"][kind - 1]})
    instance = flpbench.RobustCflpInstance.from_scenarios(
        np.where(fixed > 0, fixed, fixed.max() or 1.0),
        capacities,
        [demands, rng.permutation(demands)],
        costs,
        [0.5, 0.5],
    )
    settings = {
        "problem.p": int(rng.integers(2, n)),
        "problem.shortage_cost": 10.0 ** rng.integers(13),
    }
    settings |= [{}, {"problem.objective": "regret"}, {"problem.rho": 0.3}][kind - 3]
    return Trial(instance, None, None, settings, float("problem.objective" in settings))


def transportation(rates, demands, capacities):
    """The least cost of meeting the demands, by Bellman-Ford augmentations."""
    room, total = list(capacities), 0
    flows = [[0] * len(room) for _ in demands]
    for customer, left in enumerate(demands):
        while left > 0:
            # The cheapest way to place a unit at each site, as (customer, from, to) moves.
            paths = {i: (rate, [(customer, None, i)]) for i, rate in enumerate(rates[customer])}
            for _, i, j, k in itertools.product(room, paths, range(len(demands)), paths):
                if (
                    flows[j][i]
                    and (length := paths[i][0] - rates[j][i] + rates[j][k]) < paths[k][0]
                ):
                    paths[k] = length, [*paths[i][1], (j, i, k)]
            with_room = [paths[i] for i in paths if room[i] > 0]
            length, moves = min(with_room, key=lambda path: path[0], default=(math.inf, []))
            if length == math.inf:
                return math.inf
            amount = min([left, room[moves[-1][2]], *(flows[j][i] for j, i, _ in moves[1:])])
            for j, i, k in moves:
                flows[j][k] += amount
                if i is not None:
                    flows[j][i] -= amount
            room[moves[-1][2]] -= amount
            left, total = left - amount, total + amount * length
    return total


def _subsets(count):
    return (
        each for size in range(count) for each in itertools.combinations(range(count), size + 1)
    )


def _partitions(items):
    if not items:
        yield []
        return
    for rest in _partitions(items[1:]):
        yield [[items[0]], *rest]
        for position, group in enumerate(rest):
            yield [*rest[:position], [items[0], *group], *rest[position + 1 :]]
