"""The `paper.*` keys, which are also the flags of `flpbench report`."""

import math
import re
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from flpbench.core.params import Parameters

ColumnName = Literal[
    "best", "mean", "std", "cost", "hits", "seconds", "seconds_to_best", "seconds_to_target"
]


class Moment(NamedTuple):
    """A time in each run: `amount` seconds, or that many per cent of the run's limit."""

    amount: float
    is_share: bool

    @classmethod
    def of(cls, text: float | str) -> "Moment":
        """Return the moment that a value such as 2.5 or `50%` names, or raise `ValueError`."""
        try:
            moment = cls(float(str(text).strip().removesuffix("%")), "%" in str(text))
        except ValueError:
            moment = cls(math.nan, False)
        if not 0 < moment.amount < (100.000001 if moment.is_share else math.inf):
            raise ValueError("expected seconds above 0, or a share of the limit up to 100%")
        return moment

    def __str__(self) -> str:
        return f"{self.amount:g}% of the time limit" if self.is_share else f"{self.amount:g} s"


def names_in(text: str) -> list[str]:
    """Split a text at its commas, but not inside brackets such as those of `tspr(a=1, b=2)`."""
    names, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and depth <= 0:
            names.append("")
        else:
            names[-1] += character
    return [name.strip() for name in names if name.strip()]


def _as_text(value: Any) -> Any:
    """Return a number as text, since YAML reads a name such as 2024 as a number."""
    return str(value) if type(value) in (int, float) else value


def _names(value: Any) -> Any:
    """Return a list of names, or a text with commas, as a list without repeats."""
    listed = value if isinstance(value, list | tuple) else names_in(str(value))
    return list(dict.fromkeys(map(str, listed)))


def _moment(value: Any) -> Any:
    if value is not None:
        Moment.of(value)
    return _as_text(value)


def _latex_key(value: Any) -> Any:
    """Return a key that is safe inside `\\cite` and `\\label`, or raise `ValueError`."""
    if value is not None and not re.fullmatch(r"[\w:./+-]{1,100}", str(value), re.ASCII):
        raise ValueError("expected a key of letters, digits and _ : . / + -")
    return _as_text(value)


LatexKey = Annotated[str | None, BeforeValidator(_latex_key)]
_Text = Annotated[str | None, BeforeValidator(_as_text)]


class PaperConfig(Parameters):
    """The `paper.*` keys: which runs the report shows, and what the table for a paper holds."""

    solvers: Annotated[list[str], BeforeValidator(_names)] = Field(
        [], description="the solvers and rivals to show, in this order; default: all"
    )
    columns: Annotated[list[ColumnName], BeforeValidator(_names)] = Field(
        ["best", "mean", "seconds"],
        min_length=1,
        description="each solver's columns, in this order, from best, mean, std, cost, hits, "
        "seconds, seconds_to_best and seconds_to_target",
    )
    digits: int | None = Field(
        None,
        ge=0,
        le=12,
        description="the decimals of gaps, costs and times; default: 3, and fewer for long times",
    )
    by: Literal["instance", "family", "size"] = Field(
        "instance", description="what a row of the table stands for"
    )
    caption: _Text = Field(
        None, description="the table's caption, as plain text; it makes paper.tex a whole float"
    )
    label: LatexKey = Field(None, description="the table's LaTeX label")
    baseline: _Text = Field(
        None, description="the solver against which ablation.tex sets each of the others"
    )
    level: float | None = Field(None, ge=0, description="the only level of uncertainty to show")
    target: float | None = Field(
        None,
        ge=0,
        le=1e9,
        description="the gap, in per cent, for the time to target; default: stop_at, or else 0.1",
    )
    at: Annotated[str | None, BeforeValidator(_moment)] = Field(
        None,
        description="judge each run by its incumbent after these seconds, or at a share of its "
        "limit such as 50%",
    )
    all_versions: bool = Field(
        False, description="show a solver's superseded versions too, as NAME@1, NAME@2"
    )
