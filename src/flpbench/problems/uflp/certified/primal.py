"""The primal heuristics, which work on a core and offer what they find to the incumbent."""

from flpbench.core.arrays import Bools
from flpbench.core.budget import Budget
from flpbench.kernels.draws import Stream, uniform
from flpbench.problems.uflp.certified.core import Core
from flpbench.problems.uflp.certified.incumbent import Incumbent
from flpbench.problems.uflp.kernels import covering
from flpbench.problems.uflp.kernels.descent import descend
from flpbench.problems.uflp.kernels.kicks import kick
from flpbench.problems.uflp.kernels.relinking import relink
from flpbench.problems.uflp.kernels.rounding import round_at_random
from flpbench.problems.uflp.kernels.state import load, move_to, snapshot

KICKS_PER_CLOCK_CHECK = 25
COVER_ROUNDS = 50
COVER_STEPS_PER_ROUND = 1000
# With this probability, a search for covers also accepts the incumbent's own opening cost.
EQUAL_COVER_PROBABILITY = 0.3
# Opening costs that differ by less than this share count as equal.
COVER_TOLERANCE = 1e-9


def round_and_descend(core: Core, incumbent: Incumbent, stream: Stream) -> Bools:
    """Round the relaxation at random, descend, and return the local optimum."""
    load(core.state, round_at_random(core.dual, stream))
    return _descend(core, incumbent)


def relink_with_incumbent(core: Core, incumbent: Incumbent, origin: Bools) -> None:
    """Relink from `origin` to the incumbent, and descend from the best solution between them.

    The core's state must be at `origin`.
    """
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
    """Improve `start` by kicks, and relink the best result with the incumbent.

    The temperature falls linearly from `temperature` to 0 over the `num_kicks` kicks.
    """
    state = core.state
    load(state, start)
    base = _descend(core, incumbent)
    best, best_cost, barred = base.copy(), state.total.copy(), core.barred.copy()
    for done in range(0, num_kicks, KICKS_PER_CLOCK_CHECK):
        if budget.expired:
            return
        present_temperature = temperature * (1 - done / num_kicks)
        kick(
            state,
            base=base,
            best=best,
            best_cost=best_cost,
            barred=barred,
            temperature=present_temperature,
            count=KICKS_PER_CLOCK_CHECK,
            stream=stream,
            limits=core.dual.limits,
        )
        incumbent.offer(core.sites[best], core.listed_cost(best_cost[0], best))
    move_to(state, best)
    relink_with_incumbent(core, incumbent, best)


def find_cheaper_covers(core: Core, incumbent: Incumbent, stream: Stream, budget: Budget) -> None:
    """Search for sets that cover all customers at no more opening cost than the incumbent's.

    Each cover that is found starts a descent.
    """
    dual, is_open = core.dual, incumbent.is_open[core.sites]
    cover = covering.new_cover(dual.lists, dual.columns)
    # Most searches ask for a strictly lower opening cost, since such covers gain most.
    slack = COVER_TOLERANCE if uniform(stream) < EQUAL_COVER_PROBABILITY else -COVER_TOLERANCE
    allowed = dual.lists.fixed[is_open].sum() * (1 + slack)
    for _ in range(COVER_ROUNDS):
        if budget.expired:
            return
        if covering.search(cover, allowed, COVER_STEPS_PER_ROUND, stream):
            load(core.state, cover.is_open)
            _descend(core, incumbent)


def _descend(core: Core, incumbent: Incumbent) -> Bools:
    """Descend from the core's state, offer the local optimum to the incumbent, and return it."""
    descend(core.state, core.barred, core.dual.limits)
    is_open = snapshot(core.state)
    incumbent.offer(core.sites[is_open], core.listed_cost(core.state.total[0], is_open))
    return is_open
