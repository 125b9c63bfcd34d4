"""A referee unpacks the supplement elsewhere, and makes all its rows again."""

import os
import shutil
import zipfile
from pathlib import Path

import pytest

import flpbench
from tests.helpers import stable
from tests.report.planted import edit_solver, planted_campaign, run_planted


def rerun(cli):
    """Export the folder, delete everything else, and return the rows of the packed campaigns."""
    assert cli("export", "results/test", "s.zip").status == 0
    for path in Path().iterdir():
        if path.name != "s.zip":
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    assert cli("verify", "s.zip").status == 0
    with zipfile.ZipFile("s.zip") as archive:
        for entry in archive.infolist():
            Path(archive.extract(entry, "open")).chmod(entry.external_attr >> 16)
    os.chdir("open/files")
    for campaign in sorted(Path("..").glob("config*.yaml")):
        outcome = cli("run", campaign, "executor=serial", "tracking=none", "report=false")
        assert outcome.status == 0, outcome.err
    return flpbench.read_results("results/test")


@pytest.mark.slow
def test_one_grid_is_one_campaign(cli):
    """Its instances, references, rule of limits, levels and rival all come along."""
    Path("rival.csv").write_text("instance,mean\na,103\nb,206\nc,309\n")
    keys = {"time_limit": "8 * customers / 2 / 2", "levels": [0, 5], "published": ["rival.csv"]}
    keys["uncertainty"] = {"replications": 0, "penalty": "add", "threshold": 3}
    runs = run_planted({"good": {}, "fair": {"gap": 2, "spread": 3}}, seeds=2, **keys)
    again = rerun(cli)
    assert stable(again).equals(stable(runs))
    assert again.gap_pct.tolist() == runs.gap_pct.tolist()
    assert [each.name for each in Path("..").glob("*.yaml")] == ["config.yaml"]
    assert "rival" in flpbench.compare("results/test", level=0).scores


def test_rows_of_several_commands_and_two_versions(cli):
    """Each version runs its own seeds, from the code as it was and not as it is today."""
    run_planted({"mine": {}}, seeds=2)
    edit_solver(3)
    run_planted({"mine": {}}, seeds=3, changed_code="keep")
    keys = planted_campaign({"other": {"gap": 7}}, time_limit=5, seeds=[9])
    flpbench.run_campaign(keys | {"instances": ["south/c"]})
    edit_solver(11)
    runs = flpbench.read_results("results/test")
    assert sorted(runs.objective[runs.instance == "south/c"]) == [300, 300, 309, 330]
    assert stable(rerun(cli)).equals(stable(runs))


def test_a_program_comes_along_with_its_data(cli):
    """An executable stays one, and finds the file that it reads from the working folder."""
    Path("answer.json").write_text('{"open": [4]}')
    Path("solver").write_text('#!/bin/sh\ncp "$2.json" "$1"\n')
    Path("solver").chmod(0o755)
    program = {"name": "external", "label": "mine", "files": ["answer.json"]}
    program |= {"command": ["./solver", "{solution}", "{kind}"], "params": {"kind": "answer"}}
    runs = flpbench.run_campaign(planted_campaign({}) | {"solvers": [program]})
    assert runs.gap_pct.round().tolist() == [4, 4, 4]
    assert stable(rerun(cli)).equals(stable(runs))


def test_the_author_may_decline(cli):
    """Without code and instances the zip file has neither, but still has the settings."""
    run_planted({"mine": {}})
    cli("export", "results/test", "s.zip", "--without-code", "--without-instances")
    with zipfile.ZipFile("s.zip") as archive:
        assert [name for name in archive.namelist() if "files/" in name] == ["files/known.csv"]
        assert b"planted.py" in archive.read("config.yaml")
