"""The keys of a design's file."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from flpbench.core.errors import InputError, unknown
from flpbench.core.params import Parameters, parse
from flpbench.designs.factors import Categorical, Factor, Numeric, as_level
from flpbench.designs.linear_model import Kind
from flpbench.results.schemas import RUNS
from flpbench.studies.ranges import Range

# What every checker reports. A solver's own metrics are written metrics.NAME.
RESPONSES = [*(each.name for each in RUNS if each.type == "double"), "num_open"]
_ONLY_FOR = {
    "fraction": ("factorial",),
    "generators": ("factorial",),
    "order": ("factorial",),
    "points": ("optimal",),
    "max_runs": ("sequential",),
    "blocks": ("factorial", "screening", "composite", "box_behnken", "optimal"),
    "centre_points": ("factorial", "composite", "box_behnken"),
}


class DesignConfig(Parameters):
    """The keys that a design has beside a campaign's."""

    design: Literal[
        "factorial", "screening", "composite", "box_behnken", "optimal", "sequential"
    ] = Field("factorial", description="the kind of design")
    factors: dict[str, Any] = Field(
        min_length=1, description="each parameter with a list of levels, or {low, high, log}"
    )
    blocks: int = Field(
        1, ge=1, le=1000, description="how often the whole design is run, each time with new seeds"
    )
    responses: list[str] = Field(
        ["gap_pct", "cpu_seconds"],
        min_length=1,
        description="the columns of the rows, or metrics.NAME, to analyse; the first is minimised",
    )
    transform: Literal["none", "log"] | None = Field(
        None,
        description="log analyses the responses' logarithms; by default only a sequential design "
        "does, where that fits better",
    )
    confirm: int | None = Field(
        None,
        ge=0,
        le=10_000,
        description="how many fresh seeds the advice and the defaults are run with; by default "
        "only a sequential design confirms, with up to a tenth of its runs",
    )
    fraction: int = Field(0, ge=0, description="the p of a 2^(k−p) design of least aberration")
    generators: dict[str, str] = Field({}, description="a fraction of your own, as {d: a*b*c}")
    centre_points: int = Field(
        0, ge=0, le=100, description="how many centre points each block has, to test for curvature"
    )
    points: int | None = Field(
        None,
        ge=2,
        le=5000,
        description="how many points an optimal design has; default: a quarter more than the "
        "model has coefficients, and at least 5 more",
    )
    max_runs: int | None = Field(
        None, ge=1, le=1_000_000, description="the most runs that a sequential design makes in all"
    )
    order: int = Field(3, ge=1, description="the highest interaction in a factorial design's model")
    alpha: float = Field(0.05, gt=0, lt=1, description="the significance level of the tests")

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        for name, values in self.factors.items():
            if isinstance(values, Mapping):
                parse(Range, values, f"factors.{name}.")
            elif not isinstance(values, list):
                raise InputError(
                    f"factors.{name}: expected a list of levels, or {{low: …, high: …}}"
                )
            elif len(values) < 2 or len(set(map(as_level, values))) != len(values):
                raise InputError(f"factors.{name}: expected two or more different levels")
        for name in self.responses:
            if name not in RESPONSES and not name.startswith("metrics."):
                raise unknown("response", name, RESPONSES, "responses")
        for key, kinds in _ONLY_FOR.items():
            is_set = getattr(self, key) != type(self).model_fields[key].default
            if is_set and self.design not in kinds:
                raise InputError(
                    f"{key} does nothing in design={self.design}; it is for {', '.join(kinds)}"
                )
        if self.generators and self.fraction not in (0, len(self.generators)):
            raise InputError(
                f"fraction={self.fraction}, but there are {len(self.generators)} generators"
            )
        if self.design == "sequential" and self.max_runs is None:
            raise InputError("design=sequential needs max_runs, the most runs that it may make")
        return self

    @property
    def model(self) -> Kind:
        """Return the kind of model that the design is made for."""
        if self.design == "factorial" or self.design == "screening":
            return self.design
        return "quadratic"

    def coded_factors(self, integers: set[str]) -> list[Factor]:
        """Return the factors. `integers` names the parameters that take only whole numbers."""
        factors: list[Factor] = []
        for name, values in self.factors.items():
            is_two_numbers = len(values) == 2 and all(type(v) in (int, float) for v in values)
            if self.design in ("composite", "box_behnken") and is_two_numbers:
                values = {"low": min(values), "high": max(values)}
            if isinstance(values, list):
                factors.append(Categorical(name, tuple(map(as_level, values))))
                continue
            ends = parse(Range, values)
            if name in integers and not (ends.low.is_integer() and ends.high.is_integer()):
                raise InputError(f"factors.{name}: the parameter takes whole numbers only")
            factors.append(Numeric(name, ends.low, ends.high, ends.log, name in integers))
        return factors
