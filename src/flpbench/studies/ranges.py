"""The range of a numeric parameter, as a study's file gives it."""

from typing import Self

from pydantic import model_validator

from flpbench.core.params import Parameters


class Range(Parameters):
    """The interval of a numeric parameter, and whether it is searched on a log scale."""

    low: float
    high: float
    log: bool = False

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.low >= self.high or (self.log and self.low <= 0):
            raise ValueError("low must be below high, and above 0 on a log scale")
        return self
