"""Successive halving (Jamieson & Talwalkar 2016): short runs for all, longer ones for the best."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from flpbench.kernels.threads import ONE_THREAD, ThreadPool

T = TypeVar("T", bound=Hashable)

# One in this many goes on to the next round.
REDUCTION = 3


class Round(NamedTuple):
    """Rounds count from 0."""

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
        Runs one entrant in one round, and gives its score so far. Lower is better.
    num_rounds
        By default the race ends with the round that has only `least_kept` entrants.
    seeded
        Those who enter the round of this number whatever their scores, if they were in the last.
    threads, after_round
        A round's runs go side by side, so what they share is updated only after it.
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
