"""What designs conclude on made-up solvers whose answers are planted. No folder is needed."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

from benchmarks.designs import RANGE, experiment
from benchmarks.landscapes import Landscape, normal
from flpbench.designs.lenth import lenth

TWO_LEVELS = {"a": [-1, 1], "b": [-1, 1]}
FOUR_FACTORS = {name: [-1, 1] for name in "abcd"}
INSTANCES = [f"i{at}" for at in range(6)]


def noise(setting, instance, seed):
    return normal(sorted(setting.items()), instance, seed)


def terms_of(found):
    return {test.term: test for test in found.anovas[0].terms}


def test_on_several_instances_a_main_effect_gets_the_paired_t_test():
    """Slopes that vary between instances are the error, however many seeds there are."""

    def value_of(setting, instance, seed, level):
        return 9 + normal("slope", instance) * setting["a"] + 0.1 * noise(setting, instance, seed)

    found = experiment({"factors": TWO_LEVELS}, value_of, INSTANCES, num_seeds=5)
    rows = found.rows.assign(a=[found.layout.points[at]["a"] for at in found.rows.point])
    means = rows.pivot_table("response 0", "instance", "a")
    assert terms_of(found)["a"].p == pytest.approx(ttest_rel(means[-1], means[1]).pvalue)


def test_copies_of_a_run_add_no_evidence():
    """A solver that ignores its seed has the same tests with many seeds and levels as with one."""

    def value_of(setting, instance, seed, level):
        return 9 + noise(setting, instance, 0)

    keys = {"factors": FOUR_FACTORS, "order": 2}
    once = terms_of(experiment(keys, value_of, ["i"]))
    copied = terms_of(experiment(keys, value_of, ["i"], num_seeds=10, levels=(0, 1, 2)))
    assert [each.p for each in copied.values()] == pytest.approx([each.p for each in once.values()])


def test_an_unreplicated_design_finds_its_effects_by_lenths_method():
    """Two planted effects stand out among 15, with no residual to test them against."""

    def value_of(setting, instance, seed, level):
        return 50 + 9 * setting["a"] + 7 * setting["b"] * setting["c"] + noise(setting, "", 0)

    found = experiment({"factors": FOUR_FACTORS, "order": 4}, value_of, ["i"])
    assert found.anovas[0].lenth is not None
    assert {test.term for test in found.anovas[0].significant} == {"a", "b:c"}


def test_the_pseudo_standard_error_is_montgomerys():
    """The filtration rates of his Example 6.2 have a pseudo standard error of 2.625."""
    effects = [21.625, 3.125, 9.875, 14.625, 0.125, -18.125, 16.625, 2.375]
    effects += [-0.375, -1.125, 1.875, 4.125, -1.625, -2.625, 1.375]
    assert lenth(np.array(effects), 0.05).pse == pytest.approx(2.625)


def test_a_setting_that_always_fails_is_never_advised():
    """The model would be best exactly where every run fails."""

    def value_of(setting, instance, seed, level):
        total = setting["a"] + setting["b"]
        return None if total == 2 else 9 - total + 0.1 * noise(setting, instance, seed)

    found = experiment({"factors": TWO_LEVELS}, value_of, ["i"], num_seeds=4)
    assert sum(found.recommendation.setting.values()) == 0
    assert "4 runs failed at a=1, b=1." in found.notes


def test_a_centre_that_beats_all_corners_is_advised():
    """A plane through the corners does not outvote what was measured at the centre."""

    def value_of(setting, instance, seed, level):
        return 2 + 15 * (setting["a"] ** 2 + setting["b"] ** 2) + noise(setting, instance, seed)

    keys = {"factors": dict.fromkeys("ab", RANGE), "centre_points": 1}
    advice = experiment(keys, value_of, ["i"], num_seeds=4).recommendation
    assert advice.setting == {"a": 0, "b": 0}
    assert "curvature" in advice.text


@pytest.mark.parametrize("design", ["composite", "box_behnken", "optimal"])
def test_a_quadratic_design_finds_a_minimum_between_its_levels(design):
    """The minimum is found on a linear and a log scale, and no point leaves the ranges."""

    def value_of(setting, instance, seed, level):
        x, y, z = setting["x"] - 0.3, np.log10(setting["y"] / 20), setting["z"] - 0.6
        return 1 + x * x + x * y + y * y + z * z + 0.001 * noise(setting, instance, seed)

    unit = {"low": 0, "high": 1}
    factors = {"x": unit, "y": {"low": 1, "high": 100, "log": True}, "z": unit}
    found = experiment({"design": design, "factors": factors, "confirm": 5}, value_of, ["i"], 3)
    assert found.recommendation.setting == pytest.approx({"x": 0.3, "y": 20, "z": 0.6}, rel=0.02)
    assert found.anovas[0].surface.stationary_point()[1] == "minimum"
    assert found.confirmation.observed == pytest.approx(1, abs=0.002)
    points = pd.DataFrame(found.layout.points)
    assert (points.min().tolist(), points.max().tolist()) == ([0, 1, 0], [1, 100, 1])


def test_a_confirmation_exposes_a_model_that_is_wrong():
    """A narrow spike at the model's minimum escapes the design, but not the fresh runs."""

    def value_of(setting, instance, seed, level):
        distance = (setting["a"] - 0.5) ** 2 + (setting["b"] - 0.5) ** 2
        return 1 + distance + 5 * (distance < 0.01) + 0.01 * noise(setting, instance, seed)

    keys = {"design": "composite", "factors": dict.fromkeys("ab", RANGE), "confirm": 5}
    confirmation = experiment(keys, value_of, ["i"], 3, defaults={"a": 0, "b": 0}).confirmation
    assert confirmation.is_inside is False
    assert confirmation.is_worse


def test_a_screening_design_names_the_two_factors_that_matter():
    """A slope and a curvature are found among eight factors, in under 25 points."""

    def value_of(setting, instance, seed, level):
        return 9 + 2 * setting["c"] + 4 * setting["f"] ** 2 + 0.2 * noise(setting, instance, seed)

    keys = {"design": "screening", "factors": dict.fromkeys("abcdefgh", RANGE)}
    found = experiment(keys, value_of, ["i"], 3)
    assert len(found.layout.points) < 25
    assert {test.term for test in found.anovas[0].significant} == {"c", "f^2"}


def test_a_sequential_design_ends_near_the_best_and_beats_the_defaults():
    """It keeps to its runs, takes the best choices, and its confirmation sees the gain."""
    landscape = Landscape("coupled", seed=7, num_numeric=4, num_instances=10)
    keys = {"design": "sequential", "factors": landscape.space, "max_runs": 500}
    found = experiment(
        keys, lambda *run: landscape.gap(*run[:3]), landscape.instances, defaults=landscape.defaults
    )
    assert len(found.rows) <= 500
    assert landscape.distance(found.recommendation.setting) < 10
    assert landscape.distance(landscape.defaults) > 50
    assert found.confirmation.defaults["verdict"] == "better"


def test_a_sequential_design_leaves_an_inert_factor_at_its_default():
    """The stage's conclusion says so, and the last stage does not vary it."""

    def value_of(setting, instance, seed, level):
        return 1 + 5 * (setting["a"] - 0.4) ** 2 + 0.05 * noise(setting, instance, seed)

    keys = {"design": "sequential", "factors": dict.fromkeys("ab", RANGE), "max_runs": 200}
    found = experiment(keys, value_of, ["i"], defaults={"a": 0.0, "b": 0.25})
    assert found.recommendation.setting == pytest.approx({"a": 0.4, "b": 0.25}, abs=0.03)
    assert found.layout.stages[-2].fixed == {"b": 0.25}
    assert "no effect of b" in found.layout.stages[-3].conclusion


@pytest.mark.parametrize(("edge", "best"), [(0.9, 0.2), (-0.2, -0.2)])
def test_a_sequential_design_keeps_clear_of_failures(edge, best):
    """Failures beyond an edge do not bend the model, and the advice stays on the safe side."""

    def value_of(setting, instance, seed, level):
        distance = (setting["a"] + 0.4) ** 2 + (setting["b"] - 0.2) ** 2
        return None if setting["b"] > edge else 1 + 5 * distance + 0.1 * noise(setting, "", seed)

    keys = {"design": "sequential", "factors": dict.fromkeys("ab", RANGE), "max_runs": 200}
    found = experiment(keys, value_of, ["i"])
    assert found.recommendation.setting["a"] == pytest.approx(-0.4, abs=0.05)
    assert best - 0.2 < found.recommendation.setting["b"] < min(best + 0.05, edge)
    assert found.confirmation.num_failed == 0


def test_a_sequential_design_of_few_points_takes_further_seeds():
    """Stages that repeat the same few settings still get their runs, and no run is made twice."""

    def value_of(setting, instance, seed, level):
        return 3 + setting["a"] - setting["b"] + 0.1 * noise(setting, instance, seed)

    keys = {"design": "sequential", "factors": {"a": RANGE, "b": [-1, 1]}, "max_runs": 200}
    found = experiment(keys, value_of, ["i"])
    assert found.recommendation.setting == {"a": -1, "b": 1}
    assert len(found.rows) == len(found.rows.drop_duplicates(["point", "seed"])) == 200
