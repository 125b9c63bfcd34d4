"""The keys that a tuning has beside a campaign's."""

from typing import Any, Literal

from pydantic import Field

from flpbench.core.params import Parameters

# A study without `max_runs` tries this many settings.
DEFAULT_TRIALS = 40


class TuningConfig(Parameters):
    """The keys that a tuning study has beside a campaign's."""

    space: dict[str, Any] | str = Field(
        min_length=1,
        description="each parameter with a list of choices, or {low, high, log, when}; "
        "or the path of an irace parameter file",
    )
    forbidden: list[dict[str, Any] | str] = Field(
        [], description="combinations of values that are never run"
    )
    initial: list[dict[str, Any]] | str = Field(
        [], description="settings to start from, or the path of an irace configurations file"
    )
    objective: Literal["gap", "time_to_target"] = Field(
        "gap", description="what is minimised: the mean gap, or the mean time to reach `stop_at`"
    )
    max_runs: int | None = Field(
        None, ge=2, le=1_000_000, description="the most runs on the training instances"
    )
    trials: int | None = Field(
        None,
        ge=1,
        le=100_000,
        description="the most settings to try beside the defaults and the initial ones; "
        f"default: {DEFAULT_TRIALS}, and no limit with `max_runs`",
    )
    budget: float | None = Field(
        None, gt=0, description="the CPU seconds after which no further batch starts"
    )
    time_weight: float = Field(
        0.0, ge=0, description="how many points of gap one CPU second is worth"
    )
    deterministic: bool | None = Field(
        None,
        description="whether the solver gives the same answer with every seed; "
        "default: it does where it draws no random number",
    )
    batch: int | None = Field(
        None,
        ge=1,
        description="how many settings are proposed at a time; default: a fortieth of the study",
    )
    parallel: int | None = Field(
        None,
        ge=0,
        description="how many runs may be unfinished when a batch is proposed; about 2.3 for each "
        "worker keep all busy; default: 15% of the runs, and at most 500",
    )
    test_instances: list[str] = Field(
        [],
        description="the instances on which the winner is tested against the defaults; "
        "default: a third, drawn across families and sizes",
    )
    test_seeds: int = Field(5, ge=1, description="how many seeds the test of the winner has")
    sampler_seed: int = Field(
        0,
        ge=0,
        lt=2**32,
        description="the seed from which settings are proposed and test instances are drawn",
    )
