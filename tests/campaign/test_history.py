"""MLflow as the history of a solver, on a real store. All gaps are planted."""

import shutil
import subprocess
from contextlib import chdir
from pathlib import Path

import pandas as pd
import pytest

import flpbench
from flpbench.campaign.tracking.client import connect
from flpbench.publishing.mirror import writing
from flpbench.publishing.mirror.sync import Sync
from flpbench.results.folder import ResultsFolder
from tests.report.planted import SOLVER, edit_solver, planted_campaign, run_planted

pytestmark = pytest.mark.slow

URI, FOLDER = "sqlite:///results/mlflow.db", "results/test"
NOTE, SUPERSEDED = "mlflow.note.content", "flpbench.superseded"
TWO = ["a", "b"]


@pytest.fixture(scope="module")
def empty_store(tmp_path_factory):
    """A database with MLflow's tables, which take seconds to make."""
    with chdir(tmp_path_factory.mktemp("store")):
        connect(URI)
        return Path("results/mlflow.db").resolve()


@pytest.fixture(autouse=True)
def client(own_folder, empty_store):
    Path("results").mkdir()
    shutil.copy(empty_store, "results")
    return connect(URI)


@pytest.fixture(params=["database", "server"])
def kind_of_store(request, monkeypatch):
    """Run a test with SQL at hand, and with only MLflow's own interface, as behind a server."""
    if request.param == "server":
        monkeypatch.setattr(writing, "is_database", lambda _: False)
    return request.param


def track(solvers=None, **keys):
    return run_planted(solvers or {"mine": {"gap": 1}}, TWO, **{"tracking": "mlflow"} | keys)


def stored(kind="summary"):
    """Return the active runs of one kind by their names, which must be unique."""
    client = connect(URI)
    experiment = client.get_experiment_by_name("test").experiment_id
    runs = client.search_runs([experiment], f"tags.`flpbench.kind` = '{kind}'")
    assert len({run.info.run_name for run in runs}) == len(runs)
    return {run.info.run_name: run for run in runs}


def gaps():
    return {name: round(run.data.metrics["gap_pct_mean"], 6) for name, run in stored().items()}


def annotate(client, run):
    client.update_run(run.info.run_id, name="as submitted")
    client.set_tag(run.info.run_id, NOTE, "The numbers in the paper.")
    client.set_tag(run.info.run_id, "status", "sent")


def has_annotations(run):
    tags = run.data.tags
    return (tags.get(NOTE), tags.get("status")) == ("The numbers in the paper.", "sent")


def test_an_edited_solver_is_a_new_version(client):
    """The old summary and cells keep their numbers and notes, and only the new ones are listed."""
    track()
    annotate(client, stored()["mine"])
    annotate(client, stored("cell")["mine · a"])
    edit_solver(4)
    track()
    assert gaps() == {"as submitted": 1, "mine": 5}
    for kind, name in (("summary", "mine"), ("cell", "mine · a")):
        old, new = (stored(kind)[each] for each in ("as submitted", name))
        assert (has_annotations(old), has_annotations(new)) == (True, False)
        assert [run.data.tags.get(SUPERSEDED) for run in (old, new)] == ["true", None]
        assert [run.data.tags["flpbench.version"] for run in (old, new)] == ["1", "2"]
        assert "flpbench.listed" not in old.data.tags


def test_more_seeds_keep_all_that_a_user_added(client, kind_of_store):
    """The run has the new mean and its curve, and the user's name, note, file and metric."""
    solvers = {"mine": {"spread": 8}}
    track(solvers, seeds=1)
    annotate(client, before := stored()["mine"])
    client.log_metric(before.info.run_id, "pages", 12)
    client.log_text(before.info.run_id, "Dear editor", "letter.txt")
    mean = track(solvers, seeds=7).gap_pct.mean()
    assert mean != pytest.approx(before.data.metrics["gap_pct_mean"])
    ((name, after),) = stored().items()
    assert (name, has_annotations(after), after.data.metrics["pages"]) == ("as submitted", True, 12)
    assert [each.path for each in client.list_artifacts(after.info.run_id)] == ["letter.txt"]
    curve = client.get_metric_history(after.info.run_id, "convergence_gap_pct")
    assert len({point.step for point in curve}) == len(curve)
    assert [
        after.data.metrics[n] for n in ("gap_pct_mean", "convergence_gap_pct")
    ] == pytest.approx([mean] * 2)
    assert (after.info.run_id == before.info.run_id) == (kind_of_store == "database")
    assert {run.data.tags["mlflow.parentRunId"] for run in stored("cell").values()} == {
        after.info.run_id
    }


def test_a_rerun_of_the_same_code_leaves_a_note_with_its_numbers(client):
    """Only the run that was written on is kept; the others just take the new numbers."""
    track({"mine": {}, "other": {}})
    annotate(client, stored()["mine"])
    track({"mine": {}, "other": {}}, rerun=["all"])
    assert {name: run.data.tags.get(SUPERSEDED) for name, run in stored().items()} == {
        "as submitted": "true",
        "mine": None,
        "other": None,
    }


def test_another_solvers_few_instances_leave_a_note_with_its_numbers(client):
    """The mean over both instances keeps its note, and the mean over one is a new run."""
    keys = planted_campaign({"mine": {"gap": 1}, "other": {}}, TWO, tracking="mlflow")
    Path("known.csv").write_text("instance,best_known\na,100\nb,100\n")
    flpbench.run_campaign(keys | {"solvers": keys["solvers"][:1]})
    annotate(client, stored()["mine"])
    flpbench.run_campaign(keys | {"instances": ["a"]})
    assert gaps() == {"as submitted": 51.5, "mine": 1, "other": 0}


def test_a_deleted_run_stays_deleted_and_a_restored_one_stays(client, kind_of_store):
    """More seeds bring no deleted cell back, and never delete what a user has restored."""
    track()
    first = stored()["mine"].info.run_id
    client.delete_run(stored("cell")["mine · a"].info.run_id)
    track(seeds=2)
    assert list(stored("cell")) == ["mine · b"]
    if kind_of_store == "server":
        client.restore_run(first)
    track(seeds=3)
    assert client.get_run(first).info.lifecycle_stage == "active"
    assert stored()["mine"].data.metrics["runs"] == 6


def test_ui_removes_nothing_and_rebuilds_the_history(cli):
    """The seeds' runs stay, and a version that was never tracked is loaded from the folder."""
    track(tracking="none")
    edit_solver(4)
    track(tracking={"per_seed": True})
    before = {
        run.info.run_id for kind in ("summary", "cell", "seed") for run in stored(kind).values()
    }
    assert cli("ui", FOLDER, "--load-only").status == 0
    assert {
        run.info.run_id for k in ("summary", "cell", "seed") for run in stored(k).values()
    } == before
    assert (gaps(), len(stored("seed"))) == ({"mine@1": 1, "mine": 5}, 2)


def test_versions_are_compared_on_their_common_instances():
    """The new version has a further instance, on which its gap is 110%, and a commit."""
    keys = planted_campaign({"mine": {"gap": 1}}, ["a", "b", "c"], tracking="mlflow")
    Path("known.csv").write_text("instance,best_known\na,100\nb,200\nc,150\n")
    flpbench.run_campaign(keys | {"instances": TWO})
    edit_solver(4)
    identity = ["-c", "user.name=flpbench", "-c", "user.email=flpbench@localhost"]
    for words in (["init", "-q"], ["add", "planted.py"], [*identity, "commit", "-qm", "Shift"]):
        subprocess.run(["git", *words], check=True)
    flpbench.run_campaign(keys)
    runs = stored()
    assert gaps() == {"mine@1": 1, "mine": 40}
    assert [runs[n].data.metrics["versions_gap_pct"] for n in ("mine@1", "mine")] == pytest.approx(
        [1, 5]
    )
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], text=True)
    assert runs["mine"].data.tags["flpbench.commit"] == head[:10]


def test_an_edited_default_leaves_one_row_in_the_first_view():
    """The old default's run is another setting of older code, and is not listed."""
    track({"mine": {}})
    Path("planted.py").write_text(SOLVER.replace("gap: int = 0", "gap: int = 3"))
    track({"mine": {}})
    listed = [name for name, run in stored().items() if "flpbench.listed" in run.data.tags]
    assert (gaps(), listed) == ({"mine@1": 0, "mine": 3}, ["mine"])


def test_two_folders_are_told_apart():
    """Each summary names its folder."""
    track(output="monday")
    track(output="tuesday")
    assert {name: run.data.params["campaign"] for name, run in stored().items()} == {
        "mine": "monday",
        "mine @ tuesday": "tuesday",
    }


def test_the_means_are_the_reports_when_a_solver_fails():
    """`picky` fails on one instance, `broken` on all, and a rival stands beside them."""
    keys = planted_campaign({"mine": {"gap": 1}, "broken": {"gap": 99}}, ["a", "b", "c"])
    Path("known.csv").write_text("instance,best_known\na,100\nb,200\nc,150\n")
    failing = SOLVER.replace(
        "    gap = params", "    assert instance.num_customers < 3\n    gap = params"
    )
    Path("picky.py").write_text(failing)
    Path("rival.csv").write_text("instance,mean,seconds\na,103,8\nb,206,8\nc,309,8\n")
    keys["solvers"].append({"name": "picky.py", "label": "picky"})
    flpbench.run_campaign(keys | {"tracking": "mlflow", "report": True, "published": ["rival.csv"]})
    runs = stored()
    assert runs.pop("broken").info.status == "FAILED"
    table = pd.read_csv(f"{FOLDER}/report/overall.csv", index_col=0)["Mean gap (%)"].dropna()
    found = {name: run.data.metrics["gap_pct_mean"] for name, run in runs.items()}
    assert found == pytest.approx(table.to_dict())
    assert found == pytest.approx({"mine": 1, "picky": 0, "rival (published)": 3})


def test_summaries_follow_a_running_campaign(client, kind_of_store):
    """They are running, over the instances that both solvers have, until the last sync."""
    keys = planted_campaign({"mine": {"gap": 1}, "other": {"gap": 2}}, TWO)
    Path("known.csv").write_text("instance,best_known\na,100\nb,100\n")
    flpbench.run_campaign(keys | {"solvers": keys["solvers"][:1]})
    flpbench.run_campaign(keys | {"instances": ["a"]})
    Sync(URI, ResultsFolder(FOLDER), is_live=True).run()
    assert gaps() == {"mine": 1, "other": 2}
    flpbench.run_campaign(keys)
    Sync(URI, ResultsFolder(FOLDER), is_live=True).run()
    assert gaps() == {"mine": 51.5, "other": 53}
    assert {run.info.status for run in stored().values()} == {"RUNNING"}
    flpbench.run_campaign(keys | {"tracking": "mlflow"})
    assert {run.info.status for run in stored().values()} == {"FINISHED"}
    assert stored()["other"].data.metrics["convergence_gap_pct"] == pytest.approx(53)


def test_what_is_left_at_the_deadline_is_said_and_can_be_loaded(cli, caplog):
    """The summary comes first, and the printed command adds the cells."""
    track(tracking={"max_seconds": 1e-9})
    assert (list(stored()), stored("cell")) == (["mine"], {})
    assert "lacks up to 2 further runs" in caplog.text
    cli(*caplog.text.partition("To load them: flpbench ")[2].splitlines()[0].split())
    assert len(stored("cell")) == 2


def study(**keys):
    plain = planted_campaign({"mine": {"gap": 5}}, list("abcd"))
    (solver,) = plain.pop("solvers")
    return plain | {"solver": solver, "tracking": "mlflow", "reference": {"enabled": True}} | keys


def test_a_tuning_shows_its_winner_and_its_defaults_first():
    """Both have their gaps on the test instances, and the winner has the verdict."""
    keys = study(space={"gap": [1, 5, 9]}, trials=3, instances=TWO, test_instances=["c", "d"])
    flpbench.tune(keys)
    runs = sorted(stored().values(), key=lambda run: run.data.tags["flpbench.place"])
    assert [
        (run.data.tags["flpbench.role"], run.data.params["solver.gap"]) for run in runs[:2]
    ] == [
        ("winner", "1"),
        ("default", "5"),
    ]
    assert [run.data.metrics["gap_pct_mean"] for run in runs[:2]] == pytest.approx([1, 5])
    assert "On 2 unseen instances" in runs[0].data.tags[NOTE]
    assert [run.data.params["solver.gap"] for run in runs[2:]] == ["1", "5", "9"]


def test_ui_loads_a_design_with_its_advice_and_its_anova(cli):
    """The settings are named by their values, and the advice is the planted best."""
    keys = study(factors={"gap": [1, 9], "spread": [0, 2]}, seeds=3, tracking="none")
    flpbench.doe(keys)
    assert cli("ui", FOLDER, "--load-only").status == 0
    runs = stored()
    advice = runs.pop("recommended").data
    assert (advice.tags["flpbench.role"], advice.params["solver.gap"]) == ("recommended", "1")
    assert sorted(name.partition(": ")[2] for name in runs) == ["1, 0", "1, 2", "9, 0", "9, 2"]
    assert "| gap |" in stored("anova")["ANOVA"].data.tags[NOTE]
