"""Only what a run finds within its time limit and the tolerance counts."""

from pathlib import Path

import pytest

import flpbench
from tests.campaign.test_isolation import TINY
from tests.helpers import campaign

# A quick solver has ten times as long as it needs, and a slow one sleeps past the deadline.
LIMITS = {"time_limit": 0.1, "tolerance": 0.4}
SLOW = """
import time
import flpbench

class Params(flpbench.Parameters):
    first: int | None = None

@flpbench.solver("slow", problem="uflp", params=Params)
def solve(instance, params, rng, budget):
    solution = {"open": [params.first]}
    if params.first is not None:
        budget.record(106 + 100 * params.first, solution)
    time.sleep(0.6)
    solution["open"] = [0]
    budget.record(106, solution)
    return flpbench.Result(solution, bound=106)
"""


def slow(first, **keys):
    Path("slow.py").write_text(SLOW)
    keys = {"solvers": [{"name": "slow.py", "first": first}], **LIMITS, **keys}
    return flpbench.run_campaign(campaign(instances=[TINY], seeds=1, **keys))


def program(text, **keys):
    Path("solver.sh").write_text(
        'opens() { echo "{\\"open\\": [$1]}" > "$FILE"; }\nFILE=$1\n' + text
    )
    solver = {"name": "external", "command": ["sh", "solver.sh", "{solution}"]}
    keys = campaign(instances=[TINY], solvers=[solver], seeds=1, **LIMITS | keys)
    return flpbench.run_campaign(keys).iloc[0]


def test_the_row_keeps_the_last_solution_found_in_time(cli):
    """The solver improves the recorded object in place, after the deadline."""
    run = slow(2).iloc[0]
    assert (run.status, run.objective, run.late_objective) == ("feasible", 306, 106)
    assert run.error.startswith("late")
    assert list(flpbench.read_traces("results/test").objective) == [306]
    assert flpbench.read_solution("results/test", run.run_id)["open"] == [2]


@pytest.mark.parametrize(
    ("early", "late"),
    [
        ("budget.record(306, lambda: {'open': [site]})", "pass"),
        ("budget.record(306, {'open': [2]}); budget.record(0)", "pass"),
        ("budget.record(306, {'open': [2]})", "budget.record(106, {'open': [0]}, seconds=0.01)"),
    ],
    ids=["built later", "false cost", "dated back"],
)
def test_a_late_solution_cannot_pass_for_a_timely_one(early, late):
    """Each solver has only site 2 by the deadline, and returns site 0 after it."""
    lines = ["site = 2", early, "time.sleep(0.9)", "site = 0", late]
    body = "".join(f"    {line}\n" for line in [*lines, "return flpbench.Result({'open': [0]})"])
    Path("sly.py").write_text(SLOW.partition("    solution =")[0] + body)
    runs = flpbench.run_campaign(campaign(instances=[TINY], solvers=["sly.py"], seeds=1, **LIMITS))
    assert runs.objective[0] == 306


def test_a_timely_solution_counts_and_its_late_proof_does_not():
    """The optimum was known at once, and the bound came after the deadline."""
    run = slow(0).iloc[0]
    assert (run.status, run.objective) == ("feasible", 106)


def test_a_run_within_the_tolerance_is_not_late():
    """The same solver, with more tolerance than it overruns."""
    run = slow(None, tolerance=30).iloc[0]
    assert (run.status, run.objective) == ("optimal", 106)


def test_without_a_timely_solution_the_row_and_every_table_say_late(cli):
    """The late optimum does not win against a worse solution that came in time."""
    Path("known.csv").write_text("instance,best_known\ntiny,106\n")
    runs = slow([None, 2], best_known="known.csv")
    assert dict(zip(runs.variant, runs.status, strict=True)) == {
        "slow": "timeout",
        "slow(first=2)": "feasible",
    }
    assert cli("report", "results/test").status == 0
    for name in ("summary", "overall", "paper", "failures"):
        assert "late" in Path(f"results/test/report/{name}.md").read_text().lower()
    assert "Late runs" in cli("compare", "results/test").err
    assert flpbench.compare("results/test").summary.solver.iloc[0] == "slow(first=2)"


def test_a_program_that_ignores_the_limit_keeps_its_timely_solution():
    """It also ignores SIGTERM, and writes the optimum within the grace."""
    run = program("trap '' TERM; opens 2; sleep 2; opens 0")
    assert (run.status, run.objective, run.late_objective) == ("feasible", 306, 106)


@pytest.mark.parametrize("grace", [None, 0])
def test_a_program_gets_sigterm_and_what_it_then_writes_counts(grace):
    """Also where there is no grace before the kill."""
    run = program("trap 'opens 1; exit 143' TERM; sleep 100", grace=grace, time_limit=0.5)
    assert (run.status, run.objective) == ("feasible", 206)


def test_a_program_that_dies_of_sigterm_is_late_and_no_error():
    """It had written nothing."""
    run = program("sleep 100")
    assert (run.status, run.error[:4]) == ("timeout", "late")
