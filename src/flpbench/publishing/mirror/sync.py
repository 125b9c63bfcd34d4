"""Brings MLflow up to date with a results folder, starting with what people look at first."""

import math
import os
import sys
import time
from collections.abc import Iterator
from functools import partial
from itertools import cycle, takewhile
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from flpbench.campaign.tracking.live import STOPPED, WHOLE_URI, forgiving
from flpbench.core.digest import digest
from flpbench.designs.experiment import Experiment, analyse_experiment
from flpbench.publishing.mirror import entry as tags
from flpbench.publishing.mirror import views
from flpbench.publishing.mirror.cells import Cells
from flpbench.publishing.mirror.curves import Curves
from flpbench.publishing.mirror.entry import Entry, is_number
from flpbench.publishing.mirror.experiment import MirroredExperiment
from flpbench.publishing.mirror.lineage import Lineage
from flpbench.publishing.mirror.stored_run import StoredRun
from flpbench.publishing.mirror.studies import Findings, design_findings, tuning_findings, varied
from flpbench.publishing.mirror.summaries import GROUP, Summary, summaries_of, version_metrics
from flpbench.publishing.mirror.writing import COLOUR_TAG
from flpbench.publishing.select import Loaded, load, select_every_row
from flpbench.results.early_stops import early_stops
from flpbench.results.folder import ResultsFolder
from flpbench.results.identity import identity_of
from flpbench.results.own_files import own_path
from flpbench.results.runs import in_last_grid
from flpbench.tuning.stored import is_tuning

T = TypeVar("T")

# The first view has this many of a tuning's settings, and a list of more would be slow to open.
MAX_SETTINGS_LISTED = 100
# So many summaries are written before the report and the ANOVA, whatever the deadline.
NUM_FIRST = 20


class Sync:
    """One folder's mirror. `is_live` says that its campaign is making runs right now."""

    def __init__(
        self,
        uri: str,
        results: ResultsFolder,
        per_seed: bool = False,
        is_live: bool = False,
        experiment: Experiment | None = None,
    ) -> None:
        """`experiment` is the analysis of the folder's design, if that is at hand."""
        self._results, self._per_seed, self._is_live = results, per_seed, is_live
        self._analysis = experiment
        self.experiment = MirroredExperiment(uri, results.name, identity_of(results))
        self._campaign = results.folder.resolve().name

    def run(self, seconds: float = math.inf) -> int:
        """Mirror the folder for about this long at most, and return how many runs are left."""
        deadline, store = time.monotonic() + seconds, self.experiment
        if (loaded := load(self._results)).runs.empty:
            return 0
        lineage = Lineage(self._results, loaded.runs)
        store.origin_of = partial(lineage.origin_of, client=store.client)
        store.is_ours = lineage.has_made
        selection = select_every_row(self._results, loaded)
        curves = Curves(selection)
        found = self._findings(_with_stops(selection.rows), curves, lineage)
        summaries = [*found.answers, *found.settings]
        earlier = [] if is_tuning(self._results) else self._versions(loaded, lineage, summaries)
        self._dress(found, loaded.runs)
        if not store.load_summaries(deadline + seconds):
            return len(summaries)

        parents = [store.publish(each.entry) for each in summaries[:NUM_FIRST]]
        for entry in self._documents(found, lineage):
            store.publish(entry)
        if found.description is not None:
            store.describe(found.description)
        views.save_views(store, self._campaign, found)
        for each in _until(deadline, summaries[NUM_FIRST:]):
            parents.append(store.publish(each.entry))
        for entry in _until(deadline, earlier):
            comparable = {
                n: x for n, x in entry.plain_metrics().items() if n.startswith("versions")
            }
            store.publish_superseded(entry, comparable)
        cells = Cells(_with_summaries(selection.runs, found), curves, lineage)
        if len(parents) < len(summaries) or time.monotonic() > deadline:
            return len(summaries) - len(parents) + len(cells.ids)
        store.supersede_others(_is_summary, deadline)
        if not store.load_all(deadline):
            return len(cells.ids)
        if num_left := self._publish_cells(cells, parents, deadline):
            return num_left
        if not self._is_live:
            store.supersede_others(lambda run: "instance" in run.params, deadline)
        return 0

    def _findings(self, rows: pd.DataFrame, curves: Curves, lineage: Lineage) -> Findings:
        """Return the summaries of a tuning, a design or a plain campaign, in their order."""

        def summarise(some: pd.DataFrame, are_alike: bool) -> list[Summary]:
            return summaries_of(some, curves, lineage, are_alike)

        runs = rows[~rows.is_published]
        if is_tuning(self._results):
            return tuning_findings(runs, self._results, summarise)
        if (design := self._results.document("design")) is not None:
            analysis = self._analysis or analyse_experiment(runs, design)
            if self._is_live:
                analysis.recommendation = None
            return design_findings(runs, analysis, self._results.folder / "anova", summarise)
        ranked = sorted(
            summarise(rows, True), key=lambda e: (e.row["problem"], e.row["level"], e.quality)
        )
        quality = "gap_pct_mean" if runs.gap_pct.notna().any() else "objective_mean"
        return Findings([], ranked, rows, varied(runs), quality)

    def _versions(self, loaded: Loaded, lineage: Lineage, present: list[Summary]) -> list[Entry]:
        """Return the entries of the earlier versions, and make the present ones comparable."""
        own = [each for each in present if tags.VERSION_TAG in each.entry.tags]
        earlier: list[Summary] = []
        gaps = {_identity(each): _own_gap(each) for each in own}
        if lineage.num_replaced:
            selection = select_every_row(self._results, loaded, all_versions=True)
            rows = _with_stops(selection.runs)
            metrics, curves = version_metrics(rows), Curves(selection)
            groups = rows.groupby(["problem", "solver", "solver_code"])
            for each in (s for _, some in groups for s in summaries_of(some, curves, lineage)):
                gaps[_identity(each)] = metrics.get(tuple(each.row[key] for key in GROUP), {})
                earlier += [] if each.row["is_present"] else [each]
        for each in (*own, *earlier):
            version = int(each.entry.tags[tags.VERSION_TAG])
            setting = each.row["variant"].replace(f"@{version}", "", 1)
            place = f"{setting} {each.row['level']:020.6f} {version:06d}"
            each.entry.tags[tags.HISTORY_TAG] = place
            each.entry.metrics |= gaps[_identity(each)]
        for each in earlier:
            each.entry.tags[tags.SUPERSEDED_TAG] = "true"
            each.entry.params["campaign"] = self._campaign
        return [each.entry for each in earlier]

    def _dress(self, found: Findings, runs: pd.DataFrame) -> None:
        """Give the summaries their places, colours, campaign and, if unfinished, their status."""
        results, is_search = self._results, is_tuning(self._results)
        planned = in_last_grid(runs, results)
        is_short = results.document("grid", {}).get("num_runs", 0) > len(planned)
        is_short |= is_search and not results.document("tuning_search", {}).get("is_finished", True)
        in_grid = set(planned[["solver", "params", "level"]].itertuples(index=False, name=None))
        has_namesakes = views.has_namesakes(self.experiment, self._campaign)
        colours: dict[str, str] = {}
        palette = cycle(views.COLOURS)
        for place, each in enumerate([*found.answers, *found.settings]):
            entry, row = each.entry, each.row
            if is_listed := not is_search or place < MAX_SETTINGS_LISTED:
                entry.tags |= {tags.LISTED_TAG: "true", tags.PLACE_TAG: f"{place + 1:06d}"}
            if row["variant"] not in colours:
                colours[row["variant"]] = next(palette)
            entry.tags |= {
                COLOUR_TAG: colours[row["variant"]],
                "mlflow.source.name": self._campaign,
            }
            entry.params["campaign"] = self._campaign
            entry.name += f" @ {self._campaign}" if has_namesakes else ""
            if is_listed and (row["solver"], row["params"], row["level"]) in in_grid:
                if self._is_live:
                    entry.status = "RUNNING"
                elif is_short and entry.status == "FINISHED":
                    entry.status = "KILLED"

    def _documents(self, found: Findings, lineage: Lineage) -> Iterator[Entry]:
        """Yield the entries of the ANOVA and of the report, once the campaign has ended."""
        entries = list(found.further)
        if (report := own_path(self._results, "report.html")).exists():
            basis = digest(report.read_text(encoding="utf-8", errors="replace"))
            entries.append(Entry("report", "report", "report", artifacts=[report], basis=basis))
        for entry in [] if self._is_live else entries:
            entry.edition = lineage.num_replaced
            entry.tags["mlflow.source.name"] = self._campaign
            yield entry

    def _publish_cells(self, cells: Cells, parents: list[str | None], deadline: float) -> int:
        """Publish the cells and their seeds until the deadline, and return how many are left."""
        store, seeds = self.experiment, self._results.document("grid", {}).get("seeds", 0)
        least = (seeds if isinstance(seeds, int) else len(seeds)) if self._is_live else 0
        has_seeds = self._per_seed or store.has_seeds
        for number, (summary, entry, seed_entries) in enumerate(cells.entries()):
            if time.monotonic() > deadline:
                return max(sum(not store.has(key) for key in cells.ids[number:]), 1)
            # A summary that a user has deleted gets no new cells, and its others stay true.
            is_unwanted = (parent := parents[summary]) is None and not store.has_run_of(entry)
            if is_unwanted or entry.metrics["runs"] < least:
                store.keep(entry)
                continue
            entry.tags["mlflow.source.name"] = self._campaign
            entry.tags |= {} if parent is None else {tags.PARENT_TAG: parent}
            cell = store.publish(entry)
            for seed in seed_entries() if has_seeds else []:
                if cell is None or not (self._per_seed or store.has_run_of(seed)):
                    store.keep(seed)
                elif time.monotonic() > deadline:
                    return len(cells.ids) - number
                else:
                    seed.tags[tags.PARENT_TAG] = cell
                    store.publish(seed)
        return 0


def _is_summary(run: StoredRun) -> bool:
    return run.tags.get(tags.KIND_TAG) == "summary"


def _with_stops(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with their early stops, in the place of any metrics of the same names."""
    return rows.assign(**early_stops(rows))


def _with_summaries(runs: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """Return the runs with their stops, and the position of their `summary` among the findings'."""
    numbers = np.zeros(len(found.rows), dtype=int)
    for number, each in enumerate(found.settings, start=len(found.answers)):
        numbers[each.positions] = number
    own = pd.Series(numbers, index=found.rows.index).reindex(runs.index)
    # The other rows are those of a test or a confirmation.
    answers = {(e.row["params"], e.row["level"]): n for n, e in [*enumerate(found.answers)][::-1]}
    settings = {
        (each.row["params"], each.row["level"]): number
        for number, each in enumerate(found.settings, start=len(found.answers))
    }
    if (is_lacking := own.isna()).any():
        keys = runs.loc[is_lacking, ["params", "level"]].itertuples(index=False, name=None)
        own[is_lacking] = [answers.get(key, settings.get(key, 0)) for key in keys]
    return _with_stops(runs).assign(summary=own.astype(int))


def _identity(summary: Summary) -> tuple[str, str]:
    """Return what a summary shares with that of the same rows among all versions."""
    return summary.entry.key.removeprefix("recommended "), summary.entry.code


def _own_gap(summary: Summary) -> dict[str, Any]:
    """Return the metrics of the versions' view for a solver that has had no other version."""
    gap, count = map(summary.entry.metrics.get, ("gap_pct_mean", "common_instances"))
    return {"versions_gap_pct": gap, "versions_instances": count} if is_number(gap) else {}


def _until(deadline: float, items: list[T]) -> Iterator[T]:
    """Return the items for as long as the deadline has not passed."""
    return takewhile(lambda _: time.monotonic() < deadline, items)


def main() -> None:
    """Mirror a running campaign once, as its helper process. Exit with 1 if anything is left."""
    folder, per_seed, seconds = sys.argv[1:]
    with forgiving(uri := os.environ[WHOLE_URI]):
        sync = Sync(uri, ResultsFolder.existing(folder), per_seed == "1", seconds != STOPPED)
        if seconds == STOPPED:
            # The status comes first, since the helper may be ended before it has the last rows.
            sync.experiment.load_summaries()
            sync.experiment.stop_running()
            sync.run(1.0)
            return
        os.nice(19)
        if not sync.run(float(seconds)):
            return
    sys.exit(1)
