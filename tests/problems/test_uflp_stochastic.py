import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import flpbench
from flpbench.campaign.driver.single import SingleRun
from flpbench.problems.common.rules import ServiceRules
from flpbench.problems.uflp.generator import med_instance
from flpbench.problems.uflp.stochastic.settings import UflpUncertainty
from flpbench.registry.problems import get_problem
from flpbench.results.published_tables import shipped_rows
from flpbench.studies.frontier import frontier
from tests.helpers import campaign, subsets, uflp_optimum

FAMILIES = [{"distribution": name} for name in ("lognormal", "gamma", "truncated_normal")] + [
    {"distribution": "empirical", "observations": [0.9, 0.95, 1.0, 1.0, 1.07, 1.2]}
]


def keys(**uncertainty):
    """Return the arguments as `uncertainty.*` settings."""
    return {f"uncertainty.{key}": value for key, value in uncertainty.items()}


def small(seed=0):
    """Return an instance of 12 customers and 6 facilities, in which some costs are 0."""
    rng = np.random.default_rng(seed)
    costs = rng.integers(0, 60, (12, 6)) * (rng.random((12, 6)) > 0.1)
    return flpbench.UflpInstance.from_matrix(
        rng.integers(10, 60, 6), costs, rng.integers(0, 30, 12)
    )


def lognormal(cost, level):
    """Return SciPy's lognormal distribution of mean `cost` and variance `level` × `cost`."""
    return stats.lognorm(np.sqrt(np.log1p(level / cost)), scale=cost / np.sqrt(1 + level / cost))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("penalty", ["none", "replace", "add"])
@pytest.mark.parametrize("source", ["cost", "demand"])
def test_simulation_agrees_with_the_closed_form(family, penalty, source):
    """The simulated mean and deviation match the formulas, also with zero costs and demands."""
    settings = keys(
        level=4, penalty=penalty, source=source, threshold=25, replications=200_000, **family
    )
    checked = flpbench.check(small(), {"open": [0, 1]}, settings)
    risk = checked.metrics["risk"]
    assert risk["mean"] == pytest.approx(checked.objective, abs=4 * risk["stderr"])
    assert risk["std"] == pytest.approx(checked.metrics["cost_std"], rel=0.02)


def test_the_penalty_probability_against_scipy():
    """The share of replications with a penalty is the probability that any pair has one."""
    instance = flpbench.UflpInstance.from_matrix([5], [[10], [14], [0]])
    risk = flpbench.check(
        instance, {"open": [0]}, keys(level=2, penalty="add", threshold=18, replications=10**6)
    ).metrics["risk"]
    assert risk["penalty_probability"] == pytest.approx(
        1 - lognormal(10, 2).cdf(18) * lognormal(14, 2).cdf(18), abs=0.002
    )


@pytest.mark.parametrize("name", ["auto", "exact", "mip"])
@pytest.mark.parametrize("penalty", ["replace", "add"])
def test_the_expected_cost_problem_is_solved_exactly(name, penalty):
    """The exact solvers reach the enumerated optimum of expected costs that SciPy integrates."""
    instance = small(1)
    expected = np.zeros((12, 6))
    for (customer, facility), cost in np.ndenumerate(instance.cost_matrix()):
        if cost:
            draws = lognormal(cost, 9)
            paid = cost if penalty == "add" else draws.expect(ub=20)
            expected[customer, facility] = paid + 2 * instance.fixed_costs[facility] * draws.sf(20)
    found = flpbench.solve(instance, name, settings=keys(level=9, penalty=penalty, threshold=20))
    assert found.status == "optimal"
    assert found.objective == pytest.approx(uflp_optimum(instance, expected), rel=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "more",
    [
        {"penalty": "replace"},
        {"penalty": "add", "source": "demand"},
        {"penalty": "replace", "penalty_factor": 0.05},
        {"chance": 0.6},
    ],
)
def test_no_pair_outside_a_short_list_is_cheaper_than_its_bound(family, more):
    """The bound `beyond` holds under risk, although a penalty can make a far pair the cheaper."""
    instance = get_problem("uflp").configure(
        med_instance(150, 100, 1),
        ServiceRules(),
        UflpUncertainty(level=8, threshold=1500, **family, **more),
        {},
    )
    for depth in (2, 10, 60):
        facilities, _, beyond = instance.costs.nearest(np.arange(150), depth)
        others = instance.cost_matrix()
        np.put_along_axis(others, facilities, np.inf, axis=1)
        assert (others.min(axis=1) >= beyond * (1 - 1e-12)).all()


@pytest.mark.parametrize("name", ["exact", "tspr", "sim_tspr"])
def test_the_chance_constraint_holds_for_every_solver(name):
    """Every pair in use meets the chance constraint, which the free solution breaks."""
    instance = med_instance(40, 10, 1)
    free, held = (
        flpbench.solve(instance, name, settings=keys(level=20, threshold=2000, chance=chance))
        for chance in (None, 0.95)
    )
    for found, kept in ((free, False), (held, True)):
        costs = np.array([instance.cost_matrix()[j, i] for j, i, _ in found.solution["flows"]])
        assert (lognormal(costs[costs > 0], 20).cdf(2000) > 0.95).all() == kept


@pytest.mark.parametrize("num_checked", [3, pytest.param(18, marks=pytest.mark.slow)])
def test_published_costs_of_the_deterministic_optima(beside_data, num_checked):
    """Formula and simulation reproduce the 18 values of Peidro et al.'s OBD-S of known solution."""
    known = ("500-10", "500-1000", "1000-10", "1500-10", "2000-10", "3000-10")
    cells = [row for row in shipped_rows("peidro2024-obd") if row["instance"][4:] in known]
    assert len(cells) == 18
    for row in cells[:num_checked]:
        settings = keys(
            level=row["level"],
            penalty="replace",
            threshold=float(row["conditions"]["uncertainty.threshold"]),
            # Few open sites mean rare, dear penalties, whose mean settles slowly.
            replications=2_000_000 if row["instance"] == "med/3000-10" else 200_000,
        )
        checked = flpbench.check(
            row["instance"], beside_data(f"uflp/{row['instance']}.opt"), settings
        )
        assert [checked.objective, checked.metrics["risk"]["mean"]] == pytest.approx(
            [row["best"]] * 2, rel=5e-4
        )


def test_the_default_threshold_is_the_papers():
    """The default threshold of med/500-10 is the one that Peidro et al. publish."""
    assert (
        flpbench.solve("med/500-10", "savings", settings=keys(level=5, penalty="replace")).metrics[
            "threshold"
        ]
        == 2229
    )


@pytest.mark.parametrize("name", ["ils", "tspr"])
def test_a_simheuristic_at_level_0_is_its_deterministic_form(name):
    """Without uncertainty, a simheuristic returns the solution of the search that it wraps."""
    assert (
        flpbench.solve("med-like/80-100-1", f"sim_{name}").solution
        == flpbench.solve("med-like/80-100-1", name).solution
    )


@pytest.fixture(scope="module", params=["sim_ils", "sim_tspr"])
def simheuristic_run(request):
    """Return a simheuristic's run under heavy penalties, with the settings of that run."""
    settings = keys(level=50, penalty="replace")
    return flpbench.solve("med-like/150-10-1", request.param, settings=settings), settings


def test_a_simheuristic_does_no_worse_than_its_deterministic_form(simheuristic_run):
    """The expected cost lies between the optimum and that of the best nominal solution."""
    found, settings = simheuristic_run
    candidates = found.metrics["candidates"]
    assert (
        found.objective
        == candidates["min-avg"]["expected_cost"]
        <= candidates["det"]["expected_cost"]
    )
    assert (
        found.objective >= flpbench.solve("med-like/150-10-1", "exact", settings=settings).objective
    )


def test_a_simheuristic_describes_its_four_candidates(simheuristic_run):
    """Each candidate's simulated mean fits its closed form, and `min-dev` has a low deviation."""
    found, _ = simheuristic_run
    candidates = found.metrics["candidates"]
    assert list(candidates) == ["det", "min-avg", "min-q3", "min-dev"]
    assert candidates["min-dev"]["std"] <= 1.02 * candidates["det"]["std"]
    for each in candidates.values():
        assert each["mean"] == pytest.approx(each["expected_cost"], abs=4 * each["stderr"])


def test_a_deterministic_solver_runs_once_for_all_levels():
    """A campaign solves once for each seed, and prices that solution at every level."""
    runs = flpbench.run_campaign(
        campaign(levels=[0, 5, 50], uncertainty={"penalty": "add", "threshold": 3000}),
        {"solver.log": "calls"},
    )
    assert len(Path("calls").read_text().split()) == 2
    assert len(runs) == 6
    for _, own in runs.groupby("seed"):
        assert own.nominal_cost.iloc[1:].tolist() == [own.objective.iloc[0]] * 2
        assert own.objective.nunique() == 3


def test_scoring_by_simulation_only_estimates_the_objective():
    """A simulated objective is near the exact one, and has a standard error but no bound."""
    exact, drawn = (
        flpbench.solve(small(), settings=keys(level=4, scoring=how))
        for how in ("closed_form", "simulation")
    )
    assert (exact.status, drawn.status, drawn.bound) == ("optimal", "feasible", None)
    assert 0 < abs(drawn.objective - exact.objective) < 4 * drawn.row["objective_stderr"]


def test_frontier_points_are_optimal_for_their_weights():
    """The points trade mean for deviation, and each is the enumerated optimum at its weight."""
    loaded = flpbench.load_instance("med-like/9-10-2")
    settings = keys(level=30, penalty="add", threshold=4000)
    points = frontier(loaded, settings, 6)
    assert len(points) >= 3
    assert np.all(np.diff([each.mean for each in points]) > 0)
    assert np.all(np.diff([each.std for each in points]) < 0)
    instance = SingleRun(loaded, settings).configured
    mean, variance, _ = instance.risk.moments(
        loaded.data.cost_matrix(), np.arange(9)[:, None], np.arange(9)
    )
    for point in points:
        best = min(
            instance.fixed_costs[s].sum() + (mean + point.weight * variance)[:, s].min(axis=1).sum()
            for s in subsets(9)
        )
        assert point.value(point.weight) == pytest.approx(best)


@pytest.fixture
def command():
    """Write a solution file, and return the command that simulates it."""
    Path("solution.json").write_text(json.dumps({"open": [1, 2]}))
    return ["simulate", "med-like/20-10-1", "solution.json", "replications=1e4"]


def test_simulate_reads_observed_ratios_from_a_file(cli, command):
    """Ratios that average 1 make a certain cost vary, and leave its mean as it was."""
    Path("ratios.csv").write_text("ratio\n0.5\n1.5\n")
    certain = cli(*command, "--json").json
    drawn = cli(
        *command,
        "uncertainty.level=1",
        "uncertainty.distribution=empirical",
        "uncertainty.observations=ratios.csv",
        "--json",
    ).json
    assert certain["std"] == 0 < drawn["std"]
    assert drawn["mean"] == pytest.approx(certain["mean"], abs=4 * drawn["stderr"])


def test_simulate_prints_the_tail_risk(cli, command):
    """The text that `simulate` prints includes the conditional value at risk."""
    assert "CVaR" in cli(*command, "uncertainty.level=3").out


def test_frontier_writes_its_plot(cli):
    """The `frontier` command succeeds, and `--plot` writes a PDF."""
    assert (
        cli(
            "frontier", "med-like/20-10-1", "uncertainty.level=9", "points=3", "--plot", "f.pdf"
        ).status
        == 0
    )
    assert Path("f.pdf").read_bytes().startswith(b"%PDF")
