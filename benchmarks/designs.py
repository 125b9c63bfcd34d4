"""What designs conclude where the truth is planted: `python -m benchmarks.designs NAME …`.

`sequential` needs irace: set RSCRIPT to the path of an `Rscript` that has it.
"""

import os
import sys

import numpy as np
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
    "sequential": {"design": "sequential", "factors": dict.fromkeys("abc", RANGE), "max_runs": 160},
}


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
        luck = normal(trial, point, instance, 0 if situation == "deterministic" else seed)
        if situation == "interaction":
            luck += 2 * normal(trial, "slope", instance) * setting["a"]
        if situation == "shared seeds":
            luck += 2 * normal(trial, seed)
        if situation == "failures" and normal(trial, "fails", point, instance, seed) > 1.28:
            return None
        return (20 + 3 * normal(trial, instance) + luck) * (1 + level)

    num_instances = {"interaction": 6, "failures": 3}.get(situation, 1)
    levels = (0, 0.1, 0.2) if situation == "levels" else (0,)
    num_seeds = 1 if situation == "no replicates" else 3
    return value_of, [f"i{at}" for at in range(num_instances)], num_seeds, levels


SITUATIONS = ("shared seeds", "no replicates", "interaction", "deterministic", "levels", "failures")


def false_findings():
    """The share of trials in which "What matters" names a term, though none has an effect."""
    for name, keys in DESIGNS.items():
        for situation in SITUATIONS:
            count = 0
            for trial in range(NUM_TRIALS):
                value_of, instances, num_seeds, levels = without_effect(situation, trial)
                budget = (
                    {"max_runs": keys["max_runs"] * len(levels), "confirm": 0}
                    if "max_runs" in keys
                    else {}
                )
                advice = experiment(
                    keys | budget, value_of, instances, num_seeds, levels
                ).recommendation
                count += "What matters" in advice.text
            yield at_most(f"{name}, {situation}: false findings (%)", 100 * count / NUM_TRIALS, 7)


def quadratic(trial, has_squares):
    """Return a solver for which the design's model is right. Half its noise is the seed's own."""

    def value_of(setting, instance, seed, level):
        a, b = setting["a"], setting["b"]
        mean = 20 + 2 * a - b + a * b + has_squares * (3 * a * a + 2 * b * b)
        luck = normal(trial, sorted(setting.items()), instance, seed)
        return (
            mean
            + normal(trial, instance)
            + 0.5 * (luck + (trial % 2) * normal(trial, instance, seed))
        )

    return value_of


def coverage():
    """The share of trials in which the prediction interval holds the confirmation's mean."""
    for name, keys in DESIGNS.items():
        inside = []
        for trial in range(NUM_TRIALS):
            instances = [f"i{at}" for at in range(1 if trial % 4 < 2 else 4)]
            value_of = quadratic(trial, has_squares=name not in ("factorial", "screening"))
            if name == "screening":
                value_of = _without_interaction(value_of)
            own = (
                keys
                | {"confirm": 10}
                | ({"max_runs": 240, "transform": "none"} if "max_runs" in keys else {})
            )
            inside.append(experiment(own, value_of, instances, 3).confirmation.is_inside)
        yield at_least(f"{name}: intervals that cover (%)", 100 * np.mean(inside), 92)
        yield at_most(f"{name}: the same (%)", 100 * np.mean(inside), 98)


def _without_interaction(value_of):
    return lambda setting, *rest: value_of(setting, *rest) - setting["a"] * setting["b"]


def sequential():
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
        sys.exit(run_named("designs", [false_findings, coverage, sequential], __doc__))
