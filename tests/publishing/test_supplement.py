import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import flpbench
from tests.helpers import MOODY, ROOT, campaign

RELEASED = ROOT / "tests/release/abf018e"


def change_first_row(column, change):
    table = pq.read_table(path := "results/test/runs.parquet")
    rows = table.to_pylist()
    rows[0][column] = change(rows[0][column])
    pq.write_table(pa.Table.from_pylist(rows, table.schema), path)
    return rows[0]["run_id"]


@pytest.mark.parametrize("name", sorted(each.name for each in (RELEASED / "results").iterdir()))
def test_released_results_verify(name, cli):
    """A released folder verifies in place, and as a zip file once the folder is gone."""
    shutil.copytree(RELEASED, "old")
    for command in (["verify"], ["export"]):
        outcome = cli(*command, f"old/results/{name}", *["s.zip"] * (command == ["export"]))
        assert outcome.status == 0, outcome.out + outcome.err
    shutil.rmtree("old")
    assert (outcome := cli("verify", "s.zip")).status == 0, outcome.out


@pytest.mark.parametrize(
    ("column", "change", "words"),
    [
        ("objective", lambda cost: cost * (1 - 1e-7), "its solution costs"),
        ("status", lambda _: "optimal", "called optimal"),
        ("bound", lambda _: 1e12, "above its cost"),
    ],
)
def test_a_changed_row_is_named(column, change, words, cli):
    """A forged cost, status or bound fails, and only the forged run is named."""
    first, second = flpbench.run_campaign(campaign()).run_id
    changed = change_first_row(column, change)
    outcome = cli("verify", "results/test")
    said = outcome.out + outcome.err
    assert (outcome.status, words in said) == (1, True)
    assert [each for each in (first, second) if each in said] == [changed]


@pytest.fixture
def unpacked(cli):
    """Export a campaign with some failed runs, and unpack the zip file into `open`."""
    flpbench.run_campaign(campaign(solvers=[MOODY, {"name": MOODY, "mood": "raises"}]))
    cli("export", "results/test", "s.zip")
    with zipfile.ZipFile("s.zip") as archive:
        archive.extractall("open")


@pytest.mark.usefixtures("unpacked")
def test_a_pack_has_no_paths():
    """No file in the pack reveals a folder of the author's machine."""
    for file in filter(Path.is_file, Path("open").rglob("*")):
        text = pd.read_parquet(file).to_csv() if file.suffix == ".parquet" else file.read_text()
        assert str(ROOT) not in text
        assert str(Path.cwd()) not in text


@pytest.mark.usefixtures("unpacked")
def test_a_changed_file_is_named(cli):
    """A file that was edited after the export fails its checksum."""
    Path("open/runs.csv").write_text("other")
    outcome = cli("verify", shutil.make_archive("changed", "zip", "open"))
    assert outcome.status == 1
    assert "runs.csv does not match" in outcome.out + outcome.err


def test_a_file_that_is_no_pack_is_refused(cli):
    """A file that is not a zip file gets a one-line error."""
    Path("runs.csv").write_text("other")
    cli("verify", "runs.csv").refuses("zip")
