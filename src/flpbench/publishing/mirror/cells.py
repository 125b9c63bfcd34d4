"""Builds the MLflow runs of cells and of single seeds.

A cell is one solver configuration on one case at one level, with all its seeds.
"""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from flpbench.publishing.mirror.curves import Curves
from flpbench.publishing.mirror.entry import Entry, Point, at_level, is_number, params_of
from flpbench.publishing.mirror.lineage import Lineage
from flpbench.results.rows import FAILED, SOLVED, is_late

# A chart gains nothing from more seeds than this, and the Parquet file has them all.
MAX_SEEDS_IN_SERIES = 1000
CELL = ("cell_id", "solver_code")
_FACTS = ["problem", "solver", "variant", "level", "params", "instance", "case", "settings"]
_FACTS += ["time_limit", "memory_limit", "stop_at", "cutoff_seconds", "target_cost"]
_FACTS += ["reference", "reference_kind", "summary", *CELL]
_STATISTICS = {"best": "min", "mean": "mean", "std": "std", "worst": "max"}
_METRICS = {
    **{
        f"{column}_{name}": (column, how)
        for column in ("gap_pct", "objective")
        for name, how in _STATISTICS.items()
    },
    **{
        f"{column}_mean": (column, "mean")
        for column in ("seconds", "cpu_seconds", "preparation_seconds", "certified_gap_pct")
    },
    "seconds_std": ("seconds", "std"),
}


class Cells:
    """The cells of some runs, which need their early stops and the number of their `summary`."""

    def __init__(self, runs: pd.DataFrame, curves: Curves, lineage: Lineage) -> None:
        self._runs, self._curves, self._lineage = runs, curves, lineage
        keys, is_solved = [runs[key] for key in CELL], runs.status.isin(SOLVED)
        solved = runs[list({column for column, _ in _METRICS.values()})].where(is_solved, axis=0)
        groups = with_counts(runs).groupby(keys, sort=False)
        firsts = runs.drop_duplicates(list(CELL))[_FACTS].set_index(list(CELL), drop=False)
        lines = firsts.join([groups.agg(**COUNTS), solved.groupby(keys).agg(**_METRICS)])
        self._lines = lines.reset_index(drop=True).sort_values("summary", kind="stable")
        self._positions = groups.indices
        self.ids: list[str] = self._lines.cell_id.tolist()

    def entries(self) -> Iterator[tuple[int, Entry, Callable[[], Iterator[Entry]]]]:
        """Yield each cell's summary, its entry, and what makes its seeds' entries, best first."""
        for values in self._lines.itertuples(index=False, name=None):
            line = dict(zip(self._lines.columns, values, strict=True))
            positions = self._positions[line["cell_id"], line["solver_code"]]
            entry = self._named(line["cell_id"], line)
            entry.edition = self._lineage.edition(line, CELL)
            entry.metrics = {name: line[name] for name in _METRICS}
            add_counts(entry, line)
            entry.status = "FAILED" if line["failures"] and not line["solved"] else "FINISHED"
            entry.series = partial(self._series, positions)
            yield line["summary"], entry, partial(self._seeds, positions)

    def _seeds(self, positions: Any) -> Iterator[Entry]:
        """Yield the entry of each seed of a cell."""
        runs = self._runs.iloc[positions]
        for position, run in zip(positions, runs.to_dict("records"), strict=True):
            entry = self._named(run["run_id"], run)
            entry.kind, entry.name = "seed", f"{entry.name} · seed {run['seed']}"
            entry.edition = self._lineage.edition(run, ("run_id", "solver_code"))
            entry.params["seed"], entry.tags["status"] = run["seed"], run["status"]
            entry.status = "FAILED" if run["status"] in FAILED else "FINISHED"
            columns = ("gap_pct", "objective", "bound", "seconds", "cpu_seconds")
            entry.metrics = {column: run[column] for column in columns}
            entry.seconds = run["seconds"] if is_number(run["seconds"]) else 0.0
            entry.started = run["finished_at"] - entry.seconds
            entry.series = partial(self._curve, [position])
            yield entry

    def _named(self, key: str, row: dict[str, Any]) -> Entry:
        """Return an entry with the name, the parameters and the version of a row's cell."""
        name = at_level(f"{row['variant']} · {row['case']}", row["level"])
        params = params_of(row) | {"instance": row["instance"]} | json.loads(row["settings"])
        if is_number(row["reference"]):
            params |= {each: row[each] for each in ("reference", "reference_kind")}
        tags = self._lineage.tags(row)
        return Entry(key, "cell", name, row["solver_code"], params=params, tags=tags)

    def _curve(self, positions: Any) -> list[Point]:
        return self._curves.mean_curve(self._runs.iloc[positions], MAX_SEEDS_IN_SERIES)

    def _series(self, positions: Any) -> list[Point]:
        """Return a cell's mean curve, and the values of its seeds."""
        runs = self._runs.iloc[positions]
        shown = runs[runs.status.isin(SOLVED)][:MAX_SEEDS_IN_SERIES]
        return self._curves.mean_curve(shown, MAX_SEEDS_IN_SERIES) + [
            (f"by_seed/{column}", value, seed)
            for column in ("gap_pct", "objective", "seconds")
            for value, seed in zip(shown[column], shown.seed, strict=True)
        ]


# These aggregate the columns of `with_counts` over the rows of a cell or of a summary.
COUNTS = {
    "runs": ("status", "size"),
    **{name: (name, "sum") for name in ("solved", "failures", "late_runs", "proved_optimal")},
    "first_error": ("first_error", "first"),
    "started": ("started", "min"),
    "total_seconds": ("seconds", "sum"),
    "last_end": ("finished_at", "max"),
}


def with_counts(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the columns of the runs that `COUNTS` needs."""
    has_failed = runs.status.isin(FAILED)
    return runs[["status", "seconds", "finished_at"]].assign(
        solved=runs.status.isin(SOLVED),
        failures=has_failed,
        late_runs=is_late(runs),
        proved_optimal=runs.status == "optimal",
        first_error=runs.error.where(has_failed),
        started=runs.finished_at - runs.seconds.fillna(0.0),
    )


def add_counts(entry: Entry, line: dict[str, Any]) -> None:
    """Give an entry the counts, the times and the first error of a line of `COUNTS`."""
    entry.metrics |= {name: line[name] for name in ("runs", "failures", "proved_optimal")}
    entry.metrics["late_runs"] = line["late_runs"] or None
    entry.started, entry.seconds, entry.basis = (
        line["started"],
        line["total_seconds"],
        line["last_end"],
    )
    if isinstance(line["first_error"], str):
        entry.tags["error" if entry.kind == "cell" else "flpbench.error"] = line["first_error"][
            :2000
        ]
