"""Tells from a folder's present and superseded rows which version each run is of."""

from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import pandas as pd

from flpbench.core.digest import digest
from flpbench.publishing.mirror.entry import CONTENT_TAG, VERSION_TAG
from flpbench.publishing.mirror.experiment import Origin
from flpbench.publishing.mirror.stored_run import StoredRun
from flpbench.results import code_sources
from flpbench.results.folder import ResultsFolder
from flpbench.results.rows import SOLVED
from flpbench.results.versions import all_versions, version_of

COMMIT_TAG, DATE_TAG = "flpbench.commit", "flpbench.date"
SETTING = ("problem", "level", "solver", "params", "solver_code")


class Lineage:
    """The history of a folder's solvers. `present` holds its labelled rows."""

    def __init__(self, results: ResultsFolder, present: pd.DataFrame) -> None:
        self._present, self._old = present, results.superseded().to_pandas()
        self._versions = all_versions(self._old, present)
        self._commits = {
            (each["problem"], each["title"], each["code"]): each.get("commit")
            for each in results.document(code_sources.DOCUMENT, [])
        }
        replaced = self._old[self._old.status.isin(SOLVED)]
        self.num_replaced = len(replaced)
        self._editions: dict[tuple[str, ...], dict[Any, int]] = {
            keys: replaced.groupby(list(keys)).size().to_dict()
            for keys in (SETTING, ("cell_id", "solver_code"), ("run_id", "solver_code"))
        }

    def edition(self, row: Mapping[str, Any], keys: tuple[str, ...]) -> int:
        """Return how many solved rows that agree with this one in these keys were set aside."""
        return int(self._editions[keys].get(tuple(row[key] for key in keys), 0))

    def tags(self, row: Mapping[str, Any]) -> dict[str, str]:
        """Return the tags of a row's version: its number, its date, and its commit if known."""
        number, first_use = self._versions[version_of(row)]
        date = datetime.fromtimestamp(first_use, UTC).strftime("%Y-%m-%d %H:%M")
        found = {VERSION_TAG: str(number), DATE_TAG: date}
        if commit := self._commits.get((row["problem"], row["solver"], row["solver_code"])):
            found |= {COMMIT_TAG: commit, "mlflow.source.git.commit": commit.partition("-")[0]}
        return found

    @cached_property
    def _every(self) -> pd.DataFrame:
        """Return all rows in the order of their ends, with `is_present`."""
        parts = [self._old.assign(is_present=False), self._present.assign(is_present=True)]
        return pd.concat(parts, ignore_index=True).sort_values("finished_at", kind="stable")

    @cached_property
    def _positions(self) -> dict[Any, Any]:
        """Return the positions in `_every` by cell id, by run id, and by problem and solver."""
        groups = ("cell_id", "run_id", ["problem", "solver"])
        return {key: at for by in groups for key, at in self._every.groupby(by).indices.items()}

    def origin_of(self, run: StoredRun, client: Any) -> Origin:
        """Return the origin of a release's run, which is that of the last row before it."""
        has_solver = "solver" in run.params
        key = (
            run.key
            if "instance" in run.params
            else (run.params.get("problem"), run.params.get("solver"))
        )
        rows = self._every.iloc[self._positions.get(key, [])] if has_solver else self._every
        if rows.empty:
            return Origin("unknown")
        if not rows.is_present.all() or rows.solver_code.nunique() > 1:
            points = client.get_metric_history(run.run_id, next(iter(run.metrics), "runs"))
            written = min((each.timestamp for each in points), default=run.started) / 1000
            earlier = rows[rows.finished_at <= written + 0.001]
            rows = rows[:1] if earlier.empty else earlier
        last = rows.iloc[-1]
        return Origin(last.solver_code if has_solver else "", not last.is_present)

    def has_made(self, run: StoredRun) -> bool:
        """Return whether a run that names no folder, as abf018e wrote it, shows these rows."""
        content = run.tags.get(CONTENT_TAG)
        if run.key == "report":
            return content == digest(sorted(self._present.finished_at))
        if "instance" not in run.params or run.key not in self._positions:
            return False
        rows = self._every.iloc[self._positions[run.key]]
        count = max(int(run.metrics.get("runs", 0)), 1)
        return any(
            content
            == digest(list(own.finished_at[:count]), per_seed, run.params.get("variant"), case)
            for _, own in rows.groupby(["solver_code", "is_present"])
            for per_seed in (False, True)
            for case in {run.params["instance"], *rows.case.dropna()}
        )
