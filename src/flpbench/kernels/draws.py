"""Random choices inside kernels, from SplitMix64 (Steele, Lea & Flood 2014).

The state is one word, so it passes into a kernel at no cost, unlike a NumPy generator.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flpbench.kernels.jit import inlined, nested

Stream = NDArray[np.uint64]

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def new_stream(rng: np.random.Generator) -> Stream:
    return rng.integers(2**64, size=1, dtype=np.uint64)


@inlined
def scramble(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def as_share(word: np.uint64) -> float:
    """A number in [0, 1), from the high bits."""
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@inlined
def uniform(stream: Stream) -> float:
    stream[0] += GOLDEN
    return as_share(scramble(stream[0]))


@inlined
def below(stream: Stream, count: int) -> int:
    return int(uniform(stream) * count)


@nested
def geometric(stream: Stream, beta: float) -> int:
    """A position from 0, each `1 - beta` times as likely as the one before."""
    if beta >= 1.0:
        return 0
    return int(math.log(1.0 - uniform(stream)) / math.log(1.0 - beta))


@nested
def shuffle(stream: Stream, items: NDArray[Any]) -> None:
    for last in range(len(items) - 1, 0, -1):
        other = below(stream, last + 1)
        items[last], items[other] = items[other], items[last]
