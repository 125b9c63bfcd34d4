"""The solvers, the checker and the scenario generator of the robust CFLP."""

import itertools
from functools import cache

import numpy as np
import pytest

import flpbench
from flpbench.campaign.driver.single import SingleRun
from flpbench.core.budget import Budget
from flpbench.problems.capacitated import search
from flpbench.problems.robust_cflp.solvers import auto
from tests.helpers import campaign, transport_by_lp

P, SHORTAGE = 3, 60.0
SETTINGS = {"problem.p": P, "problem.shortage_cost": SHORTAGE}


@cache
def enumerated(seed, max_distance=np.inf):
    """Return a random instance, and SciPy's cost of each allowed set of sites in each scenario."""
    rng = np.random.default_rng(seed)
    costs = rng.uniform(0, 70, (3, 9, 7))
    costs[rng.random(costs.shape) < 0.1] = np.inf
    forced = {"forced_open": [2], "forced_closed": [0]} if seed % 2 else {}
    demands = rng.uniform(0, 9, (3, 9)) * (rng.random((3, 9)) > 0.1)
    instance = flpbench.RobustCflpInstance.from_scenarios(
        rng.uniform(20, 90, (3, 7)),
        rng.uniform(8, 20, 7),
        demands,
        costs,
        [0.5, 0.3, 0.2],
        **forced,
    )
    sets = [
        list(each)
        for each in itertools.combinations(range(7), P)
        if not forced or (2 in each and 0 not in each)
    ]

    def cost(s, opened):
        near = np.where(costs[s] > max_distance, np.inf, costs[s])
        rates = np.column_stack([near[:, opened], np.full(9, SHORTAGE)])
        return instance.fixed_costs[s, opened].sum() + transport_by_lp(
            rates, demands[s], [*instance.capacities[opened], 1e6]
        )

    return instance, np.array([[cost(s, opened) for s in range(3)] for opened in sets])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("auto", {}),
        ("vns", {}),
        ("mip", {"solver.backend": "highs", "solver.warm_start": True}),
        ("mip", {"solver.backend": "gurobi"}),
    ],
)
def test_both_objectives_against_enumeration(seed, name, more):
    """Each solver finds the least regret, and the least expected cost under each kind of limit."""
    instance, costs = enumerated(seed)
    regrets, expected = costs / costs.min(axis=0) - 1, costs @ instance.probabilities
    least = regrets.max(axis=1).min()
    each = (regrets[regrets.max(axis=1).argmin()] + 0.02).tolist()
    for keys, optimum in (
        ({"problem.objective": "regret"}, least),
        ({}, expected.min()),
        ({"problem.rho": least + 1e-4}, expected[regrets.max(axis=1) <= least + 1e-4].min()),
        ({"problem.rho": each}, expected[(regrets <= each).all(axis=1)].min()),
    ):
        found = flpbench.solve(instance, name, settings=SETTINGS | keys | more)
        assert found.objective == pytest.approx(optimum, abs=1e-8), keys
        assert found.status == ("feasible" if name == "vns" else "optimal")
        assert [row["optimum"] for row in found.metrics["scenarios"]] == pytest.approx(
            costs.min(axis=0)
        )


@pytest.mark.parametrize("seed", range(4))
def test_the_lagrangian_bound_holds_without_enumeration(seed, monkeypatch):
    """With its enumeration turned off, `auto` finds the optimum and a valid bound close to it."""
    instance, costs = enumerated(seed)
    flpbench.solve(instance, settings=SETTINGS)
    monkeypatch.setattr(search, "MAX_SETS_ENUMERATED", 0)
    for objective, optimum in (
        ("regret", (costs / costs.min(axis=0)).max(axis=1).min() - 1),
        ("expected", (costs @ instance.probabilities).min()),
    ):
        found = flpbench.solve(
            instance, settings=SETTINGS | {"problem.objective": objective, "solver.rounds": 2}
        )
        assert found.objective == pytest.approx(optimum)
        assert optimum - 0.2 * (1 + optimum) < found.bound <= optimum + 1e-9


@pytest.mark.parametrize(
    ("name", "status"),
    [("auto", "infeasible"), ("mip", "infeasible"), ("vns", "timeout"), ("sa", "timeout")],
)
def test_a_limit_that_nothing_meets(name, status):
    """The run reports the least regret found, and is infeasible only if its solver has a proof."""
    instance, costs = enumerated(0)
    least = (costs / costs.min(axis=0)).max(axis=1).min() - 1
    found = flpbench.solve(instance, name, settings=SETTINGS | {"problem.rho": least / 2})
    assert found.status == status
    assert (
        found.metrics["least_regret"] == pytest.approx(least)
        if name == "auto"
        else found.metrics["least_regret"] >= least - 1e-9
    )
    assert "least regret found" in found.error


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["auto", "mip"])
def test_a_longest_distance_against_enumeration(seed, name):
    """Each objective is right where the demand beyond `max_distance` goes unmet."""
    instance, costs = enumerated(seed, 25)
    regrets = (costs / costs.min(axis=0)).max(axis=1) - 1
    expected, rho = costs @ instance.probabilities, regrets.min() + 1e-6
    for keys, optimum in (
        ({"problem.objective": "regret"}, regrets.min()),
        ({}, expected.min()),
        ({"problem.rho": rho}, expected[regrets <= rho].min()),
    ):
        found = flpbench.solve(
            instance, name, settings=SETTINGS | keys | {"problem.max_distance": 25}
        )
        assert (found.status, found.objective) == ("optimal", pytest.approx(optimum, abs=1e-8))


@pytest.mark.parametrize("margin", [-1e-6, 1e-6])
@pytest.mark.parametrize("anneals", [True, False])
def test_a_limit_near_the_least_regret(margin, anneals, monkeypatch):
    """A row is infeasible exactly if no set meets the limit, however late a set is found.

    Without the annealing, the first round often misses the only set within the limit.
    """
    for seed in range(12):
        instance, costs = enumerated(seed)
        regrets = (costs / costs.min(axis=0)).max(axis=1) - 1
        if (rho := regrets.min() + margin) < 0:
            continue
        run = SingleRun(instance, SETTINGS | {"problem.rho": rho, "solver.rounds": 1})
        # The scenarios' optima are prepared first, by the search at its usual effort.
        assert run.configured.optimal_costs == pytest.approx(costs.min(axis=0))
        with monkeypatch.context() as patch:
            patch.setattr(auto, "FIRST_WORK", 1e5)
            if not anneals:
                patch.setattr(search.SiteSearch, "anneal", lambda *_: None)
            row = run.solve()
        if margin < 0:
            assert row["status"] == "infeasible"
            assert row["metrics"]["least_regret"] == pytest.approx(regrets.min())
        else:
            assert row["status"] in ("optimal", "feasible"), row["error"]
            expected = costs @ instance.probabilities
            assert row["objective"] == pytest.approx(expected[regrets <= rho].min())


def test_an_untimed_run_ignores_the_clock(monkeypatch):
    """On a clock that races, the search still reaches the least regret and its proof."""
    monkeypatch.setattr(auto, "FIRST_WORK", 1e5)
    for seed in range(12):
        instance, costs = enumerated(seed)
        least = (costs / costs.min(axis=0)).max(axis=1).min() - 1
        target = SingleRun(instance, SETTINGS | {"problem.rho": max(least - 1e-6, 0)}).configured
        with monkeypatch.context() as patch:
            ticks = itertools.count(step=100.0)
            patch.setattr(Budget, "elapsed", property(lambda _, ticks=ticks: next(ticks)))
            params, rng = auto.AutoParams(rounds=1), np.random.default_rng(0)
            result = auto.solve.solve(target, params, rng, Budget())
        if least > 1e-6:
            assert (result.bound, result.metrics["least_regret"]) == (np.inf, pytest.approx(least))


def two_sites():
    """Return two sites and one customer, whose demand exceeds the first site when it is busy."""
    return flpbench.RobustCflpInstance.from_scenarios(
        [10, 30], [5, 8], [[4], [7]], [[1, 2]], [0.75, 0.25], ["calm", "busy"]
    )


def test_unmet_demand_by_hand():
    """Each scenario's cost, unmet demand and optimum are as worked out by hand."""
    checked = flpbench.check(
        two_sites(), {"open": [0]}, {"problem.p": 1, "problem.shortage_cost": 100}
    )
    rows = [
        (row["scenario"], row["cost"], row["unmet_demand"], row["optimum"])
        for row in checked.metrics["scenarios"]
    ]
    assert rows == [("calm", 14, 0, 14), ("busy", 215, 2, 44)]
    assert checked.objective == 0.75 * 14 + 0.25 * 215


def test_the_checker_names_the_scenario_beyond_its_limit():
    """A solution whose regret is too large in one scenario is rejected with that one's name."""
    assert (
        "'busy'"
        in flpbench.check(
            two_sites(), {"open": [0]}, {"problem.p": 1, "problem.rho": {"calm": 0, "busy": 1}}
        ).error
    )


def test_the_checker_counts_the_open_sites():
    """A solution that opens more than p sites is rejected with both numbers."""
    assert (
        "2 sites are open, not 1"
        in flpbench.check(two_sites(), {"open": [0, 1]}, {"problem.p": 1}).error
    )


def test_the_generator_follows_the_paper():
    """At level 0.5 the multipliers, the probabilities and the capacities are the paper's."""
    instance = SingleRun("rahmaniani/12-1", {"uncertainty.level": 0.5, "problem.p": 2}).configured
    demand_ratios = instance.demands[1:] / instance.demands[0]
    apart = instance.unit_costs[0] > 0
    cost_ratios = instance.unit_costs[1:, apart] / instance.unit_costs[0, apart]
    assert [demand_ratios.min(), demand_ratios.max()] == pytest.approx([0.5, 1.5], abs=0.05)
    assert [cost_ratios.min(), cost_ratios.max()] == pytest.approx([0.8, 1.3], abs=0.01)
    totals = instance.demands.sum(axis=1)
    assert instance.probabilities == pytest.approx(totals / totals.sum())
    assert instance.capacities == pytest.approx(totals.max() / 2)


def test_runs_share_the_scenario_optima(tmp_path):
    """All runs of a campaign share one stored optimum for each scenario, and its timing."""
    problem = {"name": "robust_cflp", "p": 2, "scenarios": 3, "objective": ["expected", "regret"]}
    runs = flpbench.run_campaign(
        campaign(problem=problem, instances=["rahmaniani/9-7"], solvers=["vns", "sa"], levels=[0.5])
    )
    assert len(runs) == 8
    assert runs.preparation_seconds.nunique() == 1
    assert len(list((tmp_path / "results/test/shared").iterdir())) == 3


def test_more_open_sites_than_sites_are_refused(cli):
    """The message gives p and the number of sites."""
    cli("solve", "rahmaniani/10", "problem.p=11").refuses("p=11", "10")


def test_too_few_regret_limits_are_refused(cli):
    """The message gives the numbers of limits and of scenarios."""
    cli("solve", "rahmaniani/10", "uncertainty.level=0.5", "problem.rho=[0.1,0.2]").refuses(
        "2 limits for 10 scenarios"
    )


def test_a_level_above_one_is_refused(cli):
    """The message names the key and its value."""
    cli("solve", "rahmaniani/10", "uncertainty.level=5").refuses("uncertainty.level=5")


def test_probabilities_must_sum_to_one():
    """The message gives the sum that was found."""
    with pytest.raises(flpbench.InputError, match=r"sum to 0\.9, not 1"):
        flpbench.RobustCflpInstance.from_scenarios([1], None, [1], [[1]], [0.5, 0.4])
