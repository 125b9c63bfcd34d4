"""Finds the damaged files of a results folder, sets them aside, and says which rows they cost."""

import logging

import pyarrow.compute as pc

from flpbench.results.documents import SHAPES, read_document
from flpbench.results.folder import DamagedFile
from flpbench.results.schemas import DETAILS
from flpbench.results.store import Store

log = logging.getLogger(__name__)


def repair(store: Store) -> set[str]:
    """Move damaged files to `damaged/`, and return the ids of the rows that lack their solution."""
    _set_damaged_documents_aside(store)
    for name in store.parts("superseded"):
        try:
            store.read_rows(name)
        except DamagedFile:
            _set_aside(store, name)
    with_solution = {kind: _runs_with_details(store, kind) for kind in DETAILS}["solutions"]
    runs = store.stored_runs()
    return set(runs.filter(pc.is_valid(runs["objective"]))["run_id"].to_pylist()) - with_solution


def _runs_with_details(store: Store, kind: str) -> set[str]:
    """Return the ids of the runs that have an entry of this kind, from the parts that are whole."""
    found: set[str] = set()
    ended: set[str] = set()
    for name in store.parts(kind):
        try:
            part = store.read_details(name)
        except DamagedFile:
            _set_aside(store, name)
            # The releases did not end a superseded run's entry, so this part may have replaced it.
            found -= set(store.superseded()["run_id"].to_pylist()) - ended
            continue
        is_empty = pc.is_null(part.column(1))
        empty = set(part["run_id"].filter(is_empty).to_pylist())
        found.update(part["run_id"].to_pylist())
        found -= empty
        ended |= empty
    return found


def _set_damaged_documents_aside(store: Store) -> None:
    names = [
        *(name for name in SHAPES if (store.root / f"{name}.json").is_file()),
        *(
            f"instances/{path.stem}"
            for path in store.root.glob(f"instances/{'[0-9a-f]' * 20}.json")
        ),
    ]
    for name in names:
        try:
            read_document(store.root / f"{name}.json", name)
        except ValueError:
            _set_aside(store, f"{name}.json")


def _set_aside(store: Store, name: str) -> None:
    log.warning("%s is damaged; it is now %s.", store.folder / name, store.set_aside(name))
