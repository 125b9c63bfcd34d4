"""No change to a results folder's paths or files costs a row, or a file of the user's."""

import json
import resource
import shutil
from pathlib import Path

import pandas as pd
import pytest

import flpbench
from flpbench.core.errors import CampaignError
from flpbench.results import store
from tests.helpers import MOODY, campaign, campaign_file, num_rows, start

FOLDER = Path("results/test")
QUIET = ("tracking=none", "report=false")
MEDDLER = """
import itertools, os, shutil, subprocess, time
import flpbench

calls = itertools.count(1)

class Params(flpbench.Parameters):
    shell: str = ""

@flpbench.solver("meddler", problem="uflp", params=Params)
def solve(instance, params, rng, budget):
    if next(calls) == 4:
        subprocess.run(params.shell, shell=True, check=True)
    # Longer than a batch, so that each row is stored before the next run starts.
    time.sleep(0.11)
    return flpbench.Result(instance.solution([0]))
"""


def meddling(shell, **keys):
    """Return a campaign of six runs, whose fourth runs a shell command."""
    Path("meddler.py").write_text(f"# {shell}\n{MEDDLER}")
    return campaign(solvers=[{"name": "meddler.py", "shell": shell}], seeds=6, **keys)


def finish_times(folder=FOLDER):
    return flpbench.read_results(folder).set_index("seed").finished_at


@pytest.mark.parametrize(
    ("shell", "folder"),
    [
        ("mv results/test renamed", "renamed"),
        ("mv results elsewhere", "elsewhere/test"),
        ("mv results/test renamed && mkdir results/test", "renamed"),
        ("rm results/test/journal.jsonl", FOLDER),
        (": > results/test/journal.jsonl", FOLDER),
        ("rm results/test/runs.parquet", FOLDER),
        ("echo notes > results/test/runs.parquet", FOLDER),
    ],
)
@pytest.mark.parametrize("fold_seconds", [0, 300])
def test_a_path_that_changes_in_mid_run_costs_no_row(shell, folder, fold_seconds, monkeypatch, cli):
    """All rows and solutions end up in the folder, wherever it is by then."""
    monkeypatch.setattr(store, "FOLD_SECONDS", fold_seconds)
    assert len(flpbench.run_campaign(meddling(shell))) == 6
    assert sorted(pd.read_parquet(f"{folder}/runs.parquet").seed) == [1, 2, 3, 4, 5, 6]
    assert cli("verify", folder).status == 0
    assert folder == FOLDER or not list(FOLDER.glob("*"))


def test_a_link_that_is_pointed_elsewhere_does_not_split_the_rows():
    """The campaign stays with the folder that it opened."""
    for name in ("first", "second"):
        Path(name).mkdir()
    Path("link").symlink_to("first")
    flpbench.run_campaign(meddling("ln -sfn second link", output="link"))
    assert (num_rows("first"), list(Path("second").iterdir())) == (6, [])


def test_rows_of_a_removed_folder_are_rescued_and_not_called_safe(cli):
    """A move to another disk copies and removes. Merging the rescued rows completes the copy."""
    with pytest.raises(CampaignError, match="removed") as raised:
        flpbench.run_campaign(meddling("cp -r results/test copy && rm -r results/test"))
    (rescued,) = Path("results").iterdir()
    assert rescued.name in str(raised.value)
    assert "safe" not in str(raised.value)
    assert cli("merge", "copy", rescued, *QUIET).status == 0
    assert num_rows("copy") == num_rows(rescued) > 3
    assert cli("verify", "copy").status == 0


@pytest.mark.parametrize("name", ["config.yaml", "report.html", "records/my-best.json"])
def test_a_users_file_with_the_name_of_an_output_stays(name, cli):
    """The campaign writes its own beside it, and still verifies."""
    (path := FOLDER / name).parent.mkdir(parents=True)
    path.write_text("mine: true\n")
    for seeds in (1, 2):
        assert cli("run", campaign_file(seeds=seeds, report=name == "report.html")).status == 0
    assert path.read_text() == "mine: true\n"
    assert cli("verify", FOLDER).status == 0
    if "/" not in name:
        assert path.with_suffix(f".new{path.suffix}").stat().st_size > 100


def test_an_edited_config_runs_and_keeps_its_edit(cli):
    """The stored configuration is a campaign file, so people edit it."""
    cli("run", campaign_file())
    edited = (FOLDER / "config.yaml").read_text().replace("seeds: 2", "seeds: 3  # for the referee")
    (FOLDER / "config.yaml").write_text(edited)
    assert "stays as it is" in cli("run", FOLDER / "config.yaml").err
    assert ((FOLDER / "config.yaml").read_text(), num_rows()) == (edited, 3)


@pytest.mark.parametrize(
    "name", ["grid.json", "journal.jsonl", "runs.parquet", "solutions/part-000001.parquet"]
)
def test_a_users_file_with_the_name_of_stored_data_is_refused(name, cli):
    """Nothing is written to the folder."""
    (path := FOLDER / name).parent.mkdir(parents=True)
    path.write_text('{"mine": 1}\n')
    cli("run", campaign_file()).refuses(name)
    assert [each for each in FOLDER.rglob("*") if each.is_file()] == [path]


def test_merge_follows_rows_that_a_shard_has_replaced(cli):
    """The rows of an edited solver take the place of the merged ones, which are set aside."""
    shutil.copy(MOODY, "mine.py")
    command = ["run", campaign_file(solvers=["mine.py"]), "shard=1/1"]
    cli(*command)
    cli("merge", FOLDER, *QUIET)
    Path("mine.py").write_text(Path(MOODY).read_text().replace("rng.integers(", "int(-1 + "))
    cli(*command)
    assert "2 rows" in cli("merge", FOLDER, *QUIET).err
    assert finish_times().equals(finish_times(FOLDER / "shard-1-of-1"))
    assert len(pd.read_parquet(FOLDER / "superseded")) == 2
    assert cli("verify", FOLDER).status == 0
    assert "replaced" not in cli("merge", FOLDER, *QUIET).err


def test_merge_follows_another_folder_only_where_it_replaced_its_row(cli):
    """Two folders that each made a run are rivals, and the first one's row holds."""
    for output in ("first", "second"):
        cli("run", campaign_file(output=output))
    assert "more than one" in cli("merge", "all", "first", "second", *QUIET).err
    assert finish_times("all").equals(finish_times("first"))
    cli("run", campaign_file(output="first"), "rerun=all")
    cli("merge", "all", "first", *QUIET)
    assert finish_times("all").equals(finish_times("first"))


@pytest.mark.parametrize("damage", ["cut", "flip", "remove"])
def test_a_resume_repeats_exactly_the_runs_of_a_damaged_part(damage, cli):
    """The runs of the whole parts keep their rows."""
    for seeds in (2, 4):
        cli("run", campaign_file(seeds=seeds))
    before, part = finish_times(), FOLDER / "solutions/part-000002.parquet"
    content = bytearray(part.read_bytes())
    content[60] ^= 0xFF
    part.write_bytes(content[:100] if damage == "cut" else content)
    if damage == "remove":
        part.unlink()
    else:
        cli("verify", FOLDER).refuses(str(part))
    assert "2 old rows" in cli("run", "test.yaml").err
    assert list(finish_times() > before) == [False, False, True, True]
    assert cli("verify", FOLDER).status == 0


def test_a_lost_part_does_not_bring_back_a_superseded_solution(cli):
    """The row would otherwise stand with the solution of the run that it replaced."""
    command = ["run", campaign_file(), "solver.mood=unseeded"]
    cli(*command)
    cli(*command, "rerun=all")
    max((FOLDER / "solutions").iterdir()).unlink()
    assert "solutions are lost" in cli(*command).err
    assert cli("verify", FOLDER).status == 0


@pytest.mark.parametrize("content", ["7\n", "[]\n", "{}\n", '{"format_version": 1}\n', "\0\0\n"])
def test_any_damaged_file_is_named_and_a_resume_mends_it(content, cli):
    """Each file but the rows themselves is damaged in turn."""
    cli("run", campaign_file(reference={"enabled": True}))
    names = ["journal.jsonl", "grid.json", "identity.json", "traces/part-000001.parquet"]
    for path in (*(FOLDER / name for name in names), *FOLDER.glob("[is]*/*.json")):
        path.write_text(content)
        for command in ("status", "verify"):
            assert cli(command, FOLDER).status == 0
        outcome = cli("run", "test.yaml")
        assert (outcome.status, num_rows()) == (0, 2)
        assert path.name in outcome.err
        assert "damaged" not in cli("run", "test.yaml").err


@pytest.mark.parametrize(("column", "value"), [("params", "{"), ("seed", "one"), ("run_id", None)])
def test_a_damaged_column_is_named(column, value, cli):
    """The rows cannot be made good, so every command refuses them and the file stays."""
    cli("run", campaign_file())
    path = FOLDER / "runs.parquet"
    pd.read_parquet(path).assign(**{column: value}).to_parquet(path)
    for command in (["report", FOLDER], ["verify", FOLDER], ["run", "test.yaml"]):
        cli(*command).refuses("runs.parquet", column)


def test_a_full_scratch_disk_stops_the_campaign_without_a_row(cli):
    """A limit on file size fails the writing of the instance, as a full disk would."""
    Path("solver.sh").write_text("""echo '{"open": [0]}' > "$1"\n""")
    solver = {"name": "external", "command": ["sh", "solver.sh", "{solution}"]}
    file = campaign_file(instances=["med-like/300-10-1"], solvers=[solver])
    driver = start(
        "run", file, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5))
    )
    output = driver.communicate()[0]
    assert (driver.returncode, "TMPDIR" in output, num_rows()) == (1, True, 0), output
    assert (cli("run", file).status, num_rows()) == (0, 2)


def test_the_warning_tells_repeated_rows_from_those_only_set_aside(cli):
    """An edited solver outdates its rows on both instances, and the grid has only one."""
    shutil.copy(MOODY, "mine.py")
    both = ["med-like/20-10-1", "med-like/21-10-1"]
    cli("run", campaign_file(solvers=["mine.py"], instances=both, seeds=3))
    Path("mine.py").write_text(Path(MOODY).read_text() + "\nEDITED = True\n")
    said = cli("run", campaign_file(solvers=["mine.py"], instances=both[:1], seeds=3)).err
    assert f"3 are run again ('moody' on {both[0]!r}, seeds 1 to 3)" in said
    assert f"only set aside ('moody' on {both[1]!r}, seeds 1 to 3)" in said


def test_a_corrected_checker_outdates_only_the_cases_that_it_changed(cli):
    """Revision 1 of the UFLP mispriced unserved random demand, and nothing at level 0."""
    keys = {"problem": {"shortage_cost": 5}, "uncertainty": {"source": "demand"}}
    cli("run", campaign_file(solvers=["auto"], levels=[0, 1], seeds=1, **keys))
    assert "corrected" not in cli("run", "test.yaml").err
    runs = pd.read_parquet(path := FOLDER / "runs.parquet")
    older = [json.loads(text) | {"problem_revision": 1} for text in runs.metrics]
    runs.assign(metrics=list(map(json.dumps, older))).to_parquet(path)
    assert "has been corrected: 1 old rows" in cli("run", "test.yaml").err
    assert list(pd.read_parquet(FOLDER / "superseded").level) == [1]


@pytest.mark.parametrize("key", ["solver", "solvers", "problem", "problem.name", "solver.files"])
def test_verify_takes_no_code_from_a_rows_settings(key, cli):
    """The rows are reported as not checked, and the file is never imported."""
    cli("run", campaign_file())
    Path("extra.py").write_text("open('imported', 'w').close()\n")
    runs = pd.read_parquet(path := FOLDER / "runs.parquet")
    runs.assign(settings=json.dumps({key: "extra.py"})).to_parquet(path)
    outcome = cli("verify", FOLDER)
    assert (outcome.status, "cannot be checked" in outcome.out) == (1, True)
    assert not Path("imported").exists()


@pytest.mark.parametrize(
    "words",
    [
        ["solver.seconds=range(0,900000)", "seeds=30"],
        ["seed=range(0,1000000000000)"],
        ["problem.p=range(1,5000)", "solver.seconds=range(0,5000)"],
        ["levels=range(0,100,0.000001)"],
        ["-m", "time_limit=range(1,900000)"],
        ["-m", "time_limit=range(1,5000)", "seeds=5000"],
    ],
)
def test_a_sweep_past_the_limit_is_refused_unbuilt(words, cli):
    """Building any of these would take minutes, or all memory."""
    cli("run", campaign_file(), "--dry-run", *words).refuses(",000")
