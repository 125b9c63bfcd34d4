"""Tunes real solvers with `flpbench.tune` and with irace, and tests both winners on new instances.

RSCRIPT is the path of an Rscript that has irace, and POPSTAR that of the executable. Each solver's
effort is bounded by its parameters and not by a clock, so that the machine's load changes no gap.
"""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import stats

import flpbench
from benchmarks.figures import Figure, at_most, run_named
from benchmarks.irace import irace_winner

NUM_RUNS, SEEDS, TEST_SEEDS = 300, range(1, 9), range(101, 106)
QUIET = {"executor": "serial", "tracking": "none", "report": False}

# The arguments are POPSTAR, the instance, the solution, the seed and POPSTAR's switches.
ADAPTER = """
program=$1 instance=$2 solution=$3 seed=$4
shift 4
awk 'NR == 2 { print "p", $2, $1 }
     NR > 2 { for (j = 3; j <= NF; j++) print "a", j - 2, $1, $j }' \\
    "$instance" > "$instance.pmm"
"$program" "$instance.pmm" -seed "$seed" -output "$instance.out" "$@" > /dev/null || exit 1
awk '$1 == "f" { open = open comma ($2 - 1); comma = "," }
     END { print "{\\"open\\": [" open "]}" }' "$instance.out" > "$solution"
"""


def tspr():
    space = {
        "starts": {"low": 1, "high": 30, "log": True},
        "patience": {"low": 10, "high": 2000, "log": True},
        "elite_size": {"low": 1, "high": 10},
        "tenure": {"low": 0.0, "high": 1.0},
    }
    defaults = {"starts": 4, "patience": 200, "elite_size": 3, "tenure": 0.1}
    solver = {"name": "tspr", **defaults}
    yield from _beside_irace(solver, space, defaults, ["starts * patience > 2000"], (400, 600))


def ils():
    space = {
        "min_share": {"low": 0.0, "high": 0.05},
        "max_share": {"low": 0.001, "high": 0.3, "log": True},
        "path_share": {"low": 0.0, "high": 1.0},
        "beta": {"low": 0.01, "high": 1.0, "log": True},
    }
    defaults = {"min_share": 0.0006, "max_share": 0.0024, "path_share": 0.8, "beta": 1.0}
    solver = {"name": "ils", "iterations": 100, **defaults}
    yield from _beside_irace(solver, space, defaults, ["min_share > max_share"], (400, 600))


def popstar():
    """On the p-median, for which POPSTAR has a choice of constructions."""
    # POPSTAR takes its default for any name without a number after it.
    constructions = ["rpg:1", "rpg:2", "pgreedy:1", "rgreedy:3", "sample:1"]
    space = {"graspit": {"low": 1, "high": 6}, "elite": {"low": 0, "high": 5}, "ch": constructions}
    defaults = {"graspit": 2, "elite": 0, "ch": "rpg:1"}
    with TemporaryDirectory() as folder:
        (adapter := Path(folder, "adapter.sh")).write_text(ADAPTER)
        files = ["{instance}", "{solution}", "{seed}", "-p", "40", "{switches}"]
        solver = {
            "name": "external",
            "label": "popstar",
            "format": "simple",
            "command": ["sh", str(adapter), os.environ["POPSTAR"], *files],
            "switches": {name: f"-{name} " for name in space},
            "params": defaults,
            "honours": ["p"],
        }
        yield from _beside_irace(
            solver,
            space,
            defaults,
            ["graspit + elite > 6"],
            (150, 200),
            problem={"name": "uflp", "p": 40},
        )


def _beside_irace(solver, space, defaults, forbidden, sizes, **more):
    """Yield the mean test gaps over eight studies of each tuner. Both start from the defaults."""
    training, test = (
        [f"med-like/{n}-{c}-{k}" for n in sizes for c in (10, 100, 1000) for k in numbers]
        for numbers in ((1, 2), (3, 4))
    )
    keys = {"solver": solver, "instances": training, **QUIET, **more}
    study = {"space": space, "forbidden": forbidden, "max_runs": NUM_RUNS}
    study |= {"test_instances": test[:1], "test_seeds": 1}
    with (
        TemporaryDirectory() as folder,
        flpbench.Study(keys | {"instances": training + test, "output": f"{folder}/irace"}) as runs,
    ):

        def gap_of(setting, instance, seed):
            gap = runs.evaluate([setting], [instance], [seed]).gap_pct.item()
            # By this cost irace is told to reject a setting that has failed.
            return "Inf" if np.isnan(gap) else gap

        def test_gap(setting):
            return runs.evaluate([setting], test, TEST_SEEDS).gap_pct.mean(skipna=False)

        ours, theirs = [], []
        for seed in SEEDS:
            own = {"sampler_seed": seed, "output": f"{folder}/{seed}"}
            best = flpbench.tune(keys | study | own).best
            winners = [
                {name: best[name] for name in space},
                irace_winner(
                    os.environ["RSCRIPT"],
                    space,
                    training,
                    gap_of,
                    NUM_RUNS,
                    seed,
                    defaults,
                    forbidden,
                ),
            ]
            for gaps, winner in zip((ours, theirs), winners, strict=True):
                gaps.append(test_gap(winner))
                print(seed, winner, gaps[-1], file=sys.stderr, flush=True)
        yield Figure("The defaults' test gap (%)", test_gap({}))
    yield Figure("irace's test gap (%)", np.mean(theirs))
    yield at_most("Our test gap (%)", np.mean(ours), float(f"{np.mean(theirs):.4g}"))
    yield Figure("Standard error of the difference", stats.sem(np.subtract(ours, theirs)))


if __name__ == "__main__":
    sys.exit(run_named("tuning_solvers", [tspr, ils, popstar], __doc__))
