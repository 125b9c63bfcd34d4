"""The UFLP as the runner sees it."""

import importlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from flpbench.core.arrays import amounts, frozen
from flpbench.core.budget import Budget
from flpbench.core.errors import Infeasible, InputError, InvalidSolution
from flpbench.core.params import Unused
from flpbench.core.seeds import generator
from flpbench.core.solver import Solver
from flpbench.problems.base import Evaluation, Preparation, Problem, Sample
from flpbench.problems.cflp.goertz_klose import goertz_klose_instance
from flpbench.problems.common.flows import FlowSolution, decode_flows, encode_flows, flow_rows
from flpbench.problems.common.rules import COUNT, ServiceRules, rules_of
from flpbench.problems.uflp.checker import check
from flpbench.problems.uflp.costs import CoordinateCosts, PairCosts
from flpbench.problems.uflp.formats import FORMATS, without_capacities
from flpbench.problems.uflp.generator import GENERATOR, med_instance
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.rules import within_distance
from flpbench.problems.uflp.stochastic.risk import Risk, RiskCosts
from flpbench.problems.uflp.stochastic.settings import UflpUncertainty
from flpbench.problems.uflp.stochastic.simulation import UflpSimulation

if TYPE_CHECKING:
    from flpbench.instances.tables.tables import Tables


class Uflp(Problem[UflpInstance, FlowSolution]):
    """Uncapacitated facility location, with random service costs above level 0."""

    name = "uflp"
    formats = FORMATS
    generators = (GENERATOR,)
    settings = ServiceRules
    uncertainty = UflpUncertainty
    reference_solver = "exact"
    revision = 2

    def revision_of(self, settings: ServiceRules, uncertainty: UflpUncertainty) -> int:
        """Return 2 where random demand may go unserved, which revision 1 priced as certain."""
        is_random = uncertainty.level > 0 and uncertainty.source == "demand"
        return 2 if is_random and settings.shortage_cost is not None else 1

    def from_tables(self, tables: "Tables") -> UflpInstance:
        """Build an instance from a user's tables, keeping points or pairs and never a matrix."""
        fixed_costs, absent = tables.fixed_costs_if_any()
        demands = tables.demands()
        rate, listed = tables.description.cost_per_distance, None
        weights = demands if tables.costs_are_per_unit else np.ones_like(demands)
        costs: CoordinateCosts | PairCosts
        if tables.has_costs:
            pairs = tables.listed_distances()
            listed = PairCosts.of(pairs.customers, pairs.facilities, pairs.costs, len(fixed_costs))
            totals = listed.costs * rate * weights[listed.keys // len(fixed_costs)]
            costs = replace(listed, costs=amounts("costs", totals, [None]))
        else:
            facility_points, customer_points, metric = tables.points()
            rates = amounts("demand × cost_per_distance", weights * rate, [None])
            costs = CoordinateCosts(customer_points, facility_points, rates, metric)
            if (rounding := tables.description.distance_rounding) != "none":
                costs = replace(costs, rounding=rounding)
        return UflpInstance(
            fixed_costs,
            costs,
            tables.network,
            demands,
            listed_distances=listed,
            no_opening_costs=absent,
        )

    def from_catalogue(self, name: str) -> UflpInstance:
        """Generate a MED instance, or a Görtz and Klose instance without its capacities."""
        family, _, rest = name.partition("/")
        if family != "med":
            return without_capacities(goertz_klose_instance(rest))
        size, divisor = map(int, rest.split("-"))
        return med_instance(size, divisor)

    def validate(
        self, instance: UflpInstance, settings: ServiceRules, uncertainty: UflpUncertainty
    ) -> None:
        """Raise `InputError` if the rules do not fit the instance or leave a customer out."""
        settings.require_opening_costs(instance.no_opening_costs)
        settings.validate_counts(instance.network)
        within = "" if settings.max_distance is None else " within problem.max_distance"
        cause = f"no facility that may open is allowed to serve it{within}"
        _require_reachable(_with_rules(instance, settings), cause)

    def optional_rules(self, instance: UflpInstance) -> dict[str, str]:
        """Return the rules in force that a solver must honour: a count, or unserved demand."""
        return rules_of(instance, instance.shortage_cost)

    def assumptions(self, instance: UflpInstance, settings: ServiceRules) -> list[str]:
        """Return any doubt about the opening costs that the user's tables lack."""
        absent = instance.no_opening_costs
        return [absent.doubt] if absent and absent.doubt else []

    def unused_settings(
        self, settings: ServiceRules, uncertainty: UflpUncertainty
    ) -> dict[str, Unused]:
        """Return the keys of the penalty and the threshold where they have no effect."""
        found = {}
        if uncertainty.penalty == "none":
            found["uncertainty.penalty_factor"] = Unused("uncertainty.penalty", "without a penalty")
        if not uncertainty.uses_threshold:
            when = "without uncertainty.penalty or uncertainty.chance"
            found["uncertainty.threshold"] = Unused("uncertainty.penalty", when)
        return found

    def preparations(
        self, instance: UflpInstance, settings: ServiceRules, uncertainty: UflpUncertainty
    ) -> dict[str, Preparation]:
        """Ask for the default threshold, if a threshold is needed and none is given."""
        if not uncertainty.uses_threshold or uncertainty.threshold is not None:
            return {}
        arguments = (settings,) if settings.model_fields_set else ()
        return {"threshold": Preparation(default_threshold, arguments, uses_solver="auto")}

    def configure(
        self,
        instance: UflpInstance,
        settings: ServiceRules,
        uncertainty: UflpUncertainty,
        prepared: Mapping[str, Any],
    ) -> UflpInstance:
        """Return the instance with the rules applied and, above level 0, with its risk."""
        if isinstance(instance.costs, CoordinateCosts) and instance.costs.is_large:
            # Importing SciPy here keeps its import out of the first run's time.
            importlib.import_module("scipy.spatial")
        instance = _with_rules(instance, settings)
        if uncertainty.level == 0:
            return instance
        threshold = prepared.get("threshold", uncertainty.threshold)
        risk = Risk(
            settings=uncertainty,
            distribution=uncertainty.family(),
            nominal=instance.costs,
            demands=instance.demands,
            penalties=frozen(uncertainty.penalty_factor * instance.fixed_costs),
            threshold=threshold if uncertainty.uses_threshold else math.inf,
        )
        stochastic = replace(instance, costs=RiskCosts(risk), risk=risk)
        if uncertainty.chance is not None:
            _require_reachable(
                stochastic, f"uncertainty.chance={uncertainty.chance} forbids all its pairs"
            )
        return stochastic

    def nominal(self, instance: UflpInstance) -> UflpInstance:
        """Return the instance with nominal costs, as a deterministic solver sees it."""
        return instance.nominal()

    def ignores_level(self, solver: Solver, uncertainty: UflpUncertainty) -> bool:
        """Return whether the solver sees the same instance at every level."""
        # Which pairs the chance constraint forbids depends on the level.
        return not solver.stochastic and uncertainty.chance is None

    def check(self, instance: UflpInstance, solution: FlowSolution) -> Evaluation:
        """Evaluate a solution from the instance alone, or raise `InvalidSolution`."""
        return check(instance, solution)

    def simulation(self, instance: UflpInstance, solution: FlowSolution) -> UflpSimulation | None:
        """Return the simulation of a solution's cost, or None if nothing is random."""
        return None if instance.risk is None else UflpSimulation(instance, solution)

    def encode(self, instance: UflpInstance, solution: FlowSolution) -> dict[str, Any]:
        """Return the open facilities and the flows as plain data, with the user's ids."""
        return encode_flows(instance.network, solution)

    def decode(self, instance: UflpInstance, data: Mapping[str, Any]) -> FlowSolution:
        """Read a solution from its flows, or from its open facilities alone.

        Without flows, each customer goes to its cheapest open facility.
        """
        if "flows" in data:
            return decode_flows(instance.network, data)
        if "open" not in data:
            raise InputError("expected the key 'open', with the ids of the open facilities")
        opened = instance.network.facilities_named(data["open"], "'open'")
        if len(opened) == 0 and instance.shortage_cost is None:
            raise InvalidSolution("no facility is open")
        return replace(instance.solution(opened), open=opened)

    def assignments(self, instance: UflpInstance, solution: FlowSolution) -> list[dict[str, Any]]:
        """Return the rows of a table of which facility serves each customer, at what cost."""
        costs = instance.costs.between(solution.customers, solution.facilities)
        return flow_rows(
            instance.network, solution, instance.demands, costs, instance.unserved_costs()
        )

    def exported(self, instance: UflpInstance) -> dict[str, Any]:
        """Return the data for an external program, with the service costs as a full matrix."""
        return super().exported(instance) | {"costs": instance.cost_matrix()}

    def samples(self) -> list[Sample]:
        """Return small instances for testing solvers, some with uncertainty or rules."""
        return [
            Sample("med-like/1-10-1"),
            Sample("med-like/30-10-2"),
            Sample("med-like/30-100-3", {"uncertainty.level": 20, "uncertainty.penalty": "add"}),
            Sample("med-like/30-10-4", {"problem.p": 4, "problem.shortage_cost": 2500}),
            Sample("med-like/150-100-1", timed=True),
        ]

    def warm_up_instances(self) -> list[UflpInstance]:
        """Return tiny instances that between them reach every kernel of the plain problem."""
        # Costs without geometry leave a duality gap, so that the exact solver has to branch.
        rng = np.random.default_rng(0)
        matrix = UflpInstance.from_matrix(np.full(20, 150), rng.integers(100, size=(30, 20)))
        points = rng.random((600, 2))
        plane = UflpInstance.from_points(np.full(600, 0.01), points, points[:20])
        covering = UflpInstance.from_matrix(
            np.full(40, 100), np.where(rng.random((40, 40)) < 0.15, 1, 1e4)
        )
        noisy = UflpUncertainty(level=5, penalty="add", threshold=50)
        return [matrix, plane, covering, self.configure(matrix, ServiceRules(), noisy, {})]

    def warm_up_instances_for(self, rules: Sequence[str]) -> list[UflpInstance]:
        """Return an instance with a fixed count of facilities, if that rule is among `rules`."""
        if COUNT not in rules:
            return []
        return [replace(self.warm_up_instances()[0], min_open=4, max_open=4)]


def default_threshold(instance: UflpInstance, settings: ServiceRules | None = None) -> float:
    """Return the largest service cost in the best deterministic solution that `auto` finds."""
    from flpbench.problems.uflp.solvers import auto

    instance = _with_rules(instance, settings or ServiceRules())
    result = auto.solve.solve(instance, auto.AutoParams(effort=3), generator(0), Budget())
    if (solution := result.solution) is None:
        raise Infeasible(result.note)
    return float(instance.costs.between(solution.customers, solution.facilities).max(initial=0.0))


def _with_rules(instance: UflpInstance, settings: ServiceRules) -> UflpInstance:
    """Return the instance with the `problem.*` settings applied."""
    if settings.max_distance is not None:
        instance = within_distance(instance, settings.max_distance)
    rules = {name: value for name, value in settings.as_fields.items() if value is not None}
    return replace(instance, **rules) if rules else instance


def _require_reachable(instance: UflpInstance, cause: str) -> None:
    """Raise `Infeasible`, giving `cause`, if a customer must be served and cannot be."""
    if instance.shortage_cost is None and len(stranded := instance.unreachable_customers()):
        others = f" (and {len(stranded) - 1} more)" if len(stranded) > 1 else ""
        raise Infeasible(
            f"customer {instance.network.customer_ids[stranded[0]]!r}{others}: {cause}"
        )
