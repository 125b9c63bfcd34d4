"""What both simheuristics do around their search on nominal costs.

1. Short simulations estimate the mean cost of solutions that the search finds, and the best by that
   mean form an elite pool.
2. A long simulation of the finalists, on common random numbers, chooses three winners: `min-avg` by
   mean, `min-q3` by third quartile and `min-dev` by standard deviation. The best solution by
   nominal cost is reported beside them as `det`.
3. A simulation on fresh numbers gives the statistics of those four, free of the bias of choosing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.budget import Budget
from flpbench.core.params import Parameters
from flpbench.core.seeds import new_key
from flpbench.core.solver import Result
from flpbench.problems.common.elite import ElitePool
from flpbench.problems.common.flows import FlowSolution
from flpbench.problems.uflp.checker import check
from flpbench.problems.uflp.flip_search import FlipSearch
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.kernels.lists import NUM_SENTINELS
from flpbench.problems.uflp.kernels.sampling import (
    SampleMeans,
    flip_if_simulated_better,
    relink_simulating,
    sample_mean,
)
from flpbench.problems.uflp.kernels.state import State, load, snapshot
from flpbench.problems.uflp.stochastic.simulation import JointSimulation, cost_model
from flpbench.simulation.samplers import BLOCK
from flpbench.simulation.statistics import risk_profile

# The search takes this share of a time limit, and leaves the rest to the long simulations.
SEARCH_SHARE = 0.8
MAX_RUNS = 1_000_000
REPLICATIONS_PER_CLOCK_CHECK = 4 * BLOCK


class SimulationParams(Parameters):
    """The lengths of the simulations, and the size of the pool."""

    short_runs: int = Field(
        1000,
        ge=1,
        le=MAX_RUNS,
        description="number of replications that judge a solution during the search",
    )
    long_runs: int = Field(
        100_000,
        ge=2,
        le=MAX_RUNS,
        description="number of replications that choose among the finalists",
    )
    report_runs: int = Field(
        20_000,
        ge=2,
        le=MAX_RUNS,
        description="number of fresh replications from which the winners' statistics are estimated",
    )
    pool_size: int = Field(
        10,
        ge=1,
        le=100,
        description="number of solutions of best simulated mean that are kept as finalists",
    )


class Simheuristic:
    """A search on nominal costs, with a pool of the solutions that simulate best."""

    def __init__(
        self,
        instance: UflpInstance,
        params: SimulationParams,
        rng: np.random.Generator,
        budget: Budget,
    ) -> None:
        assert instance.risk is not None
        self._instance, self._params, self._budget = instance, params, budget
        searching = budget.at_most(SEARCH_SHARE * budget.remaining).untraced()
        self.search = FlipSearch(instance.nominal(), rng, searching)
        self._pool = ElitePool[Bools](params.pool_size)
        # The simulations have their own stream, so that the search draws the same numbers as its
        # deterministic form.
        self._rng = rng.spawn(1)[0]

        lists = self.search.state.lists
        means = np.full(len(lists.cost), np.nan)
        # A fallback is not simulated, but priced high so that no customer is left unserved.
        unserved = lists.start[1:] - NUM_SENTINELS
        means[unserved] = 2 * lists.cost[unserved] + instance.risk.penalties.max()
        factors = np.zeros(BLOCK, np.float32)
        model = cost_model(instance.risk, new_key(self._rng))
        self._cache = SampleMeans(
            model,
            replications=params.short_runs,
            means=means,
            factors=factors,
            totals=np.zeros(BLOCK),
            penalised=factors.copy(),
        )

    def current_mean(self) -> float:
        """Return the mean cost, in the short simulation, of the search's present solution."""
        return sample_mean(self._cache, self.search.state)

    def offer(self, mean: float, is_open: Bools) -> None:
        """Offer a solution with its sample mean to the pool."""
        self._pool.offer(mean, is_open, is_open.tobytes())
        total = mean + self.search.neighbours.offset
        self._budget.record(total, lambda: self.search.solution(is_open))

    def visit(self, is_open: Bools) -> None:
        """Move the search to a solution, and offer that solution with its simulated mean."""
        load(self.search.state, is_open)
        self.offer(self.current_mean(), is_open)

    def relink(self, state: State, reference: Bools) -> tuple[Ints, Floats]:
        """Relink as the deterministic search does, and return the flips and the cost after each.

        The solutions on the path are offered to the pool, best sample mean first.
        """
        origin = snapshot(state)
        flips, costs, means = relink_simulating(state, reference, self._cache)
        for step in np.argsort(means, kind="stable"):
            if means[step] >= self._pool.entry_cost:
                break
            is_open = origin.copy()
            is_open[flips[: step + 1]] ^= True
            self.offer(float(means[step]), is_open)
        return flips, costs

    def descend(self) -> None:
        """Descend from the pool's best solution by flips that lower the simulated mean."""
        state = self.search.state
        load(state, self._pool.best.solution)
        change = np.zeros(len(self.search.best))
        gain_when_simulated = np.full(len(self.search.best), np.nan)
        while not self.search.budget.expired:
            if not flip_if_simulated_better(state, self._cache, change, gain_when_simulated):
                break
            self.offer(self.current_mean(), snapshot(state))

    def result(self, more: Sequence[Bools] = ()) -> Result:
        """Return the finalist of least mean in a long simulation, with all winners' statistics.

        The finalists are the best solution by nominal cost, the pool, and `more`.
        """
        masks = [self.search.best, *(member.solution for member in self._pool), *more]
        solutions = [self.search.solution(mask) for mask in masks]
        totals = self._simulate(solutions, self._params.long_runs)
        winners = {
            "det": solutions[0],
            "min-avg": solutions[totals.mean(axis=1).argmin()],
            "min-q3": solutions[np.quantile(totals, 0.75, axis=1).argmin()],
            "min-dev": solutions[totals.std(axis=1).argmin()],
        }
        fresh = self._simulate(list(winners.values()), self._params.report_runs)
        described = {
            role: self._describe(solution, costs)
            for (role, solution), costs in zip(winners.items(), fresh, strict=True)
        }
        metrics = {"long_runs": totals.shape[1], "candidates": described}
        return Result(winners["min-avg"], metrics=metrics)

    def _simulate(self, solutions: list[FlowSolution], count: int) -> Floats:
        """Return the costs of solutions × `count` replications, on common random numbers.

        There are fewer replications if time runs out.
        """
        simulation, key = JointSimulation(self._instance, solutions), new_key(self._rng)
        size, batches = REPLICATIONS_PER_CLOCK_CHECK, []
        for first in range(0, count, size):
            batches.append(simulation.sample(key, first, min(size, count - first)))
            if self._budget.expired:
                break
        return np.hstack(batches)

    def _describe(self, solution: FlowSolution, costs: Floats) -> dict[str, Any]:
        """Return a solution's open facilities, exact expected cost and simulated risk profile."""
        ids, metrics = self._instance.network.facility_ids, check(self._instance, solution).metrics
        return {
            "open": [ids[facility] for facility in solution.open],
            "expected_cost": metrics["expected_cost"],
            **risk_profile(costs),
        }
