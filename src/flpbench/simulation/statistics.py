"""Risk statistics of simulated costs."""

import math
from collections import Counter
from typing import Any, Protocol

import numpy as np

from flpbench.core.arrays import Floats

# Quantiles are exact, which takes 8 bytes for each replication.
MAX_REPLICATIONS = 50_000_000
QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
RISK_LEVEL = 0.95

# This many draws take about a tenth of a second.
DRAWS_PER_BATCH = 200_000_000
MAX_BATCH = 2**17
# A batch is a multiple of this size, so that it splits none of the samplers' blocks.
BATCH_MULTIPLE = 1024

# A batch holds each replication's cost, and for each event the replications in which it occurred.
Batch = tuple[Floats, dict[str, int]]


class Simulation(Protocol):
    """The random total cost of one solution, which can be sampled."""

    @property
    def draws_per_replication(self) -> int:
        """Return about how many random numbers one replication takes."""

    def sample(self, key: int, first: int, count: int) -> Batch:
        """Return the costs of `count` replications from `first` on, and the events' counts.

        An event's count is the number of replications in which it occurred. A replication's random
        numbers depend only on `key` and its index.
        """


def batch_size(draws_per_replication: int) -> int:
    """Return how many replications make a batch of about a tenth of a second."""
    size = min(DRAWS_PER_BATCH // max(draws_per_replication, 1), MAX_BATCH)
    return max(size // BATCH_MULTIPLE, 1) * BATCH_MULTIPLE


class SampledCosts:
    """The costs of a simulation, gathered batch by batch in the order of the replications.

    The summary does not depend on the sizes of the batches.
    """

    def __init__(self, replications: int) -> None:
        self._costs = np.empty(replications)
        self._filled = 0
        self._events: Counter[str] = Counter()

    def add(self, batch: Batch) -> None:
        """Append the next batch's costs, and count its events."""
        costs, events = batch
        self._costs[self._filled : self._filled + len(costs)] = costs
        self._filled += len(costs)
        self._events.update(events)

    def summary(self) -> dict[str, Any]:
        """Return the risk profile of the costs so far, with each event's relative frequency."""
        shares = {name: count / self._filled for name, count in self._events.items()}
        return risk_profile(self._costs[: self._filled]) | shares


def simulate(simulation: Simulation, key: int, replications: int) -> dict[str, Any]:
    """Run the replications in this process, and return their summary.

    Campaigns and `flpbench simulate` spread the same batches over workers.
    """
    sampled, size = SampledCosts(replications), batch_size(simulation.draws_per_replication)
    for first in range(0, replications, size):
        sampled.add(simulation.sample(key, first, min(size, replications - first)))
    return sampled.summary()


def risk_profile(costs: Floats) -> dict[str, Any]:
    """Return the mean, dispersion, quantiles and tail risk of at least two costs.

    `interval_95` is Student's confidence interval for the mean. `var_95` is the value at risk: the
    least cost that 95% of the sample does not exceed. `cvar_95` is the conditional value at risk,
    `var_95` + E[max(0, cost - `var_95`)] / 0.05. The costs are sorted in place.
    """
    from scipy.special import stdtrit

    costs.sort()
    count, mean = len(costs), float(costs.mean())
    chunks = (costs[first : first + MAX_BATCH] for first in range(0, count, MAX_BATCH))
    std = math.sqrt(sum(float(np.square(chunk - mean).sum()) for chunk in chunks) / (count - 1))
    stderr = std / math.sqrt(count)
    margin = float(stdtrit(count - 1, 0.975)) * stderr
    rank = math.ceil(round(RISK_LEVEL * count, 6)) - 1
    excess = float((costs[rank:] - costs[rank]).sum()) / ((1 - RISK_LEVEL) * count)
    return {
        "replications": count,
        "mean": mean,
        "std": std,
        "stderr": stderr,
        "interval_95": [mean - margin, mean + margin],
        "quantiles": {str(share): _quantile(costs, share) for share in QUANTILES},
        "var_95": float(costs[rank]),
        "cvar_95": float(costs[rank]) + excess,
    }


def certain_profile(cost: float, replications: int) -> dict[str, Any]:
    """Return the risk profile of a cost that does not vary."""
    return risk_profile(np.full(2, cost)) | {"replications": replications}


def _quantile(ordered: Floats, share: float) -> float:
    """Return a quantile of a sorted sample, by linear interpolation."""
    # `np.quantile` gives the same value, but would copy the sample and partition it again.
    below, fraction = divmod(share * (len(ordered) - 1), 1)
    low, high = ordered[int(below)], ordered[int(below) + 1]
    return float(low + fraction * (high - low))
