"""Makes the convergence curve of an MLflow run. Its steps are milliseconds."""

import numpy as np
import pandas as pd

from flpbench.analysis.selection import Selection
from flpbench.publishing.mirror.entry import Point
from flpbench.results.gaps import gaps
from flpbench.results.rows import SOLVED
from flpbench.results.traces import incumbents_at, time_grid

CURVE_POINTS = 40


class Curves:
    """The incumbents of a selection's rows, from which any group of rows gets its mean curve."""

    def __init__(self, selection: Selection) -> None:
        lines = selection.incumbents
        self._seconds, self._costs = lines.seconds.to_numpy(), lines.objective.to_numpy()
        self._positions = lines.groupby("run").indices

    def mean_curve(self, runs: pd.DataFrame, max_seeds: int) -> list[Point]:
        """Return the mean over the cases of the mean incumbent of their first solved runs.

        There is none unless the solver recorded incumbents, and the course of each run is known.
        """
        runs = runs[runs.status.isin(SOLVED)]
        runs = runs.groupby("cell_id").head(max_seeds) if len(runs) > max_seeds else runs
        if not (runs.has_record.any() and runs.has_curve.all()):
            return []
        places = [self._positions[run] for run in runs.index]
        traces = [(self._seconds[at], self._costs[at]) for at in places]
        steps = np.unique(np.ceil(1000 * time_grid(traces, CURVE_POINTS)).astype(int))
        name, values = "convergence_objective", incumbents_at(traces, steps / 1000 * (1 + 1e-9))
        if runs.gap_pct.notna().all():
            name, values = "convergence_gap_pct", gaps(values, runs.reference.to_numpy()[:, None])
        _, cells, counts = np.unique(
            runs.cell_id.to_numpy(), return_inverse=True, return_counts=True
        )
        means = np.average(values, axis=0, weights=1 / counts[cells])
        return [(name, value, step) for value, step in zip(means, steps, strict=True)]
