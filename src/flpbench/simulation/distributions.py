"""The families of random factors, with their moments in closed form."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from flpbench.core.arrays import Floats, frozen
from flpbench.core.errors import InputError
from flpbench.core.numerics import SAME_VALUE
from flpbench.core.params import Uncertainty
from flpbench.io.text import read_text
from flpbench.simulation import samplers
from flpbench.simulation.statistics import MAX_REPLICATIONS

Family = Literal["lognormal", "gamma", "truncated_normal", "empirical"]

_CODES = {
    "lognormal": samplers.LOGNORMAL,
    "gamma": samplers.GAMMA,
    "truncated_normal": samplers.TRUNCATED_NORMAL,
    "empirical": samplers.EMPIRICAL,
}


class SimulatedUncertainty(Uncertainty):
    """The `uncertainty.*` keys of problems whose costs or demands are drawn at random."""

    distribution: Family = Field("lognormal", description="family of the random values")
    observations: list[Annotated[float, Field(ge=0, le=1e6)]] | None = Field(
        None, min_length=1, description="for empirical: observed / planned ratios, or their file"
    )
    replications: int = Field(
        10_000,
        ge=0,
        le=MAX_REPLICATIONS,
        description="fresh replications behind a row's risk figures",
    )

    @field_validator("observations", mode="before")
    @classmethod
    def _read_file(cls, value: Any) -> Any:
        # Read here, so that the numbers identify the run and workers need no file.
        return _read_observations(Path(value).expanduser()) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _observations_match_family(self) -> Self:
        if (self.distribution == "empirical") != (self.observations is not None):
            raise ValueError("distribution=empirical and observations go together")
        return self

    def num_replications(self) -> int:
        return self.replications

    def family(self) -> "Distribution":
        ratios = np.array(self.observations or [1.0])
        table = np.sort(np.maximum(1 + self.level * (ratios - 1), 0.0))
        return Distribution(self.distribution, frozen(table))


class Moments(NamedTuple):
    """Of a factor X and a limit t: P(X > t), E[X; X ≤ t] and E[X²; X ≤ t]."""

    above: Floats
    first: Floats
    second: Floats


@dataclass(frozen=True, eq=False)
class Distribution:
    """A family of random factors with mean 1. `table` is the sample of an empirical one."""

    name: Family
    table: Floats

    def sampler(self, key: int) -> samplers.Sampler:
        return samplers.Sampler(_CODES[self.name], key, self.table)

    def moments(self, spread: Floats, limit: Floats) -> Moments:
        """For factors of variance `spread`. A limit may be infinite; a value on it is within."""
        if self.name == "empirical":
            return _empirical_moments(self.table, limit * (1 + SAME_VALUE))
        formula = {"lognormal": _lognormal, "gamma": _gamma, "truncated_normal": _truncated_normal}
        certain = spread == 0
        with np.errstate(divide="ignore"):
            moments = formula[self.name](np.where(certain, 1.0, spread), limit)
        if not certain.any():
            return moments
        within = (limit * (1 + SAME_VALUE) >= 1).astype(float)
        sure = Moments(1 - within, within, within)
        return Moments(*(np.where(certain, *pair) for pair in zip(sure, moments, strict=True)))

    def lower_moments(self, spread: Floats) -> tuple[float, Floats]:
        """Mean and variance of a factor that is nowhere above the real one."""
        if self.name != "empirical":
            return 1.0, spread
        return float(self.table.mean()), self.variance(spread)

    def variance(self, spread: Floats) -> Floats:
        """Of the factor. From the moments, a small one would be lost beside the mean."""
        if self.name == "empirical":
            return np.full_like(spread, self.table.var())
        if self.name != "truncated_normal":
            return spread
        from scipy.special import ndtr

        kept = 1 / np.sqrt(np.maximum(spread, 1e-4))
        hazard = np.exp(-kept * kept / 2) / math.sqrt(2 * math.pi) / ndtr(kept)
        variance: Floats = spread * (1 - kept * hazard - hazard**2)
        return variance


def _lognormal(spread: Floats, limit: Floats) -> Moments:
    from scipy.special import ndtr

    sigma = np.sqrt(np.log1p(spread))
    z = np.log(limit) / sigma + sigma / 2
    return Moments(ndtr(-z), ndtr(z - sigma), (1 + spread) * ndtr(z - 2 * sigma))


def _gamma(spread: Floats, limit: Floats) -> Moments:
    from scipy.special import gammainc, gammaincc

    shape, x = 1 / spread, limit / spread
    return Moments(
        gammaincc(shape, x), gammainc(shape + 1, x), (1 + spread) * gammainc(shape + 2, x)
    )


def _truncated_normal(spread: Floats, limit: Floats) -> Moments:
    from scipy.special import ndtr

    sigma = np.sqrt(spread)
    low, high = -1 / sigma, np.minimum((limit - 1) / sigma, 40.0)
    low_density, high_density = (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) for z in (low, high))
    kept, mass = ndtr(-low), ndtr(high) - ndtr(low)
    first_z = low_density - high_density
    second_z = mass + low * low_density - high * high_density
    first, second = mass + sigma * first_z, mass + 2 * sigma * first_z + spread * second_z
    return Moments(ndtr(-high) / kept, np.maximum(first, 0) / kept, np.maximum(second, 0) / kept)


def _empirical_moments(table: Floats, limit: Floats) -> Moments:
    count = np.searchsorted(table, limit, side="right")
    first, second = (np.append(0.0, np.cumsum(table**power))[count] for power in (1, 2))
    return Moments(1 - count / len(table), first / len(table), second / len(table))


def _read_observations(path: Path) -> list[float]:
    """One number on each line, under an optional header."""
    ratios = []
    lines = [(n, line.strip().strip('"')) for n, line in enumerate(read_text(path).split("\n"), 1)]
    for position, (number, line) in enumerate(filled := [each for each in lines if each[1]]):
        if re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", line):
            ratios.append(float(line))
        elif (
            position > 0
            or len(filled) == 1
            or not line[0].isalpha()
            or line.lower() in ("nan", "inf")
        ):
            raise InputError(
                f"{path}, line {number}: expected one ratio of at "
                f"least 0, such as 1.05, found {line[:40]!r}"
            )
    return ratios
