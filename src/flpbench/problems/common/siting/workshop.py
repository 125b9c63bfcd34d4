"""The kernels' state for some of the sites."""

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.problems.common.siting import annealing
from flpbench.problems.common.siting.pricing import add_cut, centre_on, new_cuts, price
from flpbench.problems.common.siting.sites import Goal, Sites, only, value_of


class Workshop:
    """Site k here is site `kept[k]` of the problem."""

    def __init__(self, sites: Sites, goal: Goal, kept: Ints, codes: Ints, pool_size: int) -> None:
        self.kept, self._goal = kept, goal
        self.sites = sites if len(kept) == len(codes) else only(sites, kept)
        self.cuts, self.walk = new_cuts(self.sites), annealing.new_walk(self.sites, codes[kept])
        self.elite = annealing.new_elite(pool_size, len(kept))

    def add_lagrangian_cut(self, prices: Floats) -> None:
        for scenario, own in enumerate(prices):
            add_cut(self.sites, self.cuts, scenario, 0, own)
        self.cuts.margins[:] = self.cuts.trial_margins

    def jump(self, is_open: Bools) -> None:
        annealing.jump(self.sites, self._goal, self.cuts, self.walk, self.elite, is_open)

    def price(self, opened: Ints, threshold: float = np.inf) -> tuple[float, Floats | None]:
        """A set's value and its scenario costs; above `threshold`, a bound and None.

        The cuts of the sets priced before reject most poor sets unsolved.
        """
        centre_on(self.cuts, opened)
        costs = self.cuts.sums.max(axis=1)
        if (value := value_of(self._goal, costs)) <= threshold:
            value = price(self.sites, self._goal, self.cuts, opened, costs, threshold)
        if value > threshold:
            return value, None
        self.cuts.margins[:] = self.cuts.trial_margins
        return value, costs
