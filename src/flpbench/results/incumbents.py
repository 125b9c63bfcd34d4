"""Turns the costs that solvers recorded into incumbents that agree with the checked rows.

A recorded cost is the solver's own word, whereas a row's objective is the checker's. So every run's
incumbents end at its objective, and none is below it:

- A last cost that is the objective but for printing is the objective.
- At level 0, a lower cost is not believed.
- Above level 0 a cost may be an estimate, so a slightly lower one counts as the objective. A much
  lower one is of another objective, such as the nominal cost, and voids the run's record.
- If no recorded cost is the objective, the run found its solution at its end.

At level 0, a run that recorded nothing had no solution until its end. Above level 0 that is not
known: a solver that ignores the uncertainty records costs that are not those of the level, and they
are not stored. Such a run has no incumbents at all.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flpbench.core.numerics import OPTIMALITY_TOLERANCE
from flpbench.results.folder import ResultsFolder
from flpbench.results.rows import SOLVED

# These are shares of the objective. A program that prints six digits is within the first.
PRINTING_ERROR = 1e-5
ESTIMATION_ERROR = 0.02


def incumbents_of(runs: pd.DataFrame, results: ResultsFolder) -> pd.DataFrame:
    """Return the incumbents of a folder's present rows, as `incumbents` does."""
    run_ids = pa.array(runs.run_id, pa.string())
    stored = results.details("traces", run_ids.to_pylist())
    return incumbents(runs, stored.take(pc.index_in(run_ids, stored["run_id"].combine_chunks())))


def incumbents(runs: pd.DataFrame, traces: pa.Table) -> pd.DataFrame:
    """Return a line for each incumbent of the solved runs, in the order of time within each run.

    `traces` has an entry for each row of `runs`. A line has its row's index as `run`, `seconds`,
    `objective`, and `is_recorded`, which is false for a solution that came with the run's end.
    """
    lengths = pc.list_value_length(traces["trace_objective"]).fill_null(0).to_numpy()
    row = np.repeat(np.arange(len(runs)), lengths)
    seconds, costs = (
        pc.list_flatten(traces[name]).to_numpy() for name in ("trace_seconds", "trace_objective")
    )
    finals = runs.objective.where(runs.status.isin(SOLVED)).to_numpy(dtype=float)
    ends, is_uncertain = runs.seconds.to_numpy(dtype=float), runs.level.to_numpy() > 0

    excess, scale = costs - finals[row], np.abs(finals[row])
    is_last = np.diff(row, append=-1) != 0
    allowed_below = np.where(is_uncertain[row], ESTIMATION_ERROR, PRINTING_ERROR) * scale
    is_believed = excess >= -allowed_below
    is_void = np.bincount(row[~is_believed], minlength=len(runs)).astype(bool) & is_uncertain
    is_believed &= ~is_void[row]
    is_final = excess <= np.where(is_last, PRINTING_ERROR, OPTIMALITY_TOLERANCE) * scale
    recorded = pd.DataFrame(
        {
            "row": row,
            "seconds": np.fmin(seconds, ends[row]),
            "objective": np.where(is_final, finals[row], costs),
            "is_recorded": True,
        }
    )[is_believed]

    has_record = np.bincount(row[is_believed], minlength=len(runs)) > 0
    has_final = np.bincount(row[is_believed & is_final], minlength=len(runs)) > 0
    late = np.flatnonzero(~np.isnan(finals) & ~has_final & (has_record | ~is_uncertain))
    at_end = pd.DataFrame(
        {"row": late, "seconds": ends[late], "objective": finals[late], "is_recorded": False}
    )
    lines = pd.concat([recorded, at_end]).sort_values("row", kind="stable", ignore_index=True)
    return lines.assign(run=runs.index[lines.pop("row")])


def first_at_most(runs: pd.DataFrame, incumbents: pd.DataFrame, costs: pd.Series) -> pd.Series:
    """Return for each run when its incumbent first cost at most its value in `costs`, or NaN."""
    reached = incumbents[
        incumbents.objective.to_numpy() <= costs.reindex(incumbents.run).to_numpy()
    ]
    return reached.groupby("run").seconds.min().reindex(runs.index).astype(float)


def seconds_to_best(runs: pd.DataFrame, incumbents: pd.DataFrame) -> pd.Series:
    """Return for each run when it first had a solution as good as its row's, or NaN."""
    return first_at_most(runs, incumbents, runs.objective)
