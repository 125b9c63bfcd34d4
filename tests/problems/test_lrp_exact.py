"""The routing MIP, the bound and the heuristic, each as a test of the others."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import flpbench
from flpbench.core.arrays import frozen


def random_lrp(seed, num_customers, one_way):
    """Return a random instance of three depots. With `one_way`, distances differ by direction."""
    rng = np.random.default_rng(seed)
    instance = flpbench.LrpInstance.from_points(
        rng.integers(10, 90, 3),
        rng.integers(35, 70, 3),
        rng.integers(1, 12, num_customers),
        100 * rng.random((3, 2)),
        100 * rng.random((num_customers, 2)),
        vehicle_capacity=25,
        vehicle_cost=7,
    )
    detours = rng.uniform(1, 2, instance.distances.shape) if one_way else 1
    return replace(instance, distances=frozen(instance.distances * detours))


def by_enumeration(instance):
    """Return the optimum over every order, every split into routes and every choice of depots."""
    m, best = instance.num_customers, np.inf
    for order in itertools.permutations(range(m)):
        # Each customer either starts a route at a depot, or follows the one before.
        for starts in itertools.product(range(-1, 3), repeat=m):
            cuts = [at for at, depot in enumerate(starts) if depot >= 0]
            if cuts[:1] != [0]:
                continue
            cost, loads = 0.0, np.zeros(3)
            for begin, end in itertools.pairwise([*cuts, m]):
                stops, home = list(order[begin:end]), m + starts[begin]
                loads[starts[begin]] += (load := instance.demands[stops].sum())
                cost += instance.distances[[home, *stops], [*stops, home]].sum()
                cost += instance.vehicle_cost if load <= instance.vehicle_capacity else np.inf
            if (loads <= instance.capacities).all():
                best = min(best, cost + instance.fixed_costs[loads > 0].sum())
    return best


@pytest.mark.parametrize("one_way", [False, True])
def test_the_mip_against_enumeration(one_way):
    """The MIP proves the enumerated optimum, with symmetric and with one-way distances."""
    instance = random_lrp(0, 4, one_way)
    run = flpbench.solve(instance, "mip")
    assert (run.status, run.objective) == ("optimal", pytest.approx(by_enumeration(instance)))


# The distance is in multiples of the least that leaves no customer out.
RULES = [{}, {"size_step": 0.25}, {"p": 3}, {"max_open": 2}, {"max_distance": 1.1}]


@pytest.mark.parametrize("seed", range(10))
def test_auto_against_the_mip_on_ten_customers(seed):
    """Under each rule, `auto` finds the MIP's optimum and a bound above 40% of it."""
    instance = random_lrp(seed, 10, one_way=seed % 2)
    keys = {f"problem.{key}": value for key, value in RULES[seed % 5].items()}
    if "problem.max_distance" in keys:
        keys["problem.max_distance"] *= instance.distances[10:, :10].min(axis=0).max()
    proved = flpbench.solve(instance, "mip", settings=keys)
    found = flpbench.solve(instance, settings=keys | {"solver.steps": 40_000})
    assert proved.status == "optimal"
    assert found.objective == pytest.approx(proved.objective)
    assert 0.4 * proved.objective < found.bound <= proved.objective


def test_sim_ils_skips_one_way_distances():
    """`sim_ils` says that it cannot run where distances differ by direction."""
    assert "differ by direction" in flpbench.solve(random_lrp(0, 5, True), "sim_ils").error


def test_the_mip_skips_more_than_14_customers():
    """The MIP names its limit instead of listing the routes of 15 customers."""
    assert "up to 14 customers" in flpbench.solve("routing/15x3-1", "mip").error


def test_recourse_on_one_way_streets_by_hand():
    """The one demand is always twice its mean, so the vehicle goes home (1) and back (10)."""
    instance = flpbench.LrpInstance.from_points([0], [9], [5], [[0, 0]], [[1, 0]], 6)
    instance = replace(instance, distances=frozen([[0, 1], [10, 0]]))
    keys = {"uncertainty.distribution": "empirical", "uncertainty.observations": [2.0, 2.0]}
    solution = {"routes": [{"depot": 0, "customers": [0]}]}
    assert flpbench.check(instance, solution, keys | {"uncertainty.level": 1}).objective == 22
