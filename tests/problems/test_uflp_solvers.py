import tracemalloc

import numpy as np
import pytest

import flpbench
from flpbench.core.budget import Budget
from flpbench.problems.uflp.certified import search
from flpbench.problems.uflp.checker import check
from flpbench.problems.uflp.generator import med_instance
from flpbench.registry.problems import find_problem
from flpbench.registry.solvers import named_solver
from tests.helpers import random_uflp, uflp_optimum


def run(instance, name, time_limit=None, **params):
    """Return the checked objective and the bound of one run of a solver."""
    solver = named_solver(find_problem("uflp"), name).load()
    result = solver.solve(
        instance, solver.params(**params), np.random.default_rng(1), Budget(time_limit)
    )
    return check(instance, result.solution).objective, result.bound


@pytest.mark.parametrize(
    ("name", "params", "count"),
    [
        ("auto", {}, 300),
        ("exact", {}, 300),
        ("exact", {"use_mip": False}, 300),
        ("mip", {"backend": "highs"}, 60),
        ("mip", {"backend": "gurobi"}, 60),
    ],
)
def test_proofs_agree_with_brute_force(name, params, count):
    """On tiny random instances, both the cost and the bound equal the enumerated optimum."""
    for seed in range(count):
        instance = random_uflp(seed)
        assert run(instance, name, **params) == pytest.approx(
            (uflp_optimum(instance),) * 2, rel=1e-9, abs=0
        ), seed


@pytest.mark.parametrize(
    ("name", "params"),
    [("tspr", {"starts": 8, "patience": 30}), ("ils", {"iterations": 200, "max_share": 1.0})],
)
def test_heuristics_are_nearly_always_optimal(name, params):
    """The papers' heuristics pass the checker, and solve 95 of 100 tiny instances optimally."""
    instances = [random_uflp(seed) for seed in range(100)]
    excess = np.array(
        [run(each, name, **params)[0] / (uflp_optimum(each) + 1e-300) for each in instances]
    )
    assert (excess < 1 + 1e-9).mean() >= 0.95


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("use_mip", [True, False])
def test_exact_agrees_with_mip_where_there_is_a_duality_gap(seed, use_mip, monkeypatch):
    """With the primal search crippled and the lists short, the tree must find the optimum."""
    for step in ("round_relaxation", "polish", "explore", "cover"):
        monkeypatch.setattr(search.CertifiedSearch, step, lambda *_, **__: None)
    monkeypatch.setattr(search, "FIRST_PAIRS", 1)
    rng = np.random.default_rng(seed)
    costs = rng.integers(1, 100, (40, 36)) * (1.0 if seed % 2 else 1 + 1e-3 * rng.random((40, 36)))
    costs[:, 4:][rng.random((40, 32)) < (0.8 if seed % 4 > 1 else 0)] = np.inf
    costs[:, -1] = costs[:, -2]
    instance = flpbench.UflpInstance.from_matrix(
        rng.integers(90, 110, 36) * rng.choice([1, 5]),
        costs,
        forced_closed=[0],
        forced_open=[1] * (seed % 3 == 0),
    )
    assert run(instance, "exact", use_mip=use_mip) == pytest.approx(run(instance, "mip"), rel=1e-9)


@pytest.mark.parametrize("time_limit", [1e-9, 0.02, 0.1])
@pytest.mark.parametrize("name", ["auto", "exact"])
def test_a_run_cut_short_still_brackets_the_optimum(name, time_limit):
    """At any time limit, the published optimum lies between the bound and the cost."""
    cost, bound = run(med_instance(1000, 10), name, time_limit)
    assert bound < 1434154 <= cost


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("med/500-10", 798577),
        ("med/500-100", 326790),
        ("med/500-1000", 99169),
        ("med/1000-100", 607878),
    ],
)
def test_exact_proves_published_optima(name, optimum):
    """The exact solver finds and proves the published optima of MED instances."""
    found = flpbench.solve(name, "exact")
    assert (found.status, found.objective, found.bound) == ("optimal", optimum, optimum)


@pytest.mark.parametrize("name", ["cap71", "cap104", "cap131", "capa"])
def test_tspr_finds_or_library_optima(data, name):
    """The tabu search reaches the known optima of OR-Library instances."""
    assert flpbench.solve(f"orlib/{name}", "tspr").gap_pct == pytest.approx(0, abs=1e-7)


def test_the_form_of_the_costs_changes_no_result():
    """Coordinates, a matrix and a list of pairs give the same cost and bound."""
    points = med_instance(600, 100, 3)
    matrix = flpbench.UflpInstance.from_matrix(points.fixed_costs, points.cost_matrix())
    pairs = flpbench.UflpInstance.from_pairs(
        points.fixed_costs, *np.divmod(np.arange(600**2), 600), points.cost_matrix().ravel()
    )
    for name in ("savings", "exact"):
        assert run(points, name) == run(matrix, name) == run(pairs, name)


def test_coordinates_never_become_a_matrix():
    """On 12,000 points, `auto` gets within 0.5% in a tenth of the memory of the cost matrix."""
    instance = med_instance(12_000, 3000, 1)
    tracemalloc.start()
    cost, bound = run(instance, "auto", effort=0.01)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 12_000**2 / 10
    assert cost < 1.005 * bound


def test_a_prohibitive_cost_does_not_drown_the_others():
    """Costs of 10¹⁵ beside costs of 10⁻³ do not lose the optimum to rounding error."""
    rng = np.random.default_rng(0)
    fixed, costs = rng.uniform(1e-3, 3e-3, 10), rng.uniform(0, 1e-3, (12, 10))
    fixed[3] = costs[2, 5] = costs[7, 1] = 1e15
    instance = flpbench.UflpInstance.from_matrix(fixed, costs)
    for name in ("tspr", "exact"):
        assert run(instance, name)[0] == pytest.approx(uflp_optimum(instance), rel=1e-12)


def test_an_unreachable_customer_is_named():
    """The error for a customer that no facility may serve gives the user's id for it."""
    instance = flpbench.UflpInstance.from_matrix(
        [1, 1], [[1, 1], [np.inf, 2]], customer_ids=["Nice", "Brest"], forced_closed=[1]
    )
    with pytest.raises(flpbench.InputError, match="'Brest'"):
        flpbench.solve(instance)


@pytest.mark.parametrize(
    ("solution", "objective", "complaint"),
    [
        ({"open": [0, 1]}, 10 + 20 + 1 + 2, None),
        ({"flows": [[0, 0, 0.25], [0, 1, 0.75], [1, 1, 1]]}, 30 + 0.25 + 3.75 + 2, None),
        ({"open": [1]}, None, "forced open"),
        ({"open": [0]}, None, "forbidden"),
        ({"open": [0, 1, 1]}, None, "twice"),
        ({"open": []}, None, "no facility"),
        ({"open": [0], "flows": [[0, 0, 1], [1, 1, 1]]}, None, "not open"),
        ({"flows": [[0, 0, 1], [1, 1, 0.5]]}, None, "sum to 0.5"),
        ({"flows": [[0, 0, 2], [0, 1, -1], [1, 1, 1]]}, None, "not above 0"),
    ],
)
def test_the_checker_by_hand(solution, objective, complaint):
    """The checker prices valid solutions as worked out by hand, and names each defect."""
    instance = flpbench.UflpInstance.from_matrix([10, 20], [[1, 5], [np.inf, 2]], forced_open=[0])
    checked = flpbench.check(instance, solution)
    assert checked.objective == objective
    assert complaint in checked.error if complaint else checked.error is None
