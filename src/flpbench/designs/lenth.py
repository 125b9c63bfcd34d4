"""Lenth's (1989) method, which tests the effects of a design that has no replicates.

Most effects are taken to be noise. With s₀ = 1.5 · median |effect|, the pseudo standard error is

    PSE = 1.5 · median of those |effects| that are below 2.5 s₀.

Lenth's own t distribution is too cautious, so p-values come from simulating |effect| / PSE where
no effect exists (Ye & Hamada 2000).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Floats

# With fewer effects, their median says too little of the noise.
MIN_EFFECTS = 7
NUM_SIMULATED_EFFECTS = 400_000


class Lenth(NamedTuple):
    """The tests of a design's effects.

    An effect beyond `margin` is significant by itself, and one beyond `simultaneous_margin` also
    when all are tested. `p` and `p_adjusted` say the same for each effect.
    """

    pse: float
    margin: float
    simultaneous_margin: float
    p: list[float]
    p_adjusted: list[float]


def lenth(effects: Floats, alpha: float) -> Lenth:
    """Return the tests of effects that are uncorrelated and equally precise."""
    sizes = np.abs(effects)
    sizes[sizes <= 1e-10 * sizes.max()] = 0.0
    pse = float(_pseudo_standard_errors(sizes[None])[0])
    ratios = sizes / pse if pse > 0 else np.where(sizes > 0, np.inf, 0.0)
    single, largest = _null_distributions(len(sizes))
    margins = [pse * float(np.quantile(each, 1 - alpha)) for each in (single, largest)]
    p, adjusted = (1 - np.searchsorted(each, ratios) / len(each) for each in (single, largest))
    return Lenth(pse, margins[0], margins[1], p.tolist(), adjusted.tolist())


def _pseudo_standard_errors(sizes: Floats) -> Floats:
    """Return the PSE of each row of absolute effects."""
    first = 1.5 * np.median(sizes, axis=1, keepdims=True)
    is_small = (sizes < 2.5 * first) | (sizes == 0)
    return np.asarray(1.5 * np.nanmedian(np.where(is_small, sizes, np.nan), axis=1))


@cache
def _null_distributions(count: int) -> tuple[Floats, Floats]:
    """Return sorted samples of |effect| / PSE for pure noise: of any effect, and of the largest."""
    num_designs = max(NUM_SIMULATED_EFFECTS // count, 2000)
    sizes = np.abs(np.random.default_rng(count).standard_normal((num_designs, count)))
    ratios = sizes / _pseudo_standard_errors(sizes)[:, None]
    return np.sort(ratios.ravel()), np.sort(ratios.max(axis=1))
