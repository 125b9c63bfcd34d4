"""Erlenkotter's (1978) model of the UFLP."""

import numpy as np

from flpbench.backends.model import Model
from flpbench.core.arrays import Bools, Floats, Ints


class ErlenkotterModel(Model):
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
        self.is_open = self.add_variables(fixed_costs, forced_open, may_open, integer=True)
        self.serves = self.add_variables(costs)
        self.served = self.add_rows(num_customers, 1.0, 1.0)
        self.add_terms(self.served[self.customers], self.serves)
        self.require_at_most(self.serves, self.is_open[self.facilities])

    def open_facilities(self, values: Floats) -> Ints:
        return np.flatnonzero(values[self.is_open] > 0.5)
