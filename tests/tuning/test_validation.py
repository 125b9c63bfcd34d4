"""The test of a winner against the defaults, where the true difference is planted."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.planted_tuning import PlantedQueue
from flpbench.tuning.history import Trial
from flpbench.tuning.outcomes import Objective
from flpbench.tuning.settings import TuningConfig
from flpbench.tuning.validation import Validator
from flpbench.tuning.verdict import judgement

OBJECTIVE = Objective(TuningConfig(space={"x": [0, 1]}))


def validated(gap_of, instances, seeds=(1, 2, 3)):
    """Return the validation of x = 1 against x = 0, its sentences, and the requests."""
    queue = PlantedQueue(lambda setting, *pair: gap_of(setting["x"], *pair), {"x": 0})
    validator = Validator(queue, OBJECTIVE, Trial(0, {}, None), list(instances), seeds)
    test = validator.test(Trial(1, {"x": 1}, None))
    return test, " ".join(judgement(test, OBJECTIVE)), queue.requests


def test_the_interval_and_the_p_value_are_scipys():
    gaps = np.random.default_rng(1).random((2, 8, 4)) + np.array([0.4, 0])[:, None, None]
    test, text, _ = validated(lambda x, instance, seed: gaps[x, instance, seed], range(8))
    default, winner = gaps[..., 1:].mean(2)
    interval = stats.ttest_rel(winner, default).confidence_interval()
    assert (test.overall.low, test.overall.high) == pytest.approx(interval)
    assert test.p == pytest.approx(stats.wilcoxon(winner, default).pvalue)
    first = stats.ttest_rel(gaps[1, 0, 1:], gaps[0, 0, 1:]).confidence_interval()
    assert (test.by_instance[0].low, test.by_instance[0].high) == pytest.approx(first)
    assert "its mean gap is lower" in text


def test_a_loser_is_called_one():
    text = validated(lambda x, instance, seed: 1 + x * (1 + instance), range(7))[1]
    assert "its mean gap is higher" in text
    assert "wins on 0, ties on 0 and loses on 7" in text
    assert text.endswith("so keep the defaults.")


def test_chance_failures_are_named_and_decide_nothing():
    """The winner has half the gap. It fails with one seed on two instances, and always on one."""

    def gap_of(x, instance, seed):
        return None if x and (instance == 7 or (instance < 2 and seed == 2)) else 2 - x

    test, text, _ = validated(gap_of, range(8))
    assert (test.wins, test.losses, test.num_averaged, test.overall.mean) == (7, 1, 7, -1)
    assert "it failed 5 times, and the defaults 0 times" in text


@pytest.mark.parametrize(("num_failing", "is_refuted"), [(1, False), (8, True)])
def test_a_winner_that_fails_more_often_than_by_chance_is_refuted(num_failing, is_refuted):
    test = validated(
        lambda x, i, seed: None if x and i < num_failing and seed == 2 else 2 - x, range(8)
    )[0]
    assert test.refutes == is_refuted


def test_a_setting_that_ignores_its_seed_is_tested_once_on_each_instance():
    def row_of(x, instance, seed):
        return {"gap_pct": 1.0 if x else float(seed), "metrics": {"seed_unused": bool(x)}}

    test, text, requests = validated(row_of, "a")
    assert [each.seed for each in requests if each.setting] == [1]
    assert (test.overall.default, test.overall.winner) == (2, 1)
    assert "over the seeds of this one instance" in text
