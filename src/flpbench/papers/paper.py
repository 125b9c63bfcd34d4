"""Defines the campaigns that reproduce a paper, and the verdicts on the paper's claims."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import pandas as pd

from flpbench.reporting.page import Section
from flpbench.results.folder import ResultsFolder

Verdict = Literal["matched", "beaten", "missed", "not comparable"]


@dataclass(frozen=True)
class Part:
    """A shipped campaign with some keys changed. Its results go to the folder `name`.

    `seconds` has the measured CPU time of a mean run, for solvers that stop by themselves.
    """

    name: str
    campaign: str
    keys: Mapping[str, Any] = field(default_factory=dict)
    seconds: Mapping[str, float] = field(default_factory=dict)
    # This is the time of all the work before the runs, such as finding the scenarios' optima.
    preparation_seconds: float = 0.0


class Outcome(NamedTuple):
    """The runs and the results folder of a finished part."""

    runs: pd.DataFrame
    results: ResultsFolder


class Finding(NamedTuple):
    """One of the paper's claims, with both sides' figures as text."""

    item: str
    claim: str
    theirs: str
    ours: str
    verdict: Verdict
    reason: str = ""


@dataclass
class Comparison:
    """The findings, and the tables and figures that they rest on."""

    findings: list[Finding] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)


@dataclass(frozen=True)
class Paper:
    """A paper's campaigns, and the function that compares their outcomes with the paper.

    `short` is the default protocol, and `full` is the paper's own.
    """

    name: str
    title: str
    short: tuple[Part, ...]
    full: tuple[Part, ...]
    compare: Callable[[Mapping[str, Outcome]], Comparison]


def lower_is_better(
    item: str,
    claim: str,
    theirs: float,
    ours: float,
    tolerance: float,
    form: str = "z.2f",
    reason: str = "",
) -> Finding:
    """Return the finding on a value for which lower is better.

    The verdict is "matched" within the tolerance and "beaten" below it. It is "missed" above the
    tolerance, or if our value is missing.
    """
    verdict: Verdict = "missed"
    if ours <= theirs + tolerance:
        verdict = "beaten" if ours < theirs - tolerance else "matched"
    reasons = [reason, f"A match is within {tolerance:g}." if tolerance else ""]
    shown = "no solution" if pd.isna(ours) else format(ours, form)
    return Finding(item, claim, format(theirs, form), shown, verdict, " ".join(reasons).strip())


def in_all_cases(item: str, claim: str, holds: Iterable[bool], reason: str = "") -> Finding:
    """Return the finding on a claim about every case, which is matched only if all cases hold."""
    cases = list(holds)
    verdict: Verdict = "matched" if all(cases) else "missed"
    if not cases:
        verdict, reason = "not comparable", "No such case was run."
    return Finding(item, claim, "all", f"{sum(cases)} of {len(cases)}", verdict, reason)
