"""Measures how often and how soon runs reach good solutions.

With z(t) the cost of the incumbent at time t, z* the best cost known and T the horizon:

    hit             = a run whose gap is 0, but for the reference's rounding
    time to target  = the least t at which the gap of z(t) is at most the target
    primal gap g(t) = 1 before the first incumbent, then max(z(t) − z*, 0) / |z(t)|
    primal integral = the integral of g(t) from 0 to T

A mean over only the runs that reach a target would favour a solver that seldom does. So a solver's
time to target is the time that all its runs spent short of the target, divided by the number that
reached it: the expected time if it is restarted until it succeeds. The primal integral is from
Berthold (2013).
"""

import numpy as np
import pandas as pd

from flpbench.analysis.like_for_like import listed
from flpbench.campaign.config.paper import Moment
from flpbench.core.errors import InputError
from flpbench.core.numerics import SAME_VALUE
from flpbench.results.early_stops import SECONDS_TO_TARGET, early_stops
from flpbench.results.gaps import gaps, highest_cost_within
from flpbench.results.incumbents import first_at_most, seconds_to_best
from flpbench.results.references import CASE
from flpbench.results.rows import SOLVED

DEFAULT_TARGET_PCT = 0.1
WHY_NO_CURVE = (
    "recorded no incumbents at the level's expected costs (a solver that ignores the uncertainty "
    "knows only nominal ones)"
)


def default_target(runs: pd.DataFrame) -> float:
    """Return the gap at which the runs were stopped, if they have one such, or else 0.1%."""
    stops = early_stops(runs).stop_at.dropna().unique()
    return float(stops[0]) if len(stops) == 1 else DEFAULT_TARGET_PCT


def with_anytime_measures(
    runs: pd.DataFrame, incumbents: pd.DataFrame, target_pct: float
) -> pd.DataFrame:
    """Return the runs with these columns. The times are NaN where `has_curve` is false.

    is_hit, has_reached   1 if the row's gap is 0, or at most the target; else 0
    has_curve             false for a solved run whose incumbents are not known
    has_record            whether the solver recorded incumbents before its end
    seconds_to_best       when the run first had a solution as good as its last
    seconds_spent         when it reached the target, or else all its time
    primal_integral       up to the time of the case's longest run
    """
    is_solved = runs.status.isin(SOLVED)
    costs = runs.objective.where(is_solved)
    cases = [runs[key] for key in CASE]
    best = costs.groupby(cases).transform("min")
    references = runs.reference.fillna(best)
    target_costs = _highest_costs(runs, references, target_pct)
    has_reached = costs <= target_costs
    has_curve = ~is_solved | runs.index.isin(incumbents.run)
    reached_at = first_at_most(runs, incumbents, target_costs)
    if SECONDS_TO_TARGET in runs:
        # A run that stopped at this very target has a time that the checker has confirmed.
        stopped = runs[SECONDS_TO_TARGET].where(early_stops(runs).stop_at == target_pct)
        reached_at = pd.to_numeric(stopped).fillna(reached_at)
    spent = reached_at.where(has_reached, runs.seconds.fillna(runs.time_limit).fillna(0.0))
    attained = runs.reference.where(runs.reference_kind.isin(["optimum", "best known"]))
    horizons = runs.seconds.groupby(cases).transform("max")
    integrals = primal_integrals(incumbents, np.fmin(best, attained), horizons)
    return runs.assign(
        is_hit=(costs <= _highest_costs(runs, references, 0.0)).astype(float),
        has_reached=has_reached.astype(float),
        has_curve=has_curve,
        has_record=runs.index.isin(incumbents.run[incumbents.is_recorded]),
        seconds_to_best=seconds_to_best(runs, incumbents),
        seconds_spent=spent.where(has_curve),
        primal_integral=integrals.where(has_curve),
    )


def expected_seconds(spent: pd.Series, num_reached: pd.Series) -> pd.Series:
    """Return the time to target of groups of runs, from their sums. It may be infinite."""
    return (spent / num_reached).mask((num_reached == 0) & spent.notna(), np.inf)


def primal_integrals(incumbents: pd.DataFrame, best: pd.Series, horizons: pd.Series) -> pd.Series:
    """Return each run's primal integral in seconds. `best` and `horizons` go by run."""
    least, horizon = (each.reindex(incumbents.run).to_numpy() for each in (best, horizons))
    costs = incumbents.objective.to_numpy()
    # The primal gap divides by the cost, so the cost and the reference change places.
    primal_gaps = np.where(costs > least, np.fmin(-gaps(least, costs) / 100, 1.0), 0.0)
    starts = np.minimum(incumbents.seconds.to_numpy(), horizon)
    ends = np.fmin(incumbents.groupby("run").seconds.shift(-1).to_numpy(), horizon)
    saved = pd.Series((1 - primal_gaps) * (ends - starts)).groupby(incumbents.run.to_numpy()).sum()
    return (horizons - saved.reindex(horizons.index, fill_value=0.0)).clip(lower=0.0)


def at_moment(
    runs: pd.DataFrame, incumbents: pd.DataFrame, moment: Moment
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Return the runs and their incumbents as they stood at a moment, and notes on what that means.

    A run that had no solution by then is a `timeout`. A solver is left out at a level where it is
    not known what it had.
    """
    if moment.is_share and len(untimed := runs.variant[runs.time_limit.isna()]):
        raise InputError(
            f"at={moment.amount:g}%: {listed(sorted(set(untimed)))} ran without a time limit; give "
            "the time in seconds"
        )
    times = pd.Series(moment.amount, index=runs.index)
    if moment.is_share:
        times = runs.time_limit * moment.amount / 100
    # At its limit a run has what its row has, with whatever it handed in within the tolerance.
    is_cut = runs.status.isin(SOLVED) & (runs.seconds > times) & ~(times >= runs.time_limit)
    is_unknown = is_cut & ~runs.index.isin(incumbents.run)
    is_left_out = is_unknown.groupby([runs.variant, runs.level]).transform("any")
    ends = times.where(is_cut, np.inf).reindex(incumbents.run).to_numpy()
    timely = incumbents[incumbents.seconds.to_numpy() <= ends]
    costs = timely.groupby("run").objective.last().reindex(runs.index)
    is_lost = is_cut & costs.isna()
    cut = runs.assign(
        objective=costs.where(is_cut, runs.objective),
        status=runs.status.mask(is_cut, "feasible").mask(is_lost, "timeout"),
        error=runs.error.mask(is_cut).mask(is_lost, f"it had no solution after {moment}"),
        seconds=times.where(is_cut, runs.seconds),
        cpu_seconds=(runs.cpu_seconds * times / runs.seconds).where(is_cut, runs.cpu_seconds),
        bound=runs.bound.mask(is_cut),
        certified_gap_pct=runs.certified_gap_pct.mask(is_cut),
    )
    cut = cut.assign(gap_pct=gaps(cut.objective, cut.reference))[~is_left_out]

    notes = [
        f"Each run is judged by its incumbent after {moment}, as the solver recorded it. A solver "
        "that plans for its limit may do better when it is given only that time."
    ]
    is_silent = is_lost & ~is_left_out & ~runs.index.isin(incumbents.run[incumbents.is_recorded])
    for chosen, sentence in (
        (is_left_out, f"Left out above level 0: {{}}, which {WHY_NO_CURVE}."),
        (is_silent, "{} recorded no incumbents, and so had no solution until a run ended."),
        (times > runs.time_limit, "{} had a time limit below that, and counts as at its limit."),
    ):
        if chosen.any():
            notes.append(sentence.format(listed(sorted(set(runs.variant[chosen])))))
    return cut, timely[timely.run.isin(cut.index)], notes


def _highest_costs(runs: pd.DataFrame, references: pd.Series, gap_pct: float) -> pd.Series:
    """Return for each run the highest cost whose gap counts as at most `gap_pct`."""
    keys = pd.DataFrame({"reference": references, "is_rounded": runs.best_known.notna()})
    distinct = keys.dropna().drop_duplicates()
    distinct["cost"] = [
        highest_cost_within(gap_pct, reference, is_rounded) if reference else SAME_VALUE
        for reference, is_rounded in distinct.itertuples(index=False)
    ]
    return keys.merge(distinct, how="left").cost.astype(float).set_axis(runs.index)
