"""The command line: its refusals, its overrides, and the commands that need no results."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from flpbench.campaign.config.campaign_file import shipped_campaigns
from tests.helpers import campaign_file


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("run quickstrat", "did you mean 'quickstart'"),
        ("run quickstart time_limt=3", "did you mean 'time_limit'"),
        ("run quickstart executor.worker=2", "did you mean 'executor.workers'"),
        ("run quickstart solver=tpsr", "did you mean 'tspr'"),
        ("run quickstart solver.elit_size=3", "did you mean 'solver.elite_size'"),
        ("run quickstart solver.tenure=1.5", "solver.tenure=1.5"),
        ("run quickstart solver.starts=true", "solver.starts=True"),
        ("run quickstart instances=[med/500-11]", "did you mean 'med/500-10'"),
        ("run quickstart instances=[med/9*]", "no instance matches"),
        ("run quickstart seeds=0", "the grid is empty"),
        ("run quickstart solvers=[]", "the grid is empty"),
        ("run quickstart seeds=[-1]", "seeds"),
        ("run quickstart seeds=10000000", "the limit is 10,000,000"),
        ("run quickstart time_limit=nan", "time_limit"),
        ("run quickstart memory_limit=lots", "such as 2GB"),
        ("run quickstart shard=3/2", "K/N"),
        ("run quickstart levels=[-1]", "uncertainty.level=-1"),
        ("run quickstart uncertainty.distribution=cauchy", "'lognormal'"),
        ("run quickstart problem=cflp", "is for problem=uflp"),
        ("run quickstart seeds", "key=value"),
        ("solve med/500-10 seed=1,2", "2 runs"),
        ("solve med-like/0-10", "POINTS"),
        ("check med/500-10 nowhere.json", "nowhere.json"),
        ("report nowhere", "not a results folder"),
        ("ui", "no MLflow database"),
        ("data fetch orlb", "did you mean 'orlib'"),
    ],
)
def test_bad_input_gets_one_message_before_anything_starts(cli, arguments, expected):
    """Each mistake gives exit status 2 and one message with the cause, and writes nothing."""
    cli(*arguments.split()).refuses(expected)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("seeds: 2\nseeds: 3\n", "line 2"),
        ("solvers:\n\t- tspr\n", "line 2: indent with spaces"),
        ("instances: [med/500-10\n", "line 2"),
        ("Seeds: 3\n", "did you mean 'seeds'"),
        ("time_limit: 1,5\n", "time_limit='1,5'"),
        ("- a list\n", "key: value"),
        ("name: ${nothing}\n", "nothing"),
    ],
)
def test_a_broken_campaign_file_is_placed(cli, text, expected):
    """The message on a broken campaign file names the file, and the line or the key."""
    Path("mine.yaml").write_text(text)
    cli("run", "mine.yaml").refuses("mine.yaml", expected)


@pytest.fixture
def two_solvers():
    """Write a campaign of two solvers as Windows might, in UTF-16 with CRLF. Return its name."""
    file = campaign_file(solvers=["savings", {"name": "tspr", "starts": 4}])
    Path(file).write_text(Path(file).read_text().replace("\n", "\r\n"), "utf-16")
    return file


def test_sweeps_multiply_the_grid(cli, two_solvers):
    """Swept seeds and levels apply to all solvers, and a parameter to those that have it."""
    listed = cli(
        "run",
        two_solvers,
        "--dry-run",
        "seed=range(1,31)",
        "solver.elite_size=5,6",
        "uncertainty.level=0,5",
    ).out
    assert "6 cells × 30 seeds = 180 runs" in listed
    assert "tspr(starts=4, elite_size=6)  level 5" in listed


def test_a_picked_solver_keeps_its_parameters(cli, two_solvers):
    """`solver=NAME` keeps the parameters that the campaign file gives that solver."""
    assert "tspr(starts=4)" in cli("run", two_solvers, "solver=tspr", "--dry-run").out


def test_a_dry_run_counts_a_million_runs(cli, two_solvers):
    """A large grid that is within the limit is laid out and counted."""
    assert "= 1000000 runs" in cli("run", two_solvers, "seeds=500000", "--dry-run").out


# Reading or generating the instances of these campaigns takes seconds.
LARGE_CAMPAIGNS = ("cflp-avella", "klose-goertz", "p-median")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] if name in LARGE_CAMPAIGNS else [])
        for name in shipped_campaigns()
        if not name.startswith("tune")
    ],
)
def test_shipped_campaigns_lay_out(cli, name, request):
    """Each shipped campaign and design passes a dry run without a warning."""
    if re.search(
        r"orlib|avella|akca|prins|daskin|koerkel|pmed|schneider",
        shipped_campaigns()[name].read_text(),
    ):
        request.getfixturevalue("data")
    outcome = cli("doe" if name.startswith("doe") else "run", name, "--dry-run")
    assert (outcome.status, outcome.err) == (0, "")


@pytest.fixture
def solved(cli):
    """Return the row that `solve --json` prints for a small instance."""
    return cli("solve", "med-like/50-10-1", "--json").json


def test_solve_then_check(cli, solved):
    """`check` gives the same cost for a whole row, for its solution and for its open sites."""
    for document in (solved, solved["solution"], {"open": solved["solution"]["open"]}):
        Path("solution.json").write_text(json.dumps(document))
        assert (
            cli("check", "med-like/50-10-1", "solution.json", "--json").json["objective"]
            == solved["objective"]
        )


def test_check_fails_an_infeasible_solution(cli, solved):
    """A solution that assigns customers to closed facilities gives exit status 1."""
    Path("solution.json").write_text(json.dumps(solved["solution"] | {"open": [0]}))
    outcome = cli("check", "med-like/50-10-1", "solution.json")
    assert (outcome.status, "not open" in outcome.err) == (1, True)


def test_check_refuses_an_unknown_facility(cli):
    """A facility that the instance lacks is bad input, and is named with its file."""
    Path("solution.json").write_text('{"open": [50]}')
    cli("check", "med-like/50-10-1", "solution.json").refuses("solution.json", "no facility '50'")


def test_ufllib_solution_files(cli, beside_data):
    """`check` reads UflLib's .opt files, and finds that they cost the known optimum."""
    for name, file in (("med/500-10", "med/500-10.opt"), ("orlib/capb", "orlib/capb.txt.opt")):
        assert cli("check", name, beside_data(f"uflp/{file}"), "--json").json[
            "gap_pct"
        ] == pytest.approx(0, abs=1e-7)


def test_an_ascii_locale_does_not_crash_the_output():
    """Output with characters such as × is still printed in the C locale."""
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "flpbench", "run", "quickstart", "--dry-run"]
    assert b"144 runs" in subprocess.check_output(command, env=ascii_only)


def test_init_writes_a_campaign(cli):
    """The starter campaign passes a dry run as it is written."""
    assert cli("init").status == 0
    assert "27 runs" in cli("run", "campaign.yaml", "--dry-run").out


def test_init_overwrites_nothing(cli):
    """A second `init` in the same folder is refused."""
    assert cli("init").status == 0
    cli("init").refuses("exists")
