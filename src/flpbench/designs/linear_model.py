"""The linear model behind an analysis of variance: its terms, its matrix and its aliases.

| Kind        | Terms                                                                     |
|-------------|---------------------------------------------------------------------------|
| `factorial` | Main effects and interactions of categorical factors, up to an order.     |
| `screening` | Main effects, and the squares of numeric factors.                         |
| `quadratic` | Main effects, interactions of two factors, and the squares.               |

A term that the data cannot tell from those before it is left out, and named as their alias.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise, product
from typing import Any, Literal

import numpy as np
import pandas as pd

from flpbench.core.arrays import Floats
from flpbench.core.errors import InputError
from flpbench.core.notices import some_of
from flpbench.designs.factors import Categorical, Factor, Numeric, is_at

Kind = Literal["factorial", "screening", "quadratic"]
# The factors of a term. A square has the same one twice.
Group = tuple[Factor, ...]

CURVATURE = "curvature"
MAX_COLUMNS = 2000
MAX_SETTINGS = 100_000
MAX_ALIAS_NOTES = 3
# A term that is not in the model is a partial alias of one that takes at least this share of it.
PARTIAL_ALIAS = 0.3
# A column that keeps less than this share of its sum of squares adds nothing new to the model.
RANK_TOLERANCE = 1e-10


@dataclass(eq=False)
class Term:
    """A main effect, an interaction or a square, and its columns in the model's matrix."""

    name: str
    # The blocks and the curvature have no factors.
    factors: Group
    columns: slice
    # The terms whose whole effect is booked to this one, and those of which a part is.
    aliases: list[str] = field(default_factory=list)
    partial_aliases: list[str] = field(default_factory=list)

    @property
    def df(self) -> int:
        return int(self.columns.stop - self.columns.start)


@dataclass
class LinearModel:
    """The terms that the data can tell apart. `notes` and `left_out` name the others."""

    kind: Kind
    factors: list[Factor]
    centre: dict[str, Any]
    terms: list[Term] = field(default_factory=list)
    matrix: Floats = field(default_factory=lambda: np.empty((0, 0)))
    left_out: list[Group] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        data: pd.DataFrame,
        factors: Sequence[Factor],
        block: str | None,
        kind: Kind = "factorial",
        order: int = 3,
        centre: Mapping[str, Any] | None = None,
    ) -> "LinearModel":
        """Return the model of these rows. Those at `centre` get a term for the curvature."""
        model = cls(kind, [each for each in factors if len(each.levels) > 1], dict(centre or {}))
        model.notes += [
            f"{each.name} has one level only and is left out."
            for each in factors
            if len(each.levels) < 2
        ]
        if not model.factors:
            raise InputError("no factor has more than one level")
        blocks = [Categorical.of(data[block])] if block and data[block].nunique() > 1 else []
        order = {"screening": 1, "quadratic": 2}.get(kind, order)
        _require_size(model.factors, blocks, order)
        groups = [*((each,) for each in blocks), *groups_of(model.factors, kind, order)]
        # Interactions that a model of main effects leaves out still bias its terms.
        unfitted: list[Group] = [*combinations(model.factors, 2)] if order == 1 else []
        unfitted = unfitted if _width(unfitted) <= MAX_COLUMNS else []
        model._choose_terms(data, groups, unfitted, num_blocks=len(blocks))
        return model

    @property
    def effects(self) -> list[Term]:
        """Return the terms that are about the factors: all but the blocks."""
        return [term for term in self.terms if term.factors or term.name == CURVATURE]

    def rows_for(self, settings: pd.DataFrame) -> Floats:
        """Return the model's rows for settings, averaged over the blocks.

        A categorical factor that `settings` lacks is averaged over, and a numeric one is central.
        """
        rows = np.zeros((len(settings), self.matrix.shape[1]))
        rows[:, 0] = 1.0
        terms = [term for term in self.terms if term.factors]
        columns = columns_of(terms)
        rows[:, columns] = model_matrix(settings, [term.factors for term in terms])[:, 1:]
        for term in self.effects:
            if term.name == CURVATURE and not term.factors:
                rows[:, term.columns.start] = is_at(settings, self.centre)
        return rows

    def settings(self, factors: Sequence[Factor] | None = None) -> pd.DataFrame:
        """Return every combination of the levels of these factors, or of all."""
        chosen = factors or self.factors
        if math.prod(len(each.levels) for each in chosen) > MAX_SETTINGS:
            raise InputError(f"the factors have more than {MAX_SETTINGS:,} combinations of levels")
        return pd.DataFrame(
            product(*(each.levels for each in chosen)), columns=[each.name for each in chosen]
        )

    def _choose_terms(
        self, data: pd.DataFrame, groups: list[Group], unfitted: list[Group], num_blocks: int
    ) -> None:
        """Take each group as a term if it adds all its columns' worth, and find the aliases."""
        at_centre = is_at(data, self.centre)[:, None]
        matrix = np.hstack([model_matrix(data, [*groups, *unfitted]), at_centre])
        gram, kept = matrix.T @ matrix, [0]
        ends = np.cumsum([1, *(_width([group]) for group in [*groups, *unfitted])])
        columns = [list(range(*pair)) for pair in pairwise(ends)]
        # What is left of the inner products once the kept columns are projected out.
        rest = gram - np.outer(gram[0], gram[0]) / gram[0, 0]

        def keep(name: str, factors: Group, own: list[int]) -> int:
            """Add a term if its columns have full rank in what is left, and return that rank."""
            left = rest[np.ix_(own, own)]
            least = RANK_TOLERANCE * max(gram[own, own].max(), 1.0)
            if (rank := int((np.linalg.eigvalsh(left) > least).sum())) == len(own):
                self.terms.append(Term(name, factors, slice(len(kept), len(kept) + len(own))))
                kept.extend(own)
                rest[:] -= rest[:, own] @ np.linalg.solve(left, rest[own])
            return rank

        ranks = [
            keep(term_name(group), () if number < num_blocks else group, columns[number])
            for number, group in enumerate(groups)
        ]
        if at_centre.any():
            keep(CURVATURE, (), [matrix.shape[1] - 1])
        self.matrix = matrix[:, kept]
        # Column j of this says how column j of the whole matrix shows in the model's estimates.
        weights = np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept])
        notes = []
        for group, own, rank in zip(groups, columns, ranks, strict=False):
            if rank < len(own):
                self.left_out.append(group)
                notes.append(self._book_alias(term_name(group), weights[:, own], rank))
        for group, own in zip(unfitted, columns[len(groups) :], strict=True):
            self._book_alias(term_name(group), weights[:, own], rank=0)
        self.notes += notes[:MAX_ALIAS_NOTES]
        if more := self.left_out[MAX_ALIAS_NOTES:]:
            self.notes.append(f"Also aliased and left out: {some_of(list(map(term_name, more)))}.")

    def _book_alias(self, name: str, weights: Floats, rank: int) -> str:
        """Note a term that is not in the model beside those that take its effect."""
        sizes = [(float(np.abs(weights[term.columns]).max()), term) for term in self.terms]
        partners = [term for size, term in sizes if size > 1e-7]
        is_whole = rank == 0 and len(partners) == 1 and max(size for size, _ in sizes) > 1 - 1e-7
        for size, term in sizes:
            if size >= PARTIAL_ALIAS and (term.factors or term.name == CURVATURE or is_whole):
                (term.aliases if is_whole else term.partial_aliases).append(name)
        if rank > 0:
            cause = "some of its combinations have no rows"
            return f"{name} is left out: it is partly aliased, as {cause}."
        named = ", ".join(term.name for term in partners[:MAX_ALIAS_NOTES]) or "the mean"
        others = " and others" if len(partners) > MAX_ALIAS_NOTES else ""
        return f"{name} is aliased with {named}{others} and is left out."


def groups_of(factors: Sequence[Factor], kind: Kind, order: int = 2) -> list[Group]:
    """Return the factors of each term of a model, lower orders first."""
    mains: list[Group] = [(each,) for each in factors]
    squares: list[Group] = [
        (each, each) for each in factors if isinstance(each, Numeric) and len(each.levels) > 2
    ]
    highest = {"screening": 1, "quadratic": 2}.get(kind, min(order, len(factors)))
    interactions = [each for size in range(2, highest + 1) for each in combinations(factors, size)]
    return [*mains, *interactions, *squares]


def columns_of(terms: Sequence[Term]) -> list[int]:
    return [column for term in terms for column in range(term.columns.start, term.columns.stop)]


def term_name(group: Group) -> str:
    """Return a term's name, such as `a`, `a:b` or `a^2`."""
    if len(group) == 2 and group[0] is group[1]:
        return f"{group[0].name}^2"
    return ":".join(each.name for each in group)


def model_matrix(settings: pd.DataFrame, groups: Sequence[Group]) -> Floats:
    """Return a column of ones, and then the columns of each group."""
    from formulaic import Formula

    # The formula knows the factors by numbers, so no user's name is ever parsed.
    factors = {each.name: each for group in groups for each in group}
    symbols = {name: f"x{number}" for number, name in enumerate(factors)}
    codes = {
        symbols[name]: each.code(settings[name])
        if name in settings
        else np.zeros((len(settings), each.num_columns))
        for name, each in factors.items()
    }
    terms = [
        f"I({symbols[group[0].name]}**2)"
        if len(group) == 2 and group[0] is group[1]
        else ":".join(symbols[each.name] for each in group)
        for group in groups
    ]
    matrix = Formula(["1", *terms], _ordering="none").get_model_matrix(
        pd.DataFrame(index=range(len(settings))),
        context=codes,
        output="numpy",
        ensure_full_rank=False,
        na_action="ignore",
    )
    return np.asarray(matrix, dtype=float)


def num_coefficients(factors: Sequence[Factor], kind: Kind) -> int:
    """Return how many coefficients a screening or a quadratic model has, with its mean."""
    return 1 + _width(groups_of(factors, kind))


def _width(groups: Sequence[Group]) -> int:
    return sum(math.prod(each.num_columns for each in group) for group in groups)


def _require_size(factors: list[Factor], blocks: Sequence[Factor], order: int) -> None:
    """Refuse a model with too many columns, before it is built."""
    # The coefficients of this polynomial count the columns of each order.
    counts = np.array([1.0])
    for factor in factors:
        counts = np.convolve(counts, [1, factor.num_columns])
    if (
        width := counts[: order + 1].sum() + sum(len(each.levels) for each in blocks)
    ) > MAX_COLUMNS:
        widest = max([*factors, *blocks], key=lambda each: len(each.levels))
        raise InputError(
            f"the model would have {width:,.0f} columns, above the limit of {MAX_COLUMNS:,}; "
            f"lower the order, or leave out {widest.name!r} with its {len(widest.levels):,} levels"
        )
