"""Brings an MLflow experiment up to date with a results folder."""

import re
import time
from collections.abc import Callable
from typing import Any

import pandas as pd

from flpbench.campaign.storage.folder import ResultsFolder
from flpbench.campaign.storage.labels import with_labels
from flpbench.campaign.storage.traces import read_traces
from flpbench.campaign.tracking.client import connect, experiment_id
from flpbench.campaign.tracking.entries import MAX_SEEDS_IN_SERIES, Entry, cell_entry, seed_entry
from flpbench.core.digest import digest

KEY_TAG, CONTENT_TAG = "flpbench.key", "flpbench.content"


class Mirror:
    """Invariant: an MLflow run gets its content tag last, so one with the right tag is complete.

    Any other run with the same key is deleted and written anew, since MLflow cannot take back a
    parameter or a point. Syncing twice therefore changes nothing.
    """

    def __init__(self, uri: str, experiment: str) -> None:
        self._client = connect(uri)
        self.experiment_id = experiment_id(self._client, uri, experiment)
        self._present: dict[str, list[tuple[str, str | None]]] = {}
        self._references: dict[str, str | None] = {}
        token = None
        while True:
            page = self._client.search_runs(
                [self.experiment_id], max_results=1000, page_token=token
            )
            for run in page:
                tags = run.data.tags
                self._references[tags.get(KEY_TAG)] = run.data.params.get("reference")
                self._present.setdefault(tags.get(KEY_TAG), []).append(
                    (run.info.run_id, tags.get(CONTENT_TAG))
                )
            if not (token := page.token):
                break

    def sync(self, results: ResultsFolder, per_seed: bool, complete_only: bool = False) -> None:
        """Publish each cell whose rows have changed, and the report."""
        runs = with_labels(results.runs().drop_columns("metrics").to_pandas())
        seeds = results.document("grid", {}).get("seeds", 0)
        least = (seeds if isinstance(seeds, int) else len(seeds)) if complete_only else 0
        due = {}
        for key, cell in runs.groupby("cell_id", sort=False):
            content = digest(
                sorted(cell.finished_at), per_seed, cell.variant.iloc[0], cell.case.iloc[0]
            )
            # A best found moves on with other cells' rows.
            reference = cell.reference.iloc[0]
            if self._references.get(key) != (None if pd.isna(reference) else str(reference)):
                self._present[key] = [(run_id, None) for run_id, _ in self._present.get(key, [])]
            if len(cell) >= least and not self._is_current(key, content):
                due[key] = (cell, content)
        wanted = [
            run
            for cell, _ in due.values()
            for run in cell.run_id[: None if per_seed else MAX_SEEDS_IN_SERIES]
        ]
        traces = read_traces(results, wanted) if wanted else {}

        for key, (cell, content) in due.items():

            def add_seeds(parent: str, cell: Any = cell) -> None:
                if not per_seed:
                    return
                for _, run in cell.iterrows():
                    entry = seed_entry(run, traces)
                    entry.tags["mlflow.parentRunId"] = parent
                    self.publish(run.run_id, parent, entry)

            self.publish(key, content, cell_entry(cell, traces), add_seeds)

        if (report := results.folder / "report.html").exists() and not complete_only:
            content = digest(sorted(runs.finished_at))
            self.publish("report", content, Entry("report", artifacts=[report]))

    def publish(
        self,
        key: str,
        content: str,
        entry: Entry,
        add_children: Callable[[str], None] | None = None,
    ) -> None:
        """Make `entry` the one run with this key, unless that run has this content already."""
        from mlflow.entities import Metric, Param

        if self._is_current(key, content):
            return
        client, now = self._client, int(1000 * time.time())
        for outdated in [
            key,
            *(other for other in self._present if other and other.startswith(f"{key}-")),
        ]:
            for run_id, _ in self._present.pop(outdated, []):
                client.delete_run(run_id)
        tags = entry.tags | {KEY_TAG: key, "mlflow.source.name": "flpbench"}
        run_id = client.create_run(
            self.experiment_id, tags=tags, run_name=entry.name[:250]
        ).info.run_id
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
        client.set_terminated(run_id, "FAILED" if entry.failed else "FINISHED")
        client.set_tag(run_id, CONTENT_TAG, content)
        self._present[key] = [(run_id, content)]
        self._references[key] = params.get("reference")

    def _is_current(self, key: str, content: str) -> bool:
        return [tag for _, tag in self._present.get(key, [])] == [content]


def _legal(name: str) -> str:
    return re.sub(r"[^\w\-.:/ ]|\.(?=\.)|/(?=[/.]|$)", "_", name)[:250]
