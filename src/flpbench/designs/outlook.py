"""What a sequential design concludes from all its runs so far: where to go, and what to drop."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from flpbench.designs.factors import Categorical, Factor, Numeric, as_level
from flpbench.designs.failure_risk import FailureRisk
from flpbench.designs.pooled_model import PooledModel
from flpbench.designs.region import Region

# A factor without a significant effect is inert if its default is at most one standard error worse,
# or two above `NO_SIGN_P`. That allowance is kept between these standard deviations of a run.
NEGLIGIBLE_LOSS = 0.1
MOST_LOSS = 0.4
NO_SIGN_P = 0.3
# A dropped choice never comes back. So it must be this many standard errors worse, and the test of
# its factor must have a p-value below this one.
CLEARLY_WORSE = 3.0
CLEAR_EFFECT_P = 0.001
NUM_SAFE_STARTS = 3

Setting = dict[str, Any]


@dataclass(frozen=True)
class Outlook:
    """The models of the response and of failures, seen from a region's centre.

    `tried` has the settings that were run, and `fixed` the factors that are no longer varied.
    """

    fit: PooledModel
    risk: FailureRisk | None
    region: Region
    tried: Sequence[Setting]
    fixed: Setting

    def best(self, varied: Sequence[Factor]) -> Setting:
        """Return the fit's best setting that has no dropped choice, whether it is safe or not."""
        held = dict(self.fixed)
        while True:
            best = self.region.best(self.fit, held)
            dropped = [
                each.name
                for each in varied
                if isinstance(each, Categorical) and best[each.name] not in each.levels
            ]
            if not set(dropped) - set(held):
                return best
            held |= {name: self.region.centre[name] for name in dropped}

    def safe(self, goal: Setting) -> Setting:
        """Return the goal, or the fit's best safe setting if runs at the goal tend to fail."""
        if (risk := self.risk) is None or risk.is_safe([goal])[0]:
            return goal
        tried = [each | self.fixed for each in self.tried]
        if not (safe := list(compress(tried, risk.is_safe(tried)))):
            return self.region.centre | self.fixed
        starts = [safe[at] for at in self.fit.heights(safe).argsort()[:NUM_SAFE_STARTS]]
        # Often one factor alone makes the runs fail, and the others can stay at the goal.
        retreats = [goal | {name: start[name]} for start in starts for name in goal]
        starts += compress(retreats, risk.is_safe(retreats))
        found = [*starts, *(risk.last_safe(each, goal) for each in starts)]
        return found[int(self.fit.heights(found).argmin())]

    def worse_choices(self, factor: Categorical) -> list[Any]:
        """Return the choices that tend to fail, or whose best is clearly worse than another's."""
        fit, name = self.fit.cautious, factor.name
        rivals = [each for each in factor.levels if each != self.region.centre[name]]
        if self.risk is not None:
            safe = {each[name] for each in compress(self.tried, self.risk.is_safe(self.tried))}
            if failing := [each for each in rivals if each not in safe]:
                return failing
        if fit.p_value(factor) >= CLEAR_EFFECT_P:
            return []
        bests = {each: self.region.best(fit, self.fixed | {name: each}) for each in factor.levels}
        leader = bests[factor.levels[fit.heights(list(bests.values())).argmin()]]
        losses = {each: fit.difference(bests[each], leader) for each in rivals}
        return [each for each, (loss, error) in losses.items() if loss > CLEARLY_WORSE * error]

    def inert(self, factors: Sequence[Factor], defaults: Setting, alpha: float) -> Setting:
        """Return the factors that show no effect, each at its default if that is allowed."""
        fit, best, inert = self.fit, self.region.centre, {}
        for factor in factors:
            if factor.name in self.fixed or (p := fit.p_value(factor)) < alpha:
                continue
            default = as_level(defaults.get(factor.name))
            value = default if self._is_allowed(factor, default) else best[factor.name]
            loss, error = fit.difference(best | {factor.name: value}, best)
            allowed = error * (2 if p > NO_SIGN_P else 1)
            if loss <= np.clip(allowed, NEGLIGIBLE_LOSS * fit.noise, MOST_LOSS * fit.noise):
                inert[factor.name] = value
        return inert

    def _is_allowed(self, factor: Factor, value: Any) -> bool:
        """Return whether a value is one of the factor's, and is safe at the region's centre."""
        if isinstance(factor, Numeric):
            is_own = not isinstance(value, str) and factor.low <= value <= factor.high
        else:
            is_own = value in factor.levels
        setting = self.region.centre | {factor.name: value}
        return is_own and (self.risk is None or bool(self.risk.is_safe([setting])[0]))
