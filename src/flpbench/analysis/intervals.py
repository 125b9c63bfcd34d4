"""Gives the bootstrap interval of a mean over instances.

The instances are drawn again, since they are the unit of evidence. Plain percentiles are too narrow
for a few instances, so they are widened as by Hesterberg (2015): of n instances, each tail has

    Φ(−√(n / (n − 1)) × t)    where t is Student's quantile with n − 1 degrees of freedom
"""

import math
from functools import lru_cache

import numpy as np

from flpbench.core.arrays import Floats

CONFIDENCE = 0.95
NUM_RESAMPLES = 4000
# With fewer instances, even their whole range holds the mean less often than 95%.
MIN_RESAMPLED = 6
# With more, the two intervals agree, and the resamples would take much memory.
MAX_RESAMPLED = 2000
METHOD = (
    f"Intervals are 95% bootstrap intervals over the instances, or Student's below {MIN_RESAMPLED} "
    "instances."
)


def mean_interval(values: Floats) -> tuple[float, float]:
    """Return the interval of the values' mean. It is NaN for one value, or if any is not finite."""
    from scipy import stats

    if (count := len(values)) < 2 or not np.isfinite(values).all():
        return math.nan, math.nan
    quantile = stats.t.ppf((1 + CONFIDENCE) / 2, count - 1)
    if not MIN_RESAMPLED <= count <= MAX_RESAMPLED:
        margin = quantile * stats.sem(values)
        return float(values.mean() - margin), float(values.mean() + margin)
    tail = stats.norm.cdf(-math.sqrt(count / (count - 1)) * quantile)
    # They are sorted, so that the interval does not depend on the order of the instances.
    low, high = np.quantile(_resamples(count) @ np.sort(values) / count, [tail, 1 - tail])
    return float(low), float(high)


@lru_cache(maxsize=2)
def _resamples(count: int) -> Floats:
    """Return how often each of these values is drawn, with a row for each resample.

    A report asks for many intervals over the same instances, and so draws them only once.
    """
    rng = np.random.default_rng(0)
    return rng.multinomial(count, np.full(count, 1 / count), NUM_RESAMPLES).astype(float)
