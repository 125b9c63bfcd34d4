"""A released MLflow store carries on with its campaign."""

import lzma
from pathlib import Path

import pytest

import flpbench
from tests.release.releases import Folder

TRACKED = Folder("95a1119", "tracked")
CELL = "savings · med-like/12-10-1"
NOTE = "mlflow.note.content"


@pytest.fixture
def store():
    """Unpack the released store beside its results folder, and return a client of it."""
    from mlflow import MlflowClient

    TRACKED.copy()
    database = Path("results/mlflow.db").absolute()
    database.write_bytes(lzma.decompress(Path("results/mlflow.db.xz").read_bytes()))
    return MlflowClient(f"sqlite:///{database}")


def runs_by_name(store):
    """Return the experiment's runs, of which no two may have one name."""
    runs = store.search_runs([store.get_experiment_by_name("tracked").experiment_id])
    found = {run.info.run_name: run for run in runs}
    assert len(found) == len(runs)
    return found


def test_resuming_leaves_the_released_runs_as_they_are(store, cli):
    """Two summaries, two cells and four seeds keep their ids, so links to them still work."""
    before = {name: run.info.run_id for name, run in runs_by_name(store).items()}
    assert len(before) == 8
    TRACKED.resume(cli)
    assert {name: run.info.run_id for name, run in runs_by_name(store).items()} == before
    TRACKED.assert_kept_in(flpbench.read_results(TRACKED.path))


def test_a_further_seed_updates_the_released_runs_and_keeps_a_note(store, cli):
    """Each cell gains a seed and keeps what a user wrote. Artifacts go where the store now is."""
    before = runs_by_name(store)
    store.set_tag(before[CELL].info.run_id, NOTE, "The baseline of table 2.")
    TRACKED.resume(cli, "seeds=3")
    after = runs_by_name(store)
    added = {f"{solver} · med-like/12-10-1 · seed 3" for solver in ("savings", "cheapest")}
    assert set(after) == set(before) | added
    assert after[CELL].data.metrics["runs"] == 3
    assert after[CELL].data.tags[NOTE] == "The baseline of table 2."
    assert all(run.info.artifact_uri.startswith(Path.cwd().as_uri()) for run in after.values())


def test_a_released_run_keeps_its_note_when_its_solver_is_edited(store, cli):
    """The released summary of `cheapest` stays as version 1, beside a run of the new code."""
    before = runs_by_name(store)["cheapest"]
    store.set_tag(before.info.run_id, NOTE, "As submitted.")
    solver = Path("cheapest.py")
    solver.write_text(solver.read_text() + "\nEDITED = True\n")
    assert cli("run", "results/tracked/config.yaml").status == 0
    after = runs_by_name(store)
    old, new = after["cheapest@1"], after["cheapest"]
    assert (old.info.run_id, old.data.tags["flpbench.superseded"]) == (before.info.run_id, "true")
    assert [run.data.tags.get(NOTE) for run in (old, new)] == ["As submitted.", None]
    assert "flpbench.superseded" not in after["savings"].data.tags
