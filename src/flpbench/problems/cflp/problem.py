"""The CFLP's settings, and the `Problem` through which the runner reads and checks it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from flpbench.core.arrays import LARGEST_VALUE, amounts, as_text, frozen
from flpbench.core.errors import Infeasible, InputError, InvalidSolution
from flpbench.core.numerics import exceeds_capacity, load_limit
from flpbench.core.params import Uncertainty
from flpbench.problems.base import Evaluation, Problem, Sample
from flpbench.problems.cflp.allocation import Allocator
from flpbench.problems.cflp.checker import check
from flpbench.problems.cflp.formats import FORMATS
from flpbench.problems.cflp.generator import GENERATOR
from flpbench.problems.cflp.goertz_klose import goertz_klose_instance
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.cflp.shortage import with_shortage_site
from flpbench.problems.common.flows import FlowSolution, decode_flows, encode_flows, flow_rows
from flpbench.problems.common.infeasibility import crowded_group, overloaded_group
from flpbench.problems.common.rules import ServiceRules, open_limits, rules_of, too_far

if TYPE_CHECKING:
    from flpbench.instances.tables.tables import Tables


class CflpSettings(ServiceRules):
    """The `problem.*` keys of the CFLP."""

    sourcing: Literal["single", "multi"] = Field(
        "single",
        description="whether one facility serves each customer (single) or several may (multi)",
    )
    capacity: float | None = Field(
        None,
        gt=0,
        le=LARGEST_VALUE,
        description="one capacity for every facility, in place of the instance's capacities",
    )


class Cflp(Problem[CflpInstance, FlowSolution]):
    """Capacitated facility location, single-source or multi-source."""

    name = "cflp"
    formats = FORMATS
    generators = (GENERATOR,)
    settings = CflpSettings

    def from_tables(self, tables: "Tables") -> CflpInstance:
        """Return the instance that a user's tables describe."""
        costs = amounts("costs", tables.service_costs(), [None, None], allow_infinite=True)
        fixed_costs, absent = tables.fixed_costs_if_any()
        return CflpInstance(
            fixed_costs,
            tables.capacities(),
            tables.demands(),
            costs,
            tables.network,
            distances=tables.distances(),
            no_opening_costs=absent,
        )

    def from_catalogue(self, name: str) -> CflpInstance:
        """Return the Görtz-Klose instance of this name, which is generated and not downloaded."""
        return goertz_klose_instance(name.partition("/")[2])

    def validate(
        self, instance: CflpInstance, settings: CflpSettings, uncertainty: Uncertainty
    ) -> None:
        """Raise `InputError` for unusable settings, or `Infeasible` if demand cannot fit."""
        if uncertainty.level > 0:
            raise InputError(
                "problem=cflp has no uncertainty levels; problem=robust_cflp has scenarios"
            )
        if instance.capacities is None and settings.capacity is None:
            raise InputError("it gives no capacities; set problem.capacity")
        settings.require_opening_costs(instance.no_opening_costs)
        settings.validate_counts(instance.network)
        if settings.shortage_cost is not None:
            return
        instance = self.configure(instance, settings, uncertainty, {})
        assert instance.capacities is not None
        capacities = np.where(instance.network.forced_closed, 0.0, instance.capacities)
        demands, ids = instance.demands, instance.network.customer_ids
        if exceeds_capacity(demands, capacities):
            raise Infeasible(
                f"total demand {as_text(demands.sum())} is above "
                f"total capacity {as_text(capacities.sum())}"
            )
        forced, most = instance.network.forced_open, open_limits(instance)[1]
        largest = capacities[np.lexsort((-capacities, ~forced))[:most]]
        if exceeds_capacity(demands, largest):
            raise Infeasible(
                f"total demand {as_text(demands.sum())} is above the {as_text(largest.sum())} "
                f"that {most} sites hold at most; problem.shortage_cost lets some go unserved"
            )
        if instance.single_source and demands.max() > load_limit(capacities.max()):
            raise Infeasible(
                f"customer {ids[demands.argmax()]!r} has demand "
                f"{as_text(demands.max())}, above the largest "
                f"capacity {as_text(capacities.max())}; only problem.sourcing=multi can serve it"
            )
        stranded = np.isinf(instance.usable_costs()).all(axis=1)
        if stranded.any():
            raise Infeasible(
                f"customer {ids[stranded.argmax()]!r}: no facility "
                "that may open is able to serve it"
                + ("" if settings.max_distance is None else " within problem.max_distance")
            )

    def configure(
        self,
        instance: CflpInstance,
        settings: CflpSettings,
        uncertainty: Uncertainty,
        prepared: Mapping[str, Any],
    ) -> CflpInstance:
        """Return the instance with the settings' capacity, sourcing and service rules applied."""
        if settings.capacity is not None:
            instance = replace(
                instance, capacities=frozen(np.full(instance.num_facilities, settings.capacity))
            )
        if settings.max_distance is not None:
            forbidden = too_far(instance.distance_matrix(), settings.max_distance)
            instance = replace(instance, costs=frozen(np.where(forbidden, np.inf, instance.costs)))
        return replace(instance, single_source=settings.sourcing == "single", **settings.as_fields)

    def optional_rules(self, instance: CflpInstance) -> dict[str, str]:
        """Return the rules in force that a solver must declare it honours."""
        return rules_of(instance, instance.shortage_cost)

    def assumptions(self, instance: CflpInstance, settings: CflpSettings) -> list[str]:
        """Return a warning if the tables may have been meant to give opening costs."""
        absent = instance.no_opening_costs
        return [absent.doubt] if absent and absent.doubt else []

    def why_infeasible(self, instance: CflpInstance) -> str | None:
        """Describe a group of customers that its facilities cannot hold, or return None."""
        if instance.shortage_cost is not None:
            return None
        data = (
            instance.network,
            instance.demands,
            instance.room,
            np.isfinite(instance.usable_costs()),
        )
        return overloaded_group(*data) or (crowded_group(*data) if instance.single_source else None)

    def check(self, instance: CflpInstance, solution: FlowSolution) -> Evaluation:
        """Return a solution's cost and metrics, or raise `InvalidSolution`."""
        return check(instance, solution)

    def encode(self, instance: CflpInstance, solution: FlowSolution) -> dict[str, Any]:
        """Return a solution as plain data, with the ids of its facilities and customers."""
        return encode_flows(instance.network, solution)

    def decode(self, instance: CflpInstance, data: Mapping[str, Any]) -> FlowSolution:
        """Return the solution that plain data describe.

        Under multi-sourcing the open facilities are enough, since the best flows follow from them.
        """
        if "flows" in data or instance.single_source:
            return decode_flows(instance.network, data)
        opened = instance.network.facilities_named(data.get("open"), "'open'")
        instance.network.check_open(opened)
        # The limits on the number of sites are lifted here, because the checker judges them.
        unlimited, sites = replace(instance, min_open=None, max_open=None), opened
        if instance.shortage_cost is not None:
            unlimited, sites = with_shortage_site(unlimited), np.append(opened, len(instance.room))
        solution = Allocator(unlimited).split(sites).solution
        if solution is None:
            raise InvalidSolution("the open facilities cannot serve all demand")
        return replace(solution.without_facility(instance.num_facilities), open=opened)

    def assignments(self, instance: CflpInstance, solution: FlowSolution) -> list[dict[str, Any]]:
        """Return a table row for each flow, and for each customer's unserved demand."""
        costs = instance.costs[solution.customers, solution.facilities]
        unserved_costs = (instance.shortage_cost or 0.0) * instance.demands
        return flow_rows(instance.network, solution, instance.demands, costs, unserved_costs)

    def samples(self) -> list[Sample]:
        """Return the instances and settings on which a solver's contract is tested."""
        return [
            Sample("cornuejols/6x15-3-1", {"problem.sourcing": "single"}),
            Sample("cornuejols/6x15-3-1", {"problem.sourcing": "multi"}),
            Sample("cornuejols/6x15-3-2", {"problem.p": 2, "problem.shortage_cost": 9}),
            Sample("cornuejols/30x80-3-1", timed=True),
        ]

    def warm_up_instances(self) -> list[CflpInstance]:
        """Return a tiny instance under each kind of sourcing, on which the kernels compile."""
        rng = np.random.default_rng(0)
        split = CflpInstance.from_matrix(
            rng.integers(200, 400, 8),
            rng.integers(60, 120, 8),
            rng.integers(5, 35, 14),
            rng.integers(100, size=(14, 8)),
        )
        return [split, replace(split, single_source=True)]
