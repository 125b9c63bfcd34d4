"""The floating-point and the exact transportation solvers, against SciPy's LP solver."""

import numpy as np
import pytest

from flpbench.backends.exact_transportation import exact_flows
from flpbench.backends.transportation import transport
from tests.helpers import transport_by_lp


def random_problem(rng):
    """Return costs, demands and capacities with ties, zeros, forbidden pairs and tight totals."""
    m, n = rng.integers(1, 25), rng.integers(1, 7)
    costs = rng.integers(0, 5, (m, n)).astype(float) if rng.random() < 0.5 else rng.random((m, n))
    costs[rng.random((m, n)) < rng.choice([0, 0.3])] = np.inf
    demands = rng.random(m) * 10 * (rng.random(m) > 0.15)
    shares = rng.random(n)
    return costs, demands, shares / shares.sum() * demands.sum() * rng.choice([0.9, 1, 1, 1.05, 3])


@pytest.mark.parametrize("seed", range(4))
def test_cold_and_warm_starts_equal_scipy(seed):
    """From any duals, the kernel gives the LP's cost, feasible flows and optimal duals."""
    rng = np.random.default_rng(seed)
    for _ in range(60):
        costs, demands, capacities = random_problem(rng)
        expected = transport_by_lp(costs, demands, capacities)
        for duals in (np.zeros(len(capacities)), 3 * rng.random(len(capacities))):
            cost, flows = transport(costs, demands, capacities, duals, np.inf)
            assert cost == pytest.approx(expected, rel=1e-8, abs=1e-9)
            if cost < np.inf:
                assert flows.min() >= 0
                assert flows.sum(axis=0) == pytest.approx(demands)
                assert (flows.sum(axis=1) <= capacities + 1e-9).all()
                served = demands > 0
                dual = (
                    demands[served] @ (costs + duals).min(axis=1)[served]
                    - np.minimum(capacities, demands.sum()) @ duals
                )
                assert dual == pytest.approx(cost, abs=1e-7)


def test_the_exact_flows_equal_scipys():
    """The exact solver's flows cost what the LP's do, and are None where the LP is infeasible."""
    rng = np.random.default_rng(5)
    for _ in range(150):
        costs, demands, capacities = random_problem(rng)
        flows = exact_flows(costs, demands, capacities)
        cost = np.inf if flows is None else (flows[flows > 0] * costs[flows > 0]).sum()
        assert cost == pytest.approx(
            transport_by_lp(costs, demands, capacities), rel=1e-8, abs=1e-9
        )


def test_huge_prices_from_an_earlier_problem_do_not_drown_small_costs():
    """A warm start with duals of 1e15 still gives the optimum for costs below 1."""
    rng = np.random.default_rng(0)
    costs, demands, capacities = rng.random((30, 4)), rng.random(30), np.full(4, 4.5)
    cost, _ = transport(costs, demands, capacities, np.array([1e15, 1e15, 1e15, 0]), np.inf)
    assert cost == pytest.approx(transport_by_lp(costs, demands, capacities), rel=1e-9)


def test_a_cutoff_gives_a_bound_between_it_and_the_optimum():
    """With a cutoff below the optimum, the kernel stops early with a valid lower bound."""
    rng = np.random.default_rng(0)
    costs = rng.random((60, 6))
    demands = rng.random(60)
    capacities = np.array([20.0, 9, 1, 1, 1, 1])
    optimum, loose = transport_by_lp(costs, demands, capacities), demands @ costs.min(axis=1)
    cutoff = (optimum + loose) / 2
    assert cutoff < transport(costs, demands, capacities, np.zeros(6), cutoff)[0] < optimum


def test_a_rounding_error_of_room_on_the_way_does_not_stall_it():
    """The kernel ends at the optimum when a facility's spare capacity is only rounding error.

    The second facility has 0.1 + 0.2 - 0.3 to spare, and the first customer overflows.
    """
    rng = np.random.default_rng(0)
    demands, capacities = np.array([1.0, 0.3]), np.array([0.5, 0.1 + 0.2, 0.5])
    for _ in range(2000):
        costs = np.array([np.sort(10 ** rng.uniform(-1, 1, 3)), [np.inf, 0, np.inf]])
        cost, _ = transport(costs, demands, capacities, rng.random(3), np.inf)
        assert cost == pytest.approx((costs[0, 0] + costs[0, 2]) / 2)


def test_rounding_error_is_not_left_on_a_facility_without_capacity():
    """A facility of capacity 0 gets no flow, even if the other is full only up to rounding."""
    costs, demands = np.array([[5.0, 1.0], [5.0, 9.0]]), np.array([9e-9, 7e-9])
    flows = exact_flows(costs, demands, np.array([9e-9 + 7e-9, 0.0]))
    assert flows.tolist() == [[9e-9, 0.0], [7e-9, 0.0]]
