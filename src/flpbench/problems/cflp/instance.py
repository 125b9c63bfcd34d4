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
    """As the UFLP, but a facility serves no more demand than its capacity."""

    fixed_costs: Floats
    # None where the file leaves them to `problem.capacity`.
    capacities: Floats | None
    demands: Floats
    # Customers × facilities, for the whole demand. Infinity forbids the pair.
    costs: Floats
    network: Network
    # Set from `problem.sourcing`.
    single_source: bool = False
    # Set from the `problem.*` keys of these names, or from `problem.p`. None is no rule.
    min_open: int | None = None
    max_open: int | None = None
    shortage_cost: float | None = None
    near_distance: float | None = None
    # From users' tables: the costs before demands and `cost_per_distance`.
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
        """Further keywords go to `Network.of`."""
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
        return len(self.fixed_costs)

    @property
    def num_customers(self) -> int:
        return len(self.demands)

    @property
    def room(self) -> Floats:
        """The capacities that can be used: finite, and 0 where a facility is forced closed."""
        assert self.capacities is not None
        return np.where(
            self.network.forced_closed, 0.0, np.minimum(self.capacities, math.fsum(self.demands))
        )

    def distance_matrix(self) -> Floats:
        """The user's distances, else those between the coordinates, else the costs."""
        if self.distances is not None:
            return self.distances
        customers, facilities = self.network.customer_points, self.network.facility_points
        if customers is None or facilities is None:
            return self.costs
        metric: Metric = "great_circle" if self.network.geographic else "euclidean"
        return distance_matrix(customers, facilities, metric)

    def usable_costs(self) -> Floats:
        """The costs, infinite for every pair that no solution can use."""
        too_large = self.single_source & (self.demands[:, None] > load_limit(self.room))
        return np.where(too_large | self.network.forced_closed, np.inf, self.costs)
