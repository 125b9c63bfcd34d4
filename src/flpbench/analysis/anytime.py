"""Measures how soon solvers reach good solutions: the time to target, and the primal integral.

With z(t) the cost of the incumbent at time t, z* the reference and T the horizon:

    time to target  = the least t with z(t) ≤ target
    primal gap g(t) = 1 before the first incumbent, then max(z(t) − z*, 0) / |z(t)|
    primal integral = the integral of g(t) from 0 to T

The primal integral is from Berthold (2013).
"""

import numpy as np
import pandas as pd

from flpbench.results.gaps import gaps
from flpbench.results.traces import Trace


def time_to_target(trace: Trace, target: float) -> float:
    """Return the seconds until the incumbent costs at most the target, or infinity if never."""
    seconds, costs = trace
    return float(seconds[costs <= target].min(initial=np.inf))


def primal_integral(trace: Trace, reference: float, horizon: float) -> float:
    """Return the integral of the primal gap from 0 to the horizon, in seconds."""
    seconds, costs = trace
    # The primal gap divides by the cost, so the cost and the reference change places.
    primal_gaps = np.where(costs > reference, -gaps(reference, costs) / 100, 0.0)
    durations = np.diff(np.clip([0.0, *seconds, horizon], 0.0, horizon))
    return float(np.append(1.0, primal_gaps) @ durations)


def anytime_scores(runs: pd.DataFrame, traces: dict[str, Trace], target_pct: float) -> pd.DataFrame:
    """Return each run's time to target (`to_target`) and primal integral (`integral`).

    Both use the best cost known for the run's case, and the target is `target_pct` per cent above
    that cost. The horizon is the time of the case's longest run. A run without a trace counts as
    finding its solution at its end.
    """
    cases = runs.groupby(["case", "level"])
    attained = runs.reference.where(runs.reference_kind.isin(["optimum", "best known"]))
    best = np.fmin(cases.objective.transform("min"), attained)
    horizons = cases.seconds.transform("max")
    scores = []
    for run, reference, horizon in zip(runs.itertuples(), best, horizons, strict=True):
        found = [] if pd.isna(run.objective) else [(run.seconds, run.objective)]
        seconds, costs = np.array(found).reshape(-1, 2).T
        if found and run.run_id in traces:
            seconds, costs = (
                np.append(*each) for each in zip(traces[run.run_id], (seconds, costs), strict=True)
            )
        target = reference + abs(reference) * target_pct / 100
        scores.append(
            (
                time_to_target((seconds, costs), target),
                primal_integral((seconds, costs), reference, horizon),
            )
        )
    return runs[["case", "level", "variant"]].join(
        pd.DataFrame(scores, runs.index, ["to_target", "integral"])
    )
