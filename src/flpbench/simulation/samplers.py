"""Counter-based samplers of the random factors that multiply costs and demands.

Invariant: the factor of variable v in replication r is a function of the key, v and r alone.
Replications come in aligned blocks of `BLOCK`, which are the inner, vectorised loop. Any batching
gives the same numbers, and two solutions that share a variable share its draws.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flpbench.core.arrays import Floats
from flpbench.kernels.draws import GOLDEN, as_share, scramble
from flpbench.kernels.jit import inlined, inner
from flpbench.simulation.vector_math import F, exp2, log, multiply_add, on_circle

BLOCK = 512

# These are the values of `Sampler.family`.
LOGNORMAL = 0
GAMMA = 1
TRUNCATED_NORMAL = 2
EMPIRICAL = 3

Floats32 = NDArray[np.float32]

# Below this variance, a factor's whole range is only some ten thousand float32 values.
NARROW_SPREAD = 1e-8
_HALF_BLOCK = BLOCK // 2
_LOG2_E = 1 / math.log(2)
# A lognormal factor is at least 2 to this power, which keeps `exp2` within its range.
_MIN_EXPONENT = -120
# Marsaglia and Tsang's quick test accepts most gamma draws without a logarithm.
_SQUEEZE = 0.0331


class Sampler(NamedTuple):
    """A distribution in the form that kernels take. `key` selects the random numbers."""

    family: int
    key: int
    # The empirical family draws each of these factors with equal probability.
    table: Floats


@inlined
def needs_precision(sampler: Sampler, factor_variance: float) -> bool:
    """Return whether the factor must be drawn in float64, by `precise_factor`.

    Rounding to float32 could move an observed factor, or one of tiny variance, across a threshold.
    """
    return sampler.family == EMPIRICAL or factor_variance < NARROW_SPREAD


@inner
def precise_factor(
    sampler: Sampler, variable: int, replication: int, factor_variance: float
) -> float:
    """Draw one factor in float64. Valid only where `needs_precision` is true."""
    block, draw = divmod(replication, BLOCK)
    origin = _origin(sampler, variable, block)
    if sampler.family == EMPIRICAL:
        chance = as_share(scramble(origin + np.uint64(draw) * GOLDEN))
        return float(sampler.table[int(chance * len(sampler.table))])
    # This is the normal that `draw_factors` would use. At so small a variance, all families are as
    # good as normal.
    word = scramble(origin + np.uint64(draw % _HALF_BLOCK) * GOLDEN)
    first, second = _box_muller(np.int32(word >> np.uint64(33)), np.int32(word))
    return 1.0 + math.sqrt(factor_variance) * float(first if draw < _HALF_BLOCK else second)


@inner
def draw_factors(
    sampler: Sampler, variable: int, block: int, factor_variance: float, out: Floats32
) -> None:
    """Fill `out` with one block of float32 factors of mean 1 and the given variance.

    The truncated normal has those moments before truncation. The empirical family needs
    `precise_factor` instead.
    """
    origin = _origin(sampler, variable, block)
    _draw_normals(origin, out)
    if sampler.family == LOGNORMAL:
        _to_lognormal(factor_variance, out)
    elif sampler.family == GAMMA:
        _to_gamma(origin, factor_variance, out)
    else:
        _to_truncated_normal(origin, factor_variance, out)


@inlined
def _origin(sampler: Sampler, variable: int, block: int) -> np.uint64:
    """Return the counter of a variable's first replication in a block."""
    origin = scramble(scramble(np.uint64(sampler.key)) + np.uint64(variable) * GOLDEN)
    return origin + np.uint64(block * BLOCK) * GOLDEN


@inner
def _draw_normals(origin: np.uint64, out: Floats32) -> None:
    """Fill `out` with a block of standard normals, by Box and Muller's method."""
    # The words go through `out`, so that 64-bit hashing does not halve the float32 loop's width.
    words = out.view(np.int32)
    for draw in range(_HALF_BLOCK):
        word = scramble(origin + np.uint64(draw) * GOLDEN)
        words[draw], words[draw + _HALF_BLOCK] = word >> np.uint64(33), word
    for draw in range(_HALF_BLOCK):
        first, second = _box_muller(
            F(out[draw]).view(np.int32), F(out[draw + _HALF_BLOCK]).view(np.int32)
        )
        out[draw], out[draw + _HALF_BLOCK] = first, second


@inlined
def _box_muller(radius_bits: np.int32, angle_bits: np.int32) -> tuple[np.float32, np.float32]:
    """Return two independent standard normals, made from random bits.

    The 31 bits of the radius reach 6.6 standard deviations.
    """
    chance = multiply_add(F(radius_bits), F(2.0**-31), F(2.0**-32))
    radius = np.sqrt(F(-2) * log(chance))
    x, y = on_circle(angle_bits)
    return radius * x, radius * y


@inner
def _to_lognormal(factor_variance: float, out: Floats32) -> None:
    """Turn the standard normals in `out` into lognormal factors."""
    variance = math.log1p(factor_variance)
    scale, shift = F(math.sqrt(variance) * _LOG2_E), F(-variance / 2 * _LOG2_E)
    for draw in range(BLOCK):
        out[draw] = exp2(max(multiply_add(out[draw], scale, shift), F(_MIN_EXPONENT)))


@inner
def _to_gamma(origin: np.uint64, factor_variance: float, out: Floats32) -> None:
    """Turn the standard normals in `out` into gamma factors (Marsaglia & Tsang 2000).

    `d` and `c` are the paper's symbols. A shape below 1 is drawn as shape + 1, and multiplied by
    U^(1/shape) for a uniform U. A rejected draw retries on a stream of its own, so that it shifts
    no other replication.
    """
    shape = 1 / factor_variance
    d = (shape if shape >= 1 else shape + 1) - 1 / 3
    c = 1 / math.sqrt(9 * d)
    for draw in range(BLOCK):
        z, word = float(out[draw]), _spare_word(origin, draw)
        while True:
            cube, chance = (1 + c * z) ** 3, 1 - as_share(word)
            if cube > 0 and (
                chance < 1 - _SQUEEZE * z**4
                or math.log(chance) < z * z / 2 + d * (1 - cube + math.log(cube))
            ):
                break
            word = scramble(word + GOLDEN)
            z, word = _normal(word), scramble(word + GOLDEN)
        boost = 1.0 if shape >= 1 else (1 - as_share(scramble(word + GOLDEN))) ** factor_variance
        out[draw] = d * cube * boost * factor_variance


@inner
def _to_truncated_normal(origin: np.uint64, factor_variance: float, out: Floats32) -> None:
    """Turn the standard normals in `out` into normal factors, and redraw the negative ones."""
    deviation = F(math.sqrt(factor_variance))
    for draw in range(BLOCK):
        out[draw] = multiply_add(out[draw], deviation, F(1))
    for draw in range(BLOCK):
        if out[draw] < 0:
            word = _spare_word(origin, draw)
            while out[draw] < 0:
                out[draw], word = 1 + deviation * _normal(word), scramble(word + GOLDEN)


@inlined
def _spare_word(origin: np.uint64, draw: int) -> np.uint64:
    """Return the first word of the stream on which one replication retries."""
    return scramble(~(origin + np.uint64(draw) * GOLDEN))


@inlined
def _normal(word: np.uint64) -> float:
    """Return one standard normal, made from a random word."""
    return float(_box_muller(np.int32(word >> np.uint64(33)), np.int32(word))[0])
