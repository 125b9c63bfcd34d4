"""The logarithm of a response, which turns noise and effects that multiply into ones that add."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

# A response that reaches 0 is shifted until its least value is this share of its mean excess.
FLOOR = 0.05


@dataclass(frozen=True)
class Transform:
    """Maps a response y to log(y + shift), or leaves it as it is."""

    is_log: bool = False
    shift: float = 0.0

    @classmethod
    def of(cls, name: str | None, values: pd.Series) -> "Transform":
        """Return the transform of this name for these values, shifted if any is 0 or less."""
        if name != "log":
            return cls()
        least, excess = float(values.min()), float((values - values.min()).mean())
        # A gap of 0 may be off by rounding error, whose logarithm would swamp all else.
        if least > 1e-6 * excess and least > 0:
            return cls(is_log=True)
        return cls(True, float(f"{FLOOR * (excess or 1.0):.2g}") - min(least, 0.0))

    def apply(self, values: Any) -> Any:
        return np.log(np.maximum(values + self.shift, 1e-300)) if self.is_log else values

    def invert(self, values: Any) -> Any:
        with np.errstate(over="ignore"):
            return np.exp(np.minimum(values, 700)) - self.shift if self.is_log else values

    @property
    def kind_of_mean(self) -> str:
        """Return what a mean on the scale of the analysis is on the response's own."""
        return f"{'shifted ' * bool(self.shift)}{'geometric ' * self.is_log}mean"

    def label(self, response: str) -> str:
        """Return what is analysed, such as `log(gap_pct + 0.02)`."""
        shifted = f"{response} + {self.shift:.3g}" if self.shift else response
        return f"log({shifted})" if self.is_log else response
