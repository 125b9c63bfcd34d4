"""Nothing that one run does or returns reaches another run, the checker or the report."""

import json
import textwrap
from pathlib import Path

import psutil
import pytest

import flpbench
from tests.helpers import campaign, is_gone, wait_until

# Opening site k alone costs 100 (k + 1) + 6.
TINY = {"name": "tiny", "instance": flpbench.UflpInstance.from_matrix([100, 200, 300], [[6, 6, 6]])}
SOLVER = """
import os, subprocess, sys, time
import numpy as np
import flpbench

class Params(flpbench.Parameters):
    site: int = 0

@flpbench.solver("mine", problem="uflp", params=Params)
def solve(instance, params, rng, budget):
    solution, metrics = instance.solution([params.site]), {{}}
{}
    return flpbench.Result(solution, metrics=metrics)
"""
LIMITS = pytest.mark.parametrize("time_limit", [None, 60], ids=["unguarded", "guarded"])


def run(body, **keys):
    """Return the rows, by site, of three runs of a solver with these lines in it."""
    Path("mine.py").write_text(SOLVER.format(textwrap.indent(textwrap.dedent(body), "    ")))
    solver = {"name": "mine.py", "site": [0, 1, 2]}
    return flpbench.run_campaign(campaign(instances=[TINY], solvers=[solver], seeds=1, **keys))


@LIMITS
@pytest.mark.parametrize(
    "ending", ["sys.exit(0)", "1 / 0", "return flpbench.Result(instance.solution([2]))"]
)
def test_a_forked_child_never_answers_for_its_parent(ending, time_limit):
    """However the child leaves the solver, each row has its own run's cost."""
    body = f"""
    if (child := os.fork()) == 0:
        budget.record(1.0, instance.solution([2]))
        {ending}
    os.waitpid(child, 0)
    """
    assert list(run(body, time_limit=time_limit).objective) == [106, 206, 306]


@LIMITS
def test_no_child_outlives_its_run(time_limit):
    """Each run leaves a detached grandchild with an empty environment, and looks for the last."""
    body = """
    if os.path.exists("pid"):
        metrics["survived"] = os.path.exists(f"/proc/{open('pid').read().strip()}")
    subprocess.run("env -i setsid sleep 100 >/dev/null 2>&1 & echo $! > pid", shell=True)
    """
    assert list(run(body, time_limit=time_limit).survived[1:]) == [False, False]
    assert not psutil.pid_exists(int(Path("pid").read_text()))


def test_a_child_of_the_script_itself_is_left_alone():
    """Only what a run has started is ended with it."""
    own = psutil.Popen(["sleep", "100"])
    try:
        run("subprocess.Popen(['sleep', '100'])")
        assert not is_gone(own)
    finally:
        own.kill()
        own.wait()


def test_the_children_of_a_run_that_crashes_are_ended():
    """The child has left the process group, and its parent dies without a word."""
    body = """
    child = subprocess.Popen(["/bin/sleep", "100"], start_new_session=True, env={})
    open("pid", "w").write(str(child.pid))
    os._exit(3)
    """
    run(body, time_limit=60, executor={"name": "serial", "retries": 0})
    pid = int(Path("pid").read_text())
    wait_until(lambda: not psutil.pid_exists(pid) or is_gone(psutil.Process(pid)), 20)


@LIMITS
def test_the_working_folder_and_the_environment_are_restored(time_limit):
    """Each run finds them as the first did."""
    body = """
    metrics = {"folder": os.getcwd(), "seen": "LEFT_BEHIND" in os.environ}
    os.chdir("/")
    os.environ["LEFT_BEHIND"] = "1"
    """
    here, runs = str(Path.cwd()), run(body, time_limit=time_limit)
    assert (set(runs.folder), set(runs.seen), str(Path.cwd())) == ({here}, {False}, here)


@pytest.mark.parametrize(
    "body", ["np.seterr(all='raise')", "__import__('warnings').simplefilter('error')"]
)
def test_a_runs_handling_of_errors_does_not_fail_the_next(body):
    """The later runs divide by zero, which NumPy only warns of by default."""
    runs = run(f"if params.site == 0: {body}\nelse: np.ones(1) / 0")
    assert list(runs.objective) == [106, 206, 306]


@pytest.mark.parametrize(
    "body",
    [
        "instance.fixed_costs.setflags(write=True); instance.fixed_costs[:] = 0",
        "instance.fixed_costs.base[:] = 0",
        "object.__setattr__(instance, 'fixed_costs', np.zeros(3))",
        "vars(instance.network)['facility_ids'] = (7, 8, 9)",
    ],
)
def test_a_solver_that_forces_a_change_changes_only_its_own_copy(body):
    """Its own run may fail. The checker and the later runs have the instance as it was."""
    runs = run(f"if params.site == 0: {body}")
    assert runs.objective.fillna(106).tolist() == [106, 206, 306]
    assert flpbench.read_solution("results/test", runs.run_id[2])["open"] == [2]


@LIMITS
@pytest.mark.parametrize(
    "raised",
    [
        "KeyboardInterrupt",
        "GeneratorExit",
        "SystemExit(3)",
        "OSError(28, 'No space left on device')",
        "flpbench.Skip(chr(0xD800))",
        "type('Odd', (Exception,), {'__str__': lambda self: 1 / 0})",
    ],
)
def test_whatever_a_solver_raises_ends_in_its_row(raised, time_limit):
    """The other runs go on."""
    runs = run(f"if params.site == 0: raise {raised}", time_limit=time_limit)
    assert runs.status[0] in ("error", "skipped")
    assert list(runs.objective[1:]) == [206, 306]


def test_whatever_a_solver_reports_is_stored_and_reported(cli):
    """Odd values, and names that the report uses for figures of its own."""
    body = """
    odd = [0.25, {"mean": "x"}, [1, {"cost": None}]][params.site]
    names = "risk candidates scenarios traceback backend variant seconds metric_seconds late Index"
    metrics = dict.fromkeys(names.split(), odd)
    metrics |= {(1, 2): 10**400, chr(0xD800): chr(0xD800), "large": 2**70, "wide": np.longdouble(2)}
    metrics["itself"] = metrics
    budget.record(np.float32(1e38), seconds=np.float32(0.001))
    for cost in (np.nan, -1e308, -np.inf):
        budget.record(cost, seconds=np.nan)
    """
    runs = run(body)
    assert list(runs.objective) == [106, 206, 306]
    assert (runs.risk[0], runs.wide[0], runs.large[0]) == (0.25, 2, 2.0**70)
    assert json.loads(runs.metrics[1])["risk"] == {"mean": "x"}
    for command in ("report", "log", "status"):
        assert cli(command, "results/test").status == 0
    shown = cli("solve", "med-like/10-10-1", "solver=mine.py", "solver.site=2")
    assert (shown.status, "Objective" in shown.out) == (0, True)
