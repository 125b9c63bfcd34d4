"""Verified MIP solves on both back ends."""

import highspy
import numpy as np
import pytest

import flpbench
from flpbench.backends import gurobi
from flpbench.backends.mip import solve_mip
from flpbench.backends.model import Formulation
from flpbench.backends.options import MipOptions
from flpbench.core.budget import Budget
from tests.helpers import subsets

BACKENDS = ["highs", "gurobi"]


class Knapsack(Formulation):
    """The cheapest items whose total weight lies between `lower` and `upper`."""

    def __init__(self, values, weights, lower, upper):
        super().__init__()
        self.values = np.asarray(values, dtype=float)
        self.chosen = self.add_variables(values, integer=True)
        self.add_terms(self.add_rows(1, lower, upper), self.chosen, weights)

    def evaluate(self, values):
        return values > 0.5, self.values[values > 0.5].sum()

    def exclude(self, values):
        self.exclude_sites(self.chosen, self.values, values)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_optimum_at_any_scale(backend, scale):
    """The cost, the bound and the last incumbent equal brute force, with tiny or huge costs."""
    rng = np.random.default_rng(1)
    values, weights, seen = scale * rng.random(10), rng.integers(1, 30, 10), []
    model, request = Knapsack(values, weights, 60, 63), MipOptions(Budget(), threads=2)
    answer = solve_mip(model, request, backend, lambda _, cost: seen.append(cost))
    best = min(values[each].sum() for each in subsets(10) if 60 <= weights[each].sum() <= 63)
    assert [answer.cost, answer.bound, seen[-1]] == pytest.approx([best] * 3, rel=1e-9, abs=0)
    assert answer.backend == backend


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_infeasible_model_has_an_infinite_bound(backend):
    """No items of weight 2 sum to 3, and the bound says so."""
    assert solve_mip(Knapsack([1, 1], [2, 2], 3, 3), MipOptions(Budget()), backend).bound == np.inf


@pytest.mark.parametrize("backend", BACKENDS)
def test_running_out_of_time_is_not_infeasibility(backend):
    """A solve that ends without a solution at its time limit keeps a finite bound."""
    weights = np.random.default_rng(1).integers(1000, 9000, 60)
    late = solve_mip(
        Knapsack(np.ones(60), weights, 100_001, 100_001), MipOptions(Budget(0)), backend
    )
    assert late.solution is None
    assert late.bound < np.inf


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_warm_start_is_the_first_incumbent(backend):
    """The trace of a warm-started MIP begins at the heuristic's cost, and then improves on it."""
    savings = flpbench.solve("med-like/40-10-1", "savings")
    run = flpbench.solve(
        "med-like/40-10-1", "mip", settings={"solver.backend": backend, "solver.warm_start": True}
    )
    assert run.status == "optimal"
    assert run.row["trace"][0][1] == savings.objective > run.objective


@pytest.fixture
def restricted_licence():
    """Skip the test unless Gurobi has the free licence, with its limit on size."""
    if not gurobi._is_restricted():
        pytest.skip("this Gurobi licence has no size limit")


def test_auto_takes_gurobi_within_its_licence():
    """A model that every licence allows goes to Gurobi."""
    assert flpbench.solve("med-like/30-10-1", "mip").metrics["backend"] == "gurobi"


def test_auto_takes_highs_beyond_the_licence(restricted_licence):
    """A model too large for the free licence goes to HiGHS."""
    assert flpbench.solve("med-like/50-10-1", "mip").metrics["backend"] == "highs"


def test_gurobi_is_refused_beyond_its_licence(cli, restricted_licence):
    """Asking for Gurobi on too large a model gives the limit, the size and the alternative."""
    cli("solve", "med-like/50-10-1", "solver=mip", "solver.backend=gurobi").refuses(
        "2,000", "2,550", "highs"
    )


def test_the_exported_model_has_the_same_optimum():
    """HiGHS finds the run's objective from the exported MPS file alone."""
    run = flpbench.solve("med-like/20-10-1", "mip", settings={"solver.export": "model.mps"})
    highs = highspy.Highs()
    highspy.Highs.resetGlobalScheduler(True)
    highs.readModel("model.mps")
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(run.objective)
