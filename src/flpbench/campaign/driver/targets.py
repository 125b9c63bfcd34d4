"""Turns `stop_at` into a target cost for each case, and keeps stored rows true to their targets."""

import logging
import math
from collections.abc import Callable

from flpbench.campaign.grid.instances import GridInstance, ProblemCase
from flpbench.campaign.grid.layout import Grid
from flpbench.core.errors import InputError
from flpbench.core.notices import some_of
from flpbench.results.early_stops import COLUMNS, early_stops
from flpbench.results.gaps import highest_cost_within
from flpbench.results.rows import Reference
from flpbench.results.store import Store

log = logging.getLogger(__name__)

FindReference = Callable[[GridInstance, ProblemCase], Reference | None]

_CAUTIONS = {
    "bound": "is only a lower bound, so its target may be out of reach",
    "best found": "is only the best solution that the reference solver found. If a run beats it, "
    "the gaps follow, and the target stays",
    **dict.fromkeys(
        ["deterministic optimum", "deterministic best known"],
        "is that of level 0, so its target may be out of reach at the levels above",
    ),
}


def target_cost(reference: Reference | None, stop_at: float | None) -> float | None:
    """Return the highest cost that meets `stop_at`, or None if there is no gap to measure."""
    if stop_at is None or reference is None or reference.value == 0:
        return None
    return highest_cost_within(stop_at, reference.value, reference.published)


def require_targets(grid: Grid, find: FindReference) -> None:
    """Raise `InputError` if `stop_at` gives no case a target, and warn of missing or weak ones."""
    if (stop_at := grid.config.stop_at) is None:
        return
    found = [(each.name, find(each, case)) for each in grid.instances for case in each.cases]
    if lacking := [name for name, each in found if target_cost(each, stop_at) is None]:
        cause = (
            f"stop_at={stop_at:g}: there is no reference other than 0 to measure a gap against "
            f"on {some_of(list(dict.fromkeys(lacking)))}"
        )
        if len(lacking) == len(found):
            raise InputError(f"{cause}; give one in a table under `best_known`")
        log.warning("%s. Those runs have no target, and go on to their end.", cause)
    for kind, caution in _CAUTIONS.items():
        if names := list(dict.fromkeys(name for name, each in found if each and each.kind == kind)):
            log.warning("stop_at=%g: the reference of %s %s.", stop_at, some_of(names), caution)


def set_aside_moved(grid: Grid, find: FindReference, store: Store) -> list[str]:
    """Supersede the rows whose target differs from what their reference gives now. Return the ids.

    Such a run stopped too early or too late, and its time is to another target.
    """
    stored = store.stored_runs().select([*COLUMNS, "run_id"]).to_pandas()
    runs = stored.join(early_stops(stored)).dropna(subset="stop_at")
    references = {
        (each.name, case.instance_key, case.described, case.uncertainty.level): find(each, case)
        for each in (grid.instances if len(runs) else [])
        for case in each.cases
    }
    moved: dict[str, str] = {}
    for row in runs.itertuples():
        if (key := (row.instance, row.instance_digest, row.settings, row.level)) not in references:
            continue
        # Without a new reference the rows keep their own, which matters only if they are reused.
        if references[key] is None and row.stop_at != grid.config.stop_at:
            continue
        before = None if math.isnan(row.target_cost) else row.target_cost
        if target_cost(references[key], row.stop_at) != before:
            moved[row.run_id] = row.instance
    if moved:
        log.warning(
            "The reference of %s has changed, and with it the target of stop_at: %s old rows move "
            "to superseded/, and are run again where they are asked for.",
            some_of(list(dict.fromkeys(moved.values()))),
            f"{len(moved):,}",
        )
        store.supersede(sorted(moved))
    return list(moved)
