import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flpbench
from flpbench.analysis.compare import compare, signed_rank_test
from tests.helpers import MOODY, campaign

INSTANCES = [f"med-like/80-100-{seed}" for seed in (1, 2, 3)]


def rows(gaps, seeds=1):
    """Return runs with these gaps for each solver on each instance. NaN makes a failed run."""
    plain = {
        "settings": "{}",
        "level": 0.0,
        "reference": 100.0,
        "error": None,
        "cpu_model": "A",
        "time_limit": np.nan,
        "memory_limit": np.nan,
    }
    return pd.DataFrame(
        {
            "variant": name,
            "instance": str(at),
            "instance_digest": str(at),
            "objective": 100 + gap,
            "status": "error" if np.isnan(gap) else "feasible",
            **plain,
        }
        for name, own in gaps.items()
        for at, gap in enumerate(own)
        for _ in range(seeds)
    )


def test_against_scipy_and_holms_rule():
    """The p-values equal SciPy's, and their correction equals Holm's rule worked by hand."""
    rng = np.random.default_rng(0)
    gaps = {name: rng.random(12) + shift for name, shift in (("a", 0), ("b", 0.1), ("c", 1))}
    comparison = compare(rows(gaps))
    assert comparison.friedman_p == pytest.approx(stats.friedmanchisquare(*gaps.values()).pvalue)
    pairs = sorted(comparison.pairs, key=lambda pair: pair.p)
    for pair in pairs:
        assert pair.p == pytest.approx(stats.wilcoxon(gaps[pair.first], gaps[pair.second]).pvalue)
        assert pair.wins == (gaps[pair.first] < gaps[pair.second]).sum() == 12 - pair.losses
    assert [pair.p_holm for pair in pairs] == pytest.approx(
        np.maximum.accumulate([p.p * k for p, k in zip(pairs, (3, 2, 1), strict=True)])
    )
    assert pairs[0].rank_biserial == -1
    assert comparison.cliques() == [(0, 1)]


def test_seeds_are_not_evidence():
    """A hundred seeds on three instances give the p-value of three observations."""
    comparison = compare(rows({"a": [0, 0, 0], "b": [1, 2, 3]}, seeds=100))
    assert comparison.pairs[0].p == 0.25
    assert "no difference can be significant" in comparison.warnings[-1]


@pytest.fixture
def comparison():
    """A comparison with ties, failures, a missing run, and one run from another machine."""
    runs = rows({"a": [0, 1, np.nan, np.nan, 5], "b": [0, 1, 9, np.nan]})
    runs.loc[0, ["cpu_model", "time_limit"]] = ["B", 10]
    return compare(runs)


def test_one_failure_loses_but_two_tie(comparison):
    """A failed run loses to any solution, and ties with another failed run."""
    (pair,) = comparison.pairs
    assert (pair.first, pair.wins, pair.ties, pair.losses) == ("b", 1, 3, 0)


def test_unlike_conditions_are_warned_of(comparison):
    """Mixed CPUs, mixed limits, a missing run and a failure each get a warning."""
    for words in ("different CPUs", "time_limit", "1 of 5 cases: 4 (not run by b)", "ranks last"):
        assert words in " ".join(comparison.warnings)


def test_identical_solvers_do_not_differ():
    """Friedman's p is 1, and not NaN, when all ranks are tied."""
    assert compare(rows({name: [1, 2] for name in "abc"})).friedman_p == 1


def test_fail_on_regression(cli):
    """The command fails only when asked to, and when the second folder is worse."""
    for output, starts in (("old", 30), ("same", 30), ("worse", 1)):
        flpbench.run_campaign(
            campaign(
                instances=INSTANCES,
                output=output,
                solvers=[{"name": "savings", "beta": 0.05, "starts": starts}],
            )
        )
    assert cli("compare", "old", "same", "--fail-on-regression", "--json").json["regressions"] == []
    assert cli("compare", "worse", "old", "--fail-on-regression").status == 0
    assert cli("compare", "old", "worse").status == 0
    outcome = cli("compare", "old", "worse", "--fail-on-regression")
    assert (outcome.status, "savings @ worse is worse" in outcome.err) == (1, True)


def test_failing_where_the_baseline_solves_is_a_regression(cli):
    """Within one folder the baseline must be named, and a solver's failures count against it."""
    baseline = {"name": "savings", "beta": 0.05, "starts": 30}
    flpbench.run_campaign(campaign(instances=INSTANCES, output="old", solvers=[baseline]))
    flpbench.run_campaign(
        campaign(instances=INSTANCES, output="old", solvers=[{"name": MOODY, "mood": "raises"}])
    )
    assert (
        "fails on 3 instances"
        in cli("compare", "old", "--baseline", "savings", "--fail-on-regression").err
    )
    cli("compare", "old", "--fail-on-regression").refuses("--baseline")


def test_many_instances_get_scipys_p():
    """With ties and zeros among 200 differences, the normal approximation is SciPy's."""
    differences = np.random.default_rng(1).integers(-5, 7, 200).astype(float)
    assert signed_rank_test(differences)[0] == pytest.approx(stats.wilcoxon(differences).pvalue)
