"""The verdicts on papers' claims, from rows with planted answers."""

import math

import pandas as pd
import pytest

from flpbench.papers import frames, rahmaniani2013
from flpbench.papers.paper import Outcome, in_all_cases, lower_is_better
from flpbench.results.store import open_store


@pytest.mark.parametrize(
    ("ours", "verdict"),
    [(0.5, "beaten"), (0.95, "matched"), (1.05, "matched"), (1.5, "missed"), (math.nan, "missed")],
)
def test_a_value_is_judged_within_the_tolerance(ours, verdict):
    """A value near the paper's 1.0 matches, a lower one beats it, and a missing one is a miss."""
    assert lower_is_better("Table 1", "Mean gap", 1.0, ours, 0.1).verdict == verdict


@pytest.mark.parametrize(
    ("holds", "verdict"),
    [([True, True], "matched"), ([True, False], "missed"), ([], "not comparable")],
)
def test_a_claim_on_all_cases_needs_every_case(holds, verdict):
    """One exception is a miss, and no case at all is no evidence."""
    assert in_all_cases("Table 1", "It holds", holds).verdict == verdict


def test_gaps_match_instances_by_name():
    """A paper's table may have more instances than were run, and in another order."""
    found = frames.gap(pd.Series({"b": 220.0, "a": 101.0}), pd.Series({"c": 1, "a": 100, "b": 200}))
    assert found.dropna().to_dict() == pytest.approx({"a": 1, "b": 10})


def test_a_planted_miss_shows_in_the_comparison(tmp_path):
    """With a regret of 0.5 against an optimum of 0.4, `sa` misses by 20% of its own value."""
    runs = pd.DataFrame(
        {
            "solver": ["mip", "vns", "sa", "auto"],
            "objective": [0.4, 0.4, 0.5, 0.4],
            "status": ["optimal", "feasible", "feasible", "feasible"],
            "run_id": list("abcd"),
            "cell_id": list("abcd"),
        }
    ).assign(
        instance="rahmaniani/20-1",
        case="rahmaniani/20-1",
        level=0.5,
        settings='{"problem.objective": "regret"}',
        seed=1,
        cpu_seconds=1.0,
        time_limit=5.0,
        unproved_optima=0,
    )
    with open_store(tmp_path / "empty") as results:
        comparison = rahmaniani2013.compare({"regret": Outcome(runs, results)})
    verdicts = {each.claim: each.verdict for each in comparison.findings}
    assert verdicts["vns is optimal up to 40 nodes"] == "matched"
    assert verdicts["sa is optimal up to 40 nodes"] == "missed"
    (table,) = comparison.sections[0].items
    cells = {each.full_title: table.frame[each.key][0] for each in table.columns}
    assert (cells["vns: gap"], cells["sa: gap"]) == pytest.approx((0, 20))
