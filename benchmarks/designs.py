"""What designs conclude where the truth is planted: `python -m benchmarks.designs NAME …`.

`against_irace` needs irace: set RSCRIPT to the path of an `Rscript` that has it.
"""

import os
import sys

import numpy as np
from scipy.special import ndtri
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from benchmarks.figures import Figure, at_least, at_most, run_named
from benchmarks.irace import irace_winner
from benchmarks.landscapes import SMOOTH_KINDS, Landscape, normal, planted_runs
from flpbench.designs import conduct
from flpbench.designs.points import design_of
from flpbench.designs.settings import DesignConfig

NUM_TRIALS = int(os.environ.get("TRIALS", 1000))
RANGE = {"low": -1.0, "high": 1.0}
DESIGNS = {
    "factorial": {"factors": dict.fromkeys("abcd", RANGE), "centre_points": 2},
    "screening": {"design": "screening", "factors": dict.fromkeys("abcdefgh", RANGE)},
    "composite": {"design": "composite", "factors": dict.fromkeys("abc", RANGE)},
    "box_behnken": {"design": "box_behnken", "factors": dict.fromkeys("abc", RANGE)},
    "optimal": {"design": "optimal", "factors": {"a": RANGE, "b": RANGE, "c": ["x", "y", "z"]}},
    "sequential": {"design": "sequential", "factors": dict.fromkeys("abc", RANGE)},
}
UNREPLICATED = "one run of each setting"
INTERACTION = "setting-by-instance interaction"
DETERMINISTIC = "deterministic at three levels"
FAILURES = "failures and shared seeds"
# Each situation's instances, seeds and levels.
SITUATIONS = {
    UNREPLICATED: (1, 1, (0,)),
    INTERACTION: (6, 2, (0,)),
    DETERMINISTIC: (1, 3, (0, 0.1, 0.2)),
    FAILURES: (3, 2, (0,)),
}
FAILURE_RATE = 0.1


def experiment(keys, value_of, instances, num_seeds=1, levels=(0,), defaults=None):
    """Return the analysis of a design on a made-up solver."""
    settings = DesignConfig.model_validate(keys | {"responses": ["gap_pct"]})
    factors, make_runs = settings.coded_factors(set()), planted_runs(value_of, levels)
    scope = conduct.Scope(instances, num_seeds, len(levels), defaults)
    if settings.design == "sequential":
        return conduct.conduct_sequential(settings, factors, scope, make_runs)
    layout = conduct.fixed_layout(settings, factors, design_of(settings, factors), scope)
    return conduct.conduct_fixed(layout, scope, make_runs, settings.confirm or 0)


def without_effect(situation, trial):
    """Return a solver on which no factor has a mean effect, with what the design is to run on."""

    def value_of(setting, instance, seed, level):
        point = sorted(setting.items())
        luck = normal(trial, point, instance, 0 if situation == DETERMINISTIC else seed)
        if situation == INTERACTION:
            luck += 2 * normal(trial, "slope", instance) * setting["a"]
        if situation == FAILURES:
            if normal(trial, "fails", point, instance, seed) > ndtri(1 - FAILURE_RATE):
                return None
            luck += 2 * normal(trial, seed)
        return (20 + 3 * normal(trial, instance) + luck) * (1 + level)

    num_instances, num_seeds, levels = SITUATIONS[situation]
    return value_of, [f"i{at}" for at in range(num_instances)], num_seeds, levels


def false_findings(design, situation, num_trials=NUM_TRIALS):
    """Return the per cent of trials in which "What matters" names a term, though none does."""
    count, keys = 0, DESIGNS[design]
    for trial in range(num_trials):
        value_of, instances, num_seeds, levels = without_effect(situation, trial)
        budget = {"max_runs": 160 * len(levels), "confirm": 0} if design == "sequential" else {}
        found = experiment(keys | budget, value_of, instances, num_seeds, levels)
        count += "What matters" in found.recommendation.text
    return 100 * count / num_trials


def within_the_model(design, trial):
    """Return a solver for which the design's model is right. In odd trials, seeds have effects."""

    def value_of(setting, instance, seed, level):
        a, b = setting["a"], setting["b"]
        mean = 20 + 2 * a - b + normal(trial, instance)
        mean += (design != "screening") * a * b
        mean += (design not in ("factorial", "screening")) * (3 * a * a + 2 * b * b)
        luck = normal(trial, sorted(setting.items()), instance, seed)
        return mean + 0.5 * (luck + (trial % 2) * normal(trial, instance, seed))

    return value_of


def coverage(design, num_trials=NUM_TRIALS):
    """Return the per cent of trials in which the prediction interval holds the fresh runs' mean."""
    keys, inside = DESIGNS[design] | {"confirm": 10, "transform": "none"}, []
    keys |= {"max_runs": 240} if design == "sequential" else {}
    for trial in range(num_trials):
        instances = [f"i{at}" for at in range(1 if trial % 4 < 2 else 4)]
        found = experiment(keys, within_the_model(design, trial), instances, 3)
        inside.append(found.confirmation.is_inside)
    return 100 * np.mean(inside)


def error_rates(design):
    """Return the benchmark of one design's false findings and prediction intervals."""

    def benchmark():
        covered = coverage(design)
        yield at_least("Intervals that cover (%)", covered, 92)
        yield at_most("The same (%)", covered, 98)
        for situation in SITUATIONS:
            share = false_findings(design, situation)
            yield at_most(f"False findings, {situation} (%)", share, 7)

    benchmark.__name__ = design
    return benchmark


def against_irace():
    """Distances from the true best with 1,000 runs, as geometric means over eight landscapes."""
    first_seed, ours, theirs = int(os.environ.get("FIRST_SEED", 100)), [], []
    for kind in SMOOTH_KINDS:
        landscapes = [Landscape(kind, seed) for seed in range(first_seed, first_seed + 8)]
        ours.append(gmean([each.distance(_advice(each)) for each in landscapes]))
        theirs.append(gmean([each.distance(_winner(each)) for each in landscapes]))
        yield Figure(f"{kind}: irace's distance (%)", theirs[-1])
        yield at_most(f"{kind}: our distance (%)", ours[-1], float(f"{theirs[-1]:.3g}"))
    yield at_most("All kinds: our distance over irace's", gmean(ours) / gmean(theirs), 1)


def _advice(landscape):
    keys = {"design": "sequential", "factors": landscape.space, "max_runs": 1000}
    found = experiment(
        keys, lambda *run: landscape.gap(*run[:3]), landscape.instances, defaults=landscape.defaults
    )
    assert len(found.rows) <= 1000
    return found.recommendation.setting


def _winner(landscape):
    return irace_winner(
        os.environ["RSCRIPT"],
        landscape.space,
        landscape.instances,
        landscape.gap,
        1000,
        landscape.seed,
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(run_named("designs", [*map(error_rates, DESIGNS), against_irace], __doc__))
