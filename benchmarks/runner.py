"""What the runner itself costs: `python -m benchmarks.runner NAME …`. Needs two idle cores."""

import asyncio
import json
import math
import os
import pickle
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from unittest import mock

import flpbench
from benchmarks.common import flpbench_command, peak_memory
from benchmarks.figures import Figure, at_least, at_most, run_named

TINY = ["instances=[med-like/10-10-1,med-like/10-10-2]", "solvers=[savings]"]
BARE = ["tracking=none", "report=false"]
ONE_KERNEL = """
import numba, numpy

@numba.njit(cache=True)
def total(values):
    return values.sum()

total(numpy.ones(3))
"""


def campaign(folder, *keys):
    return flpbench_command(
        "run", "quickstart", f"output={folder}", f"tracking.uri=sqlite:///{folder}/mlflow.db", *keys
    )


def timed(command, **options):
    started = time.perf_counter()
    megabytes, _ = peak_memory(command, must_succeed=True, **options)
    assert megabytes > 0, "no process was seen"
    return time.perf_counter() - started, megabytes


def working_seconds(folder):
    """From the first run's start to the last row, which leaves out starting Ray."""
    runs = flpbench.read_results(folder)
    return runs.finished_at.max() - (runs.finished_at - runs.seconds).min()


def workers():
    seconds = []
    for count in (1, 2):
        with TemporaryDirectory() as folder:
            keys = ["instances=[med/2500-100]", "solvers=[tspr]", "seeds=24", *BARE]
            timed(campaign(folder, *keys, f"executor.workers={count}"))
            seconds.append(working_seconds(folder))
    yield at_least("Runs per second, two workers over one", seconds[0] / seconds[1], 1.8)


def batches():
    with TemporaryDirectory() as folder:
        (solution := Path(folder, "solution.json")).write_text(
            json.dumps(flpbench.solve("med/3000-100").solution)
        )
        command = flpbench_command(
            "simulate",
            "med/3000-100",
            solution,
            "uncertainty.level=10",
            "replications=10000000",
            "--json",
        )
        (_, one), (megabytes, two) = (
            peak_memory([*command, f"executor.workers={count}"]) for count in (1, 2)
        )
    speed_up = json.loads(one)["seconds"] / json.loads(two)["seconds"]
    yield at_least("Replications per second, two workers over one", speed_up, 1.8)
    yield Figure("The driver at 10⁷ replications, MB", megabytes)


def memory():
    with TemporaryDirectory() as folder:
        _, megabytes = timed(
            campaign(folder, "instances=[med/3000-10]", "seeds=1", "executor.workers=1", *BARE),
            of_workers=True,
        )
    yield at_most("A worker on med/3000-10, MB of its own", megabytes, 600)


def overhead():
    """The whole command counts: starting Ray, the report and MLflow too."""
    per_run, reports = [], []
    for num_runs in (10_000, 100_000):
        with TemporaryDirectory() as folder:
            seconds, megabytes = timed(
                campaign(folder, *TINY, f"seeds={num_runs // 2}", "executor.workers=1")
            )
            solving = flpbench.read_results(folder).seconds.sum()
            per_run.append(working_seconds(folder) / num_runs)
            reports.append(timed(flpbench_command("report", folder)))
        yield at_most(
            f"{num_runs:,} runs, ms of overhead a run", 1000 * (seconds - solving) / num_runs, 5
        )
    yield at_most("The driver at 100,000 runs, MB", megabytes, 1024)
    yield at_most("Time a run, 100,000 over 10,000", per_run[1] / per_run[0], 1.2)
    for position, what in enumerate(("time", "memory")):
        yield at_most(
            f"The report's {what}, 100,000 rows over 10,000",
            reports[1][position] / reports[0][position],
            10,
        )


def driver():
    """The driver's CPU time for a run that is too long to be batched."""
    from flpbench.campaign.execution import scheduler

    keys = {"instances": "med-like/10-10-1", "solvers": "savings", "tracking": "none"}
    seconds = []
    # The first campaign pays for the imports, and the second shows what starting Ray costs.
    for seeds in (10, 10, 4010):
        with TemporaryDirectory() as folder, mock.patch.object(scheduler, "MAX_BATCH", 1):
            started = time.process_time()
            flpbench.run_campaign(keys, {"seeds": seeds, "output": folder, "report": False})
            seconds.append(time.process_time() - started)
    per_run = (seconds[2] - seconds[1]) / 4000
    yield Figure("The driver's CPU time for an unbatched run, ms", 1000 * per_run)
    yield Figure("Estimate: workers that one driver keeps busy on 1 s runs", round(1 / per_run, -1))


def thousand_workers():
    """The real driver and pool, over Ray. One actor stands for 1,000 workers with runs of 2 s."""
    from flpbench.campaign.execution import ray_pool
    from flpbench.campaign.execution.ray_actor import pack
    from flpbench.campaign.execution.ray_reservations import Reservation

    count, run_seconds, rounds = 1000, 2.0, 10

    class Workers:
        """Makes the first run for real, and then only waits and gives its result again."""

        def __init__(self, make_worker):
            self._worker, self._result = make_worker(), None

        async def run(self, batch, instance):
            key, calls = pickle.loads(batch)
            if self._result is None:
                data = await instance[0]
                ((self._result, _),) = self._worker.run(key, lambda: data, calls[:1])
            await asyncio.sleep(run_seconds * len(calls))
            return pack([(self._result, run_seconds)] * len(calls))

    def fill(pool):
        pool._surveyed = math.inf
        options = {"max_concurrency": count, "enable_task_events": False}
        actor = pool._ray.remote(**options)(Workers).remote(pool._setup.make_worker)
        pool._idle.extend(ray_pool._Slot(actor, Reservation(None, "", 1)) for _ in range(count))

    keys = {"instances": "med-like/10-10-1", "solvers": "savings", "seeds": rounds * count}
    keys |= {"tracking": "none", "report": False, "reference": {"enabled": False}}
    with (
        TemporaryDirectory() as folder,
        mock.patch.multiple(
            ray_pool.RayPool, _survey=fill, close=mock.DEFAULT, node_of=mock.DEFAULT
        ),
    ):
        ends = flpbench.run_campaign(keys, {"output": folder}).finished_at.sort_values().to_numpy()
    # From the end of the first round to the end of the last.
    busy = 100 * (rounds - 1) * run_seconds / (ends[-1] - ends[count - 1])
    yield at_least("1,000 simulated workers on 2 s runs, time that they are busy (%)", busy, 90)


def executable():
    """The whole command counts, for a program that only writes a solution."""
    with TemporaryDirectory() as folder:
        (script := Path(folder, "solver.sh")).write_text("""echo '{"open": [0]}' > "$1"\n""")
        solver = {"name": "external", "command": ["sh", str(script), "{solution}"]}
        keys = {"instances": ["med-like/10-10-1"], "solvers": [solver], "seeds": 3000}
        (file := Path(folder, "campaign.yaml")).write_text(json.dumps(keys))
        settings = [f"output={folder}/out", f"tracking.uri=sqlite:///{folder}/mlflow.db"]
        seconds, _ = timed(flpbench_command("run", file, *settings, "executor.workers=1"))
    yield at_most("3,000 runs of an executable, ms a run", 1000 * seconds / keys["seeds"], 30)


def first_answer():
    """CPU time of `solve med/500-10`, over that of a script that calls one cached kernel."""

    def used(command, environment):
        before = os.times()
        subprocess.run(command, env=environment, check=True, capture_output=True)
        after = os.times()
        return sum(after[2:4]) - sum(before[2:4])

    firsts, laters, yardsticks = [], [], []
    for _ in range(3):
        with TemporaryDirectory() as folder:
            (script := Path(folder, "one_kernel.py")).write_text(ONE_KERNEL)
            environment = os.environ | {"FLPBENCH_CACHE": folder}
            solve, yardstick = flpbench_command("solve", "med/500-10"), [sys.executable, script]
            firsts.append(used(solve, environment))
            used(yardstick, environment)
            for _ in range(3):
                laters.append(used(solve, environment))
                yardsticks.append(used(yardstick, environment))
    yield Figure("A script with one cached kernel, CPU s", unit := median(yardsticks))
    yield at_most("The first solve on a machine, over that script", median(firsts) / unit, 12)
    yield at_most("A later solve, over that script", median(laters) / unit, 1.6)


def verify():
    """The whole command counts, on as many rows as the campaign `med` has."""
    with TemporaryDirectory() as folder:
        timed(campaign(folder, "instances=[med/*]", "solvers=[savings]", "seeds=90", *BARE))
        seconds, _ = timed(flpbench_command("verify", folder))
        num_rows = len(flpbench.read_results(folder))
    yield at_most(f"{num_rows:,} rows on MED, ms to verify a row", 1000 * seconds / num_rows, 10)


def dry_run():
    seconds, _ = timed(flpbench_command("run", "med", "seeds=20000", "--dry-run"))
    yield at_most("Seconds to count 1,080,000 runs", seconds, 10)


if __name__ == "__main__":
    sys.exit(
        run_named(
            "runner",
            [
                workers,
                batches,
                memory,
                overhead,
                executable,
                driver,
                thousand_workers,
                first_answer,
                verify,
                dry_run,
            ],
            __doc__,
        )
    )
