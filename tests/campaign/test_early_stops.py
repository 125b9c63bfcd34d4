"""Runs that end before their limit: at the target of `stop_at`, or at a tuner's cutoff."""

import json
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

import flpbench
from flpbench.campaign.config.compose import compose
from flpbench.campaign.driver.runner import open_runner
from flpbench.campaign.grid.layout import Job, lay_out
from flpbench.core.budget import Budget
from flpbench.publishing.select import described
from flpbench.reporting.setup_text import setup_paragraph
from flpbench.results.folder import ResultsFolder
from flpbench.results.runs import load_runs
from tests.campaign.test_executables import TINY
from tests.helpers import campaign, campaign_file

# On TINY, opening site k alone costs 100 (k + 1) + 6.
SOLVER = """
import time
import flpbench

@flpbench.solver("mine", problem="uflp")
def solve(instance, params, rng, budget):
    metrics, site = {{}}, 0
    {body}
    return flpbench.Result({{"open": [site]}}, metrics=metrics)
"""
DESCENT = """
    for site in (2, 1, 0):
        budget.record(106 + 100 * site, {"open": [site]})
        if budget.expired:
            break
"""
OPENS = 'FILE=$1\nopens() { echo "{\\"open\\": [$1]}" > "$FILE"; }\n'
SPIN = "while :; do sleep 0.01; done"


def tiny(solver, value=106, **keys):
    """Return a campaign on the tiny instance, whose best-known cost is `value`."""
    Path("known.csv").write_text(f"instance,best_known\ntiny,{value}\n")
    return campaign(instances=[TINY], solvers=[solver], seeds=1, best_known="known.csv") | keys


def python(body):
    Path("mine.py").write_text(SOLVER.format(body=body.strip()))
    return "mine.py"


def program(text, *arguments):
    Path("solver.sh").write_text(OPENS + text)
    return {"name": "external", "command": ["sh", "solver.sh", "{solution}", *arguments]}


def run(solver, value=106, **keys):
    return flpbench.run_campaign(tiny(solver, value, **keys))


@contextmanager
def evaluating(keys):
    """Yield a function that makes a job with these options, and returns its row and its metrics."""
    grid = lay_out(compose(keys, {}))

    def evaluate(cutoff=None, **options):
        ((variant, cells),) = grid.groups(grid.instances[0], cutoff=cutoff)
        ((row,),) = runner.evaluate([Job(grid.instances[0], variant, cells, 1, cutoff, **options)])
        return row, json.loads(row["metrics"])

    with open_runner(grid, None) as runner:
        yield evaluate


def test_all_parts_of_a_budget_see_the_stop():
    """A subproblem's cost stops nothing, and a reformulation's solution is converted first."""
    budget = Budget(1000, stop_rule=lambda seconds, cost, solution: solution() == "1")
    parts = [budget, budget.at_most(500), budget.untraced(), budget.converting(str)]
    parts[2].record(1, lambda: "1")
    assert not any(part.expired for part in parts)
    parts[3].record(1, 1)
    assert all(part.expired and part.remaining == 0 for part in parts)
    assert budget.limit == 1000


@pytest.mark.parametrize(("stop_at", "cost"), [(0, 106), (94.3, 106), (94.4, 206), (200, 306)])
def test_a_run_ends_at_the_first_incumbent_within_the_gap(stop_at, cost):
    """The gap of 206 to 106 is 94.34%."""
    row = run(python(DESCENT), stop_at=stop_at).iloc[0]
    assert (row.objective, row.stop_at) == (cost, stop_at)
    assert row.gap_pct <= stop_at
    assert 0 < row.seconds_to_target < row.seconds


@pytest.mark.parametrize(("value", "is_met"), [(1156.909, True), (1156.908, False), (1156, False)])
def test_the_target_allows_for_the_rounding_of_a_published_value(value, is_met):
    """The solution costs 1156.9092."""
    instance = flpbench.UflpInstance.from_matrix([1156], [[0.9092]])
    runs = run(python("pass"), value, stop_at=0, instances=[TINY | {"instance": instance}])
    assert ("seconds_to_target" in runs) == is_met


def test_a_solver_that_records_nothing_has_reached_the_target_at_its_end():
    row = run(python("pass"), stop_at=0).iloc[0]
    assert row.seconds_to_target == row.seconds


def test_a_false_claim_neither_stops_the_run_nor_sets_its_time():
    """The true incumbent comes after a lower claim, which keeps it out of the trace."""
    body = """
    budget.record(1, {"open": [2]})
    metrics = {"was_stopped": budget.expired, "refuted_at": budget.elapsed}
    budget.record(106, {"open": [0]})
    """
    row = run(python(body), stop_at=0).iloc[0]
    assert not row.was_stopped
    assert row.refuted_at < row.seconds_to_target < row.seconds


def test_only_the_checked_solution_gives_a_row_its_time_to_target():
    """Neither a bare cost nor a metric of that name passes for a solution at the target."""
    body = "budget.record(106); site = 2; metrics = {'seconds_to_target': 0}"
    assert "seconds_to_target" not in run(python(body), stop_at=0)


def test_the_budget_does_not_show_the_target():
    body = (
        "metrics['seen'] = str([getattr(each, '__dict__', each) for each in vars(budget).values()])"
    )
    assert "123456." not in run(python(body), 123456.5, stop_at=0).seen[0]


@pytest.mark.slow
def test_another_stop_at_makes_other_runs():
    """They stand beside the old rows under other labels, and the set-up paragraph tells."""
    solver = python(DESCENT)
    for stop_at in (None, 0, 100, 0.0):
        run(solver, stop_at=stop_at)
    runs = load_runs(results := ResultsFolder("results/test"))
    assert list(runs.variant) == ["mine", "mine(stop_at=0)", "mine(stop_at=100)"]
    assert len(results.superseded()) == 0
    assert "at most 0% or 100%" in setup_paragraph(described(runs, results), [results])


def test_a_solvers_own_metrics_do_not_pass_for_an_early_stop():
    body = "metrics = {'stop_at': rng.random(), 'cutoff_seconds': 3, 'seconds_to_target': 7}"
    runs = run(python(body), seeds=2)
    assert list(runs.variant) == ["mine", "mine"]
    assert list(runs.seconds_to_target) == [7, 7]


def test_rows_whose_target_has_moved_are_run_again(caplog):
    solver = python(DESCENT)
    first = run(solver, 206, stop_at=0)
    assert run(solver, 206, stop_at=0).finished_at[0] == first.finished_at[0]
    assert (first.objective[0], run(solver, 106, stop_at=0).objective[0]) == (206, 106)
    assert "1 old rows move to superseded/" in caplog.text


def test_folders_with_different_targets_are_not_merged(cli):
    solver = python(DESCENT)
    run(solver, 206, stop_at=0, output="a", seeds=[1])
    run(solver, 106, stop_at=0, output="b", seeds=[2])
    cli("merge", "both", "a", "b").refuses("'tiny'", "stop_at")


@pytest.mark.slow
def test_a_comparison_warns_of_different_stops(cli):
    keys = {"instances": ["med-like/20-10-1", "med-like/20-10-2"], "reference": {"enabled": True}}
    for name, stop_at in (("a", 0), ("b", None)):
        flpbench.run_campaign(campaign(solvers=["savings"], output=name, stop_at=stop_at, **keys))
    outcome = cli("compare", "a", "b")
    assert "different values of stop_at" in " ".join((outcome.out + outcome.err).split())


def test_stop_at_needs_a_reference(cli):
    cli("solve", "med-like/20-10-1", "stop_at=0").refuses("stop_at=0", "no reference")
    cli("run", campaign_file(), "stop_at=-1").refuses("stop_at=-1")
    with pytest.raises(flpbench.InputError, match="no reference"):
        flpbench.run_campaign(campaign(stop_at=0))


def test_a_case_without_a_reference_runs_to_its_end(caplog):
    runs = run(python(DESCENT), stop_at=100, instances=[TINY, TINY | {"name": "unknown"}])
    assert list(runs.objective) == [206, 106]
    assert list(runs.seconds_to_target.notna()) == [True, False]
    assert "'unknown'. Those runs have no target" in caplog.text


@pytest.mark.slow
def test_each_level_is_judged_by_its_own_cost():
    """The solver sees nominal costs, at which site 1 meets the target, and at level 0 it stops."""
    runs = run(python(DESCENT), 206, stop_at=0, levels=[0, 20], uncertainty="peidro")
    assert list(runs.objective < 206) == [False, True]
    assert runs.seconds_to_target.notna().all()


def test_solve_takes_stop_at():
    Path("known.csv").write_text("instance,best_known\ninstance,206\n")
    keys = {"stop_at": 0, "settings": {"best_known": "known.csv"}}
    solved = flpbench.solve(TINY["instance"], python(DESCENT), **keys)
    assert solved.objective == 206
    assert "seconds_to_target" in solved.metrics


@pytest.mark.parametrize(
    "text",
    [f"opens 0; {SPIN}", f"trap 'opens 0; exit' TERM; echo flpbench: incumbent 106; {SPIN}"],
)
def test_a_program_gets_sigterm_at_the_target(text):
    """It would run for ever. It has written its solution, or does so on the signal."""
    row = run(program(text), stop_at=0).iloc[0]
    assert (row.status, row.objective) == ("feasible", 106)
    assert row.seconds_to_target < row.seconds
    assert pd.isna(row.error)


@pytest.mark.slow
def test_a_program_that_ignores_sigterm_is_ended():
    row = run(program(f"trap '' TERM; opens 0; {SPIN}"), stop_at=0).iloc[0]
    assert row.seconds_to_target < row.seconds


@pytest.mark.slow
def test_a_killed_run_keeps_its_time_to_target():
    body = DESCENT + "    time.sleep(1000)"
    row = run(python(body), stop_at=0, time_limit=0.5, tolerance=0.5, grace=0.5).iloc[0]
    assert "killed" in row.error
    assert row.objective == 106
    assert row.seconds_to_target < 1 < row.seconds


BUILT_IN = [
    ("uflp", "med-like/60-100-1", ["auto", "exact", "ils", "tspr", "savings", "mip"]),
    ("cflp", None, ["auto", "exact", "mip", "random_ls"]),
    ("robust_cflp", None, ["auto", "mip", "sa", "vns"]),
    ("lrp", None, ["auto", "deterministic", "sim_ils"]),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "name", "solver"), [(*each[:2], solver) for each in BUILT_IN for solver in each[2]]
)
def test_built_in_solvers_stop_and_are_otherwise_unchanged(problem, name, solver):
    """A target out of reach changes no answer, and the first incumbent meets a distant one."""
    from flpbench.registry.problems import find_problem

    sample = find_problem(problem).load().samples()[0]
    instance, settings = (name, {}) if name else (sample.instance, dict(sample.settings))

    def solve(value, stop_at):
        title = instance if isinstance(instance, str) else "instance"
        Path("known.csv").write_text(f"instance,best_known\n{title},{value}\n")
        keys = settings | {"problem": problem, "best_known": "known.csv"}
        return flpbench.solve(instance, solver, stop_at=stop_at, settings=keys)

    plain, missed, stopped = solve(1, None), solve(1e-9, 0), solve(1e15, 0)
    assert (missed.solution, missed.bound) == (plain.solution, plain.bound)
    assert "seconds_to_target" not in missed.metrics
    assert stopped.metrics["seconds_to_target"] <= stopped.seconds


@pytest.mark.slow
def test_a_cutoff_ends_a_run_that_plans_for_the_limit():
    """The row has an id and a label of its own."""
    body = """
    metrics = {"limit": budget.limit, "planned": budget.remaining}
    while not budget.expired:
        time.sleep(0.01)
    metrics["left"] = budget.remaining
    """
    keys = tiny(python(body), time_limit=1000, tolerance=100)
    with evaluating(keys) as evaluate:
        (row, metrics), (other, _) = evaluate(0.05), evaluate(0.1)
    assert (row["status"], row["time_limit"], metrics["cutoff_seconds"]) == ("feasible", 1000, 0.05)
    assert (metrics["limit"], metrics["left"]) == (1000, 0)
    assert len({row["cell_id"], other["cell_id"], *lay_out(compose(keys, {})).cell_ids()}) == 3
    assert "mine(cutoff_seconds=0.05)" in set(load_runs(ResultsFolder("results/test")).variant)


@pytest.mark.slow
def test_a_program_is_told_the_limit_and_gets_sigterm_at_the_cutoff():
    text = f"trap 'opens 1; exit' TERM; echo flpbench: metric told $2; {SPIN}"
    keys = tiny(program(text, "{time_limit}"), time_limit=1000, tolerance=500, grace=500)
    with evaluating(keys) as evaluate:
        row, metrics = evaluate(1)
    assert (row["objective"], row["error"], metrics["told"]) == (206, None, 1000)
    assert row["seconds"] < 500


@pytest.mark.slow
def test_a_run_that_ignores_its_cutoff_is_killed():
    with evaluating(tiny(python("time.sleep(1000)"), time_limit=1000, grace=0.2)) as evaluate:
        row, metrics = evaluate(0.1)
    assert (row["status"], metrics["cutoff_seconds"]) == ("timeout", 0.1)
    assert "killed after 0.3 s" in row["error"]


def test_a_cutoff_needs_a_time_limit_and_cells_of_its_own():
    grid = lay_out(compose(tiny(python("pass")), {}))
    (job,) = grid.jobs()
    with pytest.raises(flpbench.InputError, match="time_limit"):
        list(grid.groups(job.instance, cutoff=1))
    with pytest.raises(ValueError, match="cutoff=1"):
        Job(job.instance, job.variant, job.cells, 1, cutoff=1)
