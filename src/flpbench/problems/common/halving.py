"""Successive halving (Jamieson & Talwalkar 2016): short runs for all, longer ones for the best.

Each round runs every remaining entrant once, and the best third goes on. A caller that gives each
round the same total effort thus triples the effort for each survivor.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from flpbench.kernels.threads import ONE_THREAD, ThreadPool

T = TypeVar("T", bound=Hashable)

# One entrant in this many goes on to the next round.
REDUCTION = 3


class Round(NamedTuple):
    """A round of a race: its number, counted from 0, and how many entrants it has."""

    number: int
    num_entrants: int


def successive_halving(
    entrants: Sequence[T],
    run: Callable[[Round, T], float],
    num_rounds: int | None = None,
    least_kept: int = 1,
    seeded: Callable[[int], Sequence[T]] = lambda number: (),
    threads: ThreadPool = ONE_THREAD,
    after_round: Callable[[], object] = lambda: None,
) -> list[T]:
    """Race the entrants, and return those of the last round.

    Parameters
    ----------
    run
        Runs one entrant in one round, and returns its score so far. Lower is better.
    num_rounds
        The number of rounds. By default the race ends with the first round that has at most
        `least_kept` entrants.
    least_kept
        The fewest entrants that go on from a round.
    seeded
        Given a round's number, returns the entrants that go on to it whatever their scores,
        provided that they took part in the round before.
    threads
        Runs the entrants of a round in parallel.
    after_round
        Is called after each round. State that the runs share is safe to update only there.
    """
    alive, number = list(entrants), 0
    while True:
        stage = Round(number, len(alive))
        outcomes = threads.map(partial(run, stage), alive)
        scores = dict(zip(alive, outcomes, strict=True))
        after_round()
        number += 1
        if number == num_rounds or (num_rounds is None and len(alive) <= least_kept):
            return alive
        num_kept = max(math.ceil(len(alive) / REDUCTION), least_kept)
        best = sorted(alive, key=scores.__getitem__)[:num_kept]
        alive = list(dict.fromkeys([*best, *(each for each in seeded(number) if each in scores)]))
