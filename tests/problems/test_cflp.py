"""The CFLP's solvers and checker, against brute force, MIPs and published optima."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import flpbench
from flpbench.core.budget import Budget
from flpbench.problems.capacitated.choice import cheapest_cover
from flpbench.problems.cflp.search import CflpSearch
from tests.helpers import subsets, transport_by_lp


def random_cflp(seed, n, m):
    """Return a random instance with n facilities and m customers.

    Depending on the seed it has tight capacities, zero demands, fractional data, forbidden pairs
    and forced facilities.
    """
    rng = np.random.default_rng(seed)
    demands = rng.integers(1, 20, m) * (rng.random(m) > 0.15) * (1 if seed % 2 else 0.37)
    shares = rng.uniform(1, 3, n)
    capacities = np.maximum(
        shares / shares[1:].sum() * demands.sum() * rng.choice([1.05, 1.3, 3]), demands.max()
    )
    costs = rng.uniform(0, 100, (m, n))
    costs[:, 2:][rng.random((m, n - 2)) < (0.2 if seed % 3 == 0 else 0)] = np.inf
    forced = {"forced_open": [1], "forced_closed": [0]} if seed % 4 == 0 else {}
    return flpbench.CflpInstance.from_matrix(
        rng.uniform(0, 200, n), capacities, demands, costs, **forced
    )


def brute_force(instance, sourcing):
    """Return the optimum over all assignments, or under multi-sourcing over all sets of sites."""
    network, demands, costs, best = instance.network, instance.demands, instance.costs, np.inf
    if sourcing == "single":
        for chosen in map(
            np.array, itertools.product(np.flatnonzero(~network.forced_closed), repeat=len(demands))
        ):
            if (np.bincount(chosen, demands, instance.num_facilities) <= instance.capacities).all():
                opened = np.union1d(chosen, np.flatnonzero(network.forced_open))
                best = min(
                    best,
                    instance.fixed_costs[opened].sum()
                    + costs[np.arange(len(demands)), chosen].sum(),
                )
        return best
    for opened in subsets(instance.num_facilities):
        if (
            network.forced_open[opened].sum() == network.forced_open.sum()
            and not network.forced_closed[opened].any()
        ):
            own, idle = costs[:, opened], demands == 0
            service = transport_by_lp(
                own[~idle] / demands[~idle, None], demands[~idle], instance.capacities[opened]
            )
            best = min(
                best, instance.fixed_costs[opened].sum() + service + own[idle].min(axis=1).sum()
            )
    return best


@pytest.mark.parametrize("sourcing", ["single", "multi"])
@pytest.mark.parametrize("seed", range(8))
def test_against_brute_force(seed, sourcing):
    """`auto` and both MIP back ends prove the true optimum, or prove that there is none."""
    instance = random_cflp(seed, 4, 6)
    optimum = brute_force(instance, sourcing)
    for name, settings in (
        ("auto", {}),
        ("mip", {"solver.backend": "highs"}),
        ("mip", {"solver.backend": "gurobi", "solver.warm_start": True}),
    ):
        found = flpbench.solve(instance, name, settings={"problem.sourcing": sourcing, **settings})
        assert (found.status, found.objective) == (
            ("optimal", pytest.approx(optimum)) if optimum < np.inf else ("infeasible", None)
        )


@pytest.mark.parametrize("sourcing", ["single", "multi"])
@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in (4, 5))]
)
def test_auto_brackets_the_mips_optimum_with_and_without_its_own_mip(seed, sourcing):
    """After one round or two, the optimum lies between `auto`'s bound and its objective."""
    instance, settings = random_cflp(seed, 10, 25), {"problem.sourcing": sourcing}
    optimum = flpbench.solve(instance, "mip", settings=settings).objective
    for rounds in (1, 2):
        found = flpbench.solve(instance, settings=settings | {"solver.rounds": rounds})
        assert 0.8 * optimum < found.bound <= optimum * (1 + 1e-9)
        assert found.objective >= optimum * (1 - 1e-9)
    # The first round is a quick start with no MIP; quality is promised from the second.
    assert found.objective < 1.005 * optimum


def test_the_covering_knapsack_against_brute_force():
    """`cheapest_cover` returns a cheapest cover, and its value as the bound."""
    rng = np.random.default_rng(0)
    for _ in range(200):
        site_values = rng.integers(-3, 20, 8).astype(float)
        capacities = rng.integers(0, 12, 8).astype(float)
        demand = float(rng.integers(1, capacities.sum() + 1))
        best = min(
            site_values[each].sum() for each in subsets(8) if capacities[each].sum() >= demand
        )
        bound, chosen, _ = cheapest_cover(site_values, capacities, demand)
        assert bound == site_values[chosen].sum() == best
        assert capacities[chosen].sum() >= demand


@pytest.mark.parametrize(
    ("name", "sourcing"),
    [
        ("orlib/cap41", "multi"),
        ("orlib/cap64", "single"),
        ("holmberg/p47", "single"),
        ("diaz-fernandez/p25", "single"),
    ],
)
def test_published_optima(data, name, sourcing):
    """`auto` reaches the published optimum of an instance from each of several benchmark sets."""
    found = flpbench.solve(name, settings={"problem": "cflp", "problem.sourcing": sourcing})
    assert found.gap_pct == pytest.approx(0, abs=1e-5)


def test_the_matheuristic_beats_its_baseline():
    """In three iterations, MIP neighbours beat random allocation by more than 10%."""
    costs = [
        flpbench.solve("cornuejols/15x30-3-1", name, settings={"solver.iterations": 3}).objective
        for name in ("matheuristic", "random_ls")
    ]
    assert costs[0] < 0.9 * costs[1]


def two_cities(capacities):
    """Return an instance with two facilities, and demands of 7 in Lyon and 5 in Nice."""
    return flpbench.CflpInstance.from_matrix(
        [1, 1], capacities, [7, 5], np.ones((2, 2)), customer_ids=["Lyon", "Nice"]
    )


def test_too_little_capacity_is_refused():
    """The error gives the total demand and the total capacity."""
    with pytest.raises(flpbench.InputError, match="total demand 12 is above total capacity 11"):
        flpbench.solve(two_cities([6, 5]))


def test_a_demand_above_every_capacity_is_refused_under_single_sourcing():
    """The error names the customer, its demand and the largest capacity."""
    with pytest.raises(flpbench.InputError, match=r"'Lyon' has demand 7.*capacity 6"):
        flpbench.solve(two_cities([6, 6]))


def test_a_demand_above_every_capacity_is_split_under_multi_sourcing():
    """The data that single sourcing refuses are solved once a demand may be split."""
    found = flpbench.solve(two_cities([6, 6]), settings={"problem.sourcing": "multi"})
    assert found.status == "optimal"


@pytest.mark.parametrize(
    ("name", "time_limit", "status"),
    [
        ("auto", None, "infeasible"),
        ("mip", None, "infeasible"),
        ("auto", 1e-9, "timeout"),
        ("random_ls", 0.05, "timeout"),
    ],
)
def test_infeasible_needs_a_proof(name, time_limit, status):
    """A run without a solution is `infeasible` only if that is proved, and otherwise `timeout`."""
    # No count of customers or of capacity rules this one out.
    unpackable = flpbench.CflpInstance.from_matrix(
        [1, 1], [10, 10], [8, 4, 4, 3, 1], np.ones((5, 2))
    )
    assert flpbench.solve(unpackable, name, time_limit=time_limit).status == status


@pytest.mark.parametrize(
    ("sourcing", "solution", "objective", "complaint"),
    [
        ("multi", {"flows": [[0, 0, 1], [1, 0, 0.5], [1, 1, 0.5]]}, 30 + 1 + 1 + 4, None),
        ("multi", {"open": [0, 1]}, 30 + 1 + 1 + 4, None),
        ("multi", {"open": [0]}, None, "cannot serve"),
        ("single", {"flows": [[0, 0, 1], [1, 0, 0.5], [1, 1, 0.5]]}, None, "splits"),
        ("single", {"flows": [[0, 0, 1], [1, 0, 1]]}, None, "serves 8, above its capacity of 6"),
    ],
)
def test_the_checker_by_hand(sourcing, solution, objective, complaint):
    """The checker gives the cost worked out by hand, or names the rule that is broken."""
    instance = flpbench.CflpInstance.from_matrix([10, 20], [6, 6], [4, 4], [[1, 9], [2, 8]])
    checked = flpbench.check(instance, solution, {"problem.sourcing": sourcing})
    assert checked.objective == objective
    assert complaint in checked.error if complaint else checked.error is None


def test_auto_starts_with_a_solution_where_facilities_hold_few_customers():
    """The first step alone serves every customer within the capacities, though these are small."""
    instance = flpbench.load_instance("cornuejols/900x500-5-1").data
    search = CflpSearch(replace(instance, single_source=True), np.random.default_rng(1), Budget())
    search.start()
    loads = np.bincount(search.solution.facilities, instance.demands, instance.num_facilities)
    assert (loads <= instance.capacities).all()
    assert sorted(search.solution.customers) == list(range(500))
