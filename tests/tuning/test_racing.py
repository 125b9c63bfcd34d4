"""The race's logic on planted landscapes, with no folder and no solver."""

import pytest

import flpbench
from flpbench.core.errors import CampaignError
from flpbench.tuning.racing import Race, TuningConfig
from flpbench.tuning.search_space import SearchSpace

PAIRS = [(instance, seed) for seed in (1, 2) for instance in "abcd"]
SPACE = {"x": {"low": 0, "high": 20}}


class Params(flpbench.Parameters):
    x: int = 0


def search(gap_of, complete=dict):
    """Return the race and its winner, where `gap_of(x)` is a gap, or None for a failure."""

    def evaluate(requests):
        return [
            [
                {
                    "run_id": str(each),
                    "instance": each.instance,
                    "status": "error" if (gap := gap_of(each.setting["x"])) is None else "feasible",
                    "gap_pct": gap,
                    "cpu_seconds": 1.0,
                }
            ]
            for each in requests
        ]

    race = Race(evaluate, PAIRS, TuningConfig(space=SPACE, trials=40))
    return race, race.search(SearchSpace(SPACE, Params, {"x": 0}), {"x": 0}, complete)


def test_the_race_finds_the_planted_best_and_drops_others_early():
    """The gap is the distance from 13."""
    race, best = search(lambda x: abs(x - 13.0))
    assert best == {"x": 13}
    assert sum(each["runs"] for each in race.history) < 0.8 * 40 * len(PAIRS)


def test_a_setting_that_fails_never_wins():
    """The gap falls towards 20, and every run above 10 fails."""
    assert search(lambda x: None if x > 10 else 20.0 - x)[1] == {"x": 10}


def test_a_setting_that_the_solver_refuses_is_never_run():
    """It stands in the history without runs."""

    def complete(values):
        if values["x"] % 2:
            raise flpbench.InputError("x must be even")
        return values

    race, _ = search(lambda x: 1 / (1 - x % 2), complete)
    assert {each["runs"] for each in race.history if each["params"]["x"] % 2} == {0}


def test_a_race_in_which_all_fail_says_so():
    """There is no winner to name."""
    with pytest.raises(CampaignError, match="every setting"):
        search(lambda x: None)
