"""The rows that a comparison or a report is about, and how a user names solvers among them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from flpbench.analysis.like_for_like import listed
from flpbench.campaign.config.paper import Moment
from flpbench.core.errors import InputError, unknown
from flpbench.results.folder import ResultsFolder
from flpbench.results.published_runs import MARK, is_published

# A user may call a row's solver by any of these columns. `title` has the number of its version.
_NAMES = ("variant", "own_variant", "title", "solver")


@dataclass(frozen=True)
class Selection:
    """Runs of one or more folders and published rows, with the columns of `analysis.anytime`."""

    rows: pd.DataFrame
    # These are as in `results.incumbents`, and refer to the index of `rows`.
    incumbents: pd.DataFrame
    # The variants are in the order in which they are shown.
    variants: list[str]
    target_pct: float
    folders: Sequence[ResultsFolder] = ()
    moment: Moment | None = None
    baseline: str | None = None
    # Each solver of the first folder, with its namesake in another.
    namesakes: list[tuple[str, str]] = field(default_factory=list)
    # Sentences that whoever reads a table of these rows should know.
    notes: list[str] = field(default_factory=list)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """Return the rows without the published ones."""
        return self.rows[~is_published(self.rows)]

    @cached_property
    def rivals(self) -> list[str]:
        """Return the variants that are published."""
        published = set(self.rows.variant[is_published(self.rows)])
        return [name for name in self.variants if name in published]

    @property
    def planned_pairs(self) -> list[tuple[str, str]]:
        """Return each (baseline, other) pair that the user asked about before seeing the ranks."""
        if self.baseline is None:
            return [pair for pair in self.namesakes if set(pair) <= set(self.variants)]
        if self.baseline not in self.variants:
            return []
        return [(self.baseline, name) for name in self.variants if name != self.baseline]

    def only(self, is_kept: pd.Series) -> "Selection":
        """Return the selection of the rows that a mask marks."""
        present = set((rows := self.rows[is_kept]).variant)
        return replace(self, rows=rows, variants=[v for v in self.variants if v in present])

    def marked(self) -> "Selection":
        """Return the selection with each rival's name marked as published, for people to read."""
        names = {name: name + MARK for name in self.rivals}
        return replace(
            self,
            rows=self.rows.assign(variant=self.rows.variant.replace(names)) if names else self.rows,
            variants=[names.get(name, name) for name in self.variants],
            baseline=self.baseline and names.get(self.baseline, self.baseline),
        )


def variants_named(rows: pd.DataFrame, name: str, place: str) -> list[str]:
    """Return the variants that a name stands for: one by its label, or all of one solver."""
    names = rows[list(_NAMES)].drop_duplicates()
    spelt = names.eq(name) | names.eq(name.removesuffix(MARK))
    # The bare name of a solver also labels its plainest setting, and means all its settings.
    if not (found := list(names.variant[spelt.any(axis=1)].unique())):
        raise unknown("solver", name, [*names.variant, *names.solver], place)
    return found


def variant_named(rows: pd.DataFrame, name: str, place: str) -> str:
    """Return the one variant that a name stands for, or raise `InputError`."""
    found = variants_named(rows, name, place)
    if name in found:
        return name
    if len(found) > 1 and "is_present" in rows:
        # Among a solver's versions, its bare name means the present one.
        found = (
            list(rows.variant[rows.variant.isin(found) & rows.is_present.eq(True)].unique())
            or found
        )
    if len(found) > 1:
        raise InputError(f"{place}: {name!r} could be any of {listed(found)}")
    return found[0]
