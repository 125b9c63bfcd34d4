"""Campaigns that are submitted to a real Slurm."""

import os
import re
import sys
from pathlib import Path

import pytest

import flpbench
from tests.helpers import ROOT, campaign_file, num_rows, stable, wait_until
from tests.services.slurm import NODES, Slurm, shell
from tests.studies.planted import study

# A run takes half a second while the file `brake` exists, which leaves time to interfere.
SOLVER = """
import os, time
import flpbench

@flpbench.solver("random_site", problem="uflp")
def solve(instance, params, rng, budget):
    time.sleep(0.5 * os.path.exists({brake!r}))
    return flpbench.Result(instance.solution([int(rng.integers(instance.num_facilities))]))
"""
SLURM = {"name": "slurm", "cores": 1}


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    """Yield one Slurm cluster for all tests of this module."""
    cluster = Slurm(tmp_path_factory.mktemp("slurm"))
    yield cluster
    cluster.stop()


@pytest.fixture
def solvers(tmp_path):
    """Write the solver that a `brake` file slows down, and return the campaign's `solvers`."""
    Path("mine.py").write_text(SOLVER.format(brake=str(tmp_path / "brake")))
    return ["mine.py"]


def job_of(done):
    """Return the id of the job that a finished command has submitted."""
    return re.search(r"job (\d+)", done.stdout)[1]


def logs(folder="results/test"):
    """Return the text of all Slurm logs of a results folder."""
    return "".join(each.read_text() for each in Path(folder).glob("slurm/*.log"))


def test_a_lost_node_and_a_requeue_at_the_wall_time_give_the_serial_rows(slurm, command, solvers):
    """A job survives a lost node, is requeued once at its wall time, and repeats no row."""
    Path("brake").touch()
    file = campaign_file(
        solvers=solvers, seeds=2000, executor=SLURM | {"nodes": 3, "wall_time": "3m"}
    )
    job = job_of(command("run", file, "rerun=all"))

    def hosts():
        assert slurm.job(job)["JobState"] in ("PENDING", "RUNNING"), logs()
        return set(flpbench.read_results("results/test").host) if num_rows() else set()

    wait_until(lambda: hosts() == set(NODES), 120)
    lost = next(each for each in NODES if each != slurm.job(job)["BatchHost"])
    slurm.kill_node(lost)
    before = num_rows()
    wait_until(lambda: num_rows() > before + 10, 60)
    assert slurm.job(job)["Restarts"] == "0"
    slurm.start_node(lost)
    wait_until(lambda: "requeued" in logs(), 180)
    Path("brake").unlink()
    slurm.wait()

    assert [slurm.job(job)[key] for key in ("JobState", "Restarts")] == ["COMPLETED", "1"], logs()
    serial = flpbench.run_campaign(file, {"executor": "serial", "output": "serial"})
    assert stable(flpbench.read_results("results/test")).equals(stable(serial))
    assert not Path("results/test/superseded").exists()


def test_an_array_of_shards_is_merged_and_text_stays_text(slurm, command, solvers):
    """An array's shards are merged, and shell syntax in the name or the folder is never run."""
    name, output = 'it\'s "#1" $(touch hacked) \\', "out 100%j; `touch hacked`"
    keys = {"name": name, "output": output, "reference": {"enabled": True}, "report": True}
    file = campaign_file(solvers=solvers, seeds=6, executor=SLURM | {"shards": 2}, **keys)
    job = job_of(command("run", file))
    assert shell("squeue", "--noheader", f"--jobs={job}", "--format=%j").splitlines()[0] == name
    slurm.wait()
    runs = flpbench.read_results(output)
    assert (sorted(runs.seed), runs.reference.nunique()) == ([1, 2, 3, 4, 5, 6], 1), logs(output)
    assert Path(output, "report.html").exists()
    assert len(list(Path(output).glob("slurm/*.log"))) == 3
    assert not Path("hacked").exists()


def test_a_sequential_design_gives_the_serial_advice(slurm, command):
    """All stages of a design run in one job, and lead where a serial run leads."""
    factors = {"a": {"low": 0, "high": 20}, "b": {"low": 0, "high": 2}}
    file = study(design="sequential", factors=factors, max_runs=80, seeds=1, executor=SLURM)
    command("doe", file)
    slurm.wait()
    command("doe", file, "executor=serial", "output=serial")
    assert Path("results/test/recommended.yaml").exists(), logs()
    serial = Path("serial/recommended.yaml").read_text()
    assert Path("results/test/recommended.yaml").read_text() == serial


def test_a_head_that_cannot_start_ends_the_job_with_the_cause(slurm, command, solvers):
    """The job fails, and its log has the reason why Ray's head did not start."""
    broken = SLURM | {"nodes": 2, "setup": ["export RAY_AUTH_MODE=token RAY_TMPDIR=/proc/none"]}
    job = job_of(command("run", campaign_file(solvers=solvers, executor=broken)))
    slurm.wait(120)
    assert slurm.job(job)["JobState"] == "FAILED"
    assert re.search("the Ray head did not start.*/proc/none", logs())


def test_slurms_refusal_is_passed_on(slurm, command, solvers):
    """When sbatch refuses a job, its message reaches the user with exit status 2."""
    file = campaign_file(solvers=solvers, executor=SLURM | {"partition": "nowhere"})
    assert "nvalid partition" in command("run", file, status=2).stderr


def test_the_shipped_script(slurm, solvers, monkeypatch):
    """deploy/slurm.sh runs a campaign in a job of two nodes."""
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    size = ["--nodes=2", "--cpus-per-task=1", "--mem=3G"]
    shell(
        "sbatch",
        *size,
        str(ROOT / "deploy/slurm.sh"),
        campaign_file(solvers=solvers, executor="ray"),
    )
    slurm.wait()
    assert num_rows() == 2, next(Path().glob("slurm-*.out")).read_text()
