"""What a benchmark measures. Figures are printed, and stored for the page of results."""

import argparse
import json
import operator
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

from flpbench.core.paths import write_text
from flpbench.core.provenance import machine

FOLDER = Path("benchmarks/figures")
RESULTS = Path("results")

_RELATIONS = {"≤": operator.le, "≥": operator.ge, ">": operator.gt}


@dataclass(frozen=True)
class Figure:
    what: str
    measured: float
    relation: str | None = None
    target: float | None = None

    @property
    def missed(self) -> bool:
        return bool(self.relation) and not _RELATIONS[self.relation](self.measured, self.target)

    @property
    def goal(self) -> str:
        return f"{self.relation} {self.target:,.7g}" if self.relation else ""


def at_most(what: str, measured: float, target: float) -> Figure:
    return Figure(what, measured, "≤", target)


def at_least(what: str, measured: float, target: float) -> Figure:
    return Figure(what, measured, "≥", target)


def publish(name: str, figures: Iterable[Figure], options: Iterable[str] = ()) -> bool:
    """Store the figures under a name such as `speed sampler`. True if a target is missed."""
    found = []
    for figure in figures:
        verdict = "MISSED" if figure.missed else "ok" if figure.relation else ""
        print(f"{verdict:<6}  {figure.what}: {figure.measured:.6g}  {figure.goal}", flush=True)
        found.append(figure)
    document = {
        "command": " ".join([name, *options]),
        "cpu_model": machine()["cpu_model"],
        "figures": list(map(asdict, found)),
    }
    write_text(_path(RESULTS, name), json.dumps(document, indent=1, default=float))
    return any(figure.missed for figure in found)


def stored(results: Path, name: str) -> tuple[str, list[Figure]]:
    """The command that measured them, and the figures."""
    document = json.loads(_path(results, name).read_text(encoding="utf-8"))
    return document["command"], [Figure(**each) for each in document["figures"]]


def run_named(module: str, benchmarks: list[Callable[[], Iterable[Figure]]], about: str) -> int:
    """Run the benchmarks that the command line names."""
    by_name = {benchmark.__name__: benchmark for benchmark in benchmarks}
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("names", nargs="+", choices=list(by_name))
    missed = [publish(f"{module} {name}", by_name[name]()) for name in parser.parse_args().names]
    return int(any(missed))


def _path(results: Path, name: str) -> Path:
    return results / FOLDER / f"{name.replace(' ', '.')}.json"
