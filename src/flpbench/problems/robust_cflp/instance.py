"""An instance of the robust capacitated facility location problem."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flpbench.core.arrays import Floats, Id, Ints, amounts, as_text, frozen, identifiers
from flpbench.core.digest import DERIVED
from flpbench.core.errors import InputError
from flpbench.core.numerics import PROBABILITY_TOLERANCE
from flpbench.instances.network import Network
from flpbench.problems.common.read_only import ReadOnlyArrays


@dataclass(frozen=True, eq=False)
class ScenarioOptimum(ReadOnlyArrays):
    """The best solution found for one scenario alone, with a lower bound on its optimum."""

    cost: float
    bound: float
    proved: bool
    open: Ints


@dataclass(frozen=True, eq=False)
class RobustCflpInstance(ReadOnlyArrays):
    """Open `num_open` sites, before knowing which scenario comes.

    The first axis of `fixed_costs`, `demands` and `unit_costs` is the scenario. If there is only
    one scenario, an uncertainty level above 0 generates more from it.
    """

    fixed_costs: Floats
    # If None, the capacities come from `problem.capacity`, or are the largest total demand / p.
    capacities: Floats | None
    demands: Floats
    # The costs of a unit of demand are scenarios × customers × facilities. Infinity forbids a pair.
    unit_costs: Floats
    probabilities: Floats
    scenario_ids: tuple[Id, ...]
    network: Network
    # The rest is set from the `problem.*` keys.
    num_open: int = 0
    shortage_cost: float = 0.0
    minimises_regret: bool = False
    regret_limits: Floats | None = None
    optima: tuple[ScenarioOptimum, ...] = ()
    # Under `problem.rho=tightest`, this says whether it is proved that no lower limit can be met.
    limit_is_tightest: bool | None = None
    cost_per_distance: float = field(default=1.0, metadata=DERIVED)

    @classmethod
    def from_scenarios(
        cls,
        fixed_costs: ArrayLike,
        capacities: ArrayLike | None,
        demands: ArrayLike,
        unit_costs: ArrayLike,
        probabilities: ArrayLike = (1.0,),
        scenario_ids: Sequence[Id] | None = None,
        **network: Any,
    ) -> "RobustCflpInstance":
        """Return an instance from arrays whose first axis is the scenario.

        An array without that axis holds for all scenarios. `unit_costs` is customers × facilities
        in each scenario. Further keywords go to `Network.of`.
        """
        chances = amounts("probabilities", probabilities, [None])
        if abs(chances.sum() - 1) > PROBABILITY_TOLERANCE:
            raise InputError(f"the scenarios' probabilities sum to {as_text(chances.sum())}, not 1")

        def by_scenario(
            what: str, values: ArrayLike, shape: list[int | None], forbids: bool = False
        ) -> Floats:
            shared = np.ndim(values) == len(shape)
            array = amounts(what, values, shape if shared else [len(chances), *shape], forbids)
            return frozen(np.broadcast_to(array, (len(chances), *array.shape))) if shared else array

        fixed = by_scenario("fixed_costs", fixed_costs, [None])
        loads = by_scenario("demands", demands, [None])
        n, m = fixed.shape[1], loads.shape[1]
        return cls(
            fixed_costs=fixed,
            capacities=None
            if capacities is None
            else amounts("capacities", capacities, [n], allow_infinite=True),
            demands=loads,
            unit_costs=by_scenario("unit_costs", unit_costs, [m, n], forbids=True),
            probabilities=frozen(chances / chances.sum()),
            scenario_ids=identifiers("scenario ids", scenario_ids, len(chances)),
            network=Network.of(n, m, **network),
        )

    @property
    def num_scenarios(self) -> int:
        """Return the number of scenarios."""
        return len(self.probabilities)

    @property
    def optimal_costs(self) -> Floats:
        """Return the cost of the best solution found for each scenario alone."""
        return np.array([optimum.cost for optimum in self.optima])


@dataclass(frozen=True, eq=False)
class SiteSolution:
    """The positions of the open sites. Each scenario's allocation follows from them."""

    open: Ints
