"""The search on functions whose best setting is planted, with no folder and no solver."""

import math
from collections import Counter
from types import SimpleNamespace

import pytest

import flpbench
from benchmarks.landscapes import normal
from benchmarks.planted_tuning import PlantedQueue, finish, planted_search
from benchmarks.tuning import TimedRuns
from flpbench.core.errors import CampaignError
from flpbench.tuning.explanation import ablation, importance
from flpbench.tuning.search import StoredBatch

UNIT, WHOLE = {"low": 0.0, "high": 1.0}, {"low": 0, "high": 20}
SCALES = {"a": 0.1, "b": 1.0, "c": 3.0, "d": 10.0}


def tuned(gap_of, space, defaults, instances=SCALES, stored=(), more=None, **keys):
    """Return the finished search, the winner's parameters, and the requests that were made."""
    queue = PlantedQueue(gap_of, defaults)
    keys = {"space": space, "max_runs": 100, "batch": 10} | keys
    search = planted_search(keys, defaults, list(instances), queue, **(more or {}))
    search.best = finish(search, stored)
    return search, defaults | search.best.setting, queue.requests


def noisy(excess_of, noise=0.1):
    """Return a solver whose gap is the instance's scale times one plus the excess, with noise."""

    def gap_of(setting, instance, seed):
        if (excess := excess_of(**setting)) is None:
            return None
        luck = normal(sorted(setting.items()), instance, seed)
        return SCALES[instance] * (1 + excess) * math.exp(noise * luck)

    return gap_of


BOWL = noisy(lambda x, y: 20 * (x - 0.7) ** 2 + 5 * (y - 0.2) ** 2)
PLANE, MIDDLE = {"x": UNIT, "y": UNIT}, {"x": 0.3, "y": 0.5}


def test_the_planted_best_is_found_within_the_runs_and_no_run_is_asked_for_twice():
    search, best, requests = tuned(BOWL, PLANE, MIDDLE)
    assert best == pytest.approx({"x": 0.7, "y": 0.2}, abs=0.1)
    assert len({repr(each) for each in requests}) == len(requests) == search.num_runs == 100


def test_a_study_repeats_from_its_seed_and_from_any_stored_batch():
    """A study that is killed after five batches goes on as if nothing had happened."""
    search, best, requests = tuned(BOWL, PLANE, MIDDLE, max_runs=70)
    stored = [
        StoredBatch(batch.num_seen, [(c.trial.setting, c.pair, c.cutoff) for c in batch.calls])
        for batch in search.history.batches[:5]
    ]
    assert tuned(BOWL, PLANE, MIDDLE, stored=stored, max_runs=70)[1:] == (best, requests)
    assert tuned(BOWL, PLANE, MIDDLE, max_runs=70, sampler_seed=1)[2] != requests


def test_a_batch_never_waits_for_the_latest_runs():
    search, _, _ = tuned(BOWL, PLANE, MIDDLE, max_runs=60, parallel=25)
    asked = 0
    for batch in search.history.batches:
        assert batch.num_seen == max(asked - 25, 0)
        asked += len(batch.calls)


def test_the_mean_gap_decides_and_not_the_number_of_instances_won():
    """A large x halves the gap on three easy instances, and adds half on the hard one."""

    def gap_of(setting, instance, seed):
        share = setting["x"] / 20
        return 10 * (1 + share / 2) if instance == "d" else 0.1 * (1 - share / 2)

    assert tuned(gap_of, {"x": WHOLE}, {"x": 10}, deterministic=True, max_runs=60)[1] == {"x": 0}


@pytest.mark.parametrize("offset", [0, -2, 1000], ids=["zeros", "negative", "weak bound"])
def test_gaps_of_any_size_and_sign_are_ordinary(offset):
    """Most runs near x = 0.8 tie at the least gap, and every run on `a` does."""

    def gap_of(setting, instance, seed):
        miss = 10 * abs(setting["x"] - 0.8) - 1 + 0.5 * normal(setting["x"], instance, seed)
        return offset + (instance != "a") * SCALES[instance] * max(round(miss), 0)

    assert tuned(gap_of, {"x": UNIT}, {"x": 0.1}, max_runs=80)[1]["x"] == pytest.approx(
        0.8, abs=0.1
    )


def test_a_setting_that_fails_never_wins_and_its_region_is_left():
    """The gap falls towards 20, and every run above 10 fails."""
    gap_of = noisy(lambda x: None if x > 10 else 20 - x, noise=0.01)
    _, best, requests = tuned(gap_of, {"x": WHOLE}, {"x": 0})
    assert best == {"x": 10}
    assert sum(each.setting.get("x", 0) > 10 for each in requests[50:]) < 10


def test_a_setting_that_fails_on_one_instance_loses_to_one_that_solves_all():
    def gap_of(setting, instance, seed):
        is_fast = setting["mode"] == "fast"
        return (
            None
            if is_fast and instance == "d"
            else noisy(lambda **_: 1 - is_fast)(setting, instance, seed)
        )

    space = {"mode": ["fast", "safe"], "x": UNIT}
    assert tuned(gap_of, space, {"mode": "fast", "x": 0.5})[1]["mode"] == "safe"


def test_failures_at_random_and_an_unsolvable_instance_do_not_mislead():
    def gap_of(setting, instance, seed):
        is_lost = instance == "a" or normal("crash", setting["x"], instance, seed) > 1.3
        return None if is_lost else BOWL(setting, instance, seed)

    best = tuned(gap_of, PLANE, MIDDLE, max_runs=120)[1]
    assert best == pytest.approx({"x": 0.7, "y": 0.2}, abs=0.15)


@pytest.mark.slow
def test_rare_large_losses_count_as_they_do_in_a_mean():
    """`bold` usually has half the gap of `steady`, but one run in six has 20 times that."""

    def gap_of(setting, instance, seed):
        is_unlucky = normal("luck", setting["x"], instance, seed) > 0.97
        excess = 1 if setting["mode"] == "steady" else 19 * is_unlucky
        return noisy(lambda **_: excess)(setting, instance, seed)

    space, defaults = {"mode": ["bold", "steady"], "x": UNIT}, {"mode": "bold", "x": 0.5}
    found = [tuned(gap_of, space, defaults, max_runs=400, sampler_seed=n)[1] for n in range(3)]
    assert [each["mode"] for each in found] == ["steady"] * 3


@pytest.mark.slow
def test_luck_seldom_beats_the_defaults():
    """No parameter has any effect, so the luckiest mean would name a new winner every time."""
    gap_of = noisy(lambda **_: 0, noise=0.5)
    winners = [tuned(gap_of, PLANE, MIDDLE, sampler_seed=seed)[1] for seed in range(20)]
    assert winners.count(MIDDLE) >= 14


def test_the_defaults_win_a_tie():
    search, best, _ = tuned(lambda *_: 0.0, PLANE, MIDDLE, max_runs=40)
    assert best == MIDDLE
    assert importance(search.surrogate, search.history.space) == {"x": 0.5, "y": 0.5}


@pytest.mark.parametrize(("default", "wins"), [(-5.0, False), (2.0, True)])
def test_defaults_outside_the_space_compete_too(default, wins):
    gap_of = noisy(lambda x: abs(x - 2))
    best = tuned(gap_of, {"x": UNIT}, {"x": default}, max_runs=50)[1]["x"]
    assert best == default if wins else best > 0.7


def test_a_deterministic_solver_meets_each_instance_once_and_the_least_mean_wins():
    """The space has twelve settings, so the study ends long before its 500 runs."""
    space = {"move": ["add", "drop", "swap", "flip"], "pick": ["first", "best", "random"]}

    def gap(move, pick, instance):
        return SCALES[instance] * math.exp(normal(move, pick, instance))

    def row_of(setting, instance, seed):
        return {"gap_pct": gap(*setting.values(), instance), "metrics": {"seed_unused": True}}

    _, best, requests = tuned(row_of, space, {"move": "add", "pick": "first"}, max_runs=500)
    assert len({(repr(each.setting), each.instance) for each in requests}) == len(requests) == 48
    settings = [(move, pick) for move in space["move"] for pick in space["pick"]]
    assert tuple(best.values()) == min(settings, key=lambda s: sum(gap(*s, i) for i in SCALES))


def test_inactive_forbidden_and_refused_settings_never_run_and_initial_ones_do():
    space = {
        "accept": ["greedy", "warm"],
        "heat": UNIT | {"when": {"accept": ["warm"]}},
        "n": WHOLE,
    }
    defaults, start = {"accept": "warm", "heat": 0.5, "n": 0}, {"accept": "warm", "heat": 0.1234567}

    def complete(setting):
        if setting.get("n", 0) % 2:
            raise flpbench.InputError("n must be even")
        return defaults | setting

    search, _, requests = tuned(
        noisy(lambda accept, heat, n: 20 - n + 9 * (accept == "warm"), noise=0.01),
        space,
        defaults,
        more={"complete": complete},
        forbidden=[{"accept": "greedy", "n": 20}],
        initial=[start],
    )
    assert search.best.setting == {"accept": "greedy", "n": 18}
    settings = [defaults | each.setting for each in requests]
    assert defaults | start in settings
    assert all(each["n"] % 2 == 0 for each in settings)
    greedy = [each for each in settings if each["accept"] == "greedy"]
    assert all(each["heat"] == 0.5 and each["n"] < 20 for each in greedy)


def test_trials_limit_the_distinct_settings():
    requests = tuned(BOWL, PLANE, MIDDLE, trials=12, batch=3)[2]
    assert len(Counter(repr(each.setting) for each in requests)) == 1 + 12


def test_a_budget_of_cpu_seconds_ends_the_search():
    """Each run takes one second, and the last batch may start just before the end."""
    assert 40 <= len(tuned(BOWL, PLANE, MIDDLE, budget=40.0)[2]) <= 50


@pytest.mark.parametrize(
    ("row", "objective", "message"),
    [
        ({"status": "error", "gap_pct": None, "error": "boom"}, "gap", "every setting .*: boom"),
        ({"gap_pct": 1.06}, "time_to_target", r"reached the target, and the least gap is 1\.06%"),
    ],
)
def test_a_search_without_any_success_gives_up_and_says_why(row, objective, message):
    queue = PlantedQueue(lambda *_: row, MIDDLE)
    keys = {"space": PLANE, "max_runs": 120, "objective": objective, "batch": 10}
    with pytest.raises(CampaignError, match=message):
        finish(planted_search(keys, MIDDLE, list(SCALES), queue, time_limit=1))
    assert len(queue.requests) < 80


@pytest.mark.slow
@pytest.mark.parametrize("weight", [10, 80])
def test_one_heavy_instance_outweighs_five_light_ones(weight):
    """The heavy one wants x = 0.9, and the others 0.2. Gaps come in hundredths, up to 10."""

    def gap_of(setting, instance, seed):
        x = setting["x"]
        return min(round(weight * (x - 0.9) ** 2 if instance == "f" else (x - 0.2) ** 2 / 2, 2), 10)

    def mean_gap(setting):
        return sum(gap_of(setting, instance, 1) for instance in "abcdef")

    least = mean_gap({"x": (0.9 * weight + 0.2 * 2.5) / (weight + 2.5)})
    keys = {"deterministic": True, "max_runs": 120, "batch": 6}
    found = [
        tuned(gap_of, PLANE, {"x": 0.1, "y": 0.5}, "abcdef", sampler_seed=seed, **keys)[1]
        for seed in range(8)
    ]
    # Following the five would cost three to eight times the least. About one study in 20 does.
    assert sum(mean_gap(each) < 1.25 * least for each in found) >= 7


def test_cutoffs_save_time_and_spare_the_best():
    """The time grows a hundredfold away from x = 0.6 and y = 0.4."""
    seconds_of = noisy(lambda x, y: 300 * ((x - 0.6) ** 2 + (y - 0.4) ** 2))
    runs = TimedRuns(SimpleNamespace(gap=seconds_of, defaults={"x": 0.5, "y": 0.5}), 1000)
    keys = {"space": PLANE, "max_runs": 120, "objective": "time_to_target", "batch": 8}
    search = planted_search(keys, {"x": 0.5, "y": 0.5}, list(SCALES), runs, time_limit=1000)
    assert finish(search).setting == pytest.approx({"x": 0.6, "y": 0.4}, abs=0.05)
    assert runs.seconds < 0.9 * runs.uncut_seconds


def test_the_quickest_is_found_where_most_settings_miss_the_target():
    """Only y below 0.25 reaches the target at all, in times far below the penalty for a miss."""
    seconds_of = noisy(lambda x, y: 1e9 if y > 0.25 else 30 * (x - 0.6) ** 2)
    runs = TimedRuns(SimpleNamespace(gap=seconds_of, defaults=MIDDLE), 1000)
    keys = {"space": PLANE, "max_runs": 150, "objective": "time_to_target", "batch": 10}
    best = finish(planted_search(keys, MIDDLE, list(SCALES), runs, time_limit=1000)).setting
    assert best["y"] <= 0.25
    assert best["x"] == pytest.approx(0.6, abs=0.1)


@pytest.mark.slow
def test_importance_and_ablation_have_the_planted_sizes():
    """The effects 6x and 3y have variances in the ratio 4 to 1, and z has none."""
    gap_of = noisy(lambda x, y, z: 6 * x + 3 * y, noise=0.05)
    defaults = {"x": 0.2, "y": 1.0, "z": 0.5}
    search, _, _ = tuned(gap_of, dict.fromkeys(defaults, UNIT), defaults, max_runs=300)
    shares = importance(search.surrogate, search.history.space)
    assert shares == pytest.approx({"x": 0.8, "y": 0.2, "z": 0}, abs=0.05)
    # From these defaults, the less important parameter has more to gain.
    path = list(ablation(search.surrogate, search.history, search.best))
    assert [step.names for step in path[:3]] == [[], ["y"], ["x"]]
    mean_scale = sum(SCALES.values()) / len(SCALES)
    assert [step.loss / mean_scale for step in path[:3]] == pytest.approx([5.2, 2.2, 1], rel=0.1)
    assert all(step.low < step.loss < step.high < 1.5 * step.low for step in path)
