import highspy
import numpy as np
import pytest

import flpbench
from flpbench.backends import gurobi
from flpbench.backends.mip import solve_mip
from flpbench.backends.model import Model
from flpbench.backends.request import Request
from flpbench.core.budget import Budget
from tests.helpers import subsets

BACKENDS = ["highs", "gurobi"]


def knapsack(values, weights, lower, upper):
    model = Model()
    chosen = model.add_variables(values, integer=True)
    model.add_terms(model.add_rows(1, lower, upper), chosen, weights)
    return model


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_optimum_at_any_scale(backend, scale):
    rng = np.random.default_rng(1)
    values, weights, seen = scale * rng.random(10), rng.integers(1, 30, 10), []
    request = Request(Budget(), threads=2, on_incumbent=lambda cost, _: seen.append(cost))
    answer = solve_mip(knapsack(values, weights, 60, 63), request, backend)
    best = min(values[each].sum() for each in subsets(10) if 60 <= weights[each].sum() <= 63)
    assert [answer.objective, answer.bound, seen[-1]] == pytest.approx([best] * 3, rel=1e-9)
    assert answer.backend == backend


@pytest.mark.parametrize("backend", BACKENDS)
def test_infeasible_is_told_from_out_of_time(backend):
    assert solve_mip(knapsack([1, 1], [2, 2], 3, 3), Request(Budget()), backend).bound == np.inf
    weights = np.random.default_rng(1).integers(1000, 9000, 60)
    late = solve_mip(knapsack(np.ones(60), weights, 100_001, 100_001), Request(Budget(0)), backend)
    assert late.values is None
    assert late.bound < np.inf


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_warm_start_is_the_first_incumbent(backend):
    savings = flpbench.solve("med-like/40-10-1", "savings")
    run = flpbench.solve(
        "med-like/40-10-1", "mip", settings={"solver.backend": backend, "solver.warm_start": True}
    )
    assert run.status == "optimal"
    assert run.row["trace"][0][1] == savings.objective > run.objective


def test_auto_takes_gurobi_only_within_its_licence(cli):
    assert flpbench.solve("med-like/30-10-1", "mip").metrics["backend"] == "gurobi"
    if not gurobi._is_restricted():
        pytest.skip("this Gurobi licence has no size limit")
    assert flpbench.solve("med-like/50-10-1", "mip").metrics["backend"] == "highs"
    cli("solve", "med-like/50-10-1", "solver=mip", "solver.backend=gurobi").refuses(
        "2,000", "2,550", "highs"
    )


def test_the_exported_model_has_the_same_optimum():
    run = flpbench.solve("med-like/20-10-1", "mip", settings={"solver.export": "model.mps"})
    highs = highspy.Highs()
    highspy.Highs.resetGlobalScheduler(True)
    highs.readModel("model.mps")
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(run.objective)
