"""Decides which MLflow run an entry goes to, so that nothing that a user wrote is lost or moved.

- More seeds or instances go into the same run.
- Another version of the code gets a new run. The old one stays as it was, marked as superseded.
- So does anything else that changes the numbers, such as a rerun, if a user has written on them.
- A run that a user has deleted is not made again, and one that they have restored is not deleted.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from flpbench.campaign.tracking.client import connect, experiment_id
from flpbench.core.digest import digest
from flpbench.publishing.mirror import entry as tags
from flpbench.publishing.mirror.entry import Entry, is_number
from flpbench.publishing.mirror.stored_run import StoredRun
from flpbench.publishing.mirror.writing import Writer

RUNS_IN_PAGE = 1000
# The runs with these keys are read with the summaries, before the many cells.
_SINGLE_KEYS = ("report", "anova")


class Origin(NamedTuple):
    """The code behind a run that a release wrote, and whether its rows have been replaced since."""

    code: str
    is_replaced: bool = False


class MirroredExperiment:
    """The MLflow runs of one results folder, in an experiment that other folders may share."""

    def __init__(self, uri: str, name: str, folder: str) -> None:
        self.client, self.folder = connect(uri), folder
        self.id = experiment_id(self.client, uri, name)
        self.writer = Writer(self.client, uri, self.id, folder)
        # These two tell what the runs of the releases do not say themselves.
        self.origin_of: Callable[[StoredRun], Origin] = lambda _: Origin("")
        self.is_ours: Callable[[StoredRun], bool] = lambda _: False
        self._runs: dict[str, dict[str, StoredRun]] = defaultdict(dict)
        self._origins: dict[str, Origin] = {}
        self._claimed: set[str] = set()

    def load_summaries(self, deadline: float = math.inf) -> bool:
        """Read the summaries, the report and the ANOVA. Return False if the time ran out."""
        own = f"tags.`{tags.FOLDER_TAG}` = '{self.folder}'"
        filters = [f"tags.`{tags.KEY_TAG}` = '{key}'" for key in _SINGLE_KEYS]
        filters.append(f"{own} AND tags.`{tags.KIND_TAG}` = 'summary'")
        return all(self._load(each, deadline) for each in filters)

    def load_all(self, deadline: float = math.inf) -> bool:
        """Read all of the folder's runs. Return False if the time ran out."""
        return self._load("", deadline)

    def has(self, key: str) -> bool:
        """Return whether a run with this key has been read."""
        return key in self._runs

    def has_run_of(self, entry: Entry) -> bool:
        """Return whether the entry has had a run, under its own version of the code."""
        return any(self._of_code(entry))

    @property
    def has_seeds(self) -> bool:
        """Return whether a run of a single seed has been read."""
        return any("seed" in run.params for run in self._active())

    def publish(self, entry: Entry) -> str | None:
        """Make the store show the entry. Return its run's id, or None if a user deleted that."""
        run, is_deleted = self._run_of(entry)
        if is_deleted:
            return None
        if run is not None and run.tags.get(tags.CONTENT_TAG) != entry.content():
            is_altered = run.is_annotated and _is_altered(run, entry)
            if run.is_annotated and self._is_replaced(run, entry):
                self._retire(run)
                run = None
            elif not is_altered:
                run = self._renewed(run, entry)
            # While a new solver catches up, the common instances shrink only for a time.
            elif entry.status != "RUNNING":
                self._retire(run)
                run = None
        return self._claim(run or self.writer.create(entry))

    def keep(self, entry: Entry) -> None:
        """Leave the entry's runs as they are, without writing it or taking them for superseded."""
        self._claimed |= {run.run_id for run in self._of_code(entry)}

    def publish_superseded(self, entry: Entry, comparable: dict[str, float]) -> None:
        """Add an earlier version's entry. A run of it keeps its numbers, and gains `comparable`."""
        run, is_deleted = self._run_of(entry)
        if is_deleted or (run is None and self.has_run_of(entry)):
            return
        if run is None or run.tags.get(tags.CONTENT_TAG) in (None, "") or run.status == "RUNNING":
            run = self.writer.create(entry) if run is None else self._renewed(run, entry)
        self.writer.rename(run, entry.name)
        self.writer.set_metrics(run, comparable)
        marks = {name: value for name, value in entry.tags.items() if name.startswith("flpbench.")}
        self.writer.tag(run, marks | {tags.CODE_TAG: entry.code, tags.LISTED_TAG: None})
        self._claim(run)

    def supersede_others(self, is_read: Callable[[StoredRun], bool], deadline: float) -> None:
        """Mark as superseded the runs that `is_read` accepts, and that no entry has claimed."""
        for run in self._active():
            if run.run_id not in self._claimed and is_read(run) and time.monotonic() < deadline:
                self._supersede(run)

    def stop_running(self) -> None:
        """Mark the runs that are shown as running as killed."""
        for run in self._active():
            if run.status == "RUNNING":
                self.writer.tag(run, {tags.CONTENT_TAG: ""})
                self.writer.end(run, "KILLED")

    def describe(self, text: str) -> None:
        """Set the experiment's description, unless a user has written one."""
        known, text = self.own_tags(), text[: tags.MAX_TAG]
        if tags.NOTE_TAG not in known or digest(known[tags.NOTE_TAG]) == known.get(
            tags.CONTENT_TAG
        ):
            self.set_tags({tags.NOTE_TAG: text, tags.CONTENT_TAG: digest(text)})

    def own_tags(self) -> dict[str, str]:
        """Return the experiment's own tags."""
        return dict(self.client.get_experiment(self.id).tags)

    def set_tags(self, values: dict[str, str]) -> None:
        """Give the experiment's tags these values."""
        known = self.own_tags()
        for name, value in values.items():
            if known.get(name) != value:
                self.client.set_experiment_tag(self.id, name, value)

    def _run_of(self, entry: Entry) -> tuple[StoredRun | None, bool]:
        """Return the run that has shown the entry so far, and whether a user has deleted it."""
        runs = [each for each in self._of_code(entry) if tags.RETIRED_TAG not in each.tags]
        if not (active := [each for each in runs if not each.is_deleted]):
            # The releases deleted the runs of single seeds whenever those were not asked for.
            return None, any(tags.CODE_TAG in each.tags or entry.kind != "seed" for each in runs)
        # A user may have restored a run that a release had replaced by one with more rows.
        run = max(
            active, key=lambda each: (tags.CODE_TAG in each.tags, each.metrics.get("runs", 0))
        )
        for other in (each for each in active if each is not run):
            self._retire(other)
        return run, False

    def _of_code(self, entry: Entry) -> Iterator[StoredRun]:
        """Yield the runs with the entry's key and code."""
        for run in self._runs.get(entry.key, {}).values():
            code = run.tags[tags.CODE_TAG] if tags.CODE_TAG in run.tags else self._origin(run).code
            if code == entry.code:
                yield run

    def _origin(self, run: StoredRun) -> Origin:
        if run.run_id not in self._origins:
            self._origins[run.run_id] = self.origin_of(run)
        return self._origins[run.run_id]

    def _is_replaced(self, run: StoredRun, entry: Entry) -> bool:
        """Return whether rows that the run shows have since been run again."""
        if tags.EDITION_TAG in run.tags:
            return run.tags[tags.EDITION_TAG] != str(entry.edition)
        return self._origin(run).is_replaced

    def _renewed(self, run: StoredRun, entry: Entry) -> StoredRun:
        """Return the run, or its successor, after writing the entry into it."""
        renewed = self.writer.update(run, entry)
        run.is_deleted = renewed is not run
        return renewed

    def _claim(self, run: StoredRun) -> str:
        self._runs[run.key][run.run_id] = run
        self._claimed.add(run.run_id)
        return run.run_id

    def _retire(self, run: StoredRun) -> None:
        self.writer.tag(run, {tags.RETIRED_TAG: "true"})
        self._supersede(run)

    def _supersede(self, run: StoredRun) -> None:
        """Mark a run as superseded, and leave its numbers as they are."""
        if run.tags.get(tags.SUPERSEDED_TAG) == "true":
            return
        if run.status == "RUNNING":
            self.writer.end(run, "KILLED")
        self.writer.rename(run, f"{run.name} (superseded {time.strftime('%Y-%m-%d %H:%M:%S')})")
        # Should its entry come back, the run must be written again to lose these marks.
        marks = {tags.SUPERSEDED_TAG: "true", tags.CONTENT_TAG: "superseded"}
        self.writer.tag(run, {tags.LISTED_TAG: None, tags.ROLE_TAG: None} | marks)

    def _active(self) -> list[StoredRun]:
        return [run for runs in self._runs.values() for run in runs.values() if not run.is_deleted]

    def _load(self, search: str, deadline: float) -> bool:
        """Read the folder's runs that fit a filter, the deleted ones too, until the deadline."""
        from mlflow.entities import ViewType

        token: Any = None
        unowned = []
        while token != "":
            if token is not None and time.monotonic() > deadline:
                return False
            page = self.client.search_runs(
                [self.id], search, ViewType.ALL, RUNS_IN_PAGE, page_token=token
            )
            token = page.token or ""
            for run in (StoredRun.of(each) for each in page if tags.KEY_TAG in each.data.tags):
                if tags.FOLDER_TAG not in run.tags:
                    unowned.append(run)
                elif run.tags[tags.FOLDER_TAG] == self.folder:
                    self._runs[run.key].setdefault(run.run_id, run)
        self._adopt(unowned)
        return True

    def _adopt(self, unowned: list[StoredRun]) -> None:
        """Claim this folder's runs, with their seeds, among those that name no folder."""
        parents = {run.run_id for run in unowned if self.is_ours(run)}
        for run in unowned:
            if parents & {run.run_id, run.tags.get(tags.PARENT_TAG)}:
                if not run.is_deleted:
                    self.writer.tag(run, {tags.FOLDER_TAG: self.folder})
                self._runs[run.key].setdefault(run.run_id, run)


def _is_altered(run: StoredRun, entry: Entry) -> bool:
    """Return whether the run's gap would change for another cause than more seeds or instances.

    Such causes are a new reference, a corrected rival, or instances that another solver lacks.
    """
    old, new = run.metrics, entry.plain_metrics()

    def growth(name: str) -> float:
        return new.get(name, 0.0) - old.get(name, 0.0)

    names = ("gap_pct_mean", "gap_pct_best", "gap_pct")
    shown = [name for name in names if is_number(old.get(name))]
    if all(math.isclose(old[name], new.get(name, math.nan), abs_tol=1e-6) for name in shown):
        return False
    has_grown = growth("runs") > 0 or growth("common_instances") > 0 or growth("failures") < 0
    return growth("common_instances") < 0 or not has_grown
