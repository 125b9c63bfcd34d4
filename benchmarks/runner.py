"""What the runner itself costs: `python -m benchmarks.runner NAME …`. Needs two idle cores."""

import json
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import flpbench
from benchmarks.common import at_least, at_most, flpbench_command, peak_memory, run_named

TINY = ["instances=[med-like/10-10-1,med-like/10-10-2]", "solvers=[savings]"]
BARE = ["tracking=none", "report=false"]


def campaign(folder, *keys):
    return flpbench_command(
        "run", "quickstart", f"output={folder}", f"tracking.uri=sqlite:///{folder}/mlflow.db", *keys
    )


def timed(command, **options):
    started = time.perf_counter()
    megabytes, _ = peak_memory(command, **options)
    return time.perf_counter() - started, megabytes


def working_seconds(folder):
    """From the first run's start to the last row, which leaves out starting Ray."""
    runs = flpbench.read_results(folder)
    return runs.finished_at.max() - (runs.finished_at - runs.seconds).min()


def workers():
    seconds = []
    for count in (1, 2):
        with TemporaryDirectory() as folder:
            timed(
                campaign(
                    folder,
                    "instances=[med/2500-100]",
                    "solvers=[tspr]",
                    "seeds=24",
                    f"executor.workers={count}",
                    *BARE,
                )
            )
            seconds.append(working_seconds(folder))
    yield at_least("two workers over one", seconds[0] / seconds[1], 1.8)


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
    print(f"The driver took {megabytes:.0f} MB for 10⁷ replications.")
    yield at_least(
        "two workers over one", json.loads(one)["seconds"] / json.loads(two)["seconds"], 1.8
    )


def memory():
    with TemporaryDirectory() as folder:
        _, megabytes = timed(
            campaign(folder, "instances=[med/3000-10]", "seeds=1", "executor.workers=1", *BARE),
            of_workers=True,
        )
    yield at_most("a worker's own MB on med/3000-10", megabytes, 600)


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
            f"{num_runs} runs, ms of overhead a run", 1000 * (seconds - solving) / num_runs, 5
        )
    yield at_most("the driver's MB at 100,000 runs", megabytes, 1024)
    yield at_most("time a run, 100,000 over 10,000", per_run[1] / per_run[0], 1.2)
    print(
        "Reports (s, MB):", *(f"{seconds:.1f}, {megabytes:.0f};" for seconds, megabytes in reports)
    )
    for position, what in enumerate(("time", "memory")):
        yield at_most(
            f"report {what}, 100,000 over 10,000", reports[1][position] / reports[0][position], 10
        )


def driver():
    """The driver's CPU time for a run that is too long to be batched."""
    with TemporaryDirectory() as folder:
        code = (
            "import sys, time, flpbench\nfrom flpbench.campaign "
            "import scheduler\nscheduler.MAX_BATCH = 1\n"
            "keys = dict(instances='med-like/10-10-1', "
            "solvers='savings', tracking='none', report=False)\n"
            "for seeds in (10, 10, 4010):\n    started = time.process_time()\n"
            "    flpbench.run_campaign(keys, dict(seeds=seeds, "
            f"output='{folder}/' + str(started)))\n"
            "    print(time.process_time() - started)"
        )
        _, short, long = map(float, subprocess.check_output([sys.executable, "-c", code]).split())
    yield at_most("the driver's CPU ms a run", (long - short) / 4, 5)


def dry_run():
    seconds, _ = timed(flpbench_command("run", "med", "seeds=20000", "--dry-run"))
    yield at_most("seconds to count 1,080,000 runs", seconds, 10)


if __name__ == "__main__":
    sys.exit(run_named([workers, batches, memory, overhead, driver, dry_run], __doc__))
