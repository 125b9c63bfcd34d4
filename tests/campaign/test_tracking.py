"""Tracking, on a real MLflow store and a real server."""

import re
import shutil
import signal
import socket
import subprocess
import urllib.request
from contextlib import chdir
from pathlib import Path

import pytest

import flpbench
from flpbench.campaign.tracking.client import connect
from tests.helpers import MOODY, campaign, campaign_file, is_gone, num_rows, start, wait_until

URI = "sqlite:///results/mlflow.db"


def tracked(uri=URI, name="test"):
    """Return a client and the experiment's runs by name, which must be unique."""
    client = connect(uri)
    experiment = client.get_experiment_by_name(name)
    runs = client.search_runs([experiment.experiment_id]) if experiment else []
    assert len({run.info.run_name for run in runs}) == len(runs)
    return client, {run.info.run_name: run for run in runs}


KEYS = campaign(
    instances=["med/500-1000"],
    solvers=[{"name": "tspr", "starts": 3}, {"name": MOODY, "mood": "raises"}],
    tracking="mlflow",
    seeds=3,
)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The working folder of a tracked campaign with one solver that works and one that fails."""
    folder = tmp_path_factory.mktemp("tracked")
    with chdir(folder):
        flpbench.run_campaign(KEYS, {"report": True})
    return folder


@pytest.fixture
def rows(finished, monkeypatch):
    """The working solver's rows. The test runs in the campaign's folder, and must add no runs."""
    monkeypatch.chdir(finished)
    return flpbench.read_results("results/test").query("solver == 'tspr'")


def test_a_run_for_each_cell(rows):
    """Each cell has one MLflow run, with the parameters, gaps and time of its rows."""
    _, runs = tracked()
    assert set(runs) == {"tspr · med/500-1000", "moody · med/500-1000", "tspr", "moody", "report"}
    good = runs["tspr · med/500-1000"]
    assert (good.data.params["solver.starts"], good.data.params["instance"]) == (
        "3",
        "med/500-1000",
    )
    assert [
        good.data.metrics[f"gap_pct_{name}"] for name in ("best", "mean", "std")
    ] == pytest.approx(rows.gap_pct.agg(["min", "mean", "std"]).tolist())
    duration = good.info.end_time - good.info.start_time
    assert duration == pytest.approx(1000 * rows.seconds.sum(), abs=1)


def test_a_cell_is_a_child_of_its_solvers_summary(rows):
    """The summary is the cell's parent, and has the mean gap."""
    _, runs = tracked()
    good, summary = runs["tspr · med/500-1000"], runs["tspr"]
    assert good.data.tags["mlflow.parentRunId"] == summary.info.run_id
    assert summary.data.metrics["gap_pct_mean"] == pytest.approx(rows.gap_pct.mean())


def test_a_cell_has_its_series(rows):
    """A cell has each seed's gap, and a convergence curve that falls to the mean gap."""
    client, runs = tracked()
    good = runs["tspr · med/500-1000"]
    series = client.get_metric_history(good.info.run_id, "by_seed/gap_pct")
    assert {point.step: point.value for point in series} == dict(
        zip(rows.seed, rows.gap_pct, strict=True)
    )
    curve = [
        point.value
        for point in sorted(
            client.get_metric_history(good.info.run_id, "convergence_gap_pct"), key=lambda p: p.step
        )
    ]
    assert curve == sorted(curve, reverse=True)
    assert curve[-1] == pytest.approx(rows.gap_pct.mean())


@pytest.mark.usefixtures("rows")
def test_a_cell_without_solutions_is_failed():
    """The run's status is FAILED, and it counts the failures."""
    bad = tracked()[1]["moody · med/500-1000"]
    assert (bad.info.status, bad.data.metrics["failures"]) == ("FAILED", 3)


@pytest.mark.usefixtures("rows")
def test_the_report_is_an_artifact():
    """The report has a run of its own that holds the HTML page."""
    client, runs = tracked()
    assert [each.path for each in client.list_artifacts(runs["report"].info.run_id)] == [
        "report.html"
    ]


@pytest.mark.usefixtures("rows")
def test_a_second_start_makes_no_duplicates():
    """Starting a finished campaign again leaves the same MLflow runs."""
    _, runs = tracked()
    flpbench.run_campaign(KEYS)
    assert {run.info.run_id for run in tracked()[1].values()} == {
        run.info.run_id for run in runs.values()
    }


@pytest.mark.slow
def test_more_seeds_replace_a_cells_runs():
    """With `per_seed`, each seed ends with exactly one run, below its cell's."""
    flpbench.run_campaign(KEYS, {"report": True})
    for seeds in (4, 5):
        flpbench.run_campaign(KEYS, {"seeds": seeds, "tracking.per_seed": True})
    runs = tracked()[1]
    assert len(runs) == 1 + 2 * (1 + 1 + 5)
    assert (
        runs["tspr · med/500-1000 · seed 5"].data.tags["mlflow.parentRunId"]
        == runs["tspr · med/500-1000"].info.run_id
    )


@pytest.mark.slow
def test_folders_of_one_name_share_a_store_that_moves(monkeypatch):
    """Each folder keeps its own runs, a user's note survives an update, and artifacts follow."""
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri := f"sqlite:///{Path.cwd()}/team/mlflow.db")
    Path("team").mkdir()
    flpbench.run_campaign(campaign(tracking="mlflow", output="mine", report=True))
    client, runs = tracked(uri)
    client.set_tag(runs["moody · med-like/20-10-1"].info.run_id, "mlflow.note.content", "Look!")
    flpbench.run_campaign(campaign(tracking="mlflow", output="yours", seeds=5))
    flpbench.run_campaign(campaign(tracking="mlflow", output="mine", seeds=3, report=True))

    shutil.move("team", "moved")
    client = connect(uri := "sqlite:///moved/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("test").experiment_id])
    cells = [each.data for each in runs if "instance" in each.data.params]
    notes = {each.metrics["runs"]: each.tags.get("mlflow.note.content") for each in cells}
    assert (len(cells), notes) == (2, {3: "Look!", 5: None})
    (report,) = [each.info.run_id for each in runs if each.info.run_name == "report"]
    assert [each.path for each in client.list_artifacts(report)] == ["report.html"]


@pytest.mark.slow
def test_the_next_run_catches_up_after_a_broken_store(cli):
    """A corrupt store costs a warning and no rows, and a later start mirrors them."""
    Path("results").mkdir()
    Path("results/mlflow.db").write_text("not a database, and long enough to be taken for one" * 9)
    outcome = cli("run", campaign_file(tracking="mlflow"))
    assert (outcome.status, num_rows(), "tracking failed" in outcome.err) == (0, 2, True)
    Path("results/mlflow.db").unlink()
    cli("run", "test.yaml")
    assert tracked()[1]["moody · med-like/20-10-1"].data.metrics["runs"] == 2


@pytest.mark.slow
def test_tracking_outlasts_a_restart_of_the_ui_server(cli):
    """The UI serves a copied folder, and a running campaign catches up when the server returns."""
    flpbench.run_campaign(campaign(name="copied", output="cluster"))
    shutil.move("cluster", "laptop")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    uri, started = f"http://127.0.0.1:{port}", []

    def serve(*words):
        started.append(
            server := start(
                "ui",
                *words,
                "--port",
                port,
                stderr=None,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        )
        link = server.stdout.readline()
        wait_until(lambda: urllib.request.urlopen(f"{uri}/health", timeout=120).status == 200)
        return server, link

    def stop(server):
        family = server.children(recursive=True)
        server.send_signal(signal.SIGINT)
        assert server.wait(30) == 0
        wait_until(lambda: all(map(is_gone, family)), 20)

    try:
        server, link = serve("laptop")
        assert re.fullmatch(
            rf"copied: {uri}/#/experiments/\d+/runs\?workflowType=machine_learning"
            r"&viewStateShareKey=\w+\n",
            link,
        )
        assert len(tracked(uri, "copied")[1]) == 2
        stop(server)

        solvers = [{"name": MOODY, "seconds": [0.2 + n / 1e4 for n in range(3000)]}]
        file = campaign_file(solvers=solvers, seeds=1, tracking={"uri": uri, "interval": 1})
        with Path("log").open("w") as log:
            started.append(driver := start("run", file, stdout=log, stderr=subprocess.STDOUT))
        wait_until(lambda: "tracking failed" in Path("log").read_text(), 300)
        serve()
        wait_until(lambda: connect(uri).get_experiment_by_name("test") and tracked(uri)[1], 300)
        assert driver.poll() is None
        driver.terminate()
        driver.wait()
        assert cli("ui", "results/test", f"tracking.uri={uri}").status == 0
        assert len(tracked(uri)[1]) == 2 * num_rows()
    finally:
        for process in started:
            if process.poll() is None:
                process.terminate()
                process.wait()
