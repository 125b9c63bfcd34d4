"""Tells the files that flpbench wrote in a results folder from the user's, which it leaves alone.

Reports, presets and `config.yaml` are files that people edit, or have under the same names. The
hash of each one that is written goes to a ledger. A file whose hash is not there is the user's:
it stays, and the new one is written beside it, as `NAME.new.SUFFIX`.
"""

import hashlib
import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from flpbench.core.errors import InputError
from flpbench.core.paths import replacing
from flpbench.results.documents import SHAPES, read_document
from flpbench.results.folder import PARTS, RUNS_FILE, ResultsFolder
from flpbench.results.journal import JOURNAL, read_journal
from flpbench.results.schemas import DETAILS

log = logging.getLogger(__name__)

# It is only ever appended to, so that `report` can run beside a campaign without a lock.
LEDGER = ".written"
# What the releases wrote without a ledger.
_RELEASED_OUTPUTS = (
    "config.yaml",
    "tuned.yaml",
    "report.html",
    "report/*",
    "anova/*",
    "records/records.csv",
    "records/*-*.json",
)
_WRITTEN_AFTER = {
    "config.yaml": "provenance.json",
    "tuned.yaml": "tuning.json",
    "report": "report.html",
    "anova": "anova/anova.json",
}
SECONDS_OF_ONE_COMMAND = 2.0


def write_own(results: ResultsFolder, name: str, content: bytes | str) -> Path:
    """Write a file unless the user has one of that name. Return the path that was written."""
    data = content.encode() if isinstance(content, str) else content
    ledger, beside = _ledger(results), _beside(name)
    if _is_users(results, name, ledger):
        if _is_users(results, beside, ledger):
            raise InputError(
                f"{results.folder / name} and {beside} were both edited, or not written by "
                "flpbench; move one of them, so that there is room for the new version"
            )
        log.warning(
            "%s was edited, or not written by flpbench, so it stays as it is. The new one is %s.",
            results.folder / name,
            beside,
        )
        name = beside
    elif not _is_users(results, beside, ledger):
        (results.root / beside).unlink(missing_ok=True)
    if _entry(name, data) not in ledger:
        _append(results, [_entry(name, data)])
    with replacing(results.root / name) as scratch:
        scratch.write_bytes(data)
    return results.folder / name


def own_path(results: ResultsFolder, name: str) -> Path:
    """Return where `write_own` last put the file of this name."""
    has_moved = (results.root / _beside(name)).exists()
    return results.folder / (_beside(name) if has_moved else name)


def remove_own(results: ResultsFolder, pattern: str, but: Collection[Path] = ()) -> None:
    """Remove the files that match a glob and are as flpbench wrote them, but for those named."""
    names = [path.relative_to(results.root) for path in results.root.glob(pattern)]
    if names := [name for name in names if name not in but]:
        ledger = _ledger(results)
        for name in names:
            if not _is_users(results, name.as_posix(), ledger):
                (results.root / name).unlink(missing_ok=True)


@contextmanager
def writing_own(results: ResultsFolder, replaced: str | None = None) -> Iterator[Path]:
    """Yield an empty folder. Its files go to the same places in `results` when the block ends.

    flpbench's earlier files that match the glob `replaced` are removed if they are not renewed.
    """
    with TemporaryDirectory(prefix=".writing-", dir=results.root) as scratch:
        yield Path(scratch)
        written = [
            write_own(results, path.relative_to(scratch).as_posix(), path.read_bytes())
            for path in sorted(filter(Path.is_file, Path(scratch).rglob("*")))
        ]
        if replaced is not None:
            remove_own(results, replaced, {each.relative_to(results.folder) for each in written})


def require_no_foreign_data(results: ResultsFolder) -> None:
    """Refuse a folder without results in which the user has a file that the store would write."""
    if _holds_results(results):
        return
    patterns = [
        RUNS_FILE,
        JOURNAL,
        *(f"{name}.json" for name in SHAPES if not name.startswith("instance")),
        *(f"{kind}/{PARTS}" for kind in (*DETAILS, "superseded")),
    ]
    for pattern in patterns:
        for path in results.root.glob(pattern):
            if path.is_dir() or path.stat().st_size:
                raise InputError(
                    f"{results.folder / path.relative_to(results.root)}: not written by flpbench, "
                    "which needs this name; move the file, or set output= to another folder"
                )


def start_ledger(results: ResultsFolder) -> None:
    """Give the folder a ledger. In a released folder, the outputs that look unedited are ours."""
    if (results.root / LEDGER).exists():
        return
    patterns = _RELEASED_OUTPUTS if _holds_results(results) else ()
    paths = [path for each in patterns for path in results.root.glob(each) if path.is_file()]
    files = {
        path.relative_to(results.root).as_posix(): path.read_bytes()
        for path in paths
        if not _was_edited(path, results.root)
    }
    # No release wrote a comment into its YAML, or a configuration without `relative_to`.
    config = files.get("config.yaml", b"")
    if b"\nrelative_to:" not in config or b"\n#" in b"\n" + config:
        files.pop("config.yaml", None)
    with replacing(results.root / LEDGER) as scratch:
        lines = (f"{_entry(name, data)}\n" for name, data in files.items())
        scratch.write_text("".join(lines), encoding="utf-8", errors="surrogateescape")


def _was_edited(path: Path, root: Path) -> bool:
    """Return whether a release's output is clearly newer than the file written just after it."""
    following = root / _WRITTEN_AFTER.get(path.relative_to(root).parts[0], path)
    return following.exists() and (
        path.stat().st_mtime > following.stat().st_mtime + SECONDS_OF_ONE_COMMAND
    )


def _holds_results(results: ResultsFolder) -> bool:
    """Return whether flpbench has stored anything in the folder."""
    if (results.root / LEDGER).exists():
        return True
    with suppress(OSError, ValueError):
        starts = read_document(results.root / "provenance.json", "provenance")
        if any("flpbench" in start["versions"] for start in starts):
            return True
    with suppress(OSError):
        if read_journal(results.root / JOURNAL, results.folder / JOURNAL).records:
            return True
    # This names a table of that name which is the user's, or damaged.
    return (results.root / RUNS_FILE).is_file() and results.read_rows(RUNS_FILE) is not None


def _ledger(results: ResultsFolder) -> set[str]:
    start_ledger(results)
    text = (results.root / LEDGER).read_text(encoding="utf-8", errors="surrogateescape")
    return set(text.splitlines())


def _append(results: ResultsFolder, entries: list[str]) -> None:
    with (results.root / LEDGER).open("a", encoding="utf-8") as ledger:
        ledger.writelines(f"{each}\n" for each in entries)


def _is_users(results: ResultsFolder, name: str, ledger: set[str]) -> bool:
    """Return whether something has this name that is not a file as flpbench wrote it."""
    path = results.root / name
    if path.is_symlink() or path.is_dir():
        return True
    return path.exists() and _entry(name, path.read_bytes()) not in ledger


def _entry(name: str, content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()}  {name}"


def _beside(name: str) -> str:
    path = PurePosixPath(name)
    return str(path.with_suffix(f".new{path.suffix}"))
