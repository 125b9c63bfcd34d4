"""External programs in campaigns: their parameters, files, reports and output."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import flpbench
from tests.helpers import campaign, campaign_file

# Opening site k alone costs 100 (k + 1) + 6.
TINY = {"name": "tiny", "instance": flpbench.UflpInstance.from_matrix([100, 200, 300], [[6, 6, 6]])}
OPEN = 'echo "{\\"open\\": [${2:-0}]}" > "$1"\n'


def program(text=OPEN, *arguments, **keys):
    """Write a shell script, and return the item of `solvers` that runs it."""
    Path("solver.sh").write_text(text)
    return {"name": "external", "command": ["sh", "solver.sh", "{solution}", *arguments], **keys}


def run(*solvers, **keys):
    """Run these solvers on the tiny instance, and return the rows."""
    return flpbench.run_campaign(campaign(instances=[TINY], solvers=list(solvers), seeds=1) | keys)


def test_parameters_are_swept_under_a_label():
    """Each listed value of a placeholder reaches the program, and names a variant."""
    runs = run(program(OPEN, "{site}", label="mine", params={"site": [0, 2]}))
    assert dict(zip(runs.variant, runs.objective, strict=True)) == {
        "mine(site=0)": 106,
        "mine(site=2)": 306,
    }


def test_a_parameter_that_the_command_lacks_is_refused():
    """A parameter without a placeholder in the command would do nothing, and is refused."""
    with pytest.raises(flpbench.InputError, match="'site' does nothing"):
        run(program(params={"site": 1}))


def test_a_change_to_the_script_or_its_files_runs_its_rows_again(caplog):
    """Rows are kept until the script or one of its listed files changes."""
    Path("site.txt").write_text("0")
    solver = program('set -- "$1" $(cat site.txt)\n' + OPEN, files=["site.*"])
    first = run(solver)
    assert run(solver).finished_at[0] == first.finished_at[0]
    Path("site.txt").write_text("1")
    assert run(solver).objective[0] == 206
    Path("solver.sh").write_text('set -- "$1" 2\n' + OPEN)
    assert run(solver).objective[0] == 306


def test_rerun_repeats_one_solver_and_says_what_it_replaces(cli):
    """`rerun` repeats only the named solver's runs, and says how many rows it replaces."""
    solvers = [program(label="first"), program(OPEN, "1", label="second")]
    file = campaign_file(solvers=solvers)
    assert cli("run", file).status == 0
    before = flpbench.read_results("results/test")
    assert "2 old rows, which took 0.000 CPU hours" in cli("run", file, "rerun=[second]").err
    after = flpbench.read_results("results/test")
    assert list(after.solver[after.finished_at > before.finished_at]) == ["second", "second"]


def test_rerun_refuses_an_unknown_label(cli):
    """A label in `rerun` that no solver has is refused."""
    file = campaign_file(solvers=[program(label="first"), program(OPEN, "1", label="second")])
    cli("run", file, "rerun=[third]").refuses("third")


@pytest.fixture
def row():
    """Return the row of a program that prints a megabyte, and then reports to flpbench."""
    lines = ["incumbent 306 0", "incumbent 106", "bound 106", "metric nodes 42"]
    text = "echo start; yes | head -c 1000000\n" + "".join(
        f"echo flpbench: {each}\n" for each in lines
    )
    (row,) = run(program(text + OPEN)).itertuples()
    return row


def test_a_programs_reports_are_kept(row):
    """The bound and metric that a program prints reach its row, and its incumbents the trace."""
    assert (row.status, row.bound, row.nodes) == ("optimal", 106, 42)
    assert list(flpbench.read_traces("results/test").objective) == [306, 106]


def test_a_programs_output_is_kept_in_part(cli, row):
    """`flpbench log` shows the start of a long output, and says that some is left out."""
    shown = cli("log", "results/test").out
    assert "start" in shown
    assert "bytes are left out" in shown
    assert len(shown) < 70_000


def test_a_false_bound_is_invalid():
    """A lower bound above the cost of the program's own solution makes the run invalid."""
    assert run(program("echo flpbench: bound 107\n" + OPEN)).status[0] == "invalid"


def test_a_garbled_report_is_an_error():
    """A report that cannot be parsed gives an error that shows the expected form."""
    assert "expected `bound VALUE`" in run(program("echo flpbench: bound high\n" + OPEN)).error[0]


def test_cpu_time_includes_the_children():
    """The CPU time of a process that the program starts counts towards the run."""
    burn = f"{sys.executable} -c 'import time\nwhile time.process_time() < 0.3: pass'\n"
    assert run(program(burn + OPEN)).cpu_seconds[0] >= 0.25


def test_the_copy_runs_where_the_original_is_gone():
    """Runs use a copy of the listed files, so deleting an original midway breaks none."""
    Path("site.txt").write_text("1")
    text = 'set -- "$1" $(cat site.txt)\n' + OPEN + f"rm -f {Path.cwd()}/site.txt\n"
    assert list(run(program(text, files=["site.txt"]), seeds=3).objective) == [206] * 3


def test_own_best_known_values_and_records():
    """A run that beats the user's best-known value has a negative gap and a checkable record."""
    Path("values.csv").write_text("instance,best_known\ntiny,200\n")
    (row,) = run(program(), best_known="values.csv").itertuples()
    assert (row.reference_kind, row.gap_pct) == ("best known", pytest.approx(-47))
    (file,) = Path("results/test/records").glob("*.json")
    assert json.loads(file.read_text())["best_known"] == 200
    assert flpbench.check(TINY["instance"], file).objective == 106


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("c++"), reason="there is no C++ compiler")
def test_the_cpp_starter_is_compiled_run_and_tuned(cli):
    """The C++ starter compiles without warnings, and tuning it gives a preset that solves well."""
    assert cli("init", "--solver", "executable").status == 0
    subprocess.run(
        ["c++", "-O2", "-Wall", "-Werror", "-o", "my_solver", "my_solver.cpp"], check=True
    )
    keys = yaml.safe_load(Path("campaign.yaml").read_text())
    solver = keys.pop("solvers")[1] | {"params": {"kicks": 0, "strength": 3}}
    keys |= {"instances": [f"med-like/40-100-{seed}" for seed in range(1, 7)], "seeds": 2}
    study = keys | {"solver": solver, "space": {"kicks": [0, 150], "strength": [2, 4]}, "trials": 8}
    Path("study.yaml").write_text(yaml.safe_dump(study))
    assert "At most" in cli("tune", "study.yaml", "--dry-run").out
    assert not Path("results").exists()
    tuned = flpbench.tune("study.yaml", {"executor": "serial", "tracking": "none", "report": False})
    assert tuned.best["kicks"] == 150
    run = flpbench.solve("med-like/40-100-9", tuned.preset)
    assert (run.row["solver"], run.metrics["descents"]) == ("mine", 151)
    assert run.objective <= 1.01 * flpbench.solve("med-like/40-100-9", "exact").objective
