"""The rules under uncertainty, against enumeration on moments that SciPy integrates."""

import itertools
from functools import cache

import numpy as np
import pytest
from scipy import stats

import flpbench
from flpbench.campaign.driver.single import SingleRun
from flpbench.studies.frontier import frontier
from tests.problems.test_rules import allowed_sets, as_keys, assert_solves

LEVEL, THRESHOLD, CHANCE = 3.0, 41.0, 0.7
OBSERVATIONS = [0.8, 0.95, 1.1, 1.35]
FAMILIES = ["lognormal", "gamma", "truncated_normal", "empirical"]
FIXED, DEMANDS = np.array([14.0, 9, 22, 6]), np.array([2.0, 5, 0, 9, 4, 7])
COSTS = np.random.default_rng(3).choice([0.0, 8, 17, 26, 38, 55], (6, 4))
RULES = [
    {},
    {"p": 2},
    {"max_distance": 30},
    {"min_open": 3, "max_distance": 40},
    {"shortage_cost": 0},
    {"shortage_cost": 3},
    {"shortage_cost": 5, "p": 1},
    {"shortage_cost": 12, "max_open": 2, "max_distance": 10},
]
RISKS = [
    {},
    {"variance_weight": 0.3},
    {"penalty": "add", "threshold": THRESHOLD, "variance_weight": 0.02},
    {"penalty": "replace", "threshold": THRESHOLD, "variance_weight": 0.02},
    {"chance": CHANCE, "threshold": THRESHOLD, "variance_weight": 0.02},
]


def uncertainty(family, source, level=LEVEL, **more):
    """Return the `uncertainty.*` keys for a family of distributions and a source of risk."""
    keys = {"level": level, "distribution": family, "source": source, "replications": 0} | more
    keys |= {"observations": OBSERVATIONS} if family == "empirical" else {}
    return {f"uncertainty.{key}": value for key, value in keys.items()}


@cache
def outcomes(family, nominal, mean):
    """Return values and weights that integrate a cost, whose random part has this mean."""
    if nominal == 0:
        return np.zeros(1), np.ones(1)
    if family == "empirical":
        return nominal * (1 + LEVEL * (np.array(OBSERVATIONS) - 1)), np.full(4, 0.25)
    if mean == 0:
        return np.array([nominal]), np.ones(1)
    spread = LEVEL / mean
    cost = {
        "lognormal": stats.lognorm(np.sqrt(np.log1p(spread)), scale=nominal / np.sqrt(1 + spread)),
        "gamma": stats.gamma(1 / spread, scale=nominal * spread),
        "truncated_normal": stats.truncnorm(
            -(spread**-0.5), np.inf, nominal, nominal * spread**0.5
        ),
    }[family]
    # Gauss-Legendre quadrature on pieces, one of which ends at the threshold.
    edges = np.sort([THRESHOLD, *(nominal * np.geomspace(1e-24, 1e4, 400))])
    nodes, weights = np.polynomial.legendre.leggauss(12)
    halves = np.diff(edges)[:, None] / 2
    values = (edges[:-1, None] + halves * (1 + nodes)).ravel()
    return values, (halves * weights).ravel() * cost.pdf(values)


def moments(values, weights):
    """Return the mean and the variance of weighted values."""
    mean = weights @ values
    return mean, weights @ (values - mean) ** 2


def option_moments(family, source, risk, rules):
    """Return means and variances as customers × sites. A last column is for going unserved."""
    means, variances = np.full((6, 5), np.inf), np.zeros((6, 5))
    for (j, i), cost in np.ndenumerate(COSTS):
        values, weights = outcomes(family, cost, cost if source == "cost" else DEMANDS[j])
        over, penalty = values > THRESHOLD, 2 * FIXED[i]
        if cost > rules.get("max_distance", np.inf) or weights @ ~over <= risk.get("chance", -1):
            continue
        paid = {"add": values + penalty * over, "replace": np.where(over, penalty, values)}
        means[j, i], variances[j, i] = moments(paid.get(risk.get("penalty"), values), weights)
    if "shortage_cost" in rules:
        for j, cost in enumerate(rules["shortage_cost"] * DEMANDS):
            drawn = moments(*outcomes(family, cost, DEMANDS[j]))
            means[j, -1], variances[j, -1] = drawn if source == "demand" else (cost, 0)
    return means, variances


def least_objective(instance, rules, values):
    """Return the optimum over all allowed sets of sites, given each option's value."""
    totals = (
        FIXED[opened].sum() + values[:, [*opened, -1]].min(axis=1).sum()
        for opened in allowed_sets(instance.network, rules)
    )
    return min(totals, default=np.inf)


@pytest.mark.parametrize("source", ["cost", "demand"])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("solver", ["auto", "exact", "mip"])
def test_each_rule_and_risk_against_enumeration(solver, family, source):
    """The optimum and the bound are right, with and without forced sites."""
    for (row, rules), (column, risk) in itertools.product(enumerate(RULES), enumerate(RISKS)):
        forced = {"forced_open": [2], "forced_closed": [1]} if (row + column) % 2 else {}
        instance = flpbench.UflpInstance.from_matrix(FIXED, COSTS, DEMANDS, **forced)
        means, variances = option_moments(family, source, risk, rules)
        values = means + risk.get("variance_weight", 0) * variances
        keys = as_keys(rules) | uncertainty(family, source, **risk)
        assert_solves(instance, solver, keys, least_objective(instance, rules, values))


@pytest.mark.parametrize("source", ["cost", "demand"])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("risk", RISKS[:4])
def test_the_figures_of_a_solution_with_unserved_demand(family, source, risk):
    """The closed forms, the table of assignments and the simulation all count unserved demand."""
    instance, rules = flpbench.UflpInstance.from_matrix(FIXED, COSTS, DEMANDS), {"shortage_cost": 6}
    served, unserved = [0, 2, 4], [1, 3, 5]
    solution = {"open": [1], "flows": [[j, 1, 1.0] for j in served]}
    keys = as_keys(rules) | uncertainty(family, source, replications=100_000, **risk)
    means, variances = option_moments(family, source, risk, rules)
    mean = FIXED[1] + means[served, 1].sum() + means[unserved, -1].sum()
    variance = variances[served, 1].sum() + variances[unserved, -1].sum()

    run = flpbench.check(instance, solution, keys)
    metrics, drawn = run.metrics, run.metrics["risk"]
    assert run.objective == pytest.approx(mean + risk.get("variance_weight", 0) * variance)
    assert (metrics["expected_cost"], metrics["cost_std"]) == pytest.approx((mean, variance**0.5))
    assert metrics["unmet_cost"] == pytest.approx(means[unserved, -1].sum())
    assert metrics["unmet_demand"] == pytest.approx(means[unserved, -1].sum() / 6)
    assert metrics["nominal_cost"] == FIXED[1] + COSTS[served, 1].sum() + 6 * 21
    assert drawn["mean"] == pytest.approx(mean, abs=4 * drawn["stderr"] + 1e-9)
    assert drawn["std"] == pytest.approx(variance**0.5, rel=0.03)

    single = SingleRun(instance, keys)
    target, problem = single.configured, single.problem
    rows = problem.assignments(target, problem.decode(target, solution))
    assert FIXED[1] + sum(row["cost"] for row in rows) == pytest.approx(run.objective)
    assert target.unserved_costs() == pytest.approx(
        means[:, -1] + risk.get("variance_weight", 0) * variances[:, -1]
    )


def test_the_tail_of_unserved_demand_against_scipy():
    """Two gamma demands of one scale sum to a gamma, and the unserved one bears no penalty."""
    instance = flpbench.UflpInstance.from_matrix([0], [[1e4], [1e4]], [30, 50])
    keys = uncertainty("gamma", "demand", replications=200_000, penalty="add", threshold=1)
    risk = flpbench.solve(instance, settings=keys | {"problem.shortage_cost": 5}).metrics["risk"]
    total = stats.gamma(80 / LEVEL, scale=5 * LEVEL)
    assert risk["penalty_probability"] == 0
    assert [risk["quantiles"]["0.05"], risk["var_95"], risk["cvar_95"]] == pytest.approx(
        [total.ppf(0.05), total.ppf(0.95), total.expect(lb=total.ppf(0.95)) / 0.05], rel=0.005
    )


def test_the_frontier_trades_a_shortage_for_an_opening_cost():
    """The frontier has one point that leaves the customer unserved, and one that serves it.

    Going unserved costs 5 D and being served 450 + D, where D has mean 100 and deviation 20.
    """
    instance = flpbench.UflpInstance.from_matrix([450], [[100]], [100])
    keys = uncertainty("lognormal", "demand", level=4) | {"problem.shortage_cost": 5}
    points = [[each.mean, each.std] for each in frontier(instance, keys, 4)]
    assert np.array(points) == pytest.approx(np.array([[500, 100], [550, 20]]))


@pytest.mark.parametrize("rules", [{}, {"p": 9}, {"max_distance": 20}])
def test_short_lists_against_the_mip_on_explicit_costs(rules):
    """`exact` agrees with a MIP on explicit costs, where the customers' lists omit most pairs.

    The explicit costs use that a cost c of a demand d has the variance level × c² / d.
    """
    rng = np.random.default_rng(0)
    points, fixed, demands = (
        100 * rng.random((90, 2)),
        rng.integers(50, 400, 90),
        rng.integers(1, 9, 90),
    )
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    lengths[lengths > rules.get("max_distance", np.inf)] = np.inf
    rates = np.column_stack([lengths, np.full(90, 11)])
    explicit = flpbench.UflpInstance.from_matrix(
        np.append(fixed, 0), demands[:, None] * (rates + 0.02 * LEVEL * rates**2), forced_open=[90]
    )
    count = {"problem.p": rules["p"] + 1} if "p" in rules else {}
    optimum = flpbench.solve(
        explicit, "mip", settings=count | {"solver.backend": "highs"}
    ).objective
    keys = uncertainty("lognormal", "demand", variance_weight=0.02)
    instance = flpbench.UflpInstance.from_points(fixed, points, points, demands)
    assert_solves(instance, "exact", keys | as_keys(rules | {"shortage_cost": 11}), optimum)


@pytest.mark.parametrize("source", ["cost", "demand"])
@pytest.mark.parametrize("solver", ["savings", "sim_ils", "sim_tspr"])
def test_heuristics_under_the_rules_that_they_honour(solver, source):
    """The heuristics' solutions keep the longest distance, and are priced right."""
    instance = flpbench.UflpInstance.from_matrix(FIXED, COSTS, DEMANDS, forced_open=[2])
    rules = {"max_distance": 40}
    short = {"solver.long_runs": 2000, "solver.report_runs": 2} if "sim" in solver else {}
    for risk in RISKS:
        keys = as_keys(rules) | uncertainty("gamma", source, **risk) | short
        means, variances = option_moments("gamma", source, risk, rules)
        values = means + risk.get("variance_weight", 0) * variances
        run = flpbench.solve(instance, solver, settings=keys)
        service = sum(values[j, i] for j, i, _ in run.solution["flows"])
        assert run.objective == pytest.approx(FIXED[run.solution["open"]].sum() + service)


@pytest.mark.parametrize("source", ["cost", "demand"])
@pytest.mark.parametrize("solver", ["savings", "sim_ils", "sim_tspr"])
def test_heuristics_skip_a_shortage_cost(solver, source):
    """A heuristic that serves all demand is skipped when demand may go unmet."""
    instance = flpbench.UflpInstance.from_matrix(FIXED, COSTS, DEMANDS, forced_open=[2])
    short = {"solver.long_runs": 2000, "solver.report_runs": 2} if "sim" in solver else {}
    keys = as_keys({"max_distance": 40}) | uncertainty("gamma", source, **RISKS[-1]) | short
    keys["problem.shortage_cost"] = 3
    assert flpbench.solve(instance, solver, settings=keys).status == "skipped"
