from pathlib import Path

import pytest
import yaml

import flpbench
from tests.helpers import campaign_file


def composed(cli, *arguments):
    outcome = cli("run", *arguments, "--cfg", "job")
    assert outcome.status == 0, outcome.err
    return yaml.safe_load(outcome.out)


def test_defaults_own_groups_and_deletions(cli):
    Path("common.yaml").write_text("time_limit: 5\ngrace: 1\nmemory_limit: 900\nseeds: 9\n")
    Path("mine/effort").mkdir(parents=True)
    Path("mine/effort/deep.yaml").write_text("# @package _global_\ntime_limit: 50\n")
    file = campaign_file(defaults=["common", "_self_"])
    keys = composed(cli, file, "--config-dir", "mine", "+effort=deep", "~memory_limit")
    assert (keys["seeds"], keys["time_limit"], keys["memory_limit"]) == (2, 50, None)
    assert not Path("results").exists()


def test_interpolations_see_overrides_and_multirun_parts_the_campaigns(cli):
    file = campaign_file(output="out/${name}-${seeds}")
    assert cli("run", file, "-m", "name=a,b", "seeds=1").status == 0
    assert sorted(each.name for each in Path("out").iterdir()) == ["a-1", "b-1"]


def test_the_stored_config_is_the_same_campaign_from_anywhere(cli, monkeypatch):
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
    Path("deep.yaml").write_text(f"instances: [med-like/30-10-1]\ndescription: {value}\n")
    cli("run", "deep.yaml", "--dry-run").refuses("deep.yaml")


def test_ordinary_aliases_work(cli):
    solvers = "[&base {name: tspr, starts: 2}, {<<: *base, label: patient, patience: 9}]"
    Path("c.yaml").write_text(f"instances: [med-like/30-10-1]\nsolvers: {solvers}\n")
    assert "patient(starts=2, patience=9)" in cli("run", "c.yaml", "--dry-run").out
