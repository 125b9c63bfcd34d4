"""Turns a design's rows into independent observations, and analyses those.

Runs that are copies of each other count once:

- The levels and settings of one instance and seed are averaged, since one run may serve them all.
- On several instances, an instance's seeds are averaged, and the instance is the unit.
- On one instance, a block's seeds are averaged, as in Peidro et al. (2024). With a single block,
  each seed is one. Where the seed changes nothing, there is one observation of each setting.

A run that failed counts as the worst value that any run had on its case.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from flpbench.designs import error_terms
from flpbench.designs.anova import Anova, Method, analyse
from flpbench.designs.factors import Factor
from flpbench.designs.linear_model import CURVATURE
from flpbench.designs.transform import Transform
from flpbench.results.rows import FAILED, SOLVED

TIMES = ("cpu_seconds", "seconds")
VALUE = "value"
# Below this p-value, a seed is taken to act alike on all instances.
SHARED_SEEDS_P = 0.01


def scored(rows: pd.DataFrame, column: str, response: str) -> pd.Series:
    """Return each run's response: the worst of its case if it failed, and NaN if it has none.

    A failed run's time is its own, where it has one.
    """
    has_failed = rows.status.isin(FAILED)
    values = rows[column].where(rows.status.isin(SOLVED) | (has_failed & (response in TIMES)))
    return values.mask(has_failed & values.isna(), values.groupby(rows.case).transform("max"))


@dataclass(frozen=True)
class Evidence:
    """One response of a design's runs. `rows` has it in the column `VALUE`, transformed."""

    response: str
    rows: pd.DataFrame
    points: pd.DataFrame
    transform: Transform

    @classmethod
    def of(
        cls,
        rows: pd.DataFrame,
        column: str,
        response: str,
        points: Sequence[dict[str, Any]],
        transform: str | None,
    ) -> "Evidence":
        """Return the evidence in one column of the rows that `joined_rows` gives."""
        values = scored(rows, column, response)
        own = Transform.of(transform, values.dropna()) if values.notna().any() else Transform()
        rows = rows.assign(**{VALUE: own.apply(values)})[values.notna()]
        return cls(response, rows, pd.DataFrame(points), own)

    @property
    def is_noise_free(self) -> bool:
        """Return whether there are several seeds, and they never changed a value."""
        by_setting = self.rows.groupby(["case", "point"])[VALUE]
        spread = (by_setting.max() - by_setting.min()).max()
        return bool(by_setting.size().max() > 1 and spread <= 1e-13 * self.rows[VALUE].abs().max())

    @property
    def blocks(self) -> pd.Series:
        """Return each run's block. Where the seed changes nothing, an instance has only one."""
        return self.rows.instance if self.is_noise_free else self.rows.block

    def column(self, name: str) -> str:
        """Return a name for a column of the observations that no factor has."""
        return self.column(f"{name}_") if name in (*self.points, self.response) else name

    def observations(self, **keys: pd.Series) -> pd.DataFrame:
        """Return the mean of each setting within each combination of the keys."""
        groups = [key.rename(self.column(name)) for name, key in keys.items()]
        means = self.rows[VALUE].groupby([*groups, self.rows.point.rename(None)]).mean()
        settings = self.points.iloc[means.index.get_level_values(-1)].reset_index(drop=True)
        labels = {each.name: means.index.get_level_values(each.name) for each in groups}
        return pd.DataFrame(labels | dict(settings) | {self.response: means.to_numpy()})

    def analyse_crossed(self, factors: Sequence[str | Factor], method: Method) -> Anova:
        """Return the analysis of a design that has each setting on each instance with each seed."""
        method = replace(method, transform=self.transform)
        if self.rows.instance.nunique() == 1:
            return self._by_block(factors, method)
        data = self.observations(instance=self.rows.instance)
        found = analyse(
            data, self.response, factors, replace(method, instance=self.column("instance"))
        )
        if self._do_seeds_act_alike():
            found = found.with_larger_p(self._by_block(factors, method).terms)
            found.notes.append(
                "A seed acts alike on all instances, so each term is also tested against the seeds."
            )
        return found

    def analyse_blocked(
        self, factors: Sequence[Factor], method: Method, by_instance: bool
    ) -> Anova:
        """Return the analysis of incomplete blocks, each of which is an instance with a seed."""
        data = self.observations(block=self.blocks, instance=self.rows.instance)
        instance = self.column("instance") if by_instance else None
        method = replace(
            method, transform=self.transform, block=self.column("block"), instance=instance
        )
        return analyse(data, self.response, factors, method)

    def by_seed(self, factors: Sequence[str | Factor], method: Method) -> Anova:
        """Return the fit to each seed's means over the instances, whose residual is seed noise."""
        method = replace(method, transform=self.transform)
        if self.is_noise_free:
            return analyse(self.observations(), self.response, factors, method)
        first = replace(self, rows=self.rows[self.rows.replicate == 1])
        data = first.observations(block=first.rows.seed)
        return analyse(data, self.response, factors, replace(method, block=self.column("block")))

    def _by_block(self, factors: Sequence[str | Factor], method: Method) -> Anova:
        """Return the analysis of each block's means."""
        rows = self.rows
        if self.is_noise_free:
            found = analyse(self.observations(), self.response, factors, method)
            found.notes.insert(
                0, f"The seed never changed {self.response}, so each setting counts once."
            )
            return found
        blocks = rows.block
        if blocks.nunique() == 1:
            blocks = rows.seed - rows.seed.groupby(rows.replicate).transform("min") + 1
        method = replace(method, block=self.column("block"))
        data = self.observations(block=blocks, replicate=rows.replicate)
        found = analyse(data, self.response, factors, method)
        if len(first := data[data[self.column("replicate")] == 1]) == len(data):
            return found
        # A repeated point has other seeds than the rest. Where a seed shifts all settings alike,
        # that would pass for curvature, so the curvature must also show without the repeats.
        paired = analyse(first, self.response, factors, method)
        is_curved = [test for test in paired.terms if test.term == CURVATURE or "^2" in test.term]
        found = found.with_larger_p(is_curved)
        if paired.lack_of_fit and found.lack_of_fit and paired.lack_of_fit.p > found.lack_of_fit.p:
            found.lack_of_fit = paired.lack_of_fit
        return found

    def _do_seeds_act_alike(self) -> bool:
        """Return whether a seed's luck is common to the instances, which makes them copies."""
        means = self.rows.groupby(["point", "seed", "instance"])[VALUE].mean().unstack().dropna()
        points = pd.Series(means.index.get_level_values("point"))
        if (df := len(means) - points.nunique()) == 0:
            return False
        luck = error_terms.within(means.to_numpy(), points)
        common, count = luck.mean(axis=1), luck.shape[1]
        rest = float(np.square(luck - common[:, None]).sum())
        zero = error_terms.NEGLIGIBLE * float(np.square(means.to_numpy()).sum())
        test = error_terms.f_test(count * float(common @ common), df, rest, df * (count - 1), zero)
        return test.p < SHARED_SEEDS_P
