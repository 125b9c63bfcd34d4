"""Tests the default test set on the catalogue's names, with planted sizes."""

import csv
import random
import re
from types import SimpleNamespace

import pytest

from flpbench.core.paths import PACKAGE
from flpbench.tuning.held_out import draw_test_instances

SEEDS = range(15)


def planted(sizes):
    return [SimpleNamespace(name=name, size=size) for name, size in sizes.items()]


def family(name):
    """Return a family of the catalogue, with the first number in each name as the size."""
    with (PACKAGE / "instances" / "catalogue.csv").open() as file:
        names = [row["name"] for row in csv.DictReader(file) if row["family"] == name]
    return planted({f"{name}/{each}": int(re.search(r"\d+", each)[0]) ** 2 for each in names})


def sides(instances, seed):
    tested = draw_test_instances(instances, seed)
    return tested, [each for each in instances if each not in tested]


def test_both_sides_have_each_class_and_size_of_med():
    med = family("med")
    for seed in SEEDS:
        tested, training = sides(med, seed)
        for side in tested, training:
            assert {each.name.split("-")[1] for each in side} == {"10", "100", "1000"}
            assert len({each.size for each in side}) == 6
        assert len(tested) == 6


@pytest.mark.parametrize(
    ("name", "patterns"),
    [
        ("koerkel-ghosh", [r"/g(.)", r"(\d+)[abc]", r"\d([abc])-"]),
        ("klose-goertz", [r"T(\d+)x", r"_(\d+)_"]),
    ],
)
def test_both_sides_have_each_class_in_the_names(name, patterns):
    instances = family(name)
    for seed in range(3):
        for side in sides(instances, seed):
            for pattern in patterns:
                found = [{re.search(pattern, e.name)[1] for e in s} for s in (side, instances)]
                assert found[0] == found[1]


@pytest.mark.parametrize("num_seeds", [1, 2, 5])
def test_both_sides_have_each_ratio_and_size_of_generated_instances(num_seeds):
    instances = planted(
        {
            f"cornuejols/{size}x{size}-{ratio}-{number}": size**2
            for size in (50, 100, 200)
            for ratio in (3, 5, 10)
            for number in range(1, num_seeds + 1)
        }
    )
    for seed in SEEDS:
        for side in sides(instances, seed):
            assert {each.name.split("-")[1] for each in side} == {"3", "5", "10"}
            assert len({each.size for each in side}) == 3


def test_both_sides_have_each_family_however_small():
    names = ["med", "gap-a", "gap-b", "uniform", "fpp11"]
    instances = [each for name in names for each in family(name)]
    for seed in SEEDS:
        for side in sides(instances, seed):
            assert {each.name.split("/")[0] for each in side} == set(names)


def test_families_of_two_are_halved():
    instances = planted({f"{folder}/{stem}": 1 for folder in "abcde" for stem in "xy"})
    assert [each.name[0] for each in draw_test_instances(instances, 1)] == list("abcde")


def test_sizes_are_covered_where_names_say_nothing():
    instances = planted({name: size for size, name in enumerate("qwertyuio")})
    for seed in SEEDS:
        assert sorted(each.size // 3 for each in draw_test_instances(instances, seed)) == [0, 1, 2]


@pytest.mark.parametrize(("count", "tested"), [(0, 0), (1, 0), (2, 1), (3, 1), (5, 2), (30, 10)])
def test_a_third_is_drawn_and_one_is_left(count, tested):
    assert len(draw_test_instances(planted({f"p{n}": n for n in range(count)}), 0)) == tested


def test_the_seed_decides_and_the_order_does_not():
    med = family("med")
    draws = [draw_test_instances(med, seed) for seed in SEEDS]
    random.Random(0).shuffle(med)
    assert draws == [draw_test_instances(med, seed) for seed in SEEDS]
    assert len({tuple(each.name for each in draw) for draw in draws}) > 10
