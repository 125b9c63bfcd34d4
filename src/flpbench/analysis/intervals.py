"""Gives the bootstrap interval of a mean over instances.

The instances are drawn again, since they are the unit of evidence. Plain percentiles are too narrow
for a few instances, so they are widened as by Hesterberg (2015): of n instances, each tail has

    Φ(−√(n / (n − 1)) × t)    where t is Student's quantile with n − 1 degrees of freedom
"""

import math

import numpy as np

from flpbench.core.arrays import Floats

CONFIDENCE = 0.95
NUM_RESAMPLES = 4000
# With fewer instances, even their whole range holds the mean less often than 95%.
MIN_RESAMPLED = 6
MAX_DRAWS_AT_ONCE = 2_000_000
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
    if count < MIN_RESAMPLED:
        margin = quantile * stats.sem(values)
        return float(values.mean() - margin), float(values.mean() + margin)
    found = stats.bootstrap(
        # They are sorted, so that the interval does not depend on the order of the instances.
        (np.sort(values),),
        np.mean,
        n_resamples=NUM_RESAMPLES,
        batch=max(MAX_DRAWS_AT_ONCE // count, 1),
        method="percentile",
        confidence_level=1 - 2 * stats.norm.cdf(-math.sqrt(count / (count - 1)) * quantile),
        random_state=0,
    )
    return float(found.confidence_interval.low), float(found.confidence_interval.high)
