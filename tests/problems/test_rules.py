"""The number of sites, the longest distance and unmet demand, against enumeration."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import flpbench
from flpbench.problems.uflp.certified import sifting
from tests.helpers import campaign, random_uflp, transport_by_lp


def quick_then_slow(num_quick, num_seeds):
    """Return two ranges of seeds as parameters: the first few, and the rest marked slow."""
    return [
        pytest.param(range(num_quick), id="first"),
        pytest.param(range(num_quick, num_seeds), id="rest", marks=pytest.mark.slow),
    ]


def random_rules(rng, n, costs):
    """Return random rules: a count, a distance and a shortage cost, each in some of the cases."""
    low, high = sorted(rng.integers(1, n + 1, 2).tolist())
    counts = [
        {"p": low},
        {"min_open": high},
        {"max_open": low},
        {"min_open": low, "max_open": high},
        {},
    ]
    rules, finite = (
        counts[rng.choice(5, p=[0.4, 0.15, 0.15, 0.15, 0.15])],
        costs[np.isfinite(costs)],
    )
    if rng.random() < 0.35:
        rules["max_distance"] = float(np.quantile(finite, 0.7, method="nearest"))
    if rng.random() < 0.35:
        rules["shortage_cost"] = float(np.quantile(finite, rng.random()))
    return rules


def as_keys(rules):
    """Return the rules as `problem.*` keys."""
    return {f"problem.{key}": value for key, value in rules.items()}


def allowed_sets(network, rules):
    """Yield each set of sites that keeps the limits on the count and the forced sites."""
    n = network.num_facilities
    fewest, most = (
        rules.get("p", rules.get("min_open", 0)),
        rules.get("p", rules.get("max_open", n)),
    )
    for size in range(fewest, most + 1):
        for opened in map(list, itertools.combinations(range(n), size)):
            has_forced = network.forced_open[opened].sum() == network.forced_open.sum()
            if has_forced and not network.forced_closed[opened].any():
                yield opened


def uflp_optimum(instance, costs, rules):
    """Return the optimum of a UFLP under the rules, by trying every set of sites."""
    unserved = rules.get("shortage_cost", np.inf) * instance.demands
    totals = (
        instance.fixed_costs[opened].sum()
        + np.minimum(costs[:, opened].min(axis=1, initial=np.inf), unserved).sum()
        for opened in allowed_sets(instance.network, rules)
    )
    return min(totals, default=np.inf)


def assert_solves(instance, solver, keys, optimum):
    """Assert that the solver finds the optimum with a valid bound, or that there is none."""
    try:
        run = flpbench.solve(instance, solver, settings=keys)
    except flpbench.InputError:
        assert optimum == np.inf
        return
    if optimum == np.inf:
        assert run.status == "infeasible", run.error
        return
    assert run.status == "optimal" or (solver == "auto" and run.status == "feasible"), run.error
    assert run.bound <= optimum * (1 + 1e-9)
    assert run.objective == pytest.approx(optimum, rel=1e-8)


@pytest.mark.parametrize("solver", ["auto", "exact", "mip"])
@pytest.mark.parametrize("seeds", quick_then_slow(20, 120))
def test_uflp_against_enumeration(solver, seeds):
    """Each solver finds the optimum of small random UFLPs under random rules."""
    for seed in seeds:
        instance = random_uflp(seed)
        costs = instance.cost_matrix()
        rules = random_rules(np.random.default_rng(seed), instance.num_facilities, costs)
        costs = np.where(costs > rules.get("max_distance", np.inf), np.inf, costs)
        assert_solves(instance, solver, as_keys(rules), uflp_optimum(instance, costs, rules))


@pytest.mark.parametrize("seed", range(6))
def test_uflp_on_short_lists_against_the_mip(seed):
    """`exact` agrees with the MIP on 90 points, where the customers' lists omit most pairs."""
    rng = np.random.default_rng(seed)
    points = 100 * rng.random((90, 2))
    instance = flpbench.UflpInstance.from_points(
        rng.integers(0, 50, 90), points, points, rng.integers(0, 9, 90), forced_open=[0]
    )
    rules = [{"p": 15}, {"p": 60}, {"p": 18, "max_distance": 15}, {"p": 14, "shortage_cost": 9}]
    keys = as_keys([*rules, {"p": 12, "max_distance": 11}, {"max_open": 16}][seed])
    reference = flpbench.solve(instance, "mip", settings=keys | {"solver.backend": "highs"})
    assert_solves(instance, "exact", keys, reference.objective or np.inf)


def test_sifting_keeps_the_optimum(monkeypatch):
    """A p-median has the same optimum when it is treated as too large to list its pairs."""
    points = 1000 * np.random.default_rng(0).random((700, 2))
    instance = flpbench.UflpInstance.from_points(np.zeros(700), points, points, forced_open=[5])
    listed = flpbench.solve(instance, "exact", settings={"problem.p": 3})
    monkeypatch.setattr(sifting, "MAX_LISTED_PAIRS", 0)
    assert sifting.is_too_large(flpbench.UflpInstance(**vars(instance) | {"max_open": 3}), 700)
    assert_solves(instance, "exact", {"problem.p": 3}, listed.objective)


@pytest.mark.parametrize("solver", ["auto", "exact", "mip"])
def test_rules_under_uncertainty(solver):
    """A count and a shortage cost give the right optimum and simulated mean under uncertainty.

    The expected costs are those that the checker gives for each facility alone.
    """
    rng = np.random.default_rng(1)
    costs, fixed = rng.integers(10, 90, (7, 5)), rng.integers(20, 40, 5)
    noise = {"uncertainty.level": 20, "uncertainty.penalty": "add", "uncertainty.threshold": 50}
    expected = np.array(
        [
            [
                flpbench.check(
                    flpbench.UflpInstance.from_matrix([f], [[c]]), {"open": [0]}, noise
                ).objective
                - f
                for c, f in zip(row, fixed, strict=True)
            ]
            for row in costs
        ]
    )
    instance, rules = flpbench.UflpInstance.from_matrix(fixed, costs), {"p": 2, "shortage_cost": 30}
    optimum = uflp_optimum(instance, expected, rules)
    assert_solves(instance, solver, noise | as_keys(rules), optimum)
    run = flpbench.solve(instance, solver, settings=noise | as_keys(rules))
    assert run.metrics["unmet_demand"] > 0
    assert run.metrics["risk"]["mean"] == pytest.approx(optimum, rel=0.01)


def cflp_optimum(instance, costs, rules, sourcing):
    """Return the optimum of a CFLP under the rules, by trying every set of sites."""
    demands, best = instance.demands, np.inf
    rates = np.column_stack(
        [costs / demands[:, None], np.full(len(demands), rules.get("shortage_cost", np.inf))]
    )
    for opened in allowed_sets(instance.network, rules):
        own, room = rates[:, [*opened, -1]], np.append(instance.capacities[opened], demands.sum())
        if sourcing == "multi":
            service = transport_by_lp(own, demands, room)
        else:
            choices = np.array(list(itertools.product(range(len(room)), repeat=len(demands))))
            loads = (choices[:, :, None] == np.arange(len(room))).transpose(0, 2, 1) @ demands
            totals = own[np.arange(len(demands)), choices] @ demands
            service = totals[(loads <= room).all(axis=1)].min(initial=np.inf)
        best = min(best, instance.fixed_costs[opened].sum() + service)
    return best


@pytest.mark.parametrize("sourcing", ["single", "multi"])
@pytest.mark.parametrize("seeds", quick_then_slow(5, 25))
def test_cflp_against_enumeration(sourcing, seeds):
    """Each solver finds the optimum of small random CFLPs under random rules."""
    for seed in seeds:
        rng = np.random.default_rng(seed)
        costs = rng.integers(1, 60, (5, 4)).astype(float)
        forced = {"forced_open": [0] * (seed % 4 == 0), "forced_closed": [1] * (seed % 5 == 0)}
        instance = flpbench.CflpInstance.from_matrix(
            rng.integers(0, 50, 4), rng.integers(6, 22, 4), rng.integers(1, 9, 5), costs, **forced
        )
        rules = random_rules(rng, 4, costs)
        costs = np.where(costs > rules.get("max_distance", np.inf), np.inf, costs)
        optimum = cflp_optimum(instance, costs, rules, sourcing)
        for solver in ("auto", "exact", "mip"):
            assert_solves(instance, solver, as_keys(rules | {"sourcing": sourcing}), optimum)


def test_a_solver_that_does_not_know_a_rule_is_skipped():
    """A solver that does not list a rule in `honours` is skipped when the rule is in force."""

    @flpbench.solver("released", problem="uflp")
    def released(instance, params, rng, budget):
        return flpbench.Result(instance.solution([0, 1]))

    for solver in (released, "tspr"):
        for key in ("problem.p", "problem.shortage_cost"):
            assert flpbench.solve("med-like/20-10-1", solver, settings={key: 2}).status == "skipped"


def test_the_checker_counts():
    """The checker rejects a solution that opens more sites than `max_open`."""
    run = flpbench.check("med-like/20-10-1", {"open": [0, 1, 2]}, {"problem.max_open": 2})
    assert run.status == "invalid"
    assert "3 sites are open" in run.error


def test_a_best_known_value_belongs_to_its_model():
    """A best-known value is not used once a rule changes the model."""
    assert flpbench.solve("med/500-1000").row["best_known"] == 99_169
    assert flpbench.solve("med/500-1000", settings={"problem.p": 300}).row["best_known"] is None


@pytest.mark.parametrize(
    ("name", "optimum"), [("pmed/pmed1", 5819), ("tsplib/rl1304_p300", 177_326)]
)
def test_published_p_medians(data, name, optimum):
    """`exact` proves the published optima of p-median benchmarks."""
    run = flpbench.solve(name, "exact")
    assert (run.status, run.objective, run.gap_pct) == ("optimal", optimum, 0)


def test_against_spopt():
    """The p-median optima agree with spopt's, with and without capacities."""
    locate = pytest.importorskip("spopt.locate", reason="spopt is not installed")
    pulp, rng = pytest.importorskip("pulp"), np.random.default_rng(0)
    distances, demands = rng.integers(1, 99, (25, 10)), rng.integers(1, 9, 25)
    costs, capacities = distances * demands[:, None], np.full(10, 45)
    ours = {
        None: flpbench.UflpInstance.from_matrix(np.zeros(10), costs, demands),
        45: flpbench.CflpInstance.from_matrix(np.zeros(10), capacities, demands, costs),
    }
    for capacity, instance in ours.items():
        model = locate.PMedian.from_cost_matrix(
            distances, demands, p_facilities=3, facility_capacities=capacity and capacities
        ).solve(pulp.PULP_CBC_CMD(msg=False))
        assert_solves(instance, "exact", {"problem.p": 3}, model.problem.objective.value())


def test_a_sweep_of_p_shows_in_the_report():
    """A campaign over several values of p reports the cost and the distances for each."""
    line = np.array([[0, 0], [1, 0], [10, 0], [14, 0]])
    instance = flpbench.UflpInstance.from_points(np.zeros(4), line, line)
    keys = {"problem": {"name": "uflp", "p": [1, 2], "near_distance": 2}, "solvers": ["auto"]}
    flpbench.run_campaign(campaign(instances=[{"name": "line", "instance": instance}], **keys))
    assert "How many sites?" in flpbench.report("results/test").read_text()
    header, _, second = Path("results/test/report/sites_1.csv").read_text().splitlines()
    assert header.startswith("p,Status,Cost,Mean distance,Longest distance,Demand within 2 (%)")
    assert second == "2,optimal,5.0,1.25,4.0,75.0,18.0"
