"""Finds the cases that all solvers have in common.

Means over different sets of cases are not comparable: a solver that skips the hard cases would look
best.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

MAX_NAMED = 5
NO_GAP = "no gap, for want of a reference other than 0"


def case_title(case: str, level: float) -> str:
    """Return the name of a case, with its uncertainty level unless that is 0."""
    return f"{case}, level {level:g}" if level else case


def left_out_note(reasons: dict[str, str], total: int) -> list[str]:
    """Return a list with one sentence on the cases left out, or an empty list if there are none."""
    if not reasons:
        return []
    by_reason = defaultdict(list)
    for case, reason in reasons.items():
        by_reason[reason].append(case)
    named = [f"{listed(cases)} ({reason})" for reason, cases in by_reason.items()][:MAX_NAMED]
    named += ["and others"] * (len(by_reason) > MAX_NAMED)
    return [f"Left out, {len(reasons)} of {total} cases: {'; '.join(named)}."]


def listed(names: list[str]) -> str:
    """Join the first few names with commas, and say how many more there are."""
    shown = ", ".join(names[:MAX_NAMED])
    return shown if len(names) <= MAX_NAMED else f"{shown} and {len(names) - MAX_NAMED} more"


def common_lines(summary: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return the summary's lines for the cases that every solver solved, and notes on the others.

    Each problem and level is treated separately. A solver that solved nothing there is ignored.
    """
    keys = ["problem", "case", "level"]
    solved = summary[summary.best_objective.notna() | summary.mean_objective.notna()]
    present = solved.groupby(["problem", "level"]).variant.agg(set).to_dict()
    solvers_of = defaultdict(set)
    for *case, variant in solved[[*keys, "variant"]].itertuples(index=False):
        solvers_of[tuple(case)].add(variant)
    with_gap = set(solved.loc[solved.mean_gap.notna(), keys].itertuples(index=False))
    rivals = set(summary.variant[summary.is_published])
    cases = list(summary[keys].drop_duplicates().itertuples(index=False, name=None))
    unsolved = summary.loc[summary.index.difference(solved.index), ["case", "level", "variant"]]
    tried = set(unsolved.itertuples(index=False, name=None))
    common, reasons = [], {}
    for problem, case, level in cases:
        missing = present.get((problem, level), {"any solver"}) - solvers_of[problem, case, level]
        if missing:
            what = "no figure from" if missing <= rivals else "not run by"
            if any((case, level, name) in tried for name in missing) or missing == {"any solver"}:
                what = "no solution from"
            reasons[case_title(case, level)] = f"{what} {listed(sorted(missing))}"
        elif with_gap and (problem, case, level) not in with_gap:
            reasons[case_title(case, level)] = NO_GAP
        else:
            common.append((case, level))
    kept = pd.DataFrame(common, columns=["case", "level"])
    return on_cases(solved, kept), left_out_note(reasons, len(cases))


def on_cases(rows: pd.DataFrame, cases: pd.DataFrame) -> pd.DataFrame:
    """Return the rows whose `case` and `level` are among `cases`, under their own index."""
    own, wanted = (pd.MultiIndex.from_frame(each[["case", "level"]]) for each in (rows, cases))
    return rows[own.isin(wanted)]


def whole_means(lines: pd.DataFrame, by: list[str], columns: list[str]) -> pd.DataFrame:
    """Return the means of some columns in each group. A mean that lacks a value is NaN."""
    values, keys = lines[columns].astype(float), [lines[key] for key in by]
    is_infinite = np.isinf(values)
    means = values.mask(is_infinite).groupby(keys, sort=False, dropna=False).mean()
    for is_special, value in ((is_infinite, np.inf), (values.isna(), np.nan)):
        means = means.mask(is_special.groupby(keys, sort=False, dropna=False).any(), value)
    return means
