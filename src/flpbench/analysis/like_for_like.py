"""Finds the cases that all solvers have in common.

Means over different sets of cases are not comparable: a solver that skips the hard cases would look
best.
"""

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
    named = [f"{case} ({reason})" for case, reason in list(reasons.items())[:MAX_NAMED]]
    if len(reasons) > MAX_NAMED:
        named.append(f"and {len(reasons) - MAX_NAMED} more")
    return [f"Left out, {len(reasons)} of {total} cases: {'; '.join(named)}."]


def listed(names: list[str]) -> str:
    """Join the first few names with commas, and say how many more there are."""
    shown = ", ".join(names[:MAX_NAMED])
    return shown if len(names) <= MAX_NAMED else f"{shown} and {len(names) - MAX_NAMED} more"


def common_lines(summary: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return the summary's lines for the cases that every solver solved, and notes on the others.

    Each problem and level is treated separately. A solver that solved nothing there is ignored.
    """
    solved = summary[summary.best_objective.notna()]
    present = solved.groupby(["problem", "level"]).variant.agg(set)
    solvers_of = solved.groupby(["case", "level"]).variant.agg(set)
    with_gap = set(solved.loc[solved.mean_gap.notna(), ["case", "level"]].itertuples(index=False))
    cases = summary[["problem", "case", "level"]].drop_duplicates()
    common, reasons = [], {}
    for problem, case, level in cases.itertuples(index=False):
        missing = present.get((problem, level), {"any solver"}) - solvers_of.get(
            (case, level), set()
        )
        if missing:
            reasons[case_title(case, level)] = f"no solution from {listed(sorted(missing))}"
        elif with_gap and (case, level) not in with_gap:
            reasons[case_title(case, level)] = NO_GAP
        else:
            common.append((case, level))
    is_common = pd.MultiIndex.from_frame(solved[["case", "level"]]).isin(common)
    return solved[is_common], left_out_note(reasons, len(cases))
