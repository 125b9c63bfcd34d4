"""The rules that analysts add to a model: how many sites, how far, and unmet demand."""

import math
from collections.abc import Mapping
from typing import Any, Protocol, Self

import numpy as np
from pydantic import Field, model_validator

from flpbench.core.arrays import Floats, Ints
from flpbench.core.errors import Infeasible, InputError, InvalidSolution
from flpbench.core.numerics import SAME_VALUE
from flpbench.core.params import Parameters
from flpbench.instances.network import Network, NoOpeningCosts

# A solver lists these names in `honours`. COUNT also stands for `min_open` and `max_open`.
COUNT = "p"
SHORTAGE = "shortage_cost"


class SiteRules(Parameters):
    """The `problem.*` keys on the number of sites and on distances."""

    p: int | None = Field(None, ge=1, description="the exact number of sites to open")
    min_open: int | None = Field(None, ge=0, description="the fewest sites that may open")
    max_open: int | None = Field(None, ge=1, description="the most sites that may open")
    max_distance: float | None = Field(
        None,
        ge=0,
        description="the largest distance, or value in the costs table, at which a site may serve "
        "a customer",
    )

    @model_validator(mode="after")
    def _counts_agree(self) -> Self:
        if self.p is not None and (self.min_open, self.max_open) != (None, None):
            raise ValueError(
                f"p={self.p} fixes the number of sites; for min_open or max_open, set p to null"
            )
        if self.max_open is not None and (self.min_open or 0) > self.max_open:
            raise ValueError(f"min_open={self.min_open} exceeds max_open={self.max_open}")
        return self

    @property
    def counts(self) -> dict[str, Any]:
        """Return the limits as the instance fields `min_open` and `max_open`. None is no limit."""
        return {"min_open": self.p or self.min_open or None, "max_open": self.p or self.max_open}

    def require_opening_costs(self, absent: NoOpeningCosts | None) -> None:
        """Raise `InputError` if there are neither opening costs nor a limit on the open sites.

        Every site would open then. `absent` is None if the tables have opening costs.
        """
        if absent is not None and self.counts["max_open"] is None:
            raise InputError(f"{absent.error}, or set problem.p for the best p sites at no cost")

    def validate_counts(self, network: Network) -> None:
        """Raise `Infeasible` if there are too few sites, or too many that are forced open."""
        usable, forced = int((~network.forced_closed).sum()), int(network.forced_open.sum())
        fewest, most = self.counts.values()
        if fewest is not None and fewest > usable:
            key = "p" if self.p else "min_open"
            raise Infeasible(f"problem.{key}={fewest} is above the {usable} sites that may open")
        if most is not None and most < forced:
            key = "p" if self.p else "max_open"
            raise Infeasible(
                f"problem.{key}={most} is below the {forced} sites that are forced open"
            )


class ServiceRules(SiteRules):
    """The keys of `SiteRules`, and those of problems that serve customers without routes."""

    shortage_cost: float | None = Field(
        None,
        ge=0,
        le=1e12,
        description="the cost of a unit of demand left unserved; by default all demand is served",
    )
    near_distance: float | None = Field(
        None,
        ge=0,
        description="the distance within which demand counts towards the metric near_share; "
        "not a constraint",
    )

    @property
    def as_fields(self) -> dict[str, Any]:
        """Return the settings that become fields of an instance, by field name."""
        return self.counts | {
            "shortage_cost": self.shortage_cost,
            "near_distance": self.near_distance,
        }


class Counted(Protocol):
    """An instance that may limit the number of open sites."""

    @property
    def network(self) -> Network: ...
    @property
    def min_open(self) -> int | None: ...
    @property
    def max_open(self) -> int | None: ...


def is_counted(instance: Counted) -> bool:
    """Return whether the instance limits the number of open sites."""
    return (instance.min_open, instance.max_open) != (None, None)


def open_limits(instance: Counted) -> tuple[int, int]:
    """Return the fewest and the most sites that may open. Both include those forced open."""
    num_sites = instance.network.num_facilities
    return instance.min_open or 0, min(instance.max_open or num_sites, num_sites)


def rules_of(instance: Counted, shortage_cost: float | None = None) -> dict[str, str]:
    """Return the shared rules that are in force, as `Problem.optional_rules` lists them."""
    rules = {COUNT: "a limit on the number of open sites"} if is_counted(instance) else {}
    return rules | ({} if shortage_cost is None else {SHORTAGE: "problem.shortage_cost"})


def check_count(instance: Counted, num_open: int) -> None:
    """Raise `InvalidSolution` if the number of open sites is outside the instance's limits."""
    fewest, most = open_limits(instance)
    if not fewest <= num_open <= most:
        wanted = f"{fewest}" if fewest == most else f"{fewest} to {most}"
        raise InvalidSolution(f"{num_open} sites are open, not {wanted}")


def padded(instance: Counted, opened: Ints, fixed_costs: Floats) -> Ints:
    """Return the open sites, with the cheapest other sites added until `min_open` is reached."""
    if (missing := (instance.min_open or 0) - len(opened)) <= 0:
        return opened
    idle = np.setdiff1d(np.flatnonzero(~instance.network.forced_closed), opened)
    return np.union1d(opened, idle[np.argsort(fixed_costs[idle], kind="stable")[:missing]])


def too_far(distances: Floats, limit: float) -> Any:
    """Return a mask of the distances that exceed the limit by more than rounding error."""
    return distances > limit * (1 + SAME_VALUE)


def distance_metrics(
    distances: Floats, amounts: Floats, total_demand: float, near: float | None
) -> Mapping[str, float]:
    """Return the flows' mean and longest distance, and the share of demand within `near`.

    Flow k carries `amounts[k]` over `distances[k]`, and the mean is weighted by these amounts.
    Unserved demand is part of `total_demand`, and never counts as near.
    """
    if not amounts.any():
        return {}
    metrics = {
        "mean_distance": math.fsum(distances * amounts) / math.fsum(amounts),
        "longest_distance": float(distances.max()),
    }
    if near is not None:
        metrics["near_share"] = math.fsum(amounts[~too_far(distances, near)]) / total_demand
    return metrics
