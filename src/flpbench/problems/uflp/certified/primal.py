"""The search for solutions, guided by the relaxation."""

from flpbench.core.arrays import Bools
from flpbench.core.budget import Budget
from flpbench.kernels.draws import Stream, uniform
from flpbench.problems.uflp.certified.core import Core
from flpbench.problems.uflp.certified.incumbent import Incumbent
from flpbench.problems.uflp.kernels import covering
from flpbench.problems.uflp.kernels.descent import descend
from flpbench.problems.uflp.kernels.kicks import kick
from flpbench.problems.uflp.kernels.relinking import relink
from flpbench.problems.uflp.kernels.rounding import round_openness
from flpbench.problems.uflp.kernels.state import load, move_to, snapshot

KICKS_PER_CLOCK_CHECK = 25
COVER_ROUNDS, COVER_STEPS_PER_ROUND = 50, 1000


def round_and_descend(core: Core, incumbent: Incumbent, stream: Stream) -> Bools:
    """Round the relaxation at random, and descend to a local optimum."""
    load(core.state, round_openness(core.dual, stream))
    return _descend(core, incumbent)


def relink_with_incumbent(core: Core, incumbent: Incumbent, origin: Bools) -> None:
    """Take from the core's present solution, `origin`, the parts where it beats the incumbent."""
    flips, costs = relink(core.state, incumbent.is_open[core.sites])
    if len(flips) > 2:
        between = origin.copy()
        between[flips[: costs[:-1].argmin() + 1]] ^= True
        move_to(core.state, between)
        _descend(core, incumbent)


def anneal(
    core: Core,
    incumbent: Incumbent,
    start: Bools,
    temperature: float,
    num_kicks: int,
    stream: Stream,
    budget: Budget,
) -> None:
    """Kick a solution, cooling from `temperature` to 0."""
    state = core.state
    load(state, start)
    base = _descend(core, incumbent)
    best, best_cost, barred = base.copy(), state.total.copy(), core.barred.copy()
    for done in range(0, num_kicks, KICKS_PER_CLOCK_CHECK):
        if budget.expired:
            return
        heat = temperature * (1 - done / num_kicks)
        kick(
            state,
            base,
            best,
            best_cost,
            barred,
            heat,
            KICKS_PER_CLOCK_CHECK,
            stream,
            core.dual.limits,
        )
        incumbent.offer(core.sites[best], core.listed_cost(best_cost[0], best))
    move_to(state, best)
    relink_with_incumbent(core, incumbent, best)


def find_cheaper_covers(core: Core, incumbent: Incumbent, stream: Stream, budget: Budget) -> None:
    """Look for sets that serve everyone at no more opening cost than the incumbent's."""
    dual, is_open = core.dual, incumbent.is_open[core.sites]
    cover = covering.new_cover(dual.lists, dual.columns)
    # Mostly for sets that open less: those are rare, and worth most.
    allowed = dual.lists.fixed[is_open].sum() * (1 + (1e-9 if uniform(stream) < 0.3 else -1e-9))
    for _ in range(COVER_ROUNDS):
        if budget.expired:
            return
        if covering.search(cover, allowed, COVER_STEPS_PER_ROUND, stream):
            load(core.state, cover.is_open)
            _descend(core, incumbent)


def _descend(core: Core, incumbent: Incumbent) -> Bools:
    descend(core.state, core.barred, core.dual.limits)
    is_open = snapshot(core.state)
    incumbent.offer(core.sites[is_open], core.listed_cost(core.state.total[0], is_open))
    return is_open
