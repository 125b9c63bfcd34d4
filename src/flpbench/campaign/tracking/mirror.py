"""Brings an MLflow experiment up to date with a results folder."""

import json
import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import Any

import pandas as pd

from flpbench.campaign.tracking.client import connect, experiment_id
from flpbench.campaign.tracking.entries import (
    MAX_SEEDS_IN_SERIES,
    Entry,
    cell_entry,
    in_common_cases,
    seed_entry,
    summary_entry,
)
from flpbench.campaign.tracking.view import COLOURS, VIEW_TAG, saved_view
from flpbench.core.digest import digest
from flpbench.results.early_stops import early_stops
from flpbench.results.folder import ResultsFolder
from flpbench.results.own_files import own_path
from flpbench.results.runs import labelled_runs
from flpbench.results.traces import Trace, read_traces

# What a run stands for, such as a cell; a hash of what it shows; and its folder's identity.
KEY_TAG = "flpbench.key"
CONTENT_TAG = "flpbench.content"
FOLDER_TAG = "flpbench.folder"
PARENT_TAG = "mlflow.parentRunId"
NOTE_TAG = "mlflow.note.content"
# This tag of the experiment names the view that `flpbench ui` links to.
LATEST_VIEW_TAG = "flpbench.view"
# A summary's convergence curve uses at most this many seeds of each cell.
SEEDS_IN_SUMMARY = 30
_SUMMARY_KEY = ["problem", "level", "solver", "params", "time_limit", "memory_limit"]
# These count only where they are set, so that the summaries of other runs keep their keys.
_STOPS = ["stop_at", "cutoff_seconds"]


@dataclass
class _Mirrored:
    """The id, tags and a few values of a run that is already in the MLflow store."""

    run_id: str
    tags: dict[str, str]
    reference: str | None = None
    num_runs: int = 0


class Mirror:
    """The MLflow runs of one results folder, in an experiment that other folders may share.

    Invariant: an MLflow run gets its content tag last, so one with the right tag is complete. Any
    other run of this folder with the same key is deleted and written anew, with the user's notes
    and tags, since MLflow cannot take back a parameter or a point. Syncing twice changes nothing.
    """

    def __init__(self, uri: str, experiment: str, folder: str) -> None:
        self._client, self._folder = connect(uri), folder
        self.experiment_id = experiment_id(self._client, uri, experiment)
        self._own: dict[str, list[_Mirrored]] = {}
        # These runs have no folder tag, because they were mirrored before folders had identities.
        self._unowned: dict[str, list[_Mirrored]] = {}
        for run in self._all_runs():
            tags, data = dict(run.data.tags), run.data
            found = _Mirrored(
                run.info.run_id,
                tags,
                data.params.get("reference"),
                int(data.metrics.get("runs", 0)),
            )
            if KEY_TAG in tags and tags.get(FOLDER_TAG) in (folder, None):
                by_key = self._own if FOLDER_TAG in tags else self._unowned
                by_key.setdefault(tags[KEY_TAG], []).append(found)

    def sync(self, results: ResultsFolder, per_seed: bool, complete_only: bool = False) -> None:
        """Publish each solver's summary, each cell whose rows have changed, and the report.

        With `per_seed`, each seed also gets a run of its own. With `complete_only`, as while a
        campaign runs, unfinished cells and the report wait, and existing summaries are not updated.
        """
        runs = labelled_runs(results)
        runs = runs.join(early_stops(runs)).drop(columns="metrics")
        seeds = results.document("grid", {}).get("seeds", 0)
        least = (seeds if isinstance(seeds, int) else len(seeds)) if complete_only else 0
        parents = self._sync_summaries(runs, results, keep=complete_only)
        due = {}
        for key, cell in runs.groupby("cell_id", sort=False):
            self._adopt(key, partial(_holds_first_rows_of, cell))
            # A "best found" reference can improve through other cells' rows, which makes this
            # cell's gaps outdated.
            value = cell.reference.iloc[0]
            reference = None if pd.isna(value) else str(value)
            for mirrored in self._own.get(key, []):
                if mirrored.reference != reference:
                    mirrored.tags.pop(CONTENT_TAG, None)
            content = _content(cell, per_seed)
            if self._is_current(key, content):
                self._tag(self._own[key][0], PARENT_TAG, parents[key])
            elif len(cell) >= least:
                due[key] = (cell, content)
        limit = None if per_seed else MAX_SEEDS_IN_SERIES
        wanted = [run for cell, _ in due.values() for run in cell.run_id[:limit]]
        traces = read_traces(results, wanted) if wanted else {}
        for key, (cell, content) in due.items():
            entry = cell_entry(cell, traces)
            entry.tags[PARENT_TAG] = parents[key]
            self.publish(
                key, content, entry, partial(self._add_seeds, cell, traces) if per_seed else None
            )
        if (report := own_path(results, "report.html")).exists() and not complete_only:
            content = digest(sorted(runs.finished_at))
            self.publish("report", content, Entry("report", artifacts=[report]))
        self._save_view(runs)

    def publish(
        self,
        key: str,
        content: str,
        entry: Entry,
        add_children: Callable[[str], None] | None = None,
    ) -> str:
        """Write `entry` as the only run with this key, and return the run's id.

        `content` is a hash of what the entry shows. If the key's run already has this hash, nothing
        is written. `add_children` is called with the id of the new run.
        """
        from mlflow.entities import Metric, Param

        self._adopt(key, lambda mirrored: mirrored.tags.get(CONTENT_TAG) == content)
        if self._is_current(key, content):
            return self._own[key][0].run_id
        client = self._client
        now = int(1000 * time.time())
        outdated = self._own.pop(key, [])
        started = now if entry.started is None else int(1000 * entry.started)
        tags = {
            name: value for each in outdated for name, value in each.tags.items() if _is_users(name)
        }
        tags = (
            tags
            | entry.tags
            | {KEY_TAG: key, FOLDER_TAG: self._folder, "mlflow.source.name": "flpbench"}
        )
        run_id: str = client.create_run(
            self.experiment_id, started, tags, entry.name[:250]
        ).info.run_id
        for each in outdated:
            client.delete_run(each.run_id)
        params = {_legal(name): str(value)[:6000] for name, value in entry.params.items()}
        client.log_batch(
            run_id,
            [Metric(_legal(name), value, now, step) for name, value, step in entry.points],
            [Param(name, value) for name, value in params.items()],
        )
        for path in entry.artifacts:
            client.log_artifact(run_id, str(path))
        if add_children is not None:
            add_children(run_id)
        elif outdated:
            self._delete_seeds(key)
        status = "FAILED" if entry.failed else "FINISHED"
        client.set_terminated(run_id, status, started + round(1000 * entry.seconds))
        mirrored = _Mirrored(run_id, tags, params.get("reference"))
        self._own[key] = [mirrored]
        self._tag(mirrored, CONTENT_TAG, content)
        return run_id

    def describe(self, text: str) -> None:
        """Set the experiment's description, unless a user has written one."""
        tags = self._client.get_experiment(self.experiment_id).tags
        if NOTE_TAG not in tags or digest(tags[NOTE_TAG]) == tags.get(CONTENT_TAG):
            text = text[:5000]
            self._client.set_experiment_tag(self.experiment_id, NOTE_TAG, text)
            self._client.set_experiment_tag(self.experiment_id, CONTENT_TAG, digest(text))

    def _sync_summaries(
        self, runs: pd.DataFrame, results: ResultsFolder, keep: bool
    ) -> dict[str, str]:
        """Publish each solver's summary, and return the id of the summary run for each cell.

        With `keep`, an existing summary is not updated.
        """
        parents: dict[str, str] = {}
        keys: set[str] = set()
        for _, level in runs.groupby(["problem", "level"]):
            common = in_common_cases(level)
            for colour, (variant, own) in zip(cycle(COLOURS), level.groupby("variant")):
                first = own.iloc[0]
                stops = first[_STOPS].dropna().astype(str).items()
                key = f"summary {digest(*first[_SUMMARY_KEY].astype(str), *stops)}"
                # With changed_code=keep, one setting can be two variants.
                if key in keys:
                    key = f"{key} {variant}"
                keys.add(key)
                counted = common[common.variant == variant]
                content = digest(
                    variant,
                    sorted(own.finished_at),
                    list(counted.run_id),
                    list(counted.gap_pct.astype(str)),
                )
                if (keep and key in self._own) or self._is_current(key, content):
                    run_id = self._own[key][0].run_id
                else:
                    traced = list(counted.groupby("cell_id").head(SEEDS_IN_SUMMARY).run_id)
                    entry = summary_entry(own, counted, read_traces(results, traced))
                    entry.tags["mlflow.runColor"] = colour
                    run_id = self.publish(key, content, entry)
                parents |= dict.fromkeys(own.cell_id, run_id)
        return parents

    def _add_seeds(self, cell: pd.DataFrame, traces: dict[str, Trace], parent: str) -> None:
        """Publish a child of the run `parent` for each seed of the cell."""
        for _, run in cell.iterrows():
            entry = seed_entry(run, traces)
            entry.tags[PARENT_TAG] = parent
            self.publish(run.run_id, parent, entry)

    def _delete_seeds(self, key: str) -> None:
        """Delete the runs of the single seeds of the cell with this key."""
        for seed in [each for each in self._own if each.startswith(f"{key}-")]:
            for each in self._own.pop(seed):
                self._client.delete_run(each.run_id)

    def _save_view(self, runs: pd.DataFrame) -> None:
        """Store the folder's saved view in the experiment, and mark it as the latest."""
        factors = []
        if runs.solver.nunique() == 1:
            settings = pd.DataFrame(map(json.loads, runs.params.unique())).astype(str)
            factors = [
                _legal(f"solver.{name}") for name in settings if settings[name].nunique() > 1
            ]
        view = saved_view(self._folder, factors, bool(runs.gap_pct.notna().any()))
        self._client.set_experiment_tag(self.experiment_id, f"{VIEW_TAG}{self._folder}", view)
        self._client.set_experiment_tag(self.experiment_id, LATEST_VIEW_TAG, self._folder)

    def _adopt(self, key: str, is_ours: Callable[[_Mirrored], bool]) -> None:
        """Claim for this folder the key's unowned runs that `is_ours` accepts, and their seeds."""
        for mirrored in filter(is_ours, self._unowned.pop(key, [])):
            children = [
                each
                for group in self._unowned.values()
                for each in group
                if each.tags.get(PARENT_TAG) == mirrored.run_id
            ]
            for each in (mirrored, *children):
                self._tag(each, FOLDER_TAG, self._folder)
                self._own.setdefault(each.tags[KEY_TAG], []).append(each)

    def _tag(self, mirrored: _Mirrored, name: str, value: str) -> None:
        """Set a run's tag, unless it already has this value."""
        if mirrored.tags.get(name) != value:
            self._client.set_tag(mirrored.run_id, name, value)
            mirrored.tags[name] = value

    def _is_current(self, key: str, content: str) -> bool:
        """Return whether the key has exactly one run, and that run has this content hash."""
        return [each.tags.get(CONTENT_TAG) for each in self._own.get(key, [])] == [content]

    def _all_runs(self) -> Iterator[Any]:
        """Yield the experiment's active runs, page by page."""
        token = None
        while True:
            page = self._client.search_runs(
                [self.experiment_id], max_results=1000, page_token=token
            )
            yield from page
            if not (token := page.token):
                return


def _content(cell: pd.DataFrame, per_seed: bool) -> str:
    """Return a hash that changes with the cell's rows, its labels or `per_seed`."""
    return digest(sorted(cell.finished_at), per_seed, cell.variant.iloc[0], cell.case.iloc[0])


def _holds_first_rows_of(cell: pd.DataFrame, mirrored: _Mirrored) -> bool:
    """Return whether the MLflow run was made from the earliest rows of this cell."""
    first = cell.nsmallest(max(mirrored.num_runs, 1), "finished_at")
    return mirrored.tags.get(CONTENT_TAG) in (_content(first, False), _content(first, True))


def _is_users(tag: str) -> bool:
    """Return whether a tag is a user's, and so must be kept when its run is replaced."""
    return tag == NOTE_TAG or not (
        tag.startswith(("mlflow.", "flpbench.")) or tag in ("error", "status")
    )


def _legal(name: str) -> str:
    """Return the name within MLflow's length limit, with `_` for each character that it refuses."""
    return re.sub(r"[^\w\-.:/ ]|\.(?=\.)|/(?=[/.]|$)", "_", name)[:250]
