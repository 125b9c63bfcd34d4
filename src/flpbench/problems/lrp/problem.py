"""Location routing as the runner sees it: its settings, validation and solution format."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from flpbench.core.arrays import Floats, as_text, frozen
from flpbench.core.errors import Infeasible, InputError
from flpbench.core.notices import warn
from flpbench.core.numerics import exceeds_capacity, load_limit
from flpbench.core.solver import Solver
from flpbench.instances.geometry import distance_matrix, rounded
from flpbench.problems.base import Evaluation, Problem, Sample
from flpbench.problems.common.infeasibility import crowded_group, overloaded_group
from flpbench.problems.common.rules import SiteRules, open_limits, rules_of, too_far
from flpbench.problems.lrp.checker import check
from flpbench.problems.lrp.formats import FORMATS
from flpbench.problems.lrp.generator import GENERATOR
from flpbench.problems.lrp.instance import (
    MAX_NODES,
    ONE_WAY,
    REACH,
    LrpInstance,
    LrpSolution,
    LrpUncertainty,
    Route,
)
from flpbench.problems.lrp.simulation import LrpSimulation

if TYPE_CHECKING:
    from flpbench.instances.tables.tables import Tables


class LrpSettings(SiteRules):
    """The `problem.*` keys of location routing."""

    size_step: float = Field(
        0.0,
        ge=0,
        lt=0.5,
        description="the step r between a depot's five sizes, which are 1 − 2r to 1 + 2r times its "
        "capacity; 0 gives one size",
    )


class Lrp(Problem[LrpInstance, LrpSolution]):
    """Location routing, with five depot sizes on request and random demands above level 0."""

    name = "lrp"
    loose_bounds = True
    formats = FORMATS
    generators = (GENERATOR,)
    settings = LrpSettings
    uncertainty = LrpUncertainty

    def from_tables(self, tables: "Tables") -> LrpInstance:
        """Build an instance from a user's tables. Without capacities, depots are unlimited."""
        description, capacities = tables.description, tables.capacities()
        if not description.vehicle_capacity:
            raise InputError("problem=lrp needs vehicle_capacity in instance.yaml")
        network = tables.network
        if (num_nodes := network.num_facilities + network.num_customers) > MAX_NODES:
            raise InputError(f"{num_nodes:,} depots and customers; the limit is {MAX_NODES:,}")
        distances = tables.roads() if tables.has_costs else _distances(tables)
        tables.understood["Costs"] = (
            f"{tables.understood['Costs'].rpartition(', ')[0]}, along the routes"
        )
        tables.understood["Vehicles"] = (
            f"hold {description.vehicle_capacity:,.10g}, cost {description.vehicle_cost:,.10g}"
        )
        fixed_costs, absent = tables.fixed_costs_if_any()
        return LrpInstance(
            fixed_costs=fixed_costs,
            capacities=frozen(np.full(len(fixed_costs), np.inf))
            if capacities is None
            else capacities,
            demands=tables.demands(),
            distances=frozen(description.cost_per_distance * distances),
            vehicle_capacity=float(description.vehicle_capacity),
            vehicle_cost=float(description.vehicle_cost),
            network=network,
            cost_per_distance=description.cost_per_distance,
            no_opening_costs=absent,
        )

    def validate(
        self, instance: LrpInstance, settings: LrpSettings, uncertainty: LrpUncertainty
    ) -> None:
        """Raise `InputError` on unfit settings, and `Infeasible` if the demand cannot fit."""
        settings.require_opening_costs(instance.no_opening_costs)
        settings.validate_counts(instance.network)
        instance = self.configure(instance, settings, uncertainty, {})
        if settings.size_step and np.isinf(instance.capacities).any():
            raise InputError("problem.size_step needs a capacity for every depot")
        sizes, costs = instance.sizes()
        usable = ~instance.network.forced_closed
        negative = usable & (costs[:, 0] < 0)
        if negative.any():
            depot = negative.argmax()
            warn(
                f"problem.size_step={settings.size_step:g} gives the smallest size of depot "
                f"{instance.network.facility_ids[depot]!r} the cost {as_text(costs[depot, 0])}. "
                "A depot with a negative cost opens even if no route starts there."
            )
        largest = sizes[usable, -1]
        demands, ids = instance.demands, instance.network.customer_ids
        if len(largest) == 0 or exceeds_capacity(demands, largest):
            raise Infeasible(
                f"total demand {as_text(demands.sum())} is above the "
                f"{as_text(largest.sum())} that all depots hold at their largest"
            )
        most = open_limits(instance)[1]
        roomiest = largest[np.lexsort((-largest, ~instance.network.forced_open[usable]))[:most]]
        if exceeds_capacity(demands, roomiest):
            raise Infeasible(
                f"total demand {as_text(demands.sum())} is above the {as_text(roomiest.sum())} "
                f"that {most} depots hold at most"
            )
        reached = instance.allowed.any(axis=0)
        if not reached.all():
            raise Infeasible(
                f"customer {ids[reached.argmin()]!r}: no depot that may open is within "
                "problem.max_distance"
            )
        for limit, what in (
            (instance.vehicle_capacity, "the vehicle's capacity"),
            (largest.max(), "the largest depot's"),
        ):
            if demands.max() > load_limit(limit):
                raise Infeasible(
                    f"customer {ids[demands.argmax()]!r} has demand "
                    f"{as_text(demands.max())}, above {what} of {as_text(limit)}"
                )

    def configure(
        self,
        instance: LrpInstance,
        settings: LrpSettings,
        uncertainty: LrpUncertainty,
        prepared: Mapping[str, Any],
    ) -> LrpInstance:
        """Return the instance with its limits, its size step and any uncertainty."""
        may_serve, m = None, instance.num_customers
        if (limit := settings.max_distance) is not None:
            beyond = too_far(instance.distances[m:, :m], limit * instance.cost_per_distance)
            may_serve = frozen(~beyond, bool)
        return replace(
            instance,
            **settings.counts,
            may_serve=may_serve,
            size_step=settings.size_step,
            risk=uncertainty if uncertainty.level > 0 else None,
        )

    def optional_rules(self, instance: LrpInstance) -> dict[str, str]:
        """Return the rules in force: a count of depots, a longest distance, one-way distances."""
        rules = rules_of(instance)
        if instance.may_serve is not None:
            rules[REACH] = "problem.max_distance"
        if not instance.is_symmetric:
            rules[ONE_WAY] = "distances that differ by direction"
        return rules

    def assumptions(self, instance: LrpInstance, settings: LrpSettings) -> list[str]:
        """Return a sentence on missing opening costs, if the tables may have meant to give them."""
        absent = instance.no_opening_costs
        return [absent.doubt] if absent and absent.doubt else []

    def nominal(self, instance: LrpInstance) -> LrpInstance:
        """Return the instance at its mean demands."""
        return instance if instance.risk is None else replace(instance, risk=None)

    def ignores_level(self, solver: Solver, uncertainty: LrpUncertainty) -> bool:
        """Return True unless the solver is stochastic, since the level changes no mean."""
        return not solver.stochastic

    def why_infeasible(self, instance: LrpInstance) -> str | None:
        """Describe a group of customers that the depots cannot hold at their largest, if found."""
        largest = np.minimum(instance.sizes()[0][:, -1], instance.demands.sum())
        data = (instance.network, instance.demands, largest, instance.allowed.T)
        return overloaded_group(*data) or crowded_group(*data)

    def check(self, instance: LrpInstance, solution: LrpSolution) -> Evaluation:
        """Check a solution, and return its evaluation."""
        return check(instance, solution)

    def simulation(self, instance: LrpInstance, solution: LrpSolution) -> LrpSimulation | None:
        """Return a sampler of the solution's total cost, or None at level 0."""
        return None if instance.risk is None else LrpSimulation(instance, solution)

    def simulated_metrics(
        self, metrics: Mapping[str, Any], risk: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Return the mean recourse cost, and the probability that no route exceeds a vehicle."""
        recourse = risk["mean"] - metrics["opening_cost"] - metrics["routing_cost"]
        return {"stochastic_cost": max(recourse, 0.0), "reliability": risk["reliability"]}

    def encode(self, instance: LrpInstance, solution: LrpSolution) -> dict[str, Any]:
        """Return `open`, `routes` and the finite `sizes` as plain data, with the user's ids."""
        depots, customers = instance.network.facility_ids, instance.network.customer_ids
        return {
            "open": [depots[depot] for depot in solution.sizes],
            "routes": [
                {"depot": depots[depot], "customers": [customers[each] for each in stops]}
                for depot, stops in solution.routes
            ],
            "sizes": {
                str(depots[depot]): size
                for depot, size in solution.sizes.items()
                if math.isfinite(size)
            },
        }

    def decode(self, instance: LrpInstance, data: Mapping[str, Any]) -> LrpSolution:
        """Return the solution that `encode` wrote.

        `open` defaults to the depots that are in use, forced open or given a size. A size defaults
        to the cheapest that fits.
        """
        network, listed, sizes = instance.network, data.get("routes"), data.get("sizes") or {}
        if not isinstance(listed, list) or not all(
            isinstance(each, dict) and "depot" in each for each in listed
        ):
            raise InputError("""'routes': expected a list of {"depot": id, "customers": [id, …]}""")
        if not isinstance(sizes, dict) or any(
            type(size) not in (int, float) for size in sizes.values()
        ):
            raise InputError("'sizes': expected a capacity for each depot's id")
        routes = [
            Route(
                int(network.facilities_named([each["depot"]], f"route {number}")[0]),
                network.customers_named(each.get("customers"), f"route {number}"),
            )
            for number, each in enumerate(listed, start=1)
        ]
        fitted = instance.solution(routes)
        sized = network.facilities_named(list(sizes), "'sizes'").tolist()
        in_use = {route.depot for route in fitted.routes}
        known = {
            depot: size
            for depot, size in fitted.sizes.items()
            if depot in in_use or network.forced_open[depot]
        } | dict(zip(sized, map(float, sizes.values()), strict=True))
        opened = sorted(known)
        if "open" in data:
            opened = network.facilities_named(data["open"], "'open'").tolist()
        smallest = instance.sizes()[0][:, 0].tolist()
        return LrpSolution(fitted.routes, {d: known.get(d, smallest[d]) for d in opened})

    def assignments(self, instance: LrpInstance, solution: LrpSolution) -> list[dict[str, Any]]:
        """Return a row for each customer, with its depot, its route and its place on the route."""
        depots, customers = instance.network.facility_ids, instance.network.customer_ids
        return [
            {
                "customer": customers[each],
                "facility": depots[depot],
                "route": number,
                "stop": stop,
                "amount": float(instance.demands[each]),
            }
            for number, (depot, stops) in enumerate(solution.routes, start=1)
            for stop, each in enumerate(stops, start=1)
        ]

    def samples(self) -> list[Sample]:
        """Return two tiny instances, one with sizes and uncertainty, and one for timing."""
        return [
            Sample("routing/9x3-1"),
            Sample("routing/9x3-2", {"problem.size_step": 0.25, "uncertainty.level": 0.5}),
            Sample("routing/150x8-1", timed=True),
        ]

    def warm_up_instances(self) -> list[LrpInstance]:
        """Return a tiny instance without and with depot sizes and uncertainty."""
        rng = np.random.default_rng(0)
        instance = LrpInstance.from_points(
            fixed_costs=np.full(3, 50),
            capacities=np.full(3, 90),
            demands=rng.integers(5, 15, 12),
            facility_points=100 * rng.random((3, 2)),
            customer_points=100 * rng.random((12, 2)),
            vehicle_capacity=40,
        )
        return [instance, replace(instance, size_step=0.25, risk=LrpUncertainty(level=0.5))]


def _distances(tables: "Tables") -> Floats:
    """Return the distances between all nodes, customers first, from the tables' coordinates."""
    facility_points, customer_points, metric = tables.points()
    points = np.vstack([customer_points, facility_points])
    return rounded(distance_matrix(points, points, metric), tables.description.distance_rounding)
