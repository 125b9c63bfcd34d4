import numpy as np
import pytest

import flpbench
from flpbench.core.budget import Budget
from flpbench.problems.uflp.kernels import covering
from flpbench.problems.uflp.kernels.descent import descend_fully
from flpbench.problems.uflp.kernels.relinking import relink
from flpbench.problems.uflp.kernels.state import flip, load, new_state, snapshot
from flpbench.problems.uflp.neighbours import Neighbours
from tests.helpers import random_uflp


def listed_cost(neighbours, is_open):
    """Return a solution's cost in the lists, from the dense matrix and no incremental state."""
    costs = np.where(is_open, neighbours.instance.cost_matrix(), np.inf).min(axis=1)
    return neighbours.lists.fixed[is_open].sum() + np.minimum(costs, neighbours.fallback).sum()


def tied_instance(rng):
    """Return a tiny instance with many equal costs and zeros."""
    n, m = rng.integers(1, 10, 2)
    return flpbench.UflpInstance.from_matrix(
        rng.integers(0, 3, n) * 0.7, rng.integers(0, 4, (m, n)) * 1.3 + (rng.random(n) < 0.1) * 2
    )


def complete_lists(instance):
    """Return neighbour lists that hold every useful pair, and a state on them."""
    neighbours = Neighbours(instance, 10**6, for_flips=True)
    return neighbours, new_state(neighbours.lists)


@pytest.mark.parametrize("seed", range(25))
def test_gains_equal_recomputed_ones_after_any_flips(seed):
    """The updated cost and gains stay exact, with ties, zeros, and one open facility or none."""
    rng = np.random.default_rng(seed)
    instance = tied_instance(rng)
    if (
        instance.fixed_costs.max()
        > (instance.fixed_costs + instance.cost_matrix()).min(axis=1).sum()
    ):
        instance = flpbench.UflpInstance.from_matrix(
            np.zeros(instance.num_facilities), instance.cost_matrix()
        )
    (neighbours, state), n = complete_lists(instance), instance.num_facilities
    load(state, np.arange(n) == 0)
    for site in rng.integers(n, size=40).tolist():
        flip(state, site)
        is_open = snapshot(state)
        cost = listed_cost(neighbours, is_open)
        assert state.total[0] == pytest.approx(cost)
        gains = [
            cost - listed_cost(neighbours, is_open ^ (np.arange(n) == other)) for other in range(n)
        ]
        assert state.gain[:n] == pytest.approx(gains, abs=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_descent_leaves_no_better_flip_or_swap(seed):
    """A full descent ends in a local optimum, as trying every flip and swap confirms."""
    rng = np.random.default_rng(seed)
    neighbours, state = complete_lists(
        flpbench.UflpInstance.from_matrix(rng.uniform(50, 150, 15), rng.uniform(0, 100, (25, 15)))
    )
    load(state, rng.random(15) < 0.5)
    descend_fully(state, np.zeros(15, dtype=bool))
    best, moves = snapshot(state), np.eye(15, dtype=bool)
    swaps = [moves[a] | moves[b] for a in np.flatnonzero(best) for b in np.flatnonzero(~best)]
    assert (
        min(listed_cost(neighbours, best ^ move) for move in [*moves, *swaps])
        >= listed_cost(neighbours, best) - 1e-9
    )


def test_relinking_takes_the_best_flip_at_each_step():
    """Each step takes the cheapest flip towards the reference, and the path ends there."""
    rng = np.random.default_rng(1)
    neighbours, state = complete_lists(
        flpbench.UflpInstance.from_matrix(rng.uniform(50, 150, 15), rng.uniform(0, 100, (25, 15)))
    )
    current, reference = rng.random((2, 15)) < 0.4
    load(state, current)
    for site, cost in zip(*relink(state, reference), strict=True):
        options = [
            listed_cost(neighbours, current ^ (np.arange(15) == each))
            for each in np.flatnonzero(current != reference)
        ]
        assert cost == pytest.approx(min(options))
        current[site] ^= True
    assert np.array_equal(current, reference)


@pytest.mark.parametrize("metric", ["euclidean", "floor", "great_circle"])
def test_short_lists_hold_every_pair_below_their_bound(metric):
    """A truncated list has exactly the pairs cheaper than `beyond`, sorted by cost."""
    rng = np.random.default_rng(0)
    points = rng.integers(0, 60, (1400, 2))
    instance = flpbench.UflpInstance.from_points(
        np.full(1200, 1e4), points[:1200], points[1200:], rng.integers(1, 4, 200), metric
    )
    neighbours, costs = Neighbours(instance, 1), instance.cost_matrix()
    neighbours.grow(rng.random(200) < 0.5)
    lists = neighbours.lists
    assert len(lists.cost) < costs.size / 10
    for customer, row in enumerate(costs):
        listed = lists.facility[lists.start[customer] : lists.start[customer + 1] - 2]
        expected = np.flatnonzero(row < neighbours.beyond[customer])
        assert listed.tolist() == expected[np.argsort(row[expected], kind="stable")].tolist()


def test_cover_scores_equal_recomputed_ones():
    """The set-covering search keeps its scores and its uncovered customers exact."""
    rng = np.random.default_rng(0)
    covers = rng.random((30, 20)) < 0.2
    covers[np.arange(30), rng.integers(20, size=30)] = True
    state = Neighbours(
        flpbench.UflpInstance.from_matrix(np.ones(20), np.where(covers, 0.0, np.inf)), 10**6
    ).initial_state(1, Budget())
    cover, stream = covering.new_cover(state.lists, state.columns), np.ones(1, np.uint64)
    for _ in range(50):
        found = covering.search(cover, 7.5, 3, stream)
        counts = covers[:, cover.is_open].sum(axis=1)
        assert found <= (counts > 0).all()
        assert sorted(cover.uncovered[: cover.counters[0]]) == np.flatnonzero(counts == 0).tolist()
        assert cover.score.tolist() == [
            cover.weight[covers[:, i] & (counts == cover.is_open[i])].sum() for i in range(20)
        ]


@pytest.mark.parametrize("seed", range(0, 40, 2))
def test_savings_is_the_textbook_rule(seed):
    """The savings solver matches a plain loop that closes the facility of largest saving."""
    instance = random_uflp(6 * seed + 2, 12, 15)
    rng = np.random.default_rng(seed)
    fixed = rng.uniform(20, 60, instance.num_facilities)
    costs = rng.uniform(60, 160, instance.cost_matrix().shape)
    opened = list(range(len(fixed)))

    def total(sites):
        return fixed[sites].sum() + costs[:, sites].min(axis=1).sum()

    while len(opened) > 1:
        fewer = min(([i for i in opened if i != gone] for gone in opened), key=total)
        if total(fewer) >= total(opened):
            break
        opened = fewer
    assert flpbench.solve(
        flpbench.UflpInstance.from_matrix(fixed, costs), "savings"
    ).objective == pytest.approx(total(opened))
