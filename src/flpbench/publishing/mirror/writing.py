"""Writes an entry into MLflow: as a new run, or into the run that it has had so far.

MLflow's interface cannot take back a parameter or a point of a curve. In a database they are erased
with SQL, so that a run keeps its id and links to it go on working. Behind a server, a run whose
curves have changed gets a successor, which takes over all that a user has added to it.
"""

import math
import time
from collections.abc import Iterable
from tempfile import TemporaryDirectory
from typing import Any

from flpbench.campaign.tracking.client import absolute_uri, is_database
from flpbench.core.digest import digest
from flpbench.publishing.mirror import entry as tags
from flpbench.publishing.mirror.entry import Entry, Point, is_number, is_series
from flpbench.publishing.mirror.stored_run import StoredRun

# MLflow stores a batch of up to this many values at once.
MAX_BATCH, MAX_IN_BATCH = 1000, 100
# A user may change this tag in the UI, so it is only ever given to a new run.
COLOUR_TAG = "mlflow.runColor"
# If these are as they were, the run has the same rows, and so the same series.
_OF_THE_ROWS = ("runs", "gap_pct_mean", "objective_mean", "seconds_mean", "gap_pct", "seconds")
# This is set while a run has series of fewer rows than its other metrics.
_STALE_TAG = "flpbench.stale"


class Writer:
    """Writes the runs of one folder into one experiment."""

    def __init__(self, client: Any, uri: str, experiment_id: str, folder: str) -> None:
        self._client, self._experiment_id, self._folder = client, experiment_id, folder
        self._database: Any = None
        if is_database(uri):
            import sqlalchemy

            options = {"timeout": 30} if uri.startswith("sqlite") else {}
            self._database = sqlalchemy.create_engine(
                absolute_uri(uri), poolclass=sqlalchemy.NullPool, connect_args=options
            )

    def create(self, entry: Entry, earlier: StoredRun | None = None) -> StoredRun:
        """Return a new run of the entry, with all that a user has added to the `earlier` one."""
        started = _now() if entry.started is None else int(1000 * entry.started)
        first, name = self._tags_of(entry), entry.name[: tags.MAX_NAME]
        if earlier is not None:
            first |= earlier.users_tags | {
                key: value for key, value in earlier.tags.items() if key == COLOUR_TAG
            }
            name = earlier.name if earlier.is_renamed else name
        run = StoredRun.of(self._client.create_run(self._experiment_id, started, first, name))
        if earlier is not None:
            self._copy_users_values(earlier, run)
        self._finish(run, entry, entry.plain_params(), _points_of(entry, with_series=True), {})
        return run

    def update(self, run: StoredRun, entry: Entry) -> StoredRun:
        """Make a run show the entry, and return it, or its successor if it needs one."""
        params, metrics = entry.plain_params(), entry.plain_metrics()
        changed = [
            name
            for name, value in run.params.items()
            if name not in run.users_params and params.get(name) != value
        ]
        series = [name for name in run.metrics if is_series(name)]
        is_stale = bool(series) and (
            _STALE_TAG in run.tags
            or any(not _is_same(run.metrics.get(name), metrics.get(name)) for name in _OF_THE_ROWS)
        )
        if self._database is None and (changed or is_stale) and entry.status != "RUNNING":
            successor = self.create(entry, run)
            self.tag(run, {tags.RETIRED_TAG: "true"})
            self._client.delete_run(run.run_id)
            return successor

        # If the process ends before the run is whole again, the next sync must not pass it over.
        self.tag(run, {tags.CONTENT_TAG: ""})
        own = [name for name in run.metrics if name not in run.users_metrics]
        outdated = [n for n in own if n not in series and run.metrics[n] != metrics.get(n)]
        wanted, own_tags, points = self._tags_of(entry), set(run.own_tags), []
        if self._database is not None:
            # If one metric changes then all are written again, so that they keep their order.
            scalars = [name for name in own if name not in series]
            is_new = bool(outdated or metrics.keys() - run.metrics.keys())
            self._erase(run, changed, scalars * is_new + series * is_stale)
        else:
            wanted |= {_STALE_TAG: "true"} if is_stale else {}
            points = [(name, math.nan, 0) for name in outdated if name not in metrics]
        points += [
            point
            for point in _points_of(entry, with_series=not any(map(is_series, run.metrics)))
            if is_series(point[0]) or run.metrics.get(point[0]) != point[1]
        ]
        if run.users_note is not None:
            wanted.pop(tags.NOTE_TAG, None)
        wanted.pop(COLOUR_TAG, None)
        self.rename(run, entry.name)
        self.tag(run, dict.fromkeys(own_tags - {*wanted, tags.CONTENT_TAG}))
        added = {name: value for name, value in params.items() if name not in run.params}
        self._finish(run, entry, added, points, wanted)
        return run

    def set_metrics(self, run: StoredRun, metrics: dict[str, float]) -> None:
        """Give some of a run's metrics these values, and leave the others as they are."""
        if changed := {name: x for name, x in metrics.items() if run.metrics.get(name) != x}:
            if self._database is not None:
                self._erase(run, [], [name for name in changed if name in run.metrics])
            self._log(run, {}, [(name, value, 0) for name, value in changed.items()], {})

    def tag(self, run: StoredRun, values: dict[str, Any]) -> None:
        """Give a run's tags these values. None removes a tag."""
        for name in [name for name, value in values.items() if value is None and name in run.tags]:
            self._client.delete_tag(run.run_id, name)
            del run.tags[name]
        self._log(run, {}, [], {name: value for name, value in values.items() if value is not None})

    def rename(self, run: StoredRun, name: str) -> None:
        """Give a run this name, unless a user has given it one."""
        if not run.is_renamed and run.name != (name := name[: tags.MAX_NAME]):
            # The name and the record of it change together, or the name would look like a user's.
            self._log(run, {}, [], {"mlflow.runName": name, tags.NAME_TAG: name})
            run.name = name

    def end(self, run: StoredRun, status: str, seconds: float | None = None) -> None:
        """Give a run its status, and its duration if that is known."""
        if status == "RUNNING" and run.status == status and not seconds:
            return
        ended = None if seconds is None else run.started + max(round(1000 * seconds), 1)
        self._client.set_terminated(run.run_id, status, ended)
        run.status = status

    def _tags_of(self, entry: Entry) -> dict[str, str]:
        """Return all tags of the entry's run but for its content."""
        note = (entry.note or "")[: tags.MAX_TAG]
        return {
            **{name: value[: tags.MAX_TAG] for name, value in entry.tags.items()},
            **({tags.NOTE_TAG: note, tags.OWN_NOTE_TAG: digest(note)} if note else {}),
            tags.KEY_TAG: entry.key,
            tags.FOLDER_TAG: self._folder,
            tags.KIND_TAG: entry.kind,
            tags.CODE_TAG: entry.code,
            tags.EDITION_TAG: str(entry.edition),
            tags.NAME_TAG: entry.name[: tags.MAX_NAME],
        }

    def _finish(
        self,
        run: StoredRun,
        entry: Entry,
        params: dict[str, str],
        points: list[Point],
        values: dict[str, str],
    ) -> None:
        """Write the entry's files and status, these values, and last of all its content tag."""
        for path in entry.artifacts:
            self._client.log_artifact(run.run_id, str(path))
        self.end(run, entry.status, entry.seconds)
        content = {tags.CONTENT_TAG: entry.content()}
        if len(params) > MAX_IN_BATCH or len(points) + len(params) + MAX_IN_BATCH > MAX_BATCH:
            self._log(run, params, points, values)
            self._log(run, {}, [], content)
        else:
            self._log(run, params, points, values | content)

    def _log(
        self, run: StoredRun, params: dict[str, str], points: list[Point], values: dict[str, str]
    ) -> None:
        """Add parameters and points to a run, and set the tags that do not have these values."""
        from mlflow.entities import Metric, Param, RunTag

        values = {name: value for name, value in values.items() if run.tags.get(name) != value}
        if not (params or points or values):
            return
        now = _now()
        self._client.log_batch(
            run.run_id,
            [Metric(name, value, now, step) for name, value, step in points],
            [Param(name, value) for name, value in params.items()],
            [RunTag(name, value) for name, value in values.items()],
        )
        run.params |= params
        run.metrics |= {name: value for name, value, _ in points}
        run.tags |= values

    def _erase(self, run: StoredRun, params: list[str], metrics: list[str]) -> None:
        """Remove these parameters and metrics of a run from the database."""
        from sqlalchemy import column, table

        if not (params or metrics):
            return
        with self._database.begin() as connection:
            for name, keys in (
                ("params", params),
                ("metrics", metrics),
                ("latest_metrics", metrics),
            ):
                rows = table(name, column("run_uuid"), column("key"))
                is_erased = (rows.c.run_uuid == run.run_id) & rows.c.key.in_(keys)
                connection.execute(rows.delete().where(is_erased))
        run.params = {name: value for name, value in run.params.items() if name not in params}
        run.metrics = {name: value for name, value in run.metrics.items() if name not in metrics}

    def _copy_users_values(self, source: StoredRun, target: StoredRun) -> None:
        """Copy the parameters, metrics and files that a user has logged to a run."""
        client = self._client
        history = (client.get_metric_history(source.run_id, name) for name in source.users_metrics)
        points = [(each.key, each.value, each.step) for points in history for each in points]
        self._log(target, source.users_params, points, {})
        if client.list_artifacts(source.run_id):
            with TemporaryDirectory() as folder:
                client.log_artifacts(
                    target.run_id, client.download_artifacts(source.run_id, "", folder)
                )


def _points_of(entry: Entry, with_series: bool) -> list[Point]:
    """Return the entry's metrics as points. A run that is still running gets no series."""
    series: Iterable[Point] = entry.series() if with_series and entry.status != "RUNNING" else []
    points = [(name, value, 0) for name, value in entry.plain_metrics().items()]
    return points + [
        (name, float(value), int(step)) for name, value, step in series if is_number(value)
    ]


def _is_same(stored: float | None, value: float | None) -> bool:
    """Return whether a metric has the value, or lacks one as it should, but for rounding."""
    if stored is None or math.isnan(stored) or value is None:
        return value is None and (stored is None or math.isnan(stored))
    return math.isclose(stored, value, rel_tol=1e-9, abs_tol=1e-12)


def _now() -> int:
    return int(1000 * time.time())
