"""Runs a command on a Ray cluster inside a Slurm job, and requeues it at the wall time."""

import logging
import os
import secrets
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from flpbench.campaign.execution.ray_session import JOB_ADDRESS
from flpbench.cluster.node import address_towards
from flpbench.core.errors import CampaignError, InputError
from flpbench.results.folder import ResultsFolder

log = logging.getLogger(__name__)

# The Ray head has this long to start.
HEAD_SECONDS = 90
# A process has this long to stop before it is killed.
STOP_SECONDS = 15
FLPBENCH = [sys.executable, "-P", "-m", "flpbench"]
# Several jobs may share a node, so none takes a fixed port.
_ANY_PORTS = [
    f"--ray=--{name}-port=0" for name in ("min-worker", "max-worker", "dashboard-agent-listen")
]


def run_job(command: list[str], watched: Path | None, local: bool) -> int:
    """Run a flpbench command inside the Slurm job, and return its exit status.

    SIGUSR1 stops the command and requeues the job, unless the job is a restart that has added
    nothing to the `watched` folder. With `local` the command starts its own Ray, on this node
    alone.
    """
    if "SLURM_JOB_ID" not in os.environ:
        raise InputError("`flpbench job` runs inside a Slurm job; executor=slurm submits one")
    received: list[int] = []
    for number in (signal.SIGUSR1, signal.SIGTERM):
        signal.signal(number, lambda caught, _: received.append(caught))
    before = _progress(watched)
    with ExitStack() as stack:
        if not local:
            os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
            os.environ[JOB_ADDRESS] = _start_cluster(stack)
        driver = _start(stack, [*FLPBENCH, *command])
        while not received and driver.poll() is None:
            time.sleep(0.2)
        status = driver.poll()
    if status is not None:
        return status if status >= 0 else 128 - status
    if signal.SIGUSR1 in received:
        # Only a restart must show progress, since the first start may spend its time compiling.
        if watched and "SLURM_RESTART_COUNT" in os.environ and _progress(watched) == before:
            raise CampaignError("no run has ended within the wall time; raise executor.wall_time")
        log.info("The wall time is near. The job is requeued, and goes on from the stored rows.")
        subprocess.run(["scontrol", "requeue", _job_id()], check=True)
    return 128 + signal.SIGTERM


def _start_cluster(stack: ExitStack) -> str:
    """Start a Ray head here and a Ray node on the job's other nodes. Return the head's address."""
    here = os.environ["SLURMD_NODENAME"]
    listing = subprocess.check_output(["scontrol", "show", "hostnames"], text=True)
    others = [name for name in listing.split() if name != here]
    ip = address_towards(others[0]) if others else "127.0.0.1"
    with socket.create_server((ip, 0)) as probe:
        port = probe.getsockname()[1]
    output = Path(stack.enter_context(TemporaryDirectory(prefix="flpbench-")), "head.log")
    with output.open("w") as file:
        head = _start(
            stack, [*FLPBENCH, "node", "--head", "--ip", ip, "--port", str(port), *_ANY_PORTS], file
        )
    deadline = time.monotonic() + HEAD_SECONDS
    while "Ray runtime started" not in (said := output.read_text(errors="replace")):
        if head.poll() is not None or time.monotonic() > deadline:
            ending = " ".join(said.split())[-600:] or f"it printed nothing in {HEAD_SECONDS} s"
            raise CampaignError(f"the Ray head did not start on {here}: {ending}")
        time.sleep(0.2)
    if others:
        step = [
            f"--nodes={len(others)}",
            f"--ntasks={len(others)}",
            f"--nodelist={','.join(others)}",
            f"--cpus-per-task={os.environ.get('SLURM_CPUS_PER_TASK', 1)}",
            # A lost node must not take the others with it.
            "--no-kill",
            "--kill-on-bad-exit=0",
            "--wait=0",
            "--output=/dev/null",
            "--error=all",
        ]
        _start(stack, ["srun", *step, *FLPBENCH, "node", "--address", f"{ip}:{port}", *_ANY_PORTS])
    return f"{ip}:{port}"


def _start(stack: ExitStack, command: list[str], output: Any = None) -> "subprocess.Popen[bytes]":
    """Start and return a process that is stopped when the stack closes, the newest first."""
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)

    def stop() -> None:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(STOP_SECONDS)
        process.kill()

    stack.callback(stop)
    return process


def _progress(folder: Path | None) -> tuple[float, int] | None:
    """Return a value that changes whenever a run or a piece of shared work ends in the folder."""
    if folder is None:
        return None
    shard = os.environ.get("SLURM_ARRAY_TASK_ID")
    own = [folder] if shard is None else folder.glob(f"shard-{shard}-of-*")
    ends = [end for each in own for end in ResultsFolder(each).runs()["finished_at"].to_pylist()]
    return max(ends, default=0.0), len(list(folder.glob("shared/*.json")))


def _job_id() -> str:
    """Return the id by which to requeue this job, or this task of a job array.

    `SLURM_JOB_ID` will not do in an array: the last task has the id of the whole array, which would
    requeue every task.
    """
    if "SLURM_ARRAY_TASK_ID" in os.environ:
        return f"{os.environ['SLURM_ARRAY_JOB_ID']}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    return os.environ["SLURM_JOB_ID"]
