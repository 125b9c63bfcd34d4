"""Random choices inside kernels, from SplitMix64 (Steele, Lea & Flood 2014).

A stream is a 64-bit counter. Each draw adds the odd constant `GOLDEN`, 2⁶⁴ over the golden ratio,
to the counter and hashes the sum. The state is one word, so it passes into a kernel at no cost,
unlike a NumPy generator.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flpbench.kernels.jit import inlined, nested

Stream = NDArray[np.uint64]

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def new_stream(rng: np.random.Generator) -> Stream:
    """Return a stream that is seeded from `rng`."""
    return rng.integers(2**64, size=1, dtype=np.uint64)


@inlined
def scramble(word: np.uint64) -> np.uint64:
    """Return SplitMix64's hash of a 64-bit word."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def as_share(word: np.uint64) -> float:
    """Convert the 53 high bits of a word to a number in [0, 1)."""
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@inlined
def uniform(stream: Stream) -> float:
    """Draw a uniform number in [0, 1)."""
    stream[0] += GOLDEN
    return as_share(scramble(stream[0]))


@inlined
def below(stream: Stream, count: int) -> int:
    """Draw a uniform integer from 0 to `count` - 1."""
    return int(uniform(stream) * count)


@nested
def geometric(stream: Stream, beta: float) -> int:
    """Draw a position k ≥ 0 with probability `beta` × (1 - `beta`)ᵏ."""
    if beta >= 1.0:
        return 0
    return int(math.log(1.0 - uniform(stream)) / math.log(1.0 - beta))


@nested
def shuffle(stream: Stream, items: NDArray[Any]) -> None:
    """Shuffle `items` in place, by Fisher and Yates's method."""
    for last in range(len(items) - 1, 0, -1):
        other = below(stream, last + 1)
        items[last], items[other] = items[other], items[last]
