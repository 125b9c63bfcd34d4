"""How fast users' tables are read, and refused: `python -m benchmarks.tables NAME …`."""

import gzip
import itertools
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.csv

import flpbench
from benchmarks.common import cpu_seconds, flpbench_command
from benchmarks.figures import Figure, at_most, run_named


def write_places(folder, num_facilities, num_customers):
    facilities = [f"site {each}" for each in range(num_facilities)]
    customers = [f"town {each}" for each in range(num_customers)]
    pd.DataFrame({"id": facilities, "fixed_cost": 100}).to_csv(
        folder / "facilities.csv", index=False
    )
    pd.DataFrame({"id": customers, "demand": 2}).to_csv(folder / "customers.csv", index=False)
    return facilities, customers


def loading():
    """The rows are in random order."""
    rng = np.random.default_rng(0)
    with TemporaryDirectory() as name:
        pairs = pd.MultiIndex.from_product(
            write_places(Path(name), 1000, 5000), names=["facility", "customer"]
        )
        costs = pd.DataFrame({"cost": (1000 * rng.random(len(pairs))).round(3)}, pairs)
        costs.sample(frac=1, random_state=rng).to_csv(file := Path(name, "costs.csv"))
        arrow = cpu_seconds(lambda: pyarrow.csv.read_csv(file), 3)
        ours = cpu_seconds(lambda: flpbench.load_instance(name), 3)
    yield Figure("pyarrow.csv.read_csv on 5 million costs, CPU s", arrow)
    yield at_most("Loading the instance, CPU s", ours, round(3 * arrow + 2, 2))


def refusals():
    """Wall seconds of the whole command."""

    def wide_workbook(folder):
        book = openpyxl.Workbook()
        for row in range(1, 100_000):
            book.active.cell(row, 16_384, 1)
        book.save(folder / "costs.xlsx")

    def too_many_cells(folder):
        (folder / "costs.csv").write_text("facility,customer,cost\n" + "a,b,1\n" * 20_000_000)

    def too_many_columns(folder):
        (folder / "costs.csv").write_text(("town," * 1_000_000 + "\n") * 3)

    def too_large_unpacked(folder):
        with gzip.open(folder / "costs.csv.gz", "wb", compresslevel=1) as file:
            file.writelines(itertools.repeat(b"a,b,1.5\n" * 2**17, 2100))

    for make in (wide_workbook, too_many_cells, too_many_columns, too_large_unpacked):
        with TemporaryDirectory() as name:
            write_places(Path(name), 2, 2)
            make(Path(name))
            started = time.perf_counter()
            done = subprocess.run(flpbench_command("solve", name), capture_output=True, text=True)
            assert "limit" in done.stderr, done.stderr
            yield at_most(
                f"Seconds to refuse: {make.__name__.replace('_', ' ')}",
                time.perf_counter() - started,
                5,
            )


if __name__ == "__main__":
    sys.exit(run_named("tables", [loading, refusals], __doc__))
