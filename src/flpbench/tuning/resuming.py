"""Keeps the calls that a search has asked for, so that a later command goes on from them.

The calls follow from the seed and the rows, but only to the last bit of the arithmetic, and for one
budget. The stored list lets a study resume on another kind of processor, or with more runs.
"""

import json
import logging
from collections.abc import Iterator
from typing import Any

from flpbench.campaign.driver.description import limit_rule
from flpbench.campaign.driver.runner import Runner
from flpbench.core.digest import digest
from flpbench.core.errors import InputError
from flpbench.studies.evaluator import Request, Requests
from flpbench.tuning.effort import Pair
from flpbench.tuning.history import History, Params
from flpbench.tuning.plan import SEARCH_DOCUMENT, TuningPlan
from flpbench.tuning.search import StoredBatch

log = logging.getLogger(__name__)


def save_search(
    plan: TuningPlan, history: History, runner: Runner, requests: Requests, is_finished: bool
) -> None:
    """Store the batches so far, with what tells whether a later command has the same study."""
    names = [each.name for each in plan.space.dimensions]
    inactive = {
        requests.variant(trial.setting).described: [n for n in names if n not in active]
        for trial in history.trials
        if trial.point is not None and len(active := history.active_names(trial)) < len(names)
    }
    document = {
        **_study(plan),
        "is_finished": is_finished,
        "settings": [trial.setting for trial in history.trials],
        "inactive": inactive,
        "batches": [
            {
                "num_seen": batch.num_seen,
                "calls": [
                    {"setting": call.trial.number, **call.pair._asdict(), "cutoff": call.cutoff}
                    for call in batch.calls
                ],
            }
            for batch in history.batches
        ],
    }
    runner.store.save(SEARCH_DOCUMENT, document)


def stored_batches(plan: TuningPlan, runner: Runner, requests: Requests) -> list[StoredBatch]:
    """Return the batches to go on from: the folder's own, or one with a released study's rows."""
    if (stored := runner.store.document(SEARCH_DOCUMENT)) is None:
        calls = [(setting, pair, None) for setting, pair in _stored_calls(plan, runner, requests)]
        return [StoredBatch(0, calls)] if calls else []
    study, keeps_code = _study(plan), plan.training.config.changed_code == "keep"
    is_same = all(stored[key] == study[key] for key in ("question", "seed", "training"))
    seeds = {call["seed"] for batch in stored["batches"] for call in batch["calls"]}
    is_same = is_same and not any(seed in plan.test_seeds for seed in seeds)
    if not is_same or (stored["code"] != study["code"] and not keeps_code):
        log.warning(
            "The solver, the space, the instances or the seeds have changed, so the search starts "
            "again. The stored rows stay, and none is made twice."
        )
        return []
    batches = [_as_batch(each, stored["settings"]) for each in stored["batches"]]
    num_runs = plan.effort.runs_of(pair for batch in batches for _, pair, _ in batch.calls)
    if num_runs > plan.effort.max_runs:
        log.warning(
            "The folder's search has %d runs, more than this study's %d, and they all count. A "
            "smaller study needs another `output`.",
            num_runs,
            plan.effort.max_runs,
        )
    return batches


def _study(plan: TuningPlan) -> dict[str, Any]:
    """Return what defines a study. Its `question` leaves out how much it may spend."""
    settings, config, default = plan.settings, plan.training.config, plan.default
    question = (
        plan.space.as_data(),
        [default.solver.title, default.params],
        sorted(case.key for each in plan.training.instances for case in each.cases),
        [settings.objective, settings.time_weight, settings.deterministic],
        [limit_rule(config), config.memory_limit, config.stop_at],
    )
    return {
        "question": digest(*question),
        "code": default.solver.code(),
        "seed": settings.sampler_seed,
        "training": sorted(each.name for each in plan.training.instances),
        "test": [each.name for each in plan.held_out],
    }


def _as_batch(stored: dict[str, Any], settings: list[Params]) -> StoredBatch:
    calls = [
        (settings[call["setting"]], Pair(call["instance"], call["seed"]), call["cutoff"])
        for call in stored["calls"]
    ]
    return StoredBatch(stored["num_seen"], calls)


def _stored_calls(
    plan: TuningPlan, runner: Runner, requests: Requests
) -> Iterator[tuple[Params, Pair]]:
    """Yield each call that this study could ask for and whose rows the folder has."""
    columns = ["params", "instance", "seed"]
    rows = runner.store.stored_runs().select(columns).to_pandas().drop_duplicates()
    rows = rows[rows.instance.isin(plan.effort.cases) & rows.seed.isin(plan.effort.seeds)]
    for text, instance, seed in rows.sort_values(columns).itertuples(index=False):
        setting: Params = {}
        if text != plan.default.described:
            point = plan.space.point(json.loads(text))
            if point is None or plan.space.why_forbidden(point):
                continue
            setting = {name: json.loads(text).get(name) for name in plan.space.setting(point)}
        try:
            jobs = requests.jobs(Request(setting, instance, seed))
        except InputError:
            continue
        is_stored = all(
            cell.run_id(seed) in runner.has_failed for job in jobs for cell in job.cells
        )
        if is_stored and jobs[0].variant.described == text:
            yield setting, Pair(instance, seed)
