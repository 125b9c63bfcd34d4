"""Tells which setting of the time limit a row belongs to, where limits differ between instances.

A row holds only its seconds, so a run is not repeated when its rule changes elsewhere. The folder
notes each rule with the seconds that it gave each instance.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

DOCUMENT = "time_limit_rules"
# A rule has its `text`, the `solvers` that ran under it, and the `seconds` by instance.
Rule = Mapping[str, Any]


def with_rule(rules: Sequence[Rule], latest: Rule) -> list[Rule]:
    """Return the rules with `latest` last. An earlier entry of the same text is merged into it."""
    for earlier in (each for each in rules if each["text"] == latest["text"]):
        latest = {
            "text": latest["text"],
            "solvers": sorted({*earlier["solvers"], *latest["solvers"]}),
            "seconds": earlier["seconds"] | latest["seconds"],
        }
    return [*(each for each in rules if each["text"] != latest["text"]), latest]


def rule_texts(runs: pd.DataFrame, rules: Sequence[Rule]) -> pd.Series:
    """Return for each row the latest rule that gives it its limit, or else its limit as text."""
    plain = {each: limit_text(each) for each in runs.time_limit.dropna().unique()}
    texts = runs.time_limit.map(plain).astype(object).fillna(limit_text(None))
    for rule in rules:
        seconds = runs.instance.map(rule["seconds"]).astype(float)
        is_same = seconds.fillna(0.0) == runs.time_limit.astype(float).fillna(0.0)
        applies = runs.solver.isin(rule["solvers"]) & runs.instance.isin(list(rule["seconds"]))
        texts = texts.mask(is_same & applies, rule["text"])
    return texts


def limit_text(limit: float | str | None) -> str:
    """Return a limit as a campaign file spells it, with `none` for no limit."""
    if isinstance(limit, str):
        return limit
    return "none" if limit is None else repr(float(limit)).removesuffix(".0")
