"""What the MLflow runs of a results table hold."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flpbench.campaign.storage.rows import FAILED, SOLVED
from flpbench.campaign.storage.traces import Trace, incumbents_at, time_grid

# Parquet has them all; a chart gains nothing from more.
MAX_SEEDS_IN_SERIES = 1000
CURVE_POINTS = 40


@dataclass
class Entry:
    """One MLflow run. A point of a metric is its name, its value and its step."""

    name: str
    params: dict[str, Any] = field(default_factory=dict)
    points: list[tuple[str, float, int]] = field(default_factory=list)
    tags: dict[str, str] = field(default_factory=dict)
    failed: bool = False
    artifacts: list[Path] = field(default_factory=list)

    def add(self, name: str, value: Any, step: int = 0) -> None:
        # MLflow refuses None, and turns infinity into a number.
        if pd.notna(value) and math.isfinite(value):
            self.points.append((name, float(value), step))


def cell_entry(runs: pd.DataFrame, traces: dict[str, Trace]) -> Entry:
    """The MLflow run that sums up a cell's seeds."""
    first, solved = runs.iloc[0], runs[runs.status.isin(SOLVED)].sort_values("seed")
    entry = _named(first, traces=[traces[run] for run in solved.run_id if run in traces])
    failures = runs[runs.status.isin(FAILED)]
    entry.failed = len(failures) > 0 and solved.empty
    if len(failures):
        entry.tags["error"] = str(failures.error.iloc[0])[:2000]
    entry.add("runs", len(runs))
    entry.add("failures", len(failures))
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


def seed_entry(run: pd.Series, traces: dict[str, Trace]) -> Entry:
    """The MLflow run of one seed."""
    entry = _named(run, [traces[run.run_id]] if run.run_id in traces else [])
    entry.name += f" · seed {run.seed}"
    entry.params["seed"] = run.seed
    entry.tags["status"] = run.status
    entry.failed = run.status in FAILED
    for column in ("gap_pct", "objective", "bound", "seconds", "cpu_seconds"):
        entry.add(column, run[column])
    return entry


def _named(run: pd.Series, traces: list[Trace]) -> Entry:
    """The parameters and the convergence curve, whose step is in milliseconds."""
    level = f" · level {run.level:g}" if run.level else ""
    params = {key: run[key] for key in ("problem", "instance", "solver", "variant", "level")}
    params |= {
        key: run[key]
        for key in ("time_limit", "memory_limit", "reference", "reference_kind")
        if pd.notna(run[key])
    }
    params |= {f"solver.{key}": value for key, value in json.loads(run.params).items()}
    entry = Entry(f"{run.variant} · {run.case}{level}", params | json.loads(run.settings))
    if traces := traces[:MAX_SEEDS_IN_SERIES]:
        steps = np.unique(np.ceil(1000 * time_grid(traces, CURVE_POINTS)).astype(int))
        has_gap = pd.notna(run.reference) and run.reference != 0
        for step, cost in zip(
            steps.tolist(), incumbents_at(traces, steps / 1000).mean(axis=0), strict=True
        ):
            if has_gap:
                entry.add(
                    "convergence_gap_pct", 100 * (cost - run.reference) / abs(run.reference), step
                )
            else:
                entry.add("convergence_objective", cost, step)
    return entry
