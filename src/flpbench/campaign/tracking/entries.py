"""Builds the parameters, metrics and tags of MLflow runs from the rows of a results table.

A cell is one solver configuration on one case at one level, with all its seeds.
"""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flpbench.results.early_stops import EarlyStop
from flpbench.results.gaps import gaps
from flpbench.results.rows import FAILED, SOLVED, is_late
from flpbench.results.traces import Trace, incumbents_at, time_grid

# A chart gains nothing from more seeds than this, and the Parquet file has them all.
MAX_SEEDS_IN_SERIES = 1000
CURVE_POINTS = 40


@dataclass
class Entry:
    """The content of one MLflow run. Each of its `points` is a metric's name, value and step."""

    name: str
    params: dict[str, Any] = field(default_factory=dict)
    points: list[tuple[str, float, int]] = field(default_factory=list)
    tags: dict[str, str] = field(default_factory=dict)
    failed: bool = False
    artifacts: list[Path] = field(default_factory=list)
    # The UI shows these as the run's start, in Unix seconds, and as its duration.
    started: float | None = None
    seconds: float = 0.0

    def timed_as(self, runs: pd.DataFrame) -> None:
        """Set the start to that of the earliest run, and the duration to the runs' total time."""
        self.started = float((runs.finished_at - runs.seconds.fillna(0.0)).min())
        self.seconds = float(runs.seconds.sum())

    def add(self, name: str, value: Any, step: int = 0) -> None:
        """Add a point to a metric, unless the value is missing or infinite."""
        # MLflow refuses None, and turns infinity into a number.
        if pd.notna(value) and math.isfinite(value):
            self.points.append((name, float(value), step))


def cell_entry(runs: pd.DataFrame, traces: dict[str, Trace]) -> Entry:
    """Return the MLflow run that summarises a cell's seeds."""
    first = runs.iloc[0]
    solved = runs[runs.status.isin(SOLVED)].sort_values("seed")
    entry = _named(first, traces=[traces[run] for run in solved.run_id if run in traces])
    entry.timed_as(runs)
    failures = runs[runs.status.isin(FAILED)]
    entry.failed = len(failures) > 0 and solved.empty
    if len(failures):
        entry.tags["error"] = str(failures.error.iloc[0])[:2000]
    entry.add("runs", len(runs))
    entry.add("failures", len(failures))
    entry.add("late_runs", is_late(runs).sum() or None)
    entry.add("proved_optimal", (runs.status == "optimal").sum())
    for column in ("gap_pct", "objective"):
        for name, statistic in (
            ("best", "min"),
            ("mean", "mean"),
            ("std", "std"),
            ("worst", "max"),
        ):
            entry.add(f"{column}_{name}", solved[column].agg(statistic))
    for column in ("seconds", "cpu_seconds", "preparation_seconds", "certified_gap_pct"):
        entry.add(f"{column}_mean", solved[column].mean())
    entry.add("seconds_std", solved.seconds.std())
    for run in solved.head(MAX_SEEDS_IN_SERIES).itertuples():
        for column in ("gap_pct", "objective", "seconds"):
            entry.add(f"by_seed/{column}", getattr(run, column), run.seed)
    return entry


def summary_entry(runs: pd.DataFrame, common: pd.DataFrame, traces: dict[str, Trace]) -> Entry:
    """Return the MLflow run that summarises one solver at one level.

    The counts cover all `runs`. The means cover `common`, the solver's runs on the cases that all
    solvers solved.
    """
    first = runs.iloc[0]
    entry = _named(first, [])
    entry.name = f"{first.variant} · level {first.level:g}" if first.level else first.variant
    for key in ("instance", "reference", "reference_kind", *json.loads(first.settings)):
        entry.params.pop(key, None)
    entry.tags["flpbench.kind"] = "summary"
    entry.timed_as(runs)
    entry.add("runs", len(runs))
    entry.add("failures", runs.status.isin(FAILED).sum())
    entry.add("late_runs", is_late(runs).sum() or None)
    entry.add("proved_optimal", (runs.status == "optimal").sum())
    cells = common.groupby("cell_id")
    entry.add("common_instances", cells.ngroups)
    entry.add("gap_pct_best", cells.gap_pct.min().mean())
    for column in ("gap_pct", "objective", "seconds", "cpu_seconds"):
        entry.add(f"{column}_mean", cells[column].mean().mean())
    traced = common[common.run_id.isin(list(traces)) & (common.reference > 0)]
    if 0 < traced.cell_id.nunique() == cells.ngroups:
        own = [traces[run] for run in traced.run_id]
        steps = np.unique(np.ceil(1000 * time_grid(own, CURVE_POINTS)).astype(int))
        by_run = gaps(incumbents_at(own, steps / 1000), traced.reference.to_numpy()[:, None])
        curve = pd.DataFrame(by_run).groupby(traced.cell_id.to_numpy()).mean().mean()
        for step, gap in zip(steps.tolist(), curve, strict=True):
            entry.add("convergence_gap_pct", gap, step)
    return entry


def in_common_cases(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the solved runs on the cases that every solver solved, for one problem and level."""
    solved = runs[runs.status.isin(SOLVED)]
    return solved[solved.groupby("case").variant.transform("nunique") == solved.variant.nunique()]


def seed_entry(run: pd.Series, traces: dict[str, Trace]) -> Entry:
    """Return the MLflow run of one seed."""
    entry = _named(run, [traces[run.run_id]] if run.run_id in traces else [])
    entry.name += f" · seed {run.seed}"
    entry.params["seed"] = run.seed
    entry.timed_as(run.to_frame().T.infer_objects())
    entry.tags["status"] = run.status
    entry.failed = run.status in FAILED
    for column in ("gap_pct", "objective", "bound", "seconds", "cpu_seconds"):
        entry.add(column, run[column])
    return entry


def _named(run: pd.Series, traces: list[Trace]) -> Entry:
    """Return an entry with the run's name and parameters, and the traces' mean convergence curve.

    The curve's steps are milliseconds.
    """
    level = f" · level {run.level:g}" if run.level else ""
    params = {key: run[key] for key in ("problem", "instance", "solver", "variant", "level")}
    params |= {
        key: run[key]
        for key in ("time_limit", "memory_limit", "reference", "reference_kind")
        if pd.notna(run[key])
    }
    params |= {key: run[key] for key in EarlyStop._fields if pd.notna(run.get(key))}
    params |= {f"solver.{key}": value for key, value in json.loads(run.params).items()}
    entry = Entry(f"{run.variant} · {run.case}{level}", params | json.loads(run.settings))
    if traces := traces[:MAX_SEEDS_IN_SERIES]:
        steps = np.unique(np.ceil(1000 * time_grid(traces, CURVE_POINTS)).astype(int))
        has_gap = pd.notna(run.reference) and run.reference != 0
        for step, cost in zip(
            steps.tolist(), incumbents_at(traces, steps / 1000).mean(axis=0), strict=True
        ):
            if has_gap:
                entry.add("convergence_gap_pct", gaps(cost, run.reference), step)
            else:
                entry.add("convergence_objective", cost, step)
    return entry
