"""Deals the points of a sequential design's stage out among blocks.

A block is one instance with one seed, and a round has a block for each instance. Stages share their
blocks where they can, which lets one model compare the runs of different stages.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, count, cycle, islice

import numpy as np

from flpbench.designs.layout import DesignRun

# A round is used again only if each of its blocks has yet to run this share of a stage's points.
LEAST_FRESH_SHARE = 0.8


@dataclass(frozen=True)
class Blocks:
    """The instances, and the rounds that a stage takes if it has enough points to fill them."""

    instances: Sequence[str]
    num_rounds: int

    def __len__(self) -> int:
        return len(self.instances) * self.num_rounds

    def deal(
        self,
        points: Sequence[int],
        in_each: Sequence[int],
        size: int,
        earlier: Sequence[DesignRun],
        rng: np.random.Generator,
    ) -> list[DesignRun]:
        """Return `size` new runs: the points in turn, after those that each block gets."""
        others = [each for each in dict.fromkeys(points) if each not in in_each]
        made, runs = {(run.point, run.block) for run in earlier}, []
        blocks = self._with_room([*in_each, *others], size, made)
        dealt = cycle(rng.permutation(others).tolist())
        for at, block in enumerate(blocks):
            share = size // len(blocks) + (at < size % len(blocks))
            offered = chain(in_each, islice(dealt, len(others)))
            new = islice((each for each in offered if (each, block) not in made), share)
            instance = self.instances[(block - 1) % len(self.instances)]
            runs += [DesignRun(each, instance, seed=block, block=block) for each in new]
        return runs

    def _with_room(self, points: list[int], size: int, made: set[tuple[int, int]]) -> list[int]:
        """Return the numbers of enough blocks for `size` runs, each point at most once in each."""
        chosen: list[int] = []
        least_room, firsts = len(points), count(1, len(self.instances))
        while len(chosen) < len(self) or len(chosen) * least_room < size:
            blocks = range(first := next(firsts), first + len(self.instances))
            room = min(sum((each, block) not in made for each in points) for block in blocks)
            if room >= LEAST_FRESH_SHARE * len(points):
                chosen, least_room = [*chosen, *blocks], min(least_room, room)
        return chosen
