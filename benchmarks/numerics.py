"""Holds every claim to exact brute force on badly scaled data: `python -m benchmarks.numerics`."""

import argparse
import math
import sys
from collections import Counter
from collections.abc import Iterator

import numpy as np

import flpbench
from benchmarks import badly_scaled
from benchmarks.figures import Figure, at_most, publish
from flpbench.core.errors import Infeasible

# As docs/numerics.md promises.
TOLERANCE = 1e-9
MIPS = [("mip", {"solver.backend": backend}) for backend in ("highs", "gurobi")]
# For each kind of instance: every solver that gives a bound, or for routing the default one.
SOLVERS = {
    "uflp": [("auto", {}), ("exact", {}), *MIPS],
    "single_source": [("auto", {"solver.rounds": 2}), *MIPS],
    "multi_source": [("auto", {"solver.rounds": 2}), *MIPS],
    "robust": [("auto", {"solver.rounds": 2}), *MIPS],
    "routing": [("auto", {"solver.steps": 2000})],
    "larger": MIPS,
}
FALSE_CLAIMS = ("false status", "false bound", "false cost", "crash")
WEAK_CLAIMS = ("optimum missed", "optimum not proved")


def findings(kind: str, seed: int) -> Iterator[tuple[str, str]]:
    """What is false or weak in the solvers' answers to one instance, each with its details."""
    trial = getattr(badly_scaled, kind)(np.random.default_rng(seed))
    runs = [_solve(trial, solver, keys) for solver, keys in SOLVERS[kind]]
    if trial.optimum is None:
        # The back ends are held to each other's checked solutions.
        trial.optimum = min((run.objective for run in runs if run.solution), default=math.inf)
    for (solver, keys), run in zip(SOLVERS[kind], runs, strict=True):
        details = (
            f"{kind} {seed}, {solver} {keys}: {run.status} at {run.objective} with the bound "
            f"{run.bound} ({run.error}); the optimum is {float(trial.optimum)}"
        )
        for finding in _judge(trial, run):
            if kind != "routing" or finding != "optimum not proved":
                yield finding, details


def _solve(trial: badly_scaled.Trial, solver: str, keys: dict) -> flpbench.Run:
    try:
        return flpbench.solve(trial.instance, solver, settings=trial.settings | keys)
    except Infeasible:
        return flpbench.Run("infeasible", None, None, None, None, None, None, {}, {})


def _judge(trial: badly_scaled.Trial, run: flpbench.Run) -> Iterator[str]:
    def above(value, other):
        return value - other > TOLERANCE * max(abs(value), trial.scale)

    if run.status in ("error", "invalid"):
        yield "crash"
    elif run.solution is None:
        if trial.optimum < math.inf:
            yield "false status" if run.status == "infeasible" else "optimum missed"
    elif (cost := trial.cost_of(run.solution) if trial.cost_of else run.objective) == math.inf:
        yield "false status"
    elif above(run.objective, cost) or above(cost, run.objective):
        yield "false cost"
    elif above(cost, trial.optimum):
        yield "false status" if run.status == "optimal" else "optimum missed"
    elif run.status != "optimal":
        yield "optimum not proved"
    if run.bound is not None and above(run.bound, trial.optimum):
        yield "false bound"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=20_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--kinds", nargs="+", choices=list(SOLVERS), default=list(SOLVERS))
    options = parser.parse_args()
    counts, num_runs = Counter(), 0
    for number in range(options.instances):
        seed, position = divmod(number, len(options.kinds))
        num_runs += len(SOLVERS[options.kinds[position]])
        for finding, details in findings(options.kinds[position], options.first_seed + seed):
            counts[finding] += 1
            print(f"{finding}: {details}", file=sys.stderr, flush=True)
    figures = [
        Figure(f"Runs on {options.instances:,} instances", num_runs),
        *(at_most(f"Runs with a {name}", counts[name], 0) for name in FALSE_CLAIMS),
        *(Figure(f"Runs with the {name}", counts[name]) for name in WEAK_CLAIMS),
    ]
    return int(publish("numerics", figures, sys.argv[1:]))


if __name__ == "__main__":
    sys.exit(main())
