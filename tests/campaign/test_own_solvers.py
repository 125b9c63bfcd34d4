"""Users' own solvers: Python files, installed entry points and external programs."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import flpbench
from tests.helpers import FLPBENCH, MOODY, ROOT, campaign


def external(script, *more):
    """Return the settings that run a Python script as an external solver."""
    return {
        "solver": "external",
        "solver.command": [sys.executable, "-c", script, "{instance}", "{solution}", *more],
    }


WRITE = "import sys, json, time; write = lambda text: open(sys.argv[2], 'w').write(text); "


def test_the_shipped_example_campaign(monkeypatch, tmp_path):
    """examples/own-solvers.yaml runs all its solvers, and its program matches `savings`."""
    monkeypatch.chdir(ROOT)
    runs = flpbench.run_campaign(
        "examples/own-solvers.yaml",
        {"output": tmp_path, "executor": "serial", "tracking": "none", "report": False},
    )
    assert set(runs.variant) == {"auto", "external", "greedy(starts=1)", "greedy(starts=5)"}
    assert (runs.gap_pct >= 0).all()
    # The external program is the drop heuristic, and so is `savings`.
    for run in runs[runs.solver == "external"].itertuples():
        assert run.objective == flpbench.solve(run.instance, "savings").objective


def test_the_example_python_solver_keeps_the_contract():
    """examples/greedy.py passes `check_solver`."""
    flpbench.check_solver(str(ROOT / "examples/greedy.py"))


def test_the_example_program_keeps_the_contract(monkeypatch):
    """examples/drop.py passes `check_solver` as an external program."""
    monkeypatch.chdir(ROOT)
    flpbench.check_solver(
        "external",
        settings={
            "solver.command": [sys.executable, "examples/drop.py", "{instance}", "{solution}"]
        },
    )


def test_an_installed_entry_point():
    """A solver that a package registers is found by name, and solves as its file does."""
    Path("plugin-1.dist-info").mkdir()
    Path("plugin-1.dist-info/METADATA").write_text(
        "Metadata-Version: 2.1\nName: plugin\nVersion: 1\n"
    )
    Path("plugin-1.dist-info/entry_points.txt").write_text(
        "[flpbench.solvers]\ngreedy = plugin:solve\n"
    )
    Path("plugin.py").write_text((ROOT / "examples/greedy.py").read_text())
    command = [*FLPBENCH, "solve", "med-like/20-10-1", "solver=greedy", "time_limit=30", "--json"]
    output = subprocess.check_output(
        command, env=os.environ | {"PYTHONPATH": f"{Path.cwd()}:{ROOT / 'src'}"}
    )
    assert (
        json.loads(output)["objective"]
        == flpbench.solve("med-like/20-10-1", ROOT / "examples/greedy.py").objective
    )


@pytest.mark.parametrize("limit", [[], ["time_limit=30"]])
def test_what_a_solver_prints_stays_out_of_the_json(cli, limit):
    """`solve --json` stays valid JSON when the solver prints, with or without a time limit."""
    assert (
        cli(
            "solve", "med-like/20-10-1", f"solver={MOODY}", "solver.mood=chatty", *limit, "--json"
        ).json["status"]
        == "feasible"
    )


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("def f(:\n", "line 1: SyntaxError"),
        ("\nimport nowhere\n", "line 2: ModuleNotFoundError"),
        ("x = 1\n", "found 0"),
    ],
)
def test_a_broken_file_is_placed(cli, source, expected):
    """A solver file that cannot be loaded is refused with its name and the cause."""
    Path("mine.py").write_text(source)
    cli("solve", "med-like/20-10-1", "solver=mine.py").refuses("mine.py", expected)


def test_an_external_program_gets_its_arguments_untouched():
    """No shell reads the arguments, and braces that are no placeholder stay as they are."""
    script = WRITE + "assert sys.argv[3] == '$HOME; {x}'; write('{\"open\": [0]}')"
    found = flpbench.solve("med-like/20-10-1", settings=external(script, "$HOME; {x}"))
    assert found.status == "feasible", found.error


def test_an_external_program_answers_by_position():
    """The program never sees the user's ids, and the positions that it writes become those ids."""
    script = WRITE + "assert 'Lyon' not in open(sys.argv[1]).read(); write('1 1 99')"
    instance = flpbench.UflpInstance.from_matrix(
        [1, 2], [[3, 4], [5, 6]], facility_ids=["Nice", "Lyon"]
    )
    found = flpbench.solve(instance, settings=external(script))
    assert (found.objective, found.solution["open"]) == (12, ["Lyon"])


@pytest.mark.parametrize(
    ("script", "status", "complaint"),
    [
        ("print('no licence'); sys.exit(4)", "error", "status 4; its output ends: no licence"),
        ("", "error", "no solution file"),
        ("write('{\"open\": [77]}')", "invalid", "no facility '77'"),
    ],
)
def test_an_external_failure_is_a_row(script, status, complaint):
    """A crash, a missing answer and a wrong answer each give a row that states the cause."""
    found = flpbench.solve("med-like/20-10-1", settings=external(WRITE + script))
    assert found.status == status
    assert complaint in found.error


def test_an_external_program_is_killed_at_the_limit_and_keeps_its_incumbent():
    """A program that hangs is killed, and the solution that it wrote before then counts."""
    import psutil

    script = WRITE + (
        "import os; open('pid', 'w').write(str(os.getpid())); "
        "write('{\"open\": [3]}'); time.sleep(600)"
    )
    (run,) = flpbench.run_campaign(
        campaign(seeds=1, time_limit=2, grace=1), external(script)
    ).itertuples()
    assert (run.status, run.objective) == (
        "feasible",
        flpbench.check("med-like/20-10-1", {"open": [3]}).objective,
    )
    pid = int(Path("pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


@pytest.mark.parametrize(
    ("instance", "answer"),
    [
        ("cornuejols/2x3-9-1", "{'flows': [[j, 0, 1] for j in range(len(data['demands']))]}"),
        ("rahmaniani/6-1", "{'open': list(range(data['num_open']))}"),
        (
            "routing/3x2-1",
            "{'routes': [{'depot': 0, 'customers': [j]} for j in range(len(data['demands']))]}",
        ),
    ],
)
def test_external_programs_serve_every_problem(instance, answer):
    """A program can read and answer the capacitated, robust and routing problems as JSON."""
    found = flpbench.solve(
        instance,
        settings=external(
            WRITE + f"data = json.load(open(sys.argv[1])); write(json.dumps({answer}))"
        ),
    )
    assert found.status == "feasible", found.error


def test_parameters_of_another_class_are_refused():
    """The message names the class that is needed."""
    with pytest.raises(flpbench.InputError, match=r"subclass of flpbench\.Parameters"):
        flpbench.solver("mine", problem="uflp", params=dict)
