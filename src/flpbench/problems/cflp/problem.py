"""The CFLP as the runner sees it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from flpbench.core.arrays import LARGEST_VALUE, amounts, as_text, frozen
from flpbench.core.errors import Infeasible, InputError, InvalidSolution
from flpbench.core.numerics import exceeds_capacity, load_limit
from flpbench.core.params import Parameters, Uncertainty
from flpbench.problems.base import Evaluation, Problem, Sample
from flpbench.problems.cflp.allocation import Allocator
from flpbench.problems.cflp.checker import check
from flpbench.problems.cflp.formats import FORMATS
from flpbench.problems.cflp.generator import GENERATOR
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.common.flows import FlowSolution, decode_flows, encode_flows, flow_rows
from flpbench.problems.common.infeasibility import crowded_group, overloaded_group

if TYPE_CHECKING:
    from flpbench.instances.tables.tables import Tables


class CflpSettings(Parameters):
    """The `problem.*` keys of the CFLP."""

    sourcing: Literal["single", "multi"] = Field(
        "single", description="whether a demand may be split"
    )
    capacity: float | None = Field(
        None, gt=0, le=LARGEST_VALUE, description="of every facility, in place of the instance's"
    )


class Cflp(Problem[CflpInstance, FlowSolution]):
    """Capacitated facility location, single-source or multi-source."""

    name = "cflp"
    formats = FORMATS
    generators = (GENERATOR,)
    settings = CflpSettings

    def from_tables(self, tables: "Tables") -> CflpInstance:
        costs = amounts("costs", tables.service_costs(), [None, None], allow_infinite=True)
        return CflpInstance(
            tables.fixed_costs(), tables.capacities(), tables.demands(), costs, tables.network
        )

    def validate(
        self, instance: CflpInstance, settings: CflpSettings, uncertainty: Uncertainty
    ) -> None:
        if uncertainty.level > 0:
            raise InputError(
                "problem=cflp has no uncertainty levels; problem=robust_cflp has scenarios"
            )
        if instance.capacities is None and settings.capacity is None:
            raise InputError("it gives no capacities; set problem.capacity")
        instance = self.configure(instance, settings, uncertainty, {})
        assert instance.capacities is not None
        capacities = np.where(instance.network.forced_closed, 0.0, instance.capacities)
        demands, ids = instance.demands, instance.network.customer_ids
        if exceeds_capacity(demands, capacities):
            raise Infeasible(
                f"total demand {as_text(demands.sum())} is above "
                f"total capacity {as_text(capacities.sum())}"
            )
        if instance.single_source and demands.max() > load_limit(capacities.max()):
            raise Infeasible(
                f"customer {ids[demands.argmax()]!r} has demand "
                f"{as_text(demands.max())}, above the largest "
                f"capacity {as_text(capacities.max())}; only problem.sourcing=multi can serve it"
            )
        if (stranded := np.isinf(instance.usable_costs()).all(axis=1)).any():
            raise Infeasible(
                f"customer {ids[stranded.argmax()]!r}: no facility "
                "that may open is able to serve it"
            )

    def configure(
        self,
        instance: CflpInstance,
        settings: CflpSettings,
        uncertainty: Uncertainty,
        prepared: Mapping[str, Any],
    ) -> CflpInstance:
        if settings.capacity is not None:
            instance = replace(
                instance, capacities=frozen(np.full(instance.num_facilities, settings.capacity))
            )
        return replace(instance, single_source=settings.sourcing == "single")

    def why_infeasible(self, instance: CflpInstance) -> str | None:
        data = (
            instance.network,
            instance.demands,
            instance.room,
            np.isfinite(instance.usable_costs()),
        )
        return overloaded_group(*data) or (crowded_group(*data) if instance.single_source else None)

    def check(self, instance: CflpInstance, solution: FlowSolution) -> Evaluation:
        return check(instance, solution)

    def encode(self, instance: CflpInstance, solution: FlowSolution) -> dict[str, Any]:
        return encode_flows(instance.network, solution)

    def decode(self, instance: CflpInstance, data: Mapping[str, Any]) -> FlowSolution:
        """Under multi-sourcing the open facilities are enough: the best flows follow from them."""
        if "flows" in data or instance.single_source:
            return decode_flows(instance.network, data)
        opened = instance.network.facilities_named(data.get("open"), "'open'")
        instance.network.check_open(opened)
        if (solution := Allocator(instance).split(opened)[0]) is None:
            raise InvalidSolution("the open facilities cannot serve all demand")
        return replace(solution, open=opened)

    def assignments(self, instance: CflpInstance, solution: FlowSolution) -> list[dict[str, Any]]:
        costs = instance.costs[solution.customers, solution.facilities]
        return flow_rows(instance.network, solution, instance.demands, costs)

    def samples(self) -> list[Sample]:
        return [
            Sample("cornuejols/6x15-3-1", {"problem.sourcing": "single"}),
            Sample("cornuejols/6x15-3-1", {"problem.sourcing": "multi"}),
            Sample("cornuejols/30x80-3-1", timed=True),
        ]

    def warm_up_instances(self) -> list[CflpInstance]:
        rng = np.random.default_rng(0)
        split = CflpInstance.from_matrix(
            rng.integers(200, 400, 8),
            rng.integers(60, 120, 8),
            rng.integers(5, 35, 14),
            rng.integers(100, size=(14, 8)),
        )
        return [split, replace(split, single_source=True)]
