"""An instance of the capacitated facility location problem."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flpbench.core.arrays import Floats, amounts
from flpbench.core.digest import DERIVED
from flpbench.core.numerics import load_limit
from flpbench.instances.geometry import Metric, distance_matrix
from flpbench.instances.network import Network, NoOpeningCosts
from flpbench.problems.common.read_only import ReadOnlyArrays


@dataclass(frozen=True, eq=False)
class CflpInstance(ReadOnlyArrays):
    """The data of a CFLP: the UFLP with a limit on the demand that each facility serves."""

    fixed_costs: Floats
    # This is None if the file gives no capacities, which `problem.capacity` must then set.
    capacities: Floats | None
    demands: Floats
    # `costs[j, i]` is for serving all of customer j from facility i. Infinity forbids the pair.
    costs: Floats
    network: Network
    # `problem.sourcing` sets this.
    single_source: bool = False
    # The `problem.*` keys of the same names set these, as does `problem.p`. None means no rule.
    min_open: int | None = None
    max_open: int | None = None
    shortage_cost: float | None = None
    near_distance: float | None = None
    # Users' tables give these distances, before demands and `cost_per_distance` make them costs.
    distances: Floats | None = field(default=None, metadata=DERIVED)
    no_opening_costs: NoOpeningCosts | None = field(default=None, metadata=DERIVED)

    @classmethod
    def from_matrix(
        cls,
        fixed_costs: ArrayLike,
        capacities: ArrayLike | None,
        demands: ArrayLike,
        costs: ArrayLike,
        **network: Any,
    ) -> "CflpInstance":
        """Return an instance made from arrays, after checking their shapes and values.

        `costs` is customers × facilities. Each entry is for the customer's entire demand, and
        infinity forbids the pair. Further keywords, such as ids and coordinates, go to
        `Network.of`.
        """
        fixed = amounts("fixed_costs", fixed_costs, [None])
        loads = amounts("demands", demands, [None])
        return cls(
            fixed,
            None
            if capacities is None
            else amounts("capacities", capacities, [len(fixed)], allow_infinite=True),
            loads,
            amounts("costs", costs, [len(loads), len(fixed)], allow_infinite=True),
            Network.of(len(fixed), len(loads), **network),
        )

    @property
    def num_facilities(self) -> int:
        """Return the number of candidate facilities."""
        return len(self.fixed_costs)

    @property
    def num_customers(self) -> int:
        """Return the number of customers."""
        return len(self.demands)

    @property
    def room(self) -> Floats:
        """Return the usable capacities: at most the total demand, and 0 where forced closed."""
        assert self.capacities is not None
        return np.where(
            self.network.forced_closed, 0.0, np.minimum(self.capacities, math.fsum(self.demands))
        )

    def distance_matrix(self) -> Floats:
        """Return the user's distances, else those between the coordinates, else the costs."""
        if self.distances is not None:
            return self.distances
        customers, facilities = self.network.customer_points, self.network.facility_points
        if customers is None or facilities is None:
            return self.costs
        metric: Metric = "great_circle" if self.network.geographic else "euclidean"
        return distance_matrix(customers, facilities, metric)

    def usable_costs(self) -> Floats:
        """Return the costs, with infinity for every pair that no solution can use."""
        too_large = self.single_source & (self.demands[:, None] > load_limit(self.room))
        return np.where(too_large | self.network.forced_closed, np.inf, self.costs)
