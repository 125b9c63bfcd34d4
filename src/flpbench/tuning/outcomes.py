"""Turns the rows of one call into the loss that a tuning minimises."""

import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from flpbench.core.errors import CampaignError
from flpbench.results.early_stops import SECONDS_TO_TARGET
from flpbench.results.rows import SEED_UNUSED, SOLVED, Record
from flpbench.tuning.settings import TuningConfig

# A run that misses the target counts as this many time limits, which is known as PAR10.
MISS_PENALTY = 10


class Outcome(NamedTuple):
    """What one call of a setting on a pair has shown.

    The loss is NaN after a failure and where there is no gap. Of a call that was cut off, it is
    the cutoff, and the true loss is higher.
    """

    loss: float
    has_failed: bool
    was_cut_off: bool
    depends_on_seed: bool
    cpu_seconds: float
    # These serve only to say why a study has had no success.
    gap: float
    error: str


@dataclass(frozen=True)
class Objective:
    """What a study minimises. The time to a target needs the campaign's `time_limit`."""

    settings: TuningConfig
    time_limit: float | None = None

    @property
    def is_time(self) -> bool:
        """Return whether the loss is the time to a target."""
        return self.settings.objective == "time_to_target"

    @property
    def is_gap(self) -> bool:
        """Return whether the loss is the gap alone, which no clock affects."""
        return not self.is_time and not self.settings.time_weight

    @property
    def name(self) -> str:
        """Return what a sentence calls the loss."""
        return "time to the target" if self.is_time else "gap" if self.is_gap else "score"

    @property
    def unit(self) -> str:
        """Return the unit of the loss, as it follows a number."""
        return " s" if self.is_time else "%"

    def outcome(self, rows: Sequence[Record]) -> Outcome:
        """Return the outcome of a call that made these rows, one for each case."""
        metrics = [json.loads(row["metrics"]) for row in rows]
        depends_on_seed = not all(each.get(SEED_UNUSED) for each in metrics)
        if self.settings.deterministic is not None:
            depends_on_seed = not self.settings.deterministic
        cpu_seconds = sum(row["cpu_seconds"] or 0.0 for row in rows)
        # A case without a gap has none for any setting, so all settings lose the same cases.
        gap = fmean([row["gap_pct"] for row in rows if row["gap_pct"] is not None] or [math.nan])
        causes = [row.get("error") or row["status"] for row in rows if row["status"] not in SOLVED]
        facts = (depends_on_seed, cpu_seconds, gap, "".join(causes[:1]))
        if self.is_time:
            losses, failures, cuts = zip(*map(self._time, rows, metrics), strict=True)
            loss = math.nan if any(failures) else fmean(losses)
            return Outcome(loss, any(failures), any(cuts), *facts)
        loss = math.nan if causes else gap + self.settings.time_weight * cpu_seconds / len(rows)
        return Outcome(loss, bool(causes), False, *facts)

    def has_missed(self, outcome: Outcome) -> bool:
        """Return whether a call that was not cut off has ended short of its target."""
        return self.is_time and outcome.loss > (self.time_limit or math.inf) * (MISS_PENALTY - 1)

    def require_success(self, outcomes: Sequence[Outcome]) -> None:
        """Raise `CampaignError` if no call has a loss, or none has reached its target."""
        if all(math.isnan(each.loss) for each in outcomes):
            errors = Counter(each.error for each in outcomes if each.error)
            cause = f"; the commonest cause is: {errors.most_common(1)[0][0]}" if errors else ""
            raise CampaignError(f"every setting had a failed run, or no gap{cause}")
        if all(math.isnan(each.loss) or self.has_missed(each) for each in outcomes):
            gaps = [each.gap for each in outcomes if not math.isnan(each.gap)]
            least = f", and the least gap is {min(gaps):.3g}%" if gaps else ""
            raise CampaignError(
                f"none of {len(outcomes):,} runs has reached the target{least}; raise `stop_at` or "
                "`time_limit`"
            )

    def _time(self, row: Record, metrics: dict[str, float]) -> tuple[float, bool, bool]:
        """Return a run's time to the target, whether it failed, and whether it was cut off."""
        assert self.time_limit is not None
        if SECONDS_TO_TARGET in metrics:
            return metrics[SECONDS_TO_TARGET], False, False
        if row["status"] not in (*SOLVED, "timeout"):
            return math.nan, True, False
        if (row["seconds"] or 0.0) >= (cutoff := metrics.get("cutoff_seconds", math.inf)):
            return cutoff, False, True
        return MISS_PENALTY * self.time_limit, False, False
