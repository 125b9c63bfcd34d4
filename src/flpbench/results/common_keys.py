"""Brings together folders that know one instance by two keys.

The releases keyed some instances by their computed data, where today's key is of what was read.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pyarrow as pa

from flpbench.results.early_stops import cell_id_of, early_stop_of
from flpbench.results.folder import ResultsFolder
from flpbench.results.run_ids import run_id


def with_common_keys(folders: Sequence[ResultsFolder]) -> list[ResultsFolder]:
    """Return views of the folders in which each instance has the key that the first gives it."""
    keys = [each.runs()["instance_digest"].unique().to_pylist() for each in folders]
    present: dict[str, str] = {}
    for folder, own in zip(folders, keys, strict=True):
        present |= {stored: key for key, stored in folder.document("same_instances", {}).items()}
        for key in own:
            if released := folder.document(f"instances/{key}", {}).get("data_key"):
                present[released] = key
    first: dict[str, str] = {}
    views = []
    for folder, own in zip(folders, keys, strict=True):
        common = {key: first.setdefault(present.get(key, key), key) for key in own}
        changed = {key: other for key, other in common.items() if other != key}
        views.append(_Rekeyed(folder, changed) if changed else folder)
    return views


class _Rekeyed(ResultsFolder):
    """A folder whose rows are read as if some instances had other keys, and so other run ids."""

    def __init__(self, original: ResultsFolder, keys: Mapping[str, str]) -> None:
        super().__init__(original.folder)
        self._original, self._keys = original, keys

    def runs(self) -> pa.Table:
        return self._rekeyed(self._original.runs())

    def superseded(self) -> pa.Table:
        return self._rekeyed(self._original.superseded())

    def details(self, kind: str, run_ids: Collection[str] | None = None) -> pa.Table:
        new_ids, wanted = self._new("run_id"), None if run_ids is None else set(run_ids)
        stored = [old for old, new in new_ids.items() if wanted is None or new in wanted]
        table = self._original.details(kind, stored)
        renamed = [new_ids[each] for each in table["run_id"].to_pylist()]
        return table.set_column(0, table.schema.field(0), pa.array(renamed, pa.string()))

    def document(self, name: str, default: Any = None) -> Any:
        found = super().document(name, default)
        if name == "grid" and found:
            for key, new in (("cells", self._new("cell_id")), ("runs", self._new("run_id"))):
                if key in found:
                    found[key] = [new.get(each, each) for each in found[key]]
        return found

    def _new(self, column: str) -> dict[str, str]:
        """Return the new value of a column for each stored one."""
        stored = self._original.runs()
        old, new = stored[column].to_pylist(), self._rekeyed(stored)[column].to_pylist()
        return dict(zip(old, new, strict=True))

    def _rekeyed(self, table: pa.Table) -> pa.Table:
        rows = table.to_pylist()
        for row in rows:
            if (key := self._keys.get(row["instance_digest"])) is not None:
                cell = cell_id_of(row | {"instance_digest": key}, early_stop_of(row))
                row.update(instance_digest=key, cell_id=cell, run_id=run_id(cell, row["seed"]))
        return pa.Table.from_pylist(rows, table.schema)
