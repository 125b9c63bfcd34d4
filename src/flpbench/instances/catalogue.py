"""Lists the public benchmark instances, with their best-known values and the sources of those."""

import csv
import os
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from flpbench.core.params import Parameters
from flpbench.core.paths import cache_folder

# The instances of these families are generated from a seed, and have no files.
GENERATED = ("med", "klose-goertz")
# These problem settings change what a row reports but not the model, so a best-known value holds
# whatever they are.
INCIDENTAL = {"near_distance"}


@dataclass(frozen=True)
class Entry:
    """A public benchmark instance: where its file is, and its best-known value."""

    problem: str
    family: str
    name: str
    file: str
    format: str
    # `best_known` holds for these problem settings.
    settings: dict[str, Any]
    best_known: float | None
    proven: bool
    source: str
    # `content` is a hash of the file's numbers, and `sha256` one of its uncompressed bytes.
    content: str
    sha256: str
    # This is the repository, the commit and the path of a public copy on GitHub.
    address: str

    @property
    def is_generated(self) -> bool:
        """Return whether the instance is made from a seed, and so needs no file."""
        return self.family in GENERATED

    @property
    def implied_settings(self) -> dict[str, Any]:
        """Return the problem settings that the name implies, such as p for tsplib/rl1304_p50."""
        return {key: value for key, value in self.settings.items() if key != "sourcing"}

    def path(self) -> Path:
        """Return the path at which the instance's file is kept on this machine."""
        return data_folder() / self.file


def data_folder() -> Path:
    """Return the folder of benchmark files: `FLPBENCH_DATA`, or else a folder in the cache."""
    chosen = os.environ.get("FLPBENCH_DATA")
    return Path(chosen).expanduser() if chosen else cache_folder() / "data"


@cache
def entries() -> list[Entry]:
    """Return all entries of the catalogue.

    They are ordered by problem with the UFLP first, so a name or a file that serves several
    problems defaults to the UFLP.
    """
    with Path(__file__).with_name("catalogue.csv").open(encoding="utf-8", newline="") as file:
        return [_entry(row) for row in csv.DictReader(file)]


def named(name: str) -> list[Entry]:
    """Return the entries of this name. There is one for each problem and kind of sourcing."""
    return _index("name").get(name, [])


def with_content(content: str) -> list[Entry]:
    """Return the entries whose numbers have this hash."""
    return _index("content").get(content, [])


def best_known(content: str | None, problem: str, settings: Parameters) -> Entry | None:
    """Return the entry whose value holds for exactly this content and these settings, or None."""
    for entry in with_content(content or ""):
        valued = entry.problem == problem and entry.best_known is not None
        if valued and _model(type(settings)(**entry.settings)) == _model(settings):
            return entry
    return None


def _model(settings: Parameters) -> dict[str, Any]:
    """Return the settings that define the model, as a dictionary."""
    return settings.model_dump(exclude=INCIDENTAL)


@cache
def _index(field: str) -> dict[str, list[Entry]]:
    """Return the entries grouped by the value of one field."""
    index = defaultdict(list)
    for entry in entries():
        index[getattr(entry, field)].append(entry)
    return dict(index)


def _entry(row: dict[str, str]) -> Entry:
    """Convert a row of `catalogue.csv` to an entry."""
    settings: dict[str, Any] = {"sourcing": row["sourcing"]} if row["sourcing"] else {}
    if row["capacity"]:
        settings["capacity"] = float(row["capacity"])
    if row["p"]:
        settings["p"] = int(row["p"])
    return Entry(
        problem=row["problem"],
        family=row["family"],
        name=f"{row['family']}/{row['name']}",
        file=row["file"],
        format=row["format"],
        settings=settings,
        best_known=float(row["best_known"]) if row["best_known"] else None,
        proven=row["proven"] == "yes",
        source=row["source"],
        content=row["content"],
        sha256=row["sha256"],
        address=row["address"],
    )
