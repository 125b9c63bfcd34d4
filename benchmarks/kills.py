"""Kills workers and the driver at random, and compares the rows with those of a serial run."""

import argparse
import random
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

import flpbench
from benchmarks.common import flpbench_command, ray_workers
from benchmarks.figures import Figure, at_most, publish
from flpbench.results.folder import ResultsFolder

# It dawdles while a file exists, so that the campaign outlasts the kills however fast the machine.
SOLVER = """
import pathlib, time
import flpbench

@flpbench.solver("dawdler", problem="uflp")
def solve(instance, params, rng, budget):
    time.sleep(0.2 * pathlib.Path({brake!r}).exists())
    return flpbench.Result(instance.solution(rng.permutation(instance.num_facilities)[:3]))
"""
COLUMNS = ["run_id", "seed", "status", "objective"]


@dataclass
class Trial:
    kills: Counter
    rows_lost: int
    rows_differing: int
    processes_left: int


def run_with_kills(folder: Path, num_kills: int, seed: int) -> Trial:
    folder, rng = folder.absolute(), random.Random(seed)
    folder.mkdir(parents=True)
    (brake := folder / "brake").touch()
    (folder / "solver.py").write_text(SOLVER.format(brake=str(brake)))
    keys = [
        f"solver={folder / 'solver.py'}",
        f"seeds={80 * num_kills}",
        "tracking=none",
        "report=false",
        "reference.enabled=false",
    ]
    command = flpbench_command("run", "quickstart", "instances=[med-like/30-10-1]", *keys)
    on_ray = [*command, f"output={folder / 'killed'}", "executor.workers=2"]
    results, driver = ResultsFolder(folder / "killed"), None
    victims = ["worker" if number % 4 else "driver" for number in range(num_kills)]
    rng.shuffle(victims)
    seen, left = set(), 0
    try:
        for victim in victims:
            driver = driver or psutil.Popen(
                on_ray, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            while not (
                (finished := set(results.runs()["finished_at"].to_pylist())) - seen
                and ray_workers(driver)
            ):
                if driver.poll() is not None:
                    raise RuntimeError("the campaign ended before the kills did")
                time.sleep(0.1)
            seen |= finished
            time.sleep(0.4 * rng.random())
            if victim == "worker":
                with suppress(psutil.NoSuchProcess, IndexError):
                    rng.choice(ray_workers(driver)).kill()
            else:
                family = driver.children(recursive=True)
                driver.kill()
                driver.wait()
                left, driver = left + _count_survivors(family), None
                seen |= set(results.runs()["finished_at"].to_pylist())
        brake.unlink()
        driver = driver or psutil.Popen(on_ray, stdout=subprocess.DEVNULL)
        driver.wait()
    finally:
        if driver is not None and driver.poll() is None:
            driver.terminate()
    subprocess.run(
        [*command, f"output={folder / 'serial'}", "executor=serial"],
        check=True,
        capture_output=True,
    )
    killed, serial = (flpbench.read_results(folder / name) for name in ("killed", "serial"))
    differing = (
        len(killed)
        + len(serial)
        - 2 * len(killed[COLUMNS].drop_duplicates().merge(serial[COLUMNS]))
    )
    return Trial(Counter(victims), len(seen - set(killed.finished_at)), differing, left)


def _count_survivors(family: list[psutil.Process]) -> int:
    deadline = time.monotonic() + 15
    while family and time.monotonic() < deadline:
        time.sleep(0.2)
        with suppress(psutil.NoSuchProcess):
            family = [
                each
                for each in family
                if each.is_running() and each.status() != psutil.STATUS_ZOMBIE
            ]
    for each in family:
        with suppress(psutil.NoSuchProcess):
            print("Left running:", *each.cmdline()[:4], file=sys.stderr)
    return len(family)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        trial = run_with_kills(Path(folder) / "trial", options.kills, options.seed)
    figures = [
        *(Figure(f"Kills of a {victim}", count) for victim, count in sorted(trial.kills.items())),
        at_most("Rows lost", trial.rows_lost, 0),
        at_most("Rows that are doubled or differ from a serial run's", trial.rows_differing, 0),
        at_most("Processes left by a killed driver", trial.processes_left, 0),
    ]
    return int(publish("kills", figures, sys.argv[1:]))


if __name__ == "__main__":
    sys.exit(main())
