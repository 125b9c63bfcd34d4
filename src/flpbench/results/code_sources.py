"""Keeps a copy of the user's code beside its rows, so that a supplement has what really ran."""

import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from flpbench.core.digest import digest
from flpbench.core.paths import PACKAGE, replacing
from flpbench.core.provenance import commit_of
from flpbench.registry.bundles import manifest_of
from flpbench.registry.problems import ProblemRef
from flpbench.registry.solvers import FunctionSolverRef, SolverRef
from flpbench.registry.user_code import Bundle
from flpbench.results.same_code import stored_codes
from flpbench.results.store import Store

# The document lists each version of each solver, and the folder of this name has their files.
DOCUMENT = "code_sources"
MAX_BYTES = 64 * 2**20
# This stands for the archive of files that were not copied.
TOO_LARGE = "too large"
# The entry of a user's problem has this in the place of a solver's title.
PROBLEM = ""


def store_sources(store: Store, solvers: Iterable[tuple[SolverRef, dict[str, Any]]]) -> None:
    """Note how each solver is named in a campaign file, and copy the user's files of it.

    Each solver comes with its entry in a campaign file, for any one setting of its parameters.
    """
    known = {_key(each): each for each in store.document(DOCUMENT, [])}
    before, codes = dict(known), stored_codes(store)
    problems: dict[ProblemRef, None] = {}
    for solver, entry in solvers:
        code, is_function = solver.code(), isinstance(solver, FunctionSolverRef)
        source = {"problem": solver.problem.name, "title": solver.title}
        source |= {"code": codes.get(code, code)}
        own = {"name": None} if is_function else {}
        files = _stored(store, None if is_function else solver.bundle)
        earlier = known.get(_key(source), {})
        files |= {"arguments": earlier.get("arguments", {}) | solver.bundled_arguments()}
        files |= {"commit": _commit(solver, earlier.get("commit"))}
        known[_key(source)] = source | {"entry": entry | own} | files
        problems[solver.problem] = None
    for problem in (each for each in problems if each.bundle is not None):
        source = {"problem": problem.name, "title": PROBLEM, "code": ""}
        known[_key(source)] = source | {"entry": {}} | _stored(store, problem.bundle)
    if known != before:
        store.save(DOCUMENT, list(known.values()))
        replaced = {each["archive"] for each in before.values()}
        for name in replaced - {each["archive"] for each in known.values()} - {None}:
            archive_path(store.root, name).unlink(missing_ok=True)


def archive_path(folder: Path, name: str) -> Path:
    """Return where a results folder has the archive of this name."""
    return folder / DOCUMENT / f"{Path(name).name}.zip"


def each_once(sources: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the last entry of each version of each solver."""
    return list({_key(each): each for each in sources}.values())


def _key(source: dict[str, Any]) -> tuple[str, ...]:
    return source["problem"], source["title"], source["code"]


def _commit(solver: SolverRef, earlier: str | None) -> str | None:
    """Return the first commit that had the solver's code unchanged, or else the nearest so far."""
    if earlier is not None and not earlier.endswith("-dirty"):
        return earlier
    if solver.bundle is None:
        now = commit_of(PACKAGE, ["."]) if (PACKAGE.parents[1] / ".git").exists() else None
    else:
        places = solver.bundle.places()
        now = commit_of(Path(solver.bundle.origin), places) if places else None
    return now if now is not None and not now.endswith("-dirty") else earlier or now


def _stored(store: Store, bundle: Bundle | None) -> dict[str, Any]:
    """Write a bundle's files to an archive. Return its name, and the file to import from it."""
    if bundle is None or not (places := bundle.places()):
        return {"archive": None, "main": None}
    main = manifest_of(bundle.key)["entry"]
    if sum((bundle.files / place).stat().st_size for place in places) > MAX_BYTES:
        return {"archive": TOO_LARGE, "main": main}
    if not (path := archive_path(store.root, name := digest(bundle.key))).exists():
        with (
            replacing(path) as scratch,
            zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as out,
        ):
            for place in places:
                out.write(bundle.files / place, place)
    return {"archive": name, "main": main}
