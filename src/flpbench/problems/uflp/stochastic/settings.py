"""The `uncertainty.*` keys of the UFLP."""

from typing import Literal, Self

from pydantic import Field, model_validator

from flpbench.simulation.distributions import SimulatedUncertainty


class UflpUncertainty(SimulatedUncertainty):
    """What is random in the UFLP, and how a solution is judged under it."""

    source: Literal["cost", "demand"] = Field(
        "cost", description="what is random, with variance level × its mean"
    )
    penalty: Literal["none", "replace", "add"] = Field(
        "none", description="what the penalty does to a service cost above the threshold"
    )
    penalty_factor: float = Field(2.0, ge=0, le=1e6, description="the penalty, in opening costs")
    threshold: float | None = Field(
        None,
        ge=0,
        description="default: the largest service cost of the best deterministic solution",
    )
    chance: float | None = Field(
        None, ge=0, lt=1, description="forbid pairs with P(cost ≤ threshold) ≤ chance"
    )
    variance_weight: float = Field(0.0, ge=0, description="minimise mean + this × variance")
    scoring: Literal["closed_form", "simulation"] = Field(
        "closed_form", description="how a row's objective is computed"
    )

    @model_validator(mode="after")
    def _simulation_can_score(self) -> Self:
        if self.scoring == "simulation" and (self.replications < 2 or self.variance_weight > 0):
            raise ValueError("scoring=simulation needs replications ≥ 2 and no variance_weight")
        return self

    @property
    def uses_threshold(self) -> bool:
        return self.level > 0 and (self.penalty != "none" or self.chance is not None)
