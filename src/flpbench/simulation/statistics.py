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

DRAWS_PER_BATCH = 200_000_000
MAX_BATCH = 2**17

Batch = tuple[Floats, dict[str, int]]


class Simulation(Protocol):
    """Draws the cost of one solution."""

    @property
    def draws_per_replication(self) -> int: ...

    def sample(self, key: int, first: int, count: int) -> Batch:
        """The total cost of replications `first` onwards, and in how many each event happened.

        A replication's numbers depend on `key` and its index alone.
        """


def batch_size(draws_per_replication: int) -> int:
    """About a tenth of a second of work, in whole blocks of the samplers."""
    size = min(DRAWS_PER_BATCH // max(draws_per_replication, 1), MAX_BATCH)
    return max(size // 1024, 1) * 1024


class SampledCosts:
    """Gathers batches in order. Its figures do not depend on how they were cut."""

    def __init__(self, replications: int) -> None:
        self._costs = np.empty(replications)
        self._filled = 0
        self._events: Counter[str] = Counter()

    def add(self, batch: Batch) -> None:
        costs, events = batch
        self._costs[self._filled : self._filled + len(costs)] = costs
        self._filled += len(costs)
        self._events.update(events)

    def summary(self) -> dict[str, Any]:
        shares = {name: count / self._filled for name, count in self._events.items()}
        return risk_profile(self._costs[: self._filled]) | shares


def simulate(simulation: Simulation, key: int, replications: int) -> dict[str, Any]:
    """In this process. Campaigns and `flpbench simulate` spread the same batches over workers."""
    sampled, size = SampledCosts(replications), batch_size(simulation.draws_per_replication)
    for first in range(0, replications, size):
        sampled.add(simulation.sample(key, first, min(size, replications - first)))
    return sampled.summary()


def risk_profile(costs: Floats) -> dict[str, Any]:
    """Summarise at least two costs. Sorts them in place."""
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
    """Of a cost that does not vary."""
    return risk_profile(np.full(2, cost)) | {"replications": replications}


def _quantile(ordered: Floats, share: float) -> float:
    # As `np.quantile`, which would copy the sample and partition it again.
    below, fraction = divmod(share * (len(ordered) - 1), 1)
    low, high = ordered[int(below)], ordered[int(below) + 1]
    return float(low + fraction * (high - low))
