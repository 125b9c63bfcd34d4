"""Draws the total cost of solutions."""

import math

import numpy as np

from flpbench.core.arrays import Floats, Ints, frozen
from flpbench.problems.common.flows import FlowSolution
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.kernels.sampling import CostModel, simulate_pairs
from flpbench.problems.uflp.stochastic.risk import Risk
from flpbench.simulation.statistics import Batch


def cost_model(risk: Risk, key: int) -> CostModel:
    """Return the risk in the form that kernels take, with the random numbers of `key`."""
    settings = risk.settings
    return CostModel(
        risk.distribution.sampler(key),
        settings.level,
        risk.demands if settings.source == "demand" else frozen([]),
        risk.penalties,
        math.inf if settings.penalty == "none" else risk.threshold,
        settings.penalty != "replace",
    )


class UflpSimulation:
    """The random total cost of one solution, which can be sampled."""

    def __init__(self, instance: UflpInstance, solution: FlowSolution) -> None:
        assert instance.risk is not None
        self._risk = instance.risk
        order = np.argsort(solution.customers)
        customers, facilities = solution.customers[order], solution.facilities[order]
        self._pairs = (customers, facilities, self._risk.nominal.between(customers, facilities))
        self._fixed_cost = math.fsum(instance.fixed_costs[solution.open])
        unserved = np.delete(np.arange(instance.num_customers), customers)
        rate, demands = instance.shortage_cost or 0.0, instance.demands[unserved]
        self._shortages: tuple[Ints, Ints, Floats] | None = None
        if self._risk.settings.source == "demand" and len(unserved):
            # The kernel wants a facility, but reads it only for a penalty.
            self._shortages = (unserved, np.zeros_like(unserved), rate * demands)
        else:
            self._fixed_cost += rate * demands.sum()
        self.draws_per_replication = instance.num_customers

    def sample(self, key: int, first: int, count: int) -> Batch:
        """Return the costs of `count` replications from `first` on, and how many had a penalty."""
        model = cost_model(self._risk, key)
        costs, penalised = simulate_pairs(model, *self._pairs, first, count)
        if self._shortages is not None:
            # The threshold limits service costs, so unserved demand carries no penalty.
            unlimited = model._replace(threshold=math.inf)
            costs += simulate_pairs(unlimited, *self._shortages, first, count)[0]
        events = {} if self._risk.settings.penalty == "none" else {"penalty_probability": penalised}
        return costs + self._fixed_cost, events


class JointSimulation:
    """The random total costs of several solutions, on common random numbers.

    Pairs are grouped by the solutions that use them, so that a shared pair is drawn only once.
    """

    def __init__(self, instance: UflpInstance, solutions: list[FlowSolution]) -> None:
        assert instance.risk is not None
        assert instance.shortage_cost is None, "every customer needs a facility here"
        self._risk = instance.risk
        self._fixed_costs = np.array([instance.fixed_costs[each.open].sum() for each in solutions])
        chosen = np.array([each.facilities for each in solutions])
        keys = np.unique(np.arange(instance.num_customers) * instance.num_facilities + chosen)
        customers, facilities = np.divmod(keys, instance.num_facilities)
        costs = self._risk.nominal.between(customers, facilities)
        # Each column of `users` is a distinct set of solutions, and `group` gives each pair's set.
        users, group = np.unique(chosen[:, customers] == facilities, axis=1, return_inverse=True)
        self._groups = [
            (
                np.flatnonzero(column),
                customers[group == number],
                facilities[group == number],
                costs[group == number],
            )
            for number, column in enumerate(users.T)
        ]

    def sample(self, key: int, first: int, count: int) -> Floats:
        """Return a row of costs for each solution, in `count` replications from `first` on."""
        model = cost_model(self._risk, key)
        totals = np.repeat(self._fixed_costs[:, None], count, axis=1)
        for users, customers, facilities, costs in self._groups:
            drawn, _ = simulate_pairs(model, customers, facilities, costs, first, count)
            for user in users:
                totals[user] += drawn
        return totals
