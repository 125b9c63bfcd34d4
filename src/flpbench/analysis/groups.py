"""Means over groups of instances, such as a family or a size.

Gaps to a lower bound and gaps to an optimum are different things, so no mean is over two kinds of
reference.
"""

from collections.abc import Sequence

import pandas as pd

from flpbench.analysis.intervals import mean_interval
from flpbench.analysis.like_for_like import common_lines, whole_means

ALL, OTHERS = "all", "the others"
_MEANS = [
    "best_gap",
    "mean_gap",
    "std_gap",
    "best_objective",
    "mean_objective",
    "seconds",
    "seconds_to_best",
    "seconds_to_target",
]
_SUMS = ["hits", "tried", "failed", "late"]


def with_groups(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the summary with `family`, `size` as text, and `num_pairs`, which orders the sizes."""
    families = summary.instance.str.extract(r"^(.*)/", expand=False).fillna("")
    counts = summary.reindex(columns=["num_facilities", "num_customers"]).astype(float)
    sizes = [
        " × ".join(f"{count:,.0f}" for count in pair if pd.notna(count)) or "unknown"
        for pair in counts.to_numpy()
    ]
    return summary.assign(
        family=families.replace("", OTHERS), size=sizes, num_pairs=counts.prod(axis=1, min_count=1)
    )


def common_within(summary: pd.DataFrame, by: str) -> pd.DataFrame:
    """Return the `common_lines` of each group, so that a rival of one family leaves the others."""
    parts = [common_lines(own)[0] for _, own in summary.groupby(by, sort=False)]
    return pd.concat([summary[:0], *parts])


def group_means(lines: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Return a line for each group, kind of reference and solver, with its number of `instances`.

    `lines` are those of a summary on the cases that all solvers solved. Counts are added up.
    """
    keys = [*by, "reference_kind", "variant"]
    groups = lines.groupby(keys, sort=False, dropna=False)
    sums = groups[_SUMS].sum(min_count=1).assign(instances=groups.size())
    return whole_means(lines, keys, _MEANS).join(sums).reset_index()


def family_means(summary: pd.DataFrame) -> pd.DataFrame:
    """Return each solver's mean gap from `low` to `high`, and its time, by family and level.

    With several families, the family "all" has the means over all instances.
    """
    lines = common_within(summary, "family")
    if summary.family.nunique() > 1:
        lines = pd.concat([lines, common_lines(summary)[0].assign(family=ALL)], ignore_index=True)
    lines = lines.dropna(subset="mean_gap")
    keys = ["problem", "family", "level", "reference_kind", "variant"]
    # The settings of one instance are not independent evidence, so each instance counts once.
    by_instance = lines.groupby([*keys, "instance_digest"], sort=False)[["mean_gap", "seconds"]]
    groups = by_instance.mean().groupby(keys, sort=False)
    found = [mean_interval(own.mean_gap.to_numpy()) for _, own in groups]
    means = groups.mean().assign(instances=groups.size())
    return means.join(pd.DataFrame(found, means.index, ["low", "high"])).reset_index()
