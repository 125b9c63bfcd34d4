"""Solutions that open facilities and send each customer's demand to them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flpbench.core.arrays import Bools, Floats, Ints, as_text
from flpbench.core.errors import InputError, InvalidSolution
from flpbench.core.numerics import FEASIBILITY_TOLERANCE
from flpbench.instances.network import Network, as_positions
from flpbench.problems.base import Evaluation


@dataclass(frozen=True, eq=False)
class FlowSolution:
    """Open facilities, and the flows of demand to them.

    Flow k sends `fractions[k]` of the demand of `customers[k]` to `facilities[k]`. Facilities and
    customers are positions in the instance, counted from 0.
    """

    open: Ints
    customers: Ints
    facilities: Ints
    fractions: Floats

    @classmethod
    def assigned(cls, facilities: ArrayLike, also_open: ArrayLike = ()) -> "FlowSolution":
        """Return the single-source solution that serves customer j from `facilities[j]`.

        The facilities in use are open, and so are those in `also_open`.
        """
        chosen = as_positions(facilities)
        opened = np.union1d(chosen, as_positions(also_open))
        return cls(opened, np.arange(len(chosen)), chosen, np.ones(len(chosen)))

    @classmethod
    def split(cls, fractions: Floats, also_open: ArrayLike = ()) -> "FlowSolution":
        """Return the solution for a customers × facilities matrix of fractions of demand.

        The facilities in use are open, and so are those in `also_open`.
        """
        customers, facilities = np.nonzero(fractions)
        opened = np.union1d(facilities, as_positions(also_open))
        return cls(opened, customers, facilities, fractions[customers, facilities])

    def only(self, kept: Bools) -> "FlowSolution":
        """Return a solution with the same open facilities and only the flows marked in `kept`."""
        return FlowSolution(
            self.open, self.customers[kept], self.facilities[kept], self.fractions[kept]
        )

    def without_facility(self, facility: int) -> "FlowSolution":
        """Return a solution without this facility, in which the demand it served goes unserved."""
        solution = self.only(self.facilities != facility)
        return replace(solution, open=self.open[self.open != facility])


def check_flows(network: Network, solution: FlowSolution, may_fall_short: bool = False) -> Floats:
    """Check the flows, and return each customer's unserved share of demand.

    Raise `InvalidSolution` if a flow is malformed or uses a closed facility, or if a customer's
    fractions do not sum to 1. With `may_fall_short` they may sum to less.
    """
    is_open = network.check_open(as_positions(solution.open))
    customers, facilities = as_positions(solution.customers), as_positions(solution.facilities)
    fractions = solution.fractions
    if not len(customers) == len(facilities) == len(fractions):
        raise InvalidSolution("the flows' customers, facilities and fractions differ in length")
    for positions, count in ((customers, network.num_customers), (facilities, len(is_open))):
        if ((positions < 0) | (positions >= count)).any():
            raise InvalidSolution(f"a flow names a position outside 0 to {count - 1}")
    reject_flows(network, solution, ~(fractions > 0), "has a fraction that is not above 0")
    reject_flows(network, solution, ~is_open[facilities], "uses a facility that is not open")
    served = np.bincount(customers, fractions, minlength=network.num_customers)
    unserved = np.where(np.abs(served - 1) > FEASIBILITY_TOLERANCE, 1.0 - served, 0.0)
    wrong = (unserved < 0) if may_fall_short else (unserved != 0)
    if wrong.any():
        customer = wrong.argmax()
        raise InvalidSolution(
            f"the fractions of customer {network.customer_ids[customer]!r} "
            f"sum to {as_text(served[customer])}, not 1"
        )
    return unserved


def shares_of_demand(solution: FlowSolution) -> Floats:
    """Return the share of its customer's demand that each flow of a checked solution carries.

    Where a customer's fractions sum to 1 within the tolerance, they are scaled to sum to exactly 1,
    so that a solver cannot use the tolerance to shed load.
    """
    served = np.bincount(solution.customers, solution.fractions)[solution.customers]
    shares: Floats = solution.fractions / np.where(served < 1 - FEASIBILITY_TOLERANCE, 1.0, served)
    return shares


def reject_flows(network: Network, solution: FlowSolution, broken: Any, rule: str) -> None:
    """Raise `InvalidSolution` for the first flow marked in `broken`. `rule` ends the message."""
    if broken.any():
        flow = broken.argmax()
        raise InvalidSolution(
            f"the flow from customer {network.customer_ids[solution.customers[flow]]!r} "
            f"to facility {network.facility_ids[solution.facilities[flow]]!r} {rule}"
        )


def encode_flows(network: Network, solution: FlowSolution) -> dict[str, Any]:
    """Return the solution as plain data: `open`, and `flows` of [customer, facility, fraction]."""
    flows = zip(
        solution.customers.tolist(),
        solution.facilities.tolist(),
        solution.fractions.tolist(),
        strict=True,
    )
    return {
        "open": [network.facility_ids[facility] for facility in solution.open],
        "flows": [
            [network.customer_ids[customer], network.facility_ids[facility], fraction]
            for customer, facility, fraction in flows
        ],
    }


def decode_flows(network: Network, data: Mapping[str, Any]) -> FlowSolution:
    """Return the solution that `encode_flows` wrote. `open` defaults to the facilities in use."""
    flows = data.get("flows")
    if not isinstance(flows, list):
        raise InputError("'flows': expected a list of [customer, facility, fraction]")
    for number, flow in enumerate(flows, start=1):
        if not (isinstance(flow, list) and len(flow) == 3 and type(flow[2]) in (int, float)):
            raise InputError(f"'flows', entry {number}: expected [customer, facility, fraction]")
    flows = [flow for flow in flows if flow[2] != 0]
    facilities = network.facilities_named([flow[1] for flow in flows], "'flows'")
    return FlowSolution(
        network.facilities_named(data["open"], "'open'")
        if "open" in data
        else np.unique(facilities),
        network.customers_named([flow[0] for flow in flows], "'flows'"),
        facilities,
        np.array([flow[2] for flow in flows], dtype=float),
    )


def flow_rows(
    network: Network,
    solution: FlowSolution,
    demands: Floats,
    costs: Floats,
    unserved_costs: Floats,
) -> list[dict[str, Any]]:
    """Return a row for each flow, and one without a facility for each unserved demand.

    `costs` has each flow's pair cost and `unserved_costs` each customer's cost of going unserved,
    both for the customer's entire demand.
    """
    amounts = zip(
        encode_flows(network, solution)["flows"],
        demands[solution.customers].tolist(),
        costs.tolist(),
        strict=True,
    )
    unserved = check_flows(network, solution, may_fall_short=True)
    short = [
        {
            "customer": network.customer_ids[customer],
            "facility": None,
            "fraction": float(unserved[customer]),
            "amount": float(unserved[customer] * demands[customer]),
            "cost": float(unserved[customer] * unserved_costs[customer]),
        }
        for customer in np.flatnonzero(unserved)
    ]
    return [
        {
            "customer": customer,
            "facility": facility,
            "fraction": share,
            "amount": share * demand,
            "cost": share * cost,
        }
        for (customer, facility, share), demand, cost in amounts
    ] + short


def evaluate_flows(fixed_costs: Floats, solution: FlowSolution, costs: Floats) -> Evaluation:
    """Return the opening cost plus the service cost of a checked solution, with its metrics.

    `costs[k]` is what flow k would cost if it carried its customer's entire demand.
    """
    fixed, service = (
        math.fsum(fixed_costs[solution.open]),
        math.fsum(costs * shares_of_demand(solution)),
    )
    metrics = {"num_open": len(solution.open), "fixed_cost": fixed, "service_cost": service}
    return Evaluation(fixed + service, metrics)


def with_shortage(
    evaluation: Evaluation, unserved: Floats, demands: Floats, rate: float | None
) -> Evaluation:
    """Return the evaluation with the cost of unmet demand added, at `rate` for each unit.

    `unserved` has each customer's unserved share. If `rate` is None, nothing is added.
    """
    if rate is None:
        return evaluation
    assert evaluation.objective is not None
    unmet = math.fsum(unserved * demands)
    metrics = evaluation.metrics | {"unmet_demand": unmet, "unmet_cost": rate * unmet}
    return Evaluation(evaluation.objective + rate * unmet, metrics)
