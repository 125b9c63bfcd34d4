"""Locates the shipped configuration and the user's cache, and writes files atomically."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def shipped(folder: str) -> Path:
    """Return the path of the shipped folder `conf`, `campaigns` or `published`.

    It is inside the package in a wheel, and beside `src` in a checkout.
    """
    packaged = PACKAGE / "_data" / folder
    return packaged if packaged.is_dir() else PACKAGE.parents[1] / folder


def cache_folder() -> Path:
    """Return the folder for compiled kernels, reference values and fetched files.

    The folder is safe to delete. `FLPBENCH_CACHE` overrides its usual place.
    """
    if chosen := os.environ.get("FLPBENCH_CACHE"):
        return Path(chosen).expanduser().absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "flpbench"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, and rename it to `path` once the block has ended without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        yield scratch
        with scratch.open("rb") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text to a file atomically, creating its folder if necessary."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def locate(name: str, base: Path) -> Path | None:
    """Return a user's path if it exists, trying the working folder and then `base`; else None."""
    try:
        path = Path(name).expanduser()
        return next((each for each in (path, base / path) if name and each.exists()), None)
    except (OSError, RuntimeError):
        return None
