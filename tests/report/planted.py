"""A solver whose cost and timing are planted, on instances whose optimum is known."""

from pathlib import Path

import flpbench
from tests.helpers import campaign

# Site k alone costs 100 + k, so its gap is k per cent where the optimum is 100.
NUM_SITES = 30
SOLVER = """
import time

import flpbench


class Params(flpbench.Parameters):
    gap: int = 0
    # About every other seed is worse by this much.
    spread: int = 0
    # It records a solution with this gap first, and the final one 0.3 s later.
    early: int | None = None


@flpbench.solver("planted", problem="uflp", params=Params)
def solve(instance, params, rng, budget):
    gap = params.gap + params.spread * int(rng.random() < 0.5) + SHIFT
    if params.early is not None:
        budget.record(instance.fixed_costs[params.early], instance.solution([params.early]))
        time.sleep(0.3)
    budget.record(instance.fixed_costs[gap], instance.solution([gap]))
    return flpbench.Result(instance.solution([gap]))


SHIFT = 0
"""


def write_instance(name, scale=1, num_customers=1):
    """Write tables on which site k has a gap of k per cent to the optimum, 100 × `scale`."""
    (folder := Path(name)).mkdir(parents=True)
    sites = [f"s{k},{scale * (100 + k)},0,0" for k in range(NUM_SITES)]
    (folder / "facilities.csv").write_text("\n".join(["id,fixed_cost,x,y", *sites]))
    customers = [f"c{k},0,0" for k in range(num_customers)]
    (folder / "customers.csv").write_text("\n".join(["id,x,y", *customers]))


def planted_campaign(solvers, names=("north/a", "north/b", "south/c"), **keys):
    """Return a campaign on instances with 1, 2, … customers. `solvers` has parameters by label."""
    if not Path("planted.py").exists():
        Path("planted.py").write_text(SOLVER)
        for number, name in enumerate(names, start=1):
            write_instance(name, number, number)
        known = [f"{name},{100 * number},yes" for number, name in enumerate(names, start=1)]
        Path("known.csv").write_text("\n".join(["instance,best_known,proven", *known]))
    entries = [{"name": "planted.py", "label": label, **own} for label, own in solvers.items()]
    plain = {"instances": list(names), "solvers": entries, "best_known": "known.csv", "seeds": 1}
    return campaign(**plain | keys)


def run_planted(solvers, *names, **keys):
    return flpbench.run_campaign(planted_campaign(solvers, *names, **keys))


def edit_solver(shift):
    """Make every gap of the solver larger by this much."""
    Path("planted.py").write_text(SOLVER.replace("SHIFT = 0", f"SHIFT = {shift}"))
