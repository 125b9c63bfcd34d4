"""A capacitated problem restricted to some of its sites."""

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.problems.capacitated import annealing
from flpbench.problems.capacitated.cuts import add_cut, centre_on, evaluate, new_cuts
from flpbench.problems.capacitated.sites import Objective, Sites, only, value_of


class RestrictedProblem:
    """The problem on the sites `kept` alone, with its own cuts, annealing state and elite.

    Its sites are numbered from 0, in the order of `kept`. `codes` holds a random hash code for each
    site of the full problem, and `pool_size` is the number of sets in the elite.
    """

    def __init__(
        self, sites: Sites, objective: Objective, kept: Ints, codes: Ints, pool_size: int
    ) -> None:
        self.kept, self._objective = kept, objective
        self.sites = sites if len(kept) == len(codes) else only(sites, kept)
        self.cuts, self.state = new_cuts(self.sites), annealing.new_state(self.sites, codes[kept])
        self.elite = annealing.new_elite(pool_size, len(kept))

    def add_lagrangian_cut(self, multipliers: Floats) -> None:
        """Write the multipliers' cut into each scenario's slot 0, which evaluations leave alone."""
        for scenario, own in enumerate(multipliers):
            add_cut(self.sites, self.cuts, scenario, 0, own)
        self.cuts.capacity_duals[:] = self.cuts.trial_duals

    def jump(self, is_open: Bools) -> None:
        """Evaluate a set, and make it the annealing's current one."""
        annealing.jump(self.sites, self._objective, self.cuts, self.state, self.elite, is_open)

    def evaluate(self, opened: Ints, threshold: float = np.inf) -> tuple[float, Floats | None]:
        """Return a set's value and scenario costs, or a lower bound and None if above `threshold`.

        The cuts of earlier evaluations reject most poor sets without a transportation problem.
        """
        centre_on(self.cuts, opened)
        costs = self.cuts.sums.max(axis=1)
        value = value_of(self._objective, costs)
        if value <= threshold:
            value = evaluate(self.sites, self._objective, self.cuts, opened, costs, threshold)
        if value > threshold:
            return value, None
        self.cuts.capacity_duals[:] = self.cuts.trial_duals
        return value, costs
