"""Campaigns and simulations on a real local Ray."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import flpbench
from benchmarks.kills import run_with_kills
from tests.helpers import FLPBENCH, MOODY, campaign_file, stable, start

pytestmark = pytest.mark.slow


def test_ray_gives_the_serial_rows_and_a_real_store_and_stays_on_loopback():
    """A campaign on Ray gives the serial rows, fills MLflow, and contacts only loopback.

    Its long simulations are spread over actors that are all busy with runs. The three checks share
    one test so that Ray starts once.
    """
    solvers = [MOODY, {"name": "tspr", "starts": 2}]
    keys = {
        "solvers": solvers,
        "seeds": 3,
        "levels": [0, 5],
        "uncertainty": {"scoring": "simulation", "replications": 300_000},
    }
    file = campaign_file(instances=["med-like/40-10-1", "med-like/50-100-1"], **keys)
    tracer = (
        ["strace", "-f", "-qq", "--seccomp-bpf", "-e", "trace=connect,bind,sendto", "-o", "trace"]
        if shutil.which("strace")
        else []
    )
    done = subprocess.run(
        [*tracer, *FLPBENCH, "run", file, "executor=ray", "executor.workers=2", "tracking=mlflow"],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "warning" in done.stderr) == (0, False), done.stderr
    on_ray = flpbench.read_results("results/test")
    serial = flpbench.run_campaign(file, {"output": "serial"})
    assert stable(on_ray).equals(stable(serial))
    assert on_ray.metrics.tolist() == serial.metrics.tolist()
    assert Path("results/mlflow.db").exists()
    if not tracer:
        pytest.skip("strace is not installed, so the addresses were not traced")
    addresses = set(
        re.findall(r'inet_(?:addr|pton)\((?:AF_INET6, )?"([^"]+)"', Path("trace").read_text())
    )
    assert addresses
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_simulate_on_ray_gives_the_figures_of_one_process(cli):
    """A simulation spread over two workers gives exactly the profile of a single process."""
    Path("solution.json").write_text('{"open": [1, 2]}')
    command = [
        "simulate",
        "med-like/30-10-1",
        "solution.json",
        "uncertainty.level=9",
        "replications=700001",
        "--json",
    ]
    spread = json.loads(start(*command, "executor.workers=2", stderr=None).communicate()[0])
    assert spread | {"seconds": 0} == cli(*command).json | {"seconds": 0}


def test_a_run_that_always_kills_its_actor_becomes_an_error_row():
    """A run that kills its worker in every attempt is recorded as an error, and the rest go on."""
    file = campaign_file(
        solvers=[{"name": MOODY, "mood": ["dies", "fine"]}],
        seeds=1,
        executor={"name": "ray", "workers": 2, "retries": 1},
    )
    driver = start("run", file)
    assert "Traceback" not in driver.communicate()[0]
    runs = flpbench.read_results("results/test")
    assert (driver.returncode, runs.status.tolist()) == (1, ["error", "feasible"])
    assert "in each of 2 attempts" in runs.error[0]


def test_random_kills_lose_and_repeat_nothing():
    """Killing workers and the driver loses no row, changes no row and leaves no process."""
    trial = run_with_kills(Path("trial"), num_kills=4, seed=1)
    assert trial.kills == {"worker": 3, "driver": 1}
    assert (trial.rows_lost, trial.rows_differing, trial.processes_left) == (0, 0, 0)
