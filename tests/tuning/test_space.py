"""Tests a space as a study's file gives it, against answers worked out by hand."""

import json
import math
import re
from typing import Literal

import numpy as np
import pytest
from pydantic import Field, create_model, field_validator, model_validator

from flpbench.core.errors import InputError
from flpbench.core.notices import collecting_warnings
from flpbench.core.params import Parameters
from flpbench.tuning.space.reading import read_space


class Params(Parameters):
    accept: Literal["greedy", "annealing"] = "annealing"
    cooling: float = Field(0.95, gt=0, lt=1)
    reheat: bool = False
    sites: int = Field(2, ge=1)
    depth: int | None = None
    weights: list[int] = [1, 2]

    @field_validator("depth")
    @classmethod
    def _is_not_seven(cls, depth):
        if depth == 7:
            raise ValueError("seven is unlucky")
        return depth

    @model_validator(mode="after")
    def _fits(self):
        if self.reheat and self.sites == 5:
            raise ValueError("five sites cannot be reheated")
        return self


SITES = {"low": 1, "high": 13}
SPACE = {
    "reheat": {"choices": [False, True], "when": {"cooling": {"high": 0.95}}},
    "cooling": {"low": 0.9, "high": 0.999, "when": {"accept": ["annealing"]}},
    "accept": ["greedy", "annealing"],
    "sites": SITES,
}
EVEN = (np.arange(20_000) + 0.5) / 20_000


def read(space=SPACE, defaults=None, **keys):
    return read_space(space, Params, Params().model_dump() | (defaults or {}), **keys)


def dimension(axis, **defaults):
    return read_space({"x": axis}, None, defaults).dimensions[0]


def test_whole_numbers_own_equal_shares_and_sit_in_their_middles():
    axis = dimension({"low": -1, "high": 2})
    positions, counts = np.unique(axis.snapped(EVEN), return_counts=True)
    assert positions.tolist() == [0.125, 0.375, 0.625, 0.875]
    assert counts.tolist() == [5000] * 4
    assert [axis.value(each) for each in (0, *positions, 1)] == [-1, -1, 0, 1, 2, 2]
    assert [axis.position(each) for each in (3, 0.5, True, "1", None, math.nan)] == [None] * 6


def test_whole_numbers_own_log_sized_shares():
    axis = dimension({"low": 1, "high": 7, "log": True})
    _, counts = np.unique(axis.snapped(EVEN), return_counts=True)
    shares = [math.log((k + 1) / k, 8) for k in range(1, 8)]
    assert counts / len(EVEN) == pytest.approx(shares, abs=1e-4)
    assert axis.position(1) == pytest.approx(1 / 6)
    assert axis.describe() == "whole numbers from 1 to 7, on a log scale"


@pytest.mark.parametrize(
    ("low", "high", "log", "length"),
    [
        (0.999, 0.99999, False, 9),
        (0.999, 0.99999, True, 9),
        (1e-9, 1e-3, True, 8),
        (1e-30, 1e-25, True, 8),
        (0.2, 0.3, False, 6),
        (-1.0, 1.0, False, 6),
        (0.1236, 0.98712, False, 7),
        (0.0, 1e6, False, 9),
    ],
)
def test_reals_are_many_short_and_reach_their_bounds(low, high, log, length):
    axis = dimension({"low": low, "high": high, "log": log})
    positions = np.unique(axis.snapped(EVEN))
    assert len(positions) >= 1000
    assert (axis.snapped(positions) == positions).all()
    assert (axis.value(0), axis.value(1), axis.num_values) == (low, high, None)
    for position in positions[:: len(positions) // 40]:
        value = axis.value(position)
        assert axis.position(value) == position
        assert len(repr(value)) <= length or len(f"{value:e}".split("e")[0].rstrip("0")) <= 4
        expected = math.log(value / low, high / low) if log else (value - low) / (high - low)
        assert position == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("log", [False, True])
def test_default_and_initial_values_are_not_rounded(log):
    values = [0.1 + 0.2, 1 / 3, 0.33333, 0.10000001]
    space = read(
        {"cooling": {"low": 0.1, "high": 0.9, "log": log}},
        {"cooling": values[0]},
        initial=[{"cooling": each} for each in values[1:]],
    )
    for value in values:
        assert space.setting(space.snapped(space.point({"cooling": value}))) == {"cooling": value}


@pytest.mark.parametrize(
    ("given", "kept", "is_ordered"),
    [
        ([1, True, 1.0, 0, False], [1, True, 0, False], False),
        ([[1], [True], None, [1]], [[1], [True], None], False),
        ([8, 4, 4, 0.5], [8, 4, 0.5], True),
        ([1, 3, 2], [1, 3, 2], False),
        ([1, 2, 2], [1, 2], False),
    ],
)
def test_duplicate_choices_count_once(given, kept, is_ordered):
    axis = dimension(given)
    assert repr([axis.value(axis.position(each)) for each in kept]) == repr(kept)
    assert (axis.num_values, axis.is_ordered) == (len(kept), is_ordered)


@pytest.mark.parametrize(
    ("default", "high", "kind"), [(2, 9, int), (2.0, 9, float), (2, 9.0, float), (None, 9, float)]
)
def test_a_programs_range_is_whole_only_if_all_its_numbers_are(default, high, kind):
    params = create_model("Program", __base__=Parameters, x=(bool | int | float | str, ...))
    space = read_space({"x": {"low": 1, "high": high}}, params, {"x": default})
    assert type(space.dimensions[0].value(0.3)) is kind


def test_choices_take_the_solvers_type():
    space = read({"sites": ["3", 4.0, 3], "depth": [None, 1], "weights": [[1, 2], [3]]})
    assert repr(space.setting(np.array([0.9, 0, 1]))) == repr(
        {"sites": 4, "depth": None, "weights": [3]}
    )
    assert space.dimensions[0].num_values == 2


def test_activity_and_verdicts_follow_the_rules():
    """A child of an inactive parameter is inactive, and a rule that names one does not match."""
    rules = [{"accept": "greedy", "sites": [12, 13]}, {"reheat": False, "sites": {"high": 3}}]
    space = read(forbidden=[*rules, "cooling > 0.99 & sites == 7"])
    points = space.snapped(np.random.default_rng(0).random((400, 4)))
    for point, active, allowed in zip(
        points, space.active(points), space.allows(points), strict=True
    ):
        reheat, cooling, accept, sites = (
            each.value(x) for each, x in zip(space.dimensions, point, strict=True)
        )
        cools = accept == "annealing"
        reheats = cools and cooling <= 0.95
        assert active.tolist() == [reheats, cools, True, True]
        assert allowed != (
            (not cools and sites >= 12)
            or (reheats and not reheat and sites <= 3)
            or (cools and cooling > 0.99 and sites == 7)
        )


def test_a_point_ignores_inactive_values():
    space = read()
    point = space.point({"accept": "greedy", "cooling": 0.1, "reheat": True})
    assert point == pytest.approx([0.25, 0.05 / 0.099, 0.25, 1.5 / 13])
    assert space.setting(point) == {"accept": "greedy", "sites": 2}
    assert space.point({"cooling": 0.1}) is None
    assert read(defaults={"cooling": 0.1}).point({"accept": "greedy"})[1] == 0.5


def test_a_parent_outside_the_space_counts_at_its_fixed_value():
    axes = {"cooling": SPACE["cooling"], "sites": SITES | {"when": {"weights": [1, 2]}}}
    assert read(axes).setting(np.zeros(2)) == {"cooling": 0.9, "sites": 1}
    with collecting_warnings() as warnings:
        assert read(axes, {"accept": "greedy"}).setting(np.zeros(2)) == {"sites": 1}
    assert "cooling is never tuned" in warnings[0]


def test_initial_settings_are_completed_and_count_once():
    space = read(initial=[{"accept": "greedy"}, {"accept": "greedy", "sites": 2}, {"sites": "9"}])
    assert space.initial == [
        {"accept": "greedy", "sites": 2},
        {"reheat": False, "cooling": 0.95, "accept": "annealing", "sites": 9},
    ]


def test_conditions_are_put_into_words():
    space = read()
    assert space.condition_of("cooling") == "accept is annealing"
    assert space.condition_of("sites") is None
    assert space.describe()["reheat"] == "one of false, true, if cooling is at most 0.95"


def test_each_change_changes_the_data():
    spaces = [
        read(),
        read(SPACE | {"sites": SITES | {"log": True}}),
        read(SPACE | {"sites": SITES | {"when": {"accept": "greedy"}}}),
        read(SPACE | {"accept": ["annealing", "greedy"]}),
        read(dict(reversed(SPACE.items()))),
        read(defaults={"sites": 3}),
        read(initial=[{"sites": 3}]),
        *(read(forbidden=[each]) for each in ({"sites": 3}, "sites > 3", "sites > 4")),
    ]
    texts = [json.dumps(each.as_data(), allow_nan=False, sort_keys=True) for each in spaces]
    assert len(set(texts)) == len(spaces)
    assert read().as_data() == spaces[0].as_data()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"site": SITES}, "space: unknown parameter 'site'; did you mean 'sites'"),
        ({"sites": []}, "space.sites: expected a list"),
        ({"sites": {"low": 1}}, "space.sites.high is required"),
        ({"sites": SITES | {"choices": [1]}}, "either choices or a range"),
        ({"sites": {"low": 1.5, "high": 4}}, "space.sites: sites is a whole number"),
        ({"sites": {"low": 0, "high": 4}}, "space.sites: 0 is not allowed"),
        ({"sites": [True, 2]}, "space.sites: True is not allowed"),
        ({"depth": [6, 7]}, "space.depth: 7 is not allowed (seven is unlucky)"),
        ({"reheat": {"low": 0, "high": 1}}, "space.reheat: reheat is no number"),
        ({"sites": SITES | {"when": {"acept": 1}}}, "space.sites.when: unknown parameter"),
        ({"sites": SITES | {"when": {"accept": "tabu"}}}, "when.accept: accept is never 'tabu'"),
        ({"sites": SITES | {"when": {"accept": {"low": 1}}}}, "never true that accept is at"),
        ({"sites": SITES | {"when": {"cooling": {"high": 0.5}}}}, "never true that cooling"),
        ({"sites": SITES | {"when": {"depth": "deep"}}}, "when.depth: 'deep' is not allowed"),
        ({"sites": SITES | {"when": {"sites": 2}}}, "cycle: sites needs sites"),
        ({"accept": {"choices": ["annealing"], "when": {"reheat": True}}}, "reheat needs cooling"),
    ],
)
def test_a_bad_space_is_refused(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(SPACE | changes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"forbidden": [{}]}, "forbidden[0]: expected parameters"),
        ({"forbidden": [{"sites": 14}]}, "forbidden[0].sites: sites is never 14"),
        ({"forbidden": ['reheat == "true"']}, "forbidden[0]: reheat is never 'true'"),
        ({"forbidden": [{"sites": {"high": 6}}, "sites > 6"]}, "leave no setting"),
        ({"forbidden": [{"sites": 2}], "initial": [{}]}, "initial[0]: this setting is forbidden"),
        ({"initial": [{"sites": 14}]}, "initial[0]: sites=14 lies outside"),
        ({"initial": [{"depth": 3}]}, "depth is not in the space"),
        ({"initial": [{"accept": "greedy", "cooling": 0.91}]}, "cooling=0.91 has no effect"),
        ({"initial": [{"reheat": True, "sites": 5}]}, "five sites cannot be reheated"),
        ({"initial": [{}], "defaults": {"sites": 20}}, "give a value for sites, as its default"),
        ({"initial": "nowhere.txt"}, "initial: there is no file"),
    ],
)
def test_bad_rules_and_initial_settings_are_refused(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(**keys)
