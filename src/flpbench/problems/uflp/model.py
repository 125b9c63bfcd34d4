"""Erlenkotter's (1978) model of the UFLP."""

import numpy as np

from flpbench.backends.model import Formulation
from flpbench.core.arrays import Bools, Floats, Ints


class ErlenkotterModel(Formulation[Ints]):
    """Variables `is_open[i]` and `serves[k]`, for pair k of `customers` and `facilities`."""

    def __init__(
        self,
        fixed_costs: Floats,
        forced_open: Bools,
        may_open: Bools,
        pairs: tuple[Ints, Ints, Floats],
        num_customers: int,
    ) -> None:
        super().__init__()
        self.customers, self.facilities, costs = pairs
        self._fixed_costs, self._costs = fixed_costs, costs
        self.is_open = self.add_variables(fixed_costs, forced_open, may_open, integer=True)
        self.serves = self.add_variables(costs)
        self.served = self.add_rows(num_customers, 1.0, 1.0)
        self.add_terms(self.served[self.customers], self.serves)
        self.require_at_most(self.serves, self.is_open[self.facilities])

        optional = np.where(forced_open, 0.0, fixed_costs)[self.facilities]
        shared = np.where(may_open[self.facilities], costs + optional / num_customers, np.inf)
        self.magnitude = fixed_costs[forced_open].sum() + self._cheapest(shared).sum()

    def evaluate(self, values: Floats) -> tuple[Ints | None, float]:
        """The solution is the open facilities."""
        is_open = values[self.is_open] > 0.5
        service = self._cheapest(np.where(is_open[self.facilities], self._costs, np.inf))
        cost = float(self._fixed_costs[is_open].sum() + service.sum())
        return (np.flatnonzero(is_open) if cost < np.inf else None), cost

    def exclude(self, values: Floats) -> None:
        self.exclude_sites(self.is_open, self._fixed_costs, values)

    def _cheapest(self, pair_costs: Floats) -> Floats:
        """The least of each customer's."""
        least = np.full(len(self.served), np.inf)
        np.minimum.at(least, self.customers, pair_costs)
        return least
