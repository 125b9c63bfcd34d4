"""Writes the notes below a paper's table, without which a reader could not trust its numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from flpbench.analysis import caveats
from flpbench.analysis.compare import Pair, compare
from flpbench.analysis.selection import Selection
from flpbench.core.errors import InputError
from flpbench.core.notices import in_words
from flpbench.results.published_runs import MARK, is_published, without_means
from flpbench.results.rows import FAILED

MAX_VERDICTS = 10


class Kind(NamedTuple):
    """A kind of reference, as a table's cell and a sentence have it."""

    short: str
    long: str


KINDS = {
    "optimum": Kind("opt", "the optimum"),
    "best known": Kind("known", "the best-known value"),
    "bound": Kind("bound", "a lower bound"),
    "best found": Kind("found", "the best cost found in these runs"),
    "deterministic optimum": Kind("det opt", "the optimum of the deterministic problem"),
    "deterministic best known": Kind(
        "det known", "the best-known value of the deterministic problem"
    ),
}
MARKS = {
    "*": "proved optimal",
    "†": "a new best-known value",
    "!": "some runs failed, and are left out",
    "§": "some runs were late: only what they found within the time limit counts",
}
_MEANINGS = {
    "best": "the best gap",
    "mean": "the mean gap",
    "std": "the gaps' standard deviation",
    "cost": "the least cost",
    "mean_cost": "the mean cost",
    "hits": "the runs that reach the reference",
    "seconds": "the mean time",
    "seconds_to_best": "the mean time until a run first had its best solution",
    "seconds_to_target": (
        "the expected time to a gap of {target:g}% with restarts, whose mean is infinite if that "
        "of any instance is"
    ),
}


def table_notes(
    selection: Selection,
    summary: pd.DataFrame,
    columns: Sequence[str],
    marks: str,
    left_out: Sequence[str],
) -> list[str]:
    """Return the notes of the table of one level. `marks` holds those that its cells have."""
    runs, level = selection.runs, summary.level.iloc[0]
    meanings = [_MEANINGS[each].format(target=selection.target_pct) for each in columns]
    counts = list(caveats.seed_counts(runs))
    seeds = "the seeds" if len(counts) != 1 else f"{counts[0]} seed{'s' * (counts != ['1'])}"
    legend = [
        f"Over {seeds}: {in_words(meanings)}.",
        f"The level of uncertainty is {level:g}." if level else "The data are certain (level 0).",
        *references_note(summary),
        *["The least values of a row are in bold."] * (len(selection.variants) > 1),
        *(f"{mark} {meaning}." for mark, meaning in MARKS.items() if mark in marks),
    ]
    has_times = any(each.startswith("seconds_to_") for each in columns)
    return [
        " ".join(legend),
        *rival_sentences(selection.rows),
        *selection.notes,
        *caveats.unequal_seeds(runs),
        *caveats.unlike_conditions(runs),
        *(caveats.untraced_notes(runs) if has_times else []),
        *left_out,
        *_verdicts(selection),
    ]


def references_note(summary: pd.DataFrame) -> list[str]:
    """Return a sentence on what the gaps are measured against, if there are gaps."""
    kinds = [KINDS[kind] for kind in KINDS if kind in set(summary.reference_kind)]
    if len(kinds) < 2:
        return [f"Gaps are to {each.long}." for each in kinds]
    named = " or to ".join(f"{each.long} ({each.short})" for each in kinds)
    return [f"Gaps are to {named}, and each mean is over one kind."]


def rival_sentences(rows: pd.DataFrame) -> list[str]:
    """Return a sentence on each rival among the rows, with its `[KEY]` and its time factor."""
    sentences = []
    for name, own in rows[is_published(rows)].groupby("variant", sort=False):
        cite, factor = own.cite.iloc[0], own.time_factor.iloc[0]
        source = f" in [{cite}]" if isinstance(cite, str) else ""
        times = ""
        if own.seconds.notna().any():
            times = ", and their times are those of the authors' machine"
            times += f", multiplied by {factor:g}" if factor != 1 else ""
        sentences.append(
            f"The figures of {name.removesuffix(MARK)} are as published{source}{times}."
        )
    return sentences


def citations(selection: Selection) -> list[str]:
    """Return the BibTeX keys of the selection's rivals."""
    return list(selection.rows.cite.dropna().unique()) if selection.rivals else []


def _verdicts(selection: Selection) -> list[str]:
    """Return a note on the tests of the baseline, or else the best-ranked solver, if possible."""
    try:
        comparison = compare(selection.rows, planned=selection.planned_pairs)
    except InputError:
        return []
    if len(comparison.scores) < 2:
        return []
    # The rank of a rival's best costs among the others' means says nothing.
    ranked = [n for n in comparison.mean_ranks.index if n not in without_means(selection.rows)]
    tested, who = selection.baseline or "", "the baseline"
    if tested not in comparison.mean_ranks:
        tested, who = ranked[0], "which ranks first by its mean gaps"
    pairs = [p.starting_with(tested) for p in comparison.pairs if tested in (p.first, p.second)]
    verdicts = [_verdict(pair, comparison.differ(pair)) for pair in pairs[:MAX_VERDICTS]]
    failures = " A failed run loses its instance." * bool(selection.runs.status.isin(FAILED).any())
    return [
        f"By Wilcoxon's test on the instances, with Holm's correction at α = {comparison.alpha:g}, "
        f"{tested}, {who}, is {'; '.join(verdicts)}.{failures}",
        *caveats.without_references(selection.rows),
    ]


def _verdict(pair: Pair, differ: bool) -> str:
    """Return how the first solver of a pair stands to the second, to follow the word "is"."""
    relation = "better than" if pair.rank_biserial < 0 else "worse than"
    return (
        f"{relation if differ else 'not shown to differ from'} {pair.second} "
        f"({'best against best: ' * pair.is_by_best}won {pair.wins}, lost {pair.losses}, "
        f"p = {pair.p_holm:.2g})"
    )
