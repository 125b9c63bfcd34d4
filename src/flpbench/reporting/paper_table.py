"""Builds the usual results table of a paper, with instances as rows and solvers as columns."""

from collections.abc import Iterator

import pandas as pd

from flpbench.analysis.compare import MAX_VARIANTS, compare
from flpbench.analysis.like_for_like import common_lines
from flpbench.analysis.records import find_records
from flpbench.core.errors import InputError
from flpbench.reporting.tables import Column, Table, file_stem

DECIMALS = 3
MEASURES = {"best_gap": "Best (%)", "mean_gap": "Mean (%)", "seconds": "Time (s)"}
MARKS = {
    "*": "proved optimal",
    "†": "a new best-known value",
    "‡": "a lower bound or the best cost found here, for want of a published value",
    "!": "some runs failed, and are left out",
    "§": "some runs were late: only what they found within the time limit counts",
}
MAX_VERDICTS = 10


def paper_tables(summary: pd.DataFrame, runs: pd.DataFrame) -> Iterator[Table]:
    """Yield a table for each problem and level that has gaps."""
    has_gaps = summary.groupby(["problem", "level"]).mean_gap.transform("count") > 0
    groups = summary[has_gaps].groupby(["problem", "level"])
    for (problem, level), own in groups:
        if own.variant.nunique() <= MAX_VARIANTS:
            name = "paper" if groups.ngroups == 1 else f"paper_{file_stem(f'{problem}_{level:g}')}"
            title = f"Results on {problem}" + (f" at level {level:g}" if level else "")
            yield _table(name, title, own, runs[(runs.problem == problem) & (runs.level == level)])


def _table(name: str, title: str, summary: pd.DataFrame, runs: pd.DataFrame) -> Table:
    """Return the table of one problem and level, with means by family, marks and notes."""
    variants = sorted(summary.variant.unique())
    records = set(find_records(runs)[["case", "variant"]].itertuples(index=False))
    common, left_out = common_lines(summary)
    lines: list[dict[str, object]] = []
    marks, rules = {}, set()

    def add_means(label: str, own: pd.DataFrame) -> None:
        """Append a row of means, if `own` has more than one case."""
        if own.case.nunique() > 1:
            means = own.groupby("variant")[list(MEASURES)].mean().stack()
            rules.add(len(lines))
            lines.append({"case": label} | {_key(*pair): value for pair, value in means.items()})

    families = summary.case.str.extract(r"^(\S*)/", expand=False).fillna("")
    for family, members in summary.groupby(families, sort=False):
        rules.add(len(lines))
        for case, own in members.groupby("case", sort=False):
            line = {"case": case, "reference": own.reference.iloc[0]}
            if own.reference_kind.iloc[0] in ("bound", "best found"):
                marks[len(lines), "reference"] = "‡"
            for each in own.itertuples():
                line |= {_key(each.variant, key): getattr(each, key) for key in MEASURES}
                earned = {"*": each.proved > 0, "†": (case, each.variant) in records}
                marks[len(lines), _key(each.variant, "best_gap")] = "".join(
                    mark for mark in earned if earned[mark]
                )
                caveats = ("!" if each.failed else "") + ("§" if each.late else "")
                marks[len(lines), _key(each.variant, "mean_gap")] = caveats
            lines.append(line)
        if families.nunique() > 1:
            add_means(f"Mean of {family or 'the others'}", common[common.case.isin(members.case)])
    add_means("Mean", common)

    columns = [Column("case", "Instance"), Column("reference", "Best known", "cost")]
    columns += [
        Column(_key(each, key), text, f"z.{DECIMALS}f", each)
        for each in variants
        for key, text in MEASURES.items()
    ]
    frame = pd.DataFrame(lines, columns=[each.key for each in columns])
    used = [
        f"{mark} {meaning}." for mark, meaning in MARKS.items() if mark in "".join(marks.values())
    ]
    legend = "Best and mean gap over the seeds, and mean time. The least gaps of a row are in bold."
    notes = [" ".join([legend, *used]), *left_out, *_verdicts(runs)]
    return Table(
        name, title, columns, frame, _least(frame, variants), marks, frozenset(rules - {0}), notes
    )


def _key(variant: str, measure: str) -> str:
    """Return the key of the column that holds one measure of one variant."""
    return f"{measure} {variant}"


def _least(frame: pd.DataFrame, variants: list[str]) -> frozenset[tuple[int, str]]:
    """Return the (row, column key) of the least gaps in each row, which are printed in bold.

    Gaps are compared after rounding, so that numbers that look equal are all bold.
    """
    found: set[tuple[int, str]] = set()
    if len(variants) == 1:
        return frozenset()
    for measure in ("best_gap", "mean_gap"):
        gaps = frame[[_key(each, measure) for each in variants]].astype(float).round(DECIMALS)
        is_least = gaps.eq(gaps.min(axis=1), axis=0).stack()
        found |= set(is_least.index[is_least])
    return frozenset(found)


def _verdicts(runs: pd.DataFrame) -> list[str]:
    """Return a note on the tests of the best-ranked solver against the others, if possible."""
    try:
        comparison = compare(runs)
    except InputError:
        return []
    leader = comparison.mean_ranks.index[0]
    verdicts = [
        f"{pair.second}: {'significant' if comparison.differ(pair) else 'not significant'} "
        f"(won {pair.wins}, lost {pair.losses}, p = {pair.p_holm:.2g})"
        for pair in comparison.pairs
        if pair.first == leader
    ]
    return [
        f"{leader} has the best mean rank over {len(comparison.scores)} instances. Wilcoxon tests "
        f"with Holm's correction at α = {comparison.alpha:g}, against "
        f"{'; '.join(verdicts[:MAX_VERDICTS])}."
    ]
