"""The families of random factors, with their moments in closed form.

A random cost or demand is its nominal value times a factor X. For a variance v, which the code
calls `factor_variance`, the families are:

- lognormal: ln X is normal with variance σ² = ln(1 + v) and mean -σ²/2, so X has mean 1;
- gamma: X has shape 1/v and scale v, so X has mean 1;
- truncated normal: X is normal with mean 1 and variance v, conditioned on X ≥ 0, which raises the
  mean and lowers the variance;
- empirical: X is max(0, 1 + level × (r - 1)) for an observed ratio r drawn at random, whatever v
  is.
"""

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

# Below this variance, truncating a normal factor at 0 changes nothing in float64.
_NEGLIGIBLE_TRUNCATION_VARIANCE = 1e-4
# The normal density is 0 in float64 this many standard deviations out. Infinity would give NaN.
_MAX_Z = 40.0

_CODES = {
    "lognormal": samplers.LOGNORMAL,
    "gamma": samplers.GAMMA,
    "truncated_normal": samplers.TRUNCATED_NORMAL,
    "empirical": samplers.EMPIRICAL,
}


class SimulatedUncertainty(Uncertainty):
    """The `uncertainty.*` keys of problems whose costs or demands are drawn at random."""

    distribution: Family = Field(
        "lognormal", description="distribution of the random costs or demands"
    )
    observations: list[Annotated[float, Field(ge=0, le=1e6)]] | None = Field(
        None,
        min_length=1,
        description="observed / planned ratios for distribution=empirical, or a file of them",
    )
    replications: int = Field(
        10_000,
        ge=0,
        le=MAX_REPLICATIONS,
        description="number of fresh replications from which a run's risk figures are estimated",
    )

    @field_validator("observations", mode="before")
    @classmethod
    def _read_file(cls, value: Any) -> Any:
        """Replace the name of a file by the ratios in that file."""
        # The file is read here, so that the numbers identify the run and workers need no file.
        return _read_observations(Path(value).expanduser()) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _observations_match_family(self) -> Self:
        if (self.distribution == "empirical") != (self.observations is not None):
            raise ValueError("distribution=empirical and observations go together")
        return self

    def num_replications(self) -> int:
        """Return the number of replications that estimate a run's risk figures."""
        return self.replications

    def family(self) -> "Distribution":
        """Return the distribution of the factors, with any observations scaled to the level."""
        ratios = np.array(self.observations or [1.0])
        table = np.sort(np.maximum(1 + self.level * (ratios - 1), 0.0))
        return Distribution(self.distribution, frozen(table))


class Moments(NamedTuple):
    """The tail and partial moments of a factor X at a limit t.

    `above` is P(X > t), `first` is E[X; X ≤ t] and `second` is E[X²; X ≤ t].
    """

    above: Floats
    first: Floats
    second: Floats


@dataclass(frozen=True, eq=False)
class Distribution:
    """A family of random factors. `table` holds the sorted factors of the empirical family."""

    name: Family
    table: Floats

    def sampler(self, key: int) -> samplers.Sampler:
        """Return the family in the kernels' form, with the random numbers of `key`."""
        return samplers.Sampler(_CODES[self.name], key, self.table)

    def moments(self, factor_variance: Floats, limit: Floats) -> Moments:
        """Return the tail and partial moments of factors with these variances, at these limits.

        A limit may be infinite. A factor that equals its limit counts as within the limit.
        """
        if self.name == "empirical":
            return _empirical_moments(self.table, limit * (1 + SAME_VALUE))
        formula = {"lognormal": _lognormal, "gamma": _gamma, "truncated_normal": _truncated_normal}
        certain = factor_variance == 0
        with np.errstate(divide="ignore"):
            moments = formula[self.name](np.where(certain, 1.0, factor_variance), limit)
        if not certain.any():
            return moments
        within = (limit * (1 + SAME_VALUE) >= 1).astype(float)
        constant = Moments(1 - within, within, within)
        pairs = zip(constant, moments, strict=True)
        return Moments(*(np.where(certain, *pair) for pair in pairs))

    def lower_moments(self, factor_variance: Floats) -> tuple[float, Floats]:
        """Return the mean and variance of a factor that never exceeds the real one.

        That is the normal before truncation for the truncated normal, and the factor itself for the
        other families.
        """
        if self.name != "empirical":
            return 1.0, factor_variance
        return float(self.table.mean()), self.variance(factor_variance)

    def variance(self, factor_variance: Floats) -> Floats:
        """Return the factor's true variance, which differs from the nominal one in two families.

        Those are the truncated normal and the empirical. The variance has its own formula, because
        E[X²] - E[X]² would lose a small variance to rounding.
        """
        if self.name == "empirical":
            return np.full_like(factor_variance, self.table.var())
        if self.name != "truncated_normal":
            return factor_variance
        from scipy.special import ndtr

        # The normal is cut off this many standard deviations below its mean.
        cut = 1 / np.sqrt(np.maximum(factor_variance, _NEGLIGIBLE_TRUNCATION_VARIANCE))
        hazard = np.exp(-cut * cut / 2) / math.sqrt(2 * math.pi) / ndtr(cut)
        variance: Floats = factor_variance * (1 - cut * hazard - hazard**2)
        return variance


def _lognormal(factor_variance: Floats, limit: Floats) -> Moments:
    from scipy.special import ndtr

    sigma = np.sqrt(np.log1p(factor_variance))
    z = np.log(limit) / sigma + sigma / 2
    return Moments(ndtr(-z), ndtr(z - sigma), (1 + factor_variance) * ndtr(z - 2 * sigma))


def _gamma(factor_variance: Floats, limit: Floats) -> Moments:
    from scipy.special import gammainc, gammaincc

    shape, x = 1 / factor_variance, limit / factor_variance
    return Moments(
        gammaincc(shape, x), gammainc(shape + 1, x), (1 + factor_variance) * gammainc(shape + 2, x)
    )


def _truncated_normal(factor_variance: Floats, limit: Floats) -> Moments:
    """Return the moments of a normal factor with mean 1, conditioned on being at least 0."""
    from scipy.special import ndtr

    sigma = np.sqrt(factor_variance)
    low, high = -1 / sigma, np.minimum((limit - 1) / sigma, _MAX_Z)
    low_density, high_density = (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) for z in (low, high))
    kept, mass = ndtr(-low), ndtr(high) - ndtr(low)
    first_z = low_density - high_density
    second_z = mass + low * low_density - high * high_density
    first, second = mass + sigma * first_z, mass + 2 * sigma * first_z + factor_variance * second_z
    return Moments(ndtr(-high) / kept, np.maximum(first, 0) / kept, np.maximum(second, 0) / kept)


def _empirical_moments(table: Floats, limit: Floats) -> Moments:
    count = np.searchsorted(table, limit, side="right")
    first, second = (np.append(0.0, np.cumsum(table**power))[count] for power in (1, 2))
    return Moments(1 - count / len(table), first / len(table), second / len(table))


def _read_observations(path: Path) -> list[float]:
    """Return the ratios in a file that has one number on each line, under an optional header."""
    ratios = []
    lines = [(n, line.strip().strip('"')) for n, line in enumerate(read_text(path).split("\n"), 1)]
    filled = [(number, line) for number, line in lines if line]
    for position, (number, line) in enumerate(filled):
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
