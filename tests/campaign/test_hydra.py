"""Hydra's features in campaign files: defaults lists, groups, interpolations and multirun."""

from pathlib import Path

import pytest
import yaml

import flpbench
from tests.helpers import campaign_file


def composed(cli, *arguments):
    """Return the settings that `run --cfg job` prints for these arguments."""
    outcome = cli("run", *arguments, "--cfg", "job")
    assert outcome.status == 0, outcome.err
    return yaml.safe_load(outcome.out)


def test_defaults_own_groups_and_deletions(cli):
    """One composition honours a defaults list, a user's group and a deletion, and runs nothing."""
    Path("common.yaml").write_text("time_limit: 5\ngrace: 1\nmemory_limit: 900\nseeds: 9\n")
    Path("mine/effort").mkdir(parents=True)
    Path("mine/effort/deep.yaml").write_text("# @package _global_\ntime_limit: 50\n")
    file = campaign_file(defaults=["common", "_self_"])
    keys = composed(cli, file, "--config-dir", "mine", "+effort=deep", "~memory_limit")
    assert (keys["seeds"], keys["time_limit"], keys["memory_limit"]) == (2, 50, None)
    assert not Path("results").exists()


def test_each_campaign_of_a_multirun_interpolates_its_own_overrides(cli):
    """An interpolated `output` gives each swept name a folder of its own."""
    file = campaign_file(output="out/${name}-${seeds}")
    assert cli("run", file, "-m", "name=a,b", "seeds=1").status == 0
    assert sorted(each.name for each in Path("out").iterdir()) == ["a-1", "b-1"]


def test_an_interpolation_sees_the_defaults_of_a_partly_written_section(cli):
    """A file that sets one key of `reference` can refer to the default of another."""
    keys = composed(cli, campaign_file(time_limit="${reference.time_limit}"))
    assert keys["time_limit"] == keys["reference"]["time_limit"] == 60


@pytest.mark.parametrize("override", ["tracking.uri=sqlite:///other.db", "uncertainty=null"])
def test_an_interpolation_changes_no_other_key(cli, override):
    """An override has the same effect whether or not the file holds an interpolation."""
    keys = {"tracking": False, "uncertainty": "peidro"}
    literal = composed(cli, campaign_file(description="test", **keys), override)
    assert composed(cli, campaign_file(description="${name}", **keys), override) == literal


def test_an_interpolation_sees_a_parameter_under_params(cli):
    """The override `solver.params.NAME` is what `${solver.params.NAME}` gives."""
    solver = {"name": "tspr", "params": {"starts": 2}}
    file = campaign_file(solver=solver, output="out-${solver.params.starts}")
    assert composed(cli, file, "solver.params.starts=5")["output"] == "out-5"


def test_the_stored_config_is_the_same_campaign_from_anywhere(cli, monkeypatch):
    """Running config.yaml from inside its folder repeats no run, even with a literal `${`."""
    command = ["sh", "-c", r"""echo '{"open": [0]}' > \${1}""", "sh", "{solution}"]
    file = campaign_file(
        solvers=[{"name": "external", "command": command}], output=str(Path("out").resolve())
    )
    assert cli("run", file).status == 0
    first = flpbench.read_results("out")
    monkeypatch.chdir("out")
    assert cli("run", "config.yaml").status == 0
    assert list(flpbench.read_results(".").finished_at) == list(first.finished_at)


@pytest.mark.parametrize(
    "value",
    [
        "[" * 100_000 + "]" * 100_000,
        "'" + "${" * 50_000 + "name" + "}" * 50_000 + "'",
        "[&a0 [x], " + ", ".join(f"&a{n + 1} [*a{n}, *a{n}, *a{n}]" for n in range(30)) + "]",
    ],
    ids=["lists", "interpolations", "aliases"],
)
def test_runaway_nesting_is_refused(cli, value):
    """A file that would take minutes or gigabytes to load is refused by name."""
    Path("deep.yaml").write_text(f"instances: [med-like/30-10-1]\ndescription: {value}\n")
    cli("run", "deep.yaml", "--dry-run").refuses("deep.yaml")


def test_ordinary_aliases_work(cli):
    """A YAML anchor and a merge key can share parameters between solvers."""
    solvers = "[&base {name: tspr, starts: 2}, {<<: *base, label: patient, patience: 9}]"
    Path("c.yaml").write_text(f"instances: [med-like/30-10-1]\nsolvers: {solvers}\n")
    assert "patient(starts=2, patience=9)" in cli("run", "c.yaml", "--dry-run").out
