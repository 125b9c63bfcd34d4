"""Tunes a solver, and judges the winner on instances and seeds that it has not seen."""

import logging
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from flpbench.campaign.driver.runner import Runner
from flpbench.io.yaml_file import mapping_text
from flpbench.results.own_files import write_own
from flpbench.studies.evaluator import RunnerQueue
from flpbench.tuning.findings import findings
from flpbench.tuning.history import History
from flpbench.tuning.plan import TuningPlan
from flpbench.tuning.preset import preset_of
from flpbench.tuning.resuming import save_search, stored_batches
from flpbench.tuning.search import Search
from flpbench.tuning.validation import Validator
from flpbench.tuning.verdict import REFUTED

log = logging.getLogger(__name__)

SECONDS_BETWEEN_REPORTS = 5.0
# So many unfinished runs keep one worker busy, where the runs' times vary tenfold.
PARALLEL_PER_WORKER = 2.3


@dataclass(frozen=True)
class Tuned:
    """The outcome of a tuning study.

    Attributes
    ----------
    best
        The winner's parameters.
    preset
        A file with them, for `solver=`.
    verdict
        Sentences on how the winner did against the defaults, on unseen instances.
    trials
        A data frame with each setting that was tried. Its `score` is the model's estimate.
    importance
        Each parameter's share of the variation over the space. The shares sum to 1.
    """

    best: dict[str, Any]
    preset: Path
    verdict: list[str]
    trials: pd.DataFrame
    importance: dict[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        return "\n".join(self.verdict)


def run_tuning(plan: TuningPlan, runner: Runner) -> Tuned:
    """Run the search and the test, write the winner as a preset, and return the outcome."""
    queue = RunnerQueue(runner)
    history = History(plan.space, lambda setting: queue.variant(setting).params)
    search = Search(history, plan.effort, plan.objective, queue)
    progress = _Progress(search, runner)

    def on_batch() -> None:
        save_search(plan, history, runner, queue, is_finished=False)
        progress.report()

    runner.prepare()
    search.submit_all(stored_batches(plan, runner, queue), on_batch)
    names = [each.name for each in plan.held_out]
    validator = Validator(queue, plan.objective, history.defaults, names, plan.test_seeds)
    test = validator.test(winner := search.winner())
    runner.release_workers()

    found, variant = findings(plan, search, queue, winner, test), queue.variant(winner.setting)
    inactive = [name for name in plan.space.describe() if name not in history.active_names(winner)]
    remark = f"# {REFUTED}\n" if REFUTED in found["verdict"] else ""
    text = remark + mapping_text(preset_of(variant, inactive))
    preset = write_own(runner.store, "tuned.yaml", text)
    runner.store.save("tuning", found)
    save_search(plan, history, runner, queue, is_finished=True)
    trials = pd.DataFrame(
        each["params"] | {key: each[key] for key in ("state", "runs", "score")}
        for each in found["trials"]
    )
    return Tuned(variant.params, preset, found["verdict"], trials, found["importance"])


class _Progress:
    """Tells the user now and then how far a search is."""

    def __init__(self, search: Search, runner: Runner) -> None:
        self._search, self._runner = search, runner
        self._due, self._has_advised = time.monotonic() + SECONDS_BETWEEN_REPORTS, False

    def report(self) -> None:
        """Log the runs that are done and the leader, and once whether workers will be idle."""
        history, effort = self._search.history, self._search.effort
        if time.monotonic() < self._due or not self._search.leaders:
            return
        self._due = time.monotonic() + SECONDS_BETWEEN_REPORTS
        done = effort.runs_of(call.pair for call in history.calls[: len(history.outcomes)])
        leader = ", ".join(f"{k}={v}" for k, v in self._search.leaders[-1][1].setting.items())
        log.info(
            "%d of at most %d runs are done. In the lead: %s",
            done,
            effort.max_runs,
            leader or "the defaults",
        )
        num_workers, self._has_advised = self._runner.num_workers * (not self._has_advised), True
        if (wanted := round(PARALLEL_PER_WORKER * num_workers)) > effort.parallel + 8:
            log.info(
                "Some of the %d workers will wait. parallel=%d would keep them busy, though the "
                "search then learns later from each run.",
                num_workers,
                wanted,
            )
