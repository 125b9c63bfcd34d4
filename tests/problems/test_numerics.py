"""The numerical policy, on badly scaled data."""

from pathlib import Path

import numpy as np
import pytest

import flpbench
from benchmarks import numerics
from flpbench.studies.frontier import frontier

MIPS = [{"solver.backend": "highs"}, {"solver.backend": "gurobi"}]
ROUTING_SOLVERS = [("auto", {"solver.steps": 2000}), ("sim_ils", {"solver.maps": 9})]


@pytest.mark.parametrize("kind", numerics.SOLVERS)
@pytest.mark.parametrize(
    "seeds",
    [
        pytest.param(range(5), id="first"),
        pytest.param(range(5, 25), id="rest", marks=pytest.mark.slow),
    ],
)
def test_every_claim_agrees_with_exact_brute_force(kind, seeds):
    """On badly scaled random instances, no solver's claim contradicts exact arithmetic."""
    found = [each for seed in seeds for each in numerics.findings(kind, seed)]
    # Routing has no exact solver, and so may miss.
    allowed = ["optimum missed"] if kind == "routing" else []
    assert [details for finding, details in found if finding not in allowed] == []


def larger_instance(problem, unwanted, unit=1.0):
    """Return an instance too large for presolve to settle, with half its pairs at `unwanted`."""
    rng = np.random.default_rng(3)
    costs = np.where(rng.random((24, 10)) < 0.5, unwanted, unit * rng.integers(1, 30, (24, 10)))
    fixed, demands = unit * rng.integers(20, 60, 10), rng.integers(1, 9, 24)
    if problem == "uflp":
        return flpbench.UflpInstance.from_matrix(fixed, costs)
    if problem == "cflp":
        return flpbench.CflpInstance.from_matrix(fixed, np.full(10, 24), demands, costs)
    return flpbench.RobustCflpInstance.from_scenarios(
        fixed, np.full(10, 24), [demands, demands[::-1]], costs, [0.5, 0.5]
    )


@pytest.mark.parametrize(
    ("problem", "keys"),
    [
        ("uflp", {}),
        pytest.param("cflp", {}, marks=pytest.mark.slow),
        ("cflp", {"problem.sourcing": "multi"}),
        ("robust_cflp", {"problem.p": 6, "problem.shortage_cost": 1e12}),
        (
            "robust_cflp",
            {"problem.p": 6, "problem.shortage_cost": 1e12, "problem.objective": "regret"},
        ),
    ],
)
@pytest.mark.parametrize(("unwanted", "unit"), [(1e9, 1), (1e15, 1), (1.0, 1e-12)])
def test_a_huge_cost_acts_as_a_forbidden_pair_in_any_unit(problem, keys, unwanted, unit):
    """Every solver proves the same optimum whether unwanted pairs are forbidden or very dear."""
    optimum = flpbench.solve(larger_instance(problem, np.inf), "mip", settings=keys).objective
    optimum *= 1 if "problem.objective" in keys else unit
    for solver, own in [("auto", {}), *(("mip", each) for each in MIPS)]:
        run = flpbench.solve(larger_instance(problem, unwanted, unit), solver, settings=keys | own)
        assert (run.status, run.objective) == ("optimal", pytest.approx(optimum, rel=1e-9, abs=0))


@pytest.mark.parametrize("size", [1e10, 4e14])
@pytest.mark.parametrize("sourcing", ["single", "multi"])
def test_one_unit_over_a_huge_capacity_is_rejected(size, sourcing):
    """The checker's relative tolerance never lets an overload of one unit through."""

    def status(capacity, share=1.0):
        instance = flpbench.CflpInstance.from_matrix(
            [1, 1], [capacity, size], [size, size], np.ones((2, 2))
        )
        flows = {"flows": [[0, 0, share], [1, 0, share]]}
        return flpbench.check(instance, flows, {"problem.sourcing": sourcing}).status

    assert status(2 * size) == "feasible"
    assert status(2 * size - 1) == "invalid"
    # A fraction just inside its own tolerance sheds no load.
    assert status(2 * size - 1, share=1 - 5e-10) == "invalid"


def routing(fixed, capacities, demands, vehicle):
    """Return a location-routing instance with depots along a line and all customers at (0, 5)."""
    depots = [[5 * number, 0] for number in range(len(fixed))]
    return flpbench.LrpInstance.from_points(
        fixed, capacities, demands, depots, [[0, 5]] * len(demands), vehicle
    )


@pytest.mark.parametrize(("depot", "vehicle"), [(2e10 - 1, 2e10), (2e10, 2e10 - 1)])
def test_one_unit_over_a_huge_depot_or_vehicle_is_rejected(depot, vehicle):
    """The routing checker rejects an overload of one unit in 2e10."""
    instance = routing([1, 1], [depot, 2e10], [1e10, 1e10], vehicle)
    solution = {"routes": [{"depot": 0, "customers": [0, 1]}], "sizes": {"0": 2e10}}
    assert flpbench.check(instance, solution).status == "invalid"


@pytest.mark.parametrize("solver", ["auto", "mip", "matheuristic", "random_ls"])
@pytest.mark.parametrize("sourcing", ["single", "multi"])
def test_tenths_fill_a_capacity(solver, sourcing):
    """Demands of 0.1 and 0.2 fit a capacity of 0.3, although their floating-point sum is larger."""
    instance = flpbench.CflpInstance.from_matrix([1], [0.3], [0.1, 0.2], [[1], [1]])
    run = flpbench.solve(instance, solver, settings={"problem.sourcing": sourcing})
    assert run.objective == pytest.approx(3)


@pytest.mark.parametrize(("solver", "keys"), ROUTING_SOLVERS)
def test_tenths_fill_a_route(solver, keys):
    """Demands of 0.1 and 0.2 share one vehicle and one depot of capacity 0.3."""
    run = flpbench.solve(routing([1], [0.3], [0.1, 0.2], 0.3), solver, settings=keys)
    assert run.objective == pytest.approx(11)


@pytest.mark.parametrize(("solver", "keys"), ROUTING_SOLVERS)
def test_a_depot_size_holds_what_fits_on_paper(solver, keys):
    """A depot of 45 that is enlarged by 40% holds 63, although 45 × 1.4 rounds to less."""
    run = flpbench.solve(
        routing([100], [45], [63], 63), solver, settings=keys | {"problem.size_step": 0.2}
    )
    assert (run.objective, run.solution["sizes"]) == (pytest.approx(130), {"0": 63})


def solve_with_a_negative_depot():
    """Return an instance whose second depot costs -116.25 when shrunk, its keys, and a run."""
    instance, keys = routing([1000, 10], [40, 1], [10], 10), {"problem.size_step": 0.25}
    return instance, keys, flpbench.solve(instance, settings=keys | {"solver.steps": 2000})


def test_a_depot_of_negative_cost_opens_with_a_warning(caplog):
    """The solver opens the depot although no route uses it, and the log gives its cost."""
    _, _, run = solve_with_a_negative_depot()
    assert run.objective == pytest.approx(1000 - 126.25 + 10 + 10 - 126.25)
    assert "-116.25" in caplog.text


def test_the_checker_does_not_open_a_depot_of_negative_cost():
    """A solution given as routes alone pays only for the depots that the routes use."""
    instance, keys, run = solve_with_a_negative_depot()
    without = flpbench.check(instance, {"routes": run.solution["routes"]}, keys)
    assert without.objective == pytest.approx(883.75)


def test_an_optimal_regret_of_zero_has_no_gap_left():
    """Rounding error leaves neither a regret nor a gap where one set is best in every scenario."""
    instance = flpbench.RobustCflpInstance.from_scenarios(
        [0.1, 0.7, 9], None, [[0.1, 0.2], [0.3, 0.7]], [[0.3, 7, 9], [9, 0.7, 9]], [0.5, 0.5]
    )
    for solver in ("auto", "mip"):
        run = flpbench.solve(
            instance, solver, settings={"problem.p": 2, "problem.objective": "regret"}
        )
        assert (run.status, run.objective, run.row["certified_gap_pct"]) == ("optimal", 0, 0)


def test_a_regret_against_unproved_optima_is_not_called_optimal():
    """If the scenarios' optima ran out of time, the run is only `feasible`, and counts them."""
    keys = {"uncertainty.level": 0.5, "problem.scenarios": 2, "problem.optimum_time_limit": 1e-6}
    run = flpbench.solve(
        "rahmaniani/12-1", settings=keys | {"problem.p": 3, "problem.objective": "regret"}
    )
    assert (run.status, run.metrics["unproved_optima"]) == ("feasible", 2)


@pytest.mark.parametrize(
    ("cost", "ratio", "threshold"), [(100, 1.1, 110), (3, 0.1, 0.3), (7, 1.3, 9.1)]
)
@pytest.mark.parametrize(("lower", "penalty"), [(0, 0), (1e-9, 100)])
def test_a_cost_on_the_threshold_pays_no_penalty(cost, ratio, threshold, lower, penalty):
    """A cost that equals the threshold on paper pays no penalty, but one 1e-9 above it does."""
    keys = {"distribution": "empirical", "observations": [ratio], "level": 1, "penalty": "add"}
    keys = {f"uncertainty.{key}": value for key, value in keys.items()}
    instance = flpbench.UflpInstance.from_matrix([50], [[cost]])
    run = flpbench.check(
        instance, {"open": [0]}, keys | {"uncertainty.threshold": threshold - lower}
    )
    expected = pytest.approx(50 + threshold + penalty, rel=1e-12)
    assert (run.objective, run.metrics["risk"]["mean"]) == (expected, expected)


@pytest.mark.parametrize("family", ["lognormal", "gamma", "truncated_normal"])
@pytest.mark.parametrize("cost", [1e10, 1e15])
def test_huge_costs_keep_their_spread(family, cost):
    """The closed form and the simulation both keep a deviation that is tiny beside the mean."""
    instance = flpbench.UflpInstance.from_matrix([50], [[cost]])
    keys = {"uncertainty.level": 4, "uncertainty.distribution": family}
    metrics = flpbench.check(instance, {"open": [0]}, keys).metrics
    assert metrics["cost_std"] == pytest.approx((4 * cost) ** 0.5, rel=1e-9)
    assert metrics["risk"]["std"] == pytest.approx(metrics["cost_std"], rel=0.03)


@pytest.mark.parametrize("family", ["lognormal", "gamma", "truncated_normal"])
@pytest.mark.parametrize("cost", [1e10, 1e15])
def test_a_huge_cost_exceeds_its_mean_half_of_the_time(family, cost):
    """With the threshold at the mean of a huge cost, half of the samples pay the penalty."""
    instance = flpbench.UflpInstance.from_matrix([50], [[cost]])
    keys = {"uncertainty.level": 4, "uncertainty.distribution": family}
    keys |= {"uncertainty.penalty": "add", "uncertainty.threshold": cost}
    risk = flpbench.check(instance, {"open": [0]}, keys).metrics["risk"]
    assert risk["penalty_probability"] == pytest.approx(0.5, abs=0.02)


def test_observed_demands_that_fill_a_vehicle_need_no_recourse():
    """A demand of 100 × 1.1 fits a vehicle of 110, although the product rounds to more."""
    keys = {
        "uncertainty.level": 1,
        "uncertainty.distribution": "empirical",
        "uncertainty.observations": [1.1],
    }
    solution = {"routes": [{"depot": 0, "customers": [0]}]}
    run = flpbench.check(routing([1], [200], [100], 110), solution, keys)
    assert (run.objective, run.metrics["reliability"]) == (11, 1)


@pytest.mark.parametrize("dearest", [1000, 1e9])
@pytest.mark.parametrize("num_points", [2, 8])
def test_the_frontier_ends_at_the_safest_solution(dearest, num_points):
    """The frontier includes the solution of least variance, however much that solution costs."""
    Path("net").mkdir()
    Path("net/facilities.csv").write_text(f"id,fixed_cost\nA,10\nB,60\nC,{dearest}\n")
    Path("net/customers.csv").write_text("id\nc\n")
    Path("net/costs.csv").write_text("facility,customer,cost\nA,c,100\nB,c,60\nC,c,55\n")
    points = frontier("net", {"uncertainty.level": 1}, num_points)
    corners = [(110, 100), (120, 60), (dearest + 55, 55)]
    found = [(point.mean, round(point.std**2, 6)) for point in points]
    assert found == (corners if num_points > 2 else corners[::2])
