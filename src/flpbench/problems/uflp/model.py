"""Two MIP models of the UFLP: Erlenkotter's (1978), and Elloumi's (2010) by radii.

In both, the binary y[i] opens facility i at the cost f[i]. Erlenkotter's model has a variable
x[j, i] for each allowed pair, at the cost c[j, i]:

    Σ x[j, i] = 1 for each customer j, and x[j, i] ≤ y[i] for each pair.

The radius model sorts customer j's distinct costs as D[1] < D[2] < ..., with D[0] = 0. The variable
z[j, k] says that j pays at least D[k], and costs D[k] - D[k - 1]:

    z[j, 1] = 1, and z[j, k] ≤ z[j, k + 1] + Σ y[i] over the facilities with c[j, i] = D[k].

The last k has no z[j, k + 1].
"""

from abc import abstractmethod

import numpy as np

from flpbench.backends.model import Formulation
from flpbench.core.arrays import Bools, Floats, Ints


class SiteModel(Formulation[Ints]):
    """What both models share: the variables `is_open[i]`, and the evaluation of a solution.

    `pairs` has the customers, facilities and costs of the allowed pairs.
    """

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
        self._fixed_costs, self._costs, self._num_customers = fixed_costs, costs, num_customers
        self.is_open = self.add_variables(fixed_costs, forced_open, may_open, integer=True)
        self._add_service()
        optional = np.where(forced_open, 0.0, fixed_costs)[self.facilities]
        shared = np.where(may_open[self.facilities], costs + optional / num_customers, np.inf)
        self.magnitude = fixed_costs[forced_open].sum() + self._cheapest(shared).sum()

    @abstractmethod
    def _add_service(self) -> None:
        """Add the variables and rows that make up the service cost."""

    def evaluate(self, values: Floats) -> tuple[Ints | None, float]:
        """Return the open facilities and their exact cost, or None and inf if infeasible."""
        is_open = values[self.is_open] > 0.5
        service = self._cheapest(np.where(is_open[self.facilities], self._costs, np.inf))
        cost = float(self._fixed_costs[is_open].sum() + service.sum())
        return (np.flatnonzero(is_open) if cost < np.inf else None), cost

    def exclude(self, values: Floats) -> None:
        """Add a row that cuts off the choice of facilities in `values`."""
        self.exclude_sites(self.is_open, self._fixed_costs, values)

    def _cheapest(self, pair_costs: Floats) -> Floats:
        """Return each customer's least value among its pairs' `pair_costs`."""
        least = np.full(self._num_customers, np.inf)
        np.minimum.at(least, self.customers, pair_costs)
        return least


class ErlenkotterModel(SiteModel):
    """The model with a variable `serves[k]` for each pair k."""

    def _add_service(self) -> None:
        self.serves = self.add_variables(self._costs)
        self.add_terms(self.add_rows(self._num_customers, 1.0, 1.0)[self.customers], self.serves)
        self.require_at_most(self.serves, self.is_open[self.facilities])


class RadiusModel(SiteModel):
    """The model by radii, which has as strong a relaxation and about half the size.

    The pairs must be sorted by customer, and then by cost.
    """

    def _add_service(self) -> None:
        is_first = np.diff(self.customers, prepend=-1) != 0
        is_new = is_first | (np.diff(self._costs, prepend=0.0) != 0)
        costs, is_first = self._costs[is_new], is_first[is_new]
        steps = np.where(is_first, costs, np.diff(costs, prepend=0.0))
        pays = self.add_variables(steps, lower=is_first)
        # A customer that pays this much either has an open facility at this cost, or pays more.
        rows = self.add_rows(len(pays), lower=0.0)
        self.add_terms(rows, pays, -1.0)
        self.add_terms(rows[np.cumsum(is_new) - 1], self.is_open[self.facilities])
        self.add_terms(rows[:-1][~is_first[1:]], pays[1:][~is_first[1:]])
