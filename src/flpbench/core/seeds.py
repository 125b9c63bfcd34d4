"""Gives each purpose its own random stream, so that no numbers both choose and score a solution."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """What a seed's random numbers are for. Each purpose has a stream of its own."""

    SEARCH = 0
    SCORING = 1
    ORDER = 2


def generator(seed: int, purpose: Purpose = Purpose.SEARCH) -> np.random.Generator:
    """Return the random generator of a seed for one purpose."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(purpose),)))


def new_key(rng: np.random.Generator) -> int:
    """Draw a 63-bit key for a counter-based random stream."""
    return int(rng.integers(2**63))
