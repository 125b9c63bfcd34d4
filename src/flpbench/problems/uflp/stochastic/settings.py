"""The `uncertainty.*` keys of the UFLP."""

from typing import Literal, Self

from pydantic import Field, model_validator

from flpbench.simulation.distributions import SimulatedUncertainty


class UflpUncertainty(SimulatedUncertainty):
    """What is random in the UFLP, and how a solution is judged under it."""

    source: Literal["cost", "demand"] = Field(
        "cost",
        description="which values are random; each has a variance of the level times its mean",
    )
    penalty: Literal["none", "replace", "add"] = Field(
        "none",
        description="whether a penalty replaces a service cost above the threshold, or adds to it",
    )
    penalty_factor: float = Field(
        2.0,
        ge=0,
        le=1e6,
        description="size of the penalty, as a multiple of the serving facility's opening cost",
    )
    threshold: float | None = Field(
        None,
        ge=0,
        description="service cost above which the penalty and the chance constraint apply; "
        "by default the largest service cost of the best deterministic solution",
    )
    chance: float | None = Field(
        None,
        ge=0,
        lt=1,
        description="chance constraint: a pair is allowed only if P(cost ≤ threshold) exceeds this",
    )
    variance_weight: float = Field(
        0.0, ge=0, description="weight w of the variance in the objective, mean + w × variance"
    )
    scoring: Literal["closed_form", "simulation"] = Field(
        "closed_form",
        description="whether a run's objective is computed by formula or estimated by simulation",
    )

    @model_validator(mode="after")
    def _simulation_can_score(self) -> Self:
        if self.scoring == "simulation" and (self.replications < 2 or self.variance_weight > 0):
            raise ValueError("scoring=simulation needs replications ≥ 2 and no variance_weight")
        return self

    @property
    def uses_threshold(self) -> bool:
        """Return whether a penalty or a chance constraint is in force."""
        return self.level > 0 and (self.penalty != "none" or self.chance is not None)
