"""Describes the stored releases, and reads their rows without flpbench.

Each release's folder is named after the commit that wrote it. It holds campaign files, a user's
code and tables, and under `results/` what the release made of them. Nothing there may be edited
or formatted. The only change since is that absolute paths were made to start at `/study`.
"""

import hashlib
import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

HERE = Path(__file__).parent
RELEASES = ["abf018e", "95a1119"]
# These follow from the reference, which a later version may correct.
DERIVED = ["reference", "reference_kind", "gap_pct", "certified_gap_pct"]
# What `trigonometry` gave where each folder with latitudes and longitudes was written.
PROCESSORS = {"avx512": "d7f65e63c268", "avx2": "f7fecaaa69f3"}


@dataclass(frozen=True)
class Folder:
    """A results folder, which `flpbench COMMAND NAME.yaml` made."""

    release: str
    name: str
    command: str = "run"
    # Set where the release tied the folder to the last bits of this processor's distances.
    processor: str | None = None
    problem_file: str | None = None

    def __str__(self):
        return f"{self.release}-{self.name}"

    @property
    def path(self):
        return f"results/{self.name}"

    def copy(self):
        """Copy the whole release into the working folder."""
        copy_release(self.release)

    def copy_to_carry_on(self):
        """Copy the release, or skip the test where the release itself refused this folder."""
        if self.processor and PROCESSORS[self.processor] != trigonometry():
            pytest.skip(f"the folder was written with NumPy's {self.processor} trigonometry")
        self.copy()

    def resume(self, cli, *keys, file=None):
        """Run the folder's command again. Since abf018e most built-in solvers have changed."""
        keep = ["changed_code=keep"] if self.release == "abf018e" else []
        outcome = cli(self.command, file or f"{self.name}.yaml", *keep, *keys)
        assert outcome.status == 0, outcome.err
        return outcome

    def rows(self):
        """Return the rows as released, with those of the journal, by run id."""
        folder = HERE / self.release / self.path
        runs = pd.read_parquet(folder / "runs.parquet")
        if (journal := folder / "journal.jsonl").exists():
            records = list(map(json.loads, journal.read_text().splitlines()))
            runs = pd.concat([runs, pd.DataFrame(records)[runs.columns].astype(runs.dtypes)])
        return runs.set_index("run_id").sort_index()

    def assert_kept_in(self, runs):
        """Assert that each released row is among `runs`. A repeated run has another time."""
        released = self.rows().drop(columns=[*DERIVED, "format_version"])
        found = runs.set_index("run_id").loc[released.index, released.columns]
        pd.testing.assert_frame_equal(found, released, check_dtype=False)


FINISHED = [
    *(
        Folder("abf018e", name)
        for name in ("campaign", "capacitated", "stochastic", "robust", "routing")
    ),
    # `stochastic` is the folder of abf018e, which 95a1119 extended by a seed.
    *(
        Folder("95a1119", name)
        for name in ("own_solver", "timed", "tracked", "stochastic", "uflp_globe")
    ),
    Folder("95a1119", "own_problem", problem_file="centre.py"),
    *(
        Folder("95a1119", f"{problem}_{processor}", processor=processor)
        for problem in ("cflp", "robust", "lrp")
        for processor in PROCESSORS
    ),
    *(Folder(release, "design", "doe") for release in RELEASES),
    *(Folder(release, "tuning", "tune") for release in RELEASES),
]
KILLED = [Folder(release, "killed") for release in RELEASES]
SHARDS = [Folder("95a1119", f"sharded/shard-{number}-of-2") for number in (1, 2)]


def copy_release(release):
    shutil.copytree(HERE / release, ".", dirs_exist_ok=True)


def each_of(folders):
    """Run a test once for each folder."""
    return pytest.mark.parametrize("folder", folders, ids=str)


def trigonometry():
    """Return a hash of the last bits that NumPy's trigonometry gives on this processor."""
    points = np.linspace(0, 1, 1001)
    values = np.array([np.arcsin(points), np.sin(points), np.cos(points)])
    return hashlib.sha256(values.tobytes()).hexdigest()[:12]
