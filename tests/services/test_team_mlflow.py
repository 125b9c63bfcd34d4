"""A real `mlflow server` over PostgreSQL."""

import shutil
import subprocess
import sys
import tempfile
import urllib.request
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from flpbench.campaign.tracking.client import connect
from tests.helpers import MOODY, campaign_file, num_rows, start, wait_until
from tests.report.planted import edit_solver, planted_campaign
from tests.services.browser import browser, column, links_in

PASSWORD = "s3cret-of-the-team"
DATABASE = f"postgresql://team:{PASSWORD}@127.0.0.1:5432/postgres"
SERVER = "http://127.0.0.1:5055"


@pytest.fixture(scope="module")
def postgres():
    """Run a PostgreSQL server that asks for a password, for all tests of this module."""
    binaries = max(Path("/usr/lib/postgresql").glob("*/bin"))
    with tempfile.TemporaryDirectory() as folder:
        shutil.chown(folder, "postgres")
        Path(folder, "password").write_text(PASSWORD)
        options = {
            "user": "postgres",
            "cwd": folder,
            "stdout": subprocess.DEVNULL,
            "stderr": subprocess.DEVNULL,
        }
        setup = [
            "-D",
            "data",
            "-U",
            "team",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "--no-sync",
        ]
        subprocess.run([binaries / "initdb", *setup], check=True, **options)
        server = subprocess.Popen([binaries / "postgres", "-D", "data", "-k", folder], **options)
        wait_until(
            lambda: subprocess.run([binaries / "pg_isready", "-qh", "127.0.0.1"]).returncode == 0
        )
        yield
        server.send_signal(2)
        server.wait()


class Server:
    """An MLflow server over the PostgreSQL database, which a test can stop and start again."""

    def start(self):
        options = [
            "--backend-store-uri",
            DATABASE,
            "--artifacts-destination",
            "served",
            "--port",
            "5055",
            "--workers",
            "1",
        ]
        with Path("server.log").open("w") as log:
            self._process = psutil.Popen(
                [sys.executable, "-m", "mlflow", "server", *options], stderr=log
            )
        wait_until(lambda: self._answers() or self._process.poll() is not None, 90)
        assert self._answers(), Path("server.log").read_text()[-3000:]

    def stop(self):
        with suppress(psutil.Error):
            for each in [*self._process.children(recursive=True), self._process]:
                each.kill()
        self._process.wait()

    @staticmethod
    def _answers():
        with suppress(OSError):
            return urllib.request.urlopen(f"{SERVER}/health").status == 200


@pytest.fixture
def server(postgres):
    """Yield a running MLflow server."""
    (running := Server()).start()
    yield running
    running.stop()


def cells(name):
    """Return the MLflow runs of an experiment that each stand for one cell of the grid."""
    client = connect(SERVER)
    if (experiment := client.get_experiment_by_name(name)) is None:
        return []
    return [
        each
        for each in client.search_runs([experiment.experiment_id])
        if "runs" in each.data.metrics and "instance" in each.data.params
    ]


def test_two_campaigns_at_once_and_an_outage(server, command):
    """Two campaigns that log to one server both catch up after the server has been down."""
    solvers = [{"name": MOODY, "seconds": [1 + n / 1000 for n in range(600)]}]
    file = campaign_file(
        solvers=solvers, seeds=1, report=True, tracking={"uri": SERVER, "interval": 1}
    )
    drivers = {}
    for name in ("first", "second"):
        with Path(f"{name}.log").open("w") as log:
            drivers[name] = start("run", file, f"name={name}", stdout=log)
    try:
        wait_until(lambda: cells("first") and cells("second"))
        server.stop()
        wait_until(
            lambda: all("tracking failed" in Path(f"{name}.log").read_text() for name in drivers)
        )
        server.start()
        seen = {name: num_rows(f"results/{name}") for name in drivers}
        wait_until(lambda: all(len(cells(name)) >= seen[name] for name in drivers))
    finally:
        for each in drivers.values():
            each.terminate()
            each.wait()
    command("run", file, "name=first", "solver.seconds=0")
    assert len(cells("first")) == num_rows("results/first")
    assert len(list(Path("served").rglob("report.html"))) == 1


def test_annotate_edit_and_rerun(server, command):
    """A name and a note that are typed in the browser stay with the old version's gap of 1%."""
    keys = planted_campaign({"mine": {"gap": 1}}, name="history", tracking={"uri": SERVER})
    file = campaign_file(**keys | {"executor": {"name": "ray", "workers": 1}})
    command("run", file)
    printed = command("ui", f"tracking.uri={SERVER}").stdout
    links = links_in(printed[printed.index("history: ") :].splitlines()[:3])
    with browser() as visit:
        page = visit(links["history"], "1 matching run")
        page.get_by_role("link", name="mine", exact=True).click()
        page.get_by_role("button", name="Edit description").click()
        page.locator(".mde-text").fill(note := "The numbers in the submitted paper")
        page.get_by_role("button", name="Save").click()
        page.locator(".mde-text").wait_for(state="detached")
        page.get_by_role("button", name="Open header dropdown menu").click()
        page.get_by_role("menuitem", name="Rename").click()
        page.get_by_role("dialog").get_by_role("textbox").fill("as submitted")
        page.get_by_role("dialog").get_by_role("button", name="Save").click()
        page.get_by_role("heading", name="as submitted").wait_for()

        command("run", file, "seeds=2", "executor=serial")
        edit_solver(4)
        command("run", file, "seeds=2")
        page = visit(links["history"], "1 matching run")
        assert (column(page, "Run Name"), float(column(page, "gap_pct_mean")[0])) == (["mine"], 5)
        page.get_by_role("link", name="mine", exact=True).click()
        page.get_by_text("No description").wait_for()

        page = visit(links["versions"], "2 matching runs")
        assert column(page, "Run Name") == ["as submitted", "mine"]
        assert list(map(float, column(page, "versions_gap_pct"))) == pytest.approx([1, 5])
        page.screenshot(path="versions.png")
        page.get_by_role("link", name="as submitted").click()
        page.get_by_text(note).wait_for()


def test_credentials_are_checked_first_and_never_written(postgres, command):
    """A wrong password is refused before any run, and no password reaches output or results."""
    wrong = DATABASE.replace(PASSWORD, "wr0ng%40secret")
    file = campaign_file(report=True, tracking="mlflow")
    said = command("run", file, f"tracking.uri={wrong}", status=2).stderr
    assert "credentials are missing or refused" in said
    assert not Path("results").exists()
    said += command("doctor", "executor=serial", f"tracking.uri={wrong}", status=1).stdout
    good = command("run", file, f"tracking.uri={DATABASE}")
    assert "warning" not in good.stderr
    # More seeds update the same runs, through SQL on PostgreSQL.
    good = command("run", file, f"tracking.uri={DATABASE}", "seeds=3", "report=false")
    assert "warning" not in good.stderr
    written = b"".join(each.read_bytes() for each in Path("results").rglob("*") if each.is_file())
    for secret in ("wr0ng", PASSWORD):
        assert secret not in said + good.stdout + good.stderr
        assert secret.encode() not in written
