"""Where the shipped configuration and the user's cache live, and safe writes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def shipped(folder: str) -> Path:
    """`conf` or `campaigns`: inside the package in a wheel, beside `src` in a checkout."""
    packaged = PACKAGE / "_data" / folder
    return packaged if packaged.is_dir() else PACKAGE.parents[1] / folder


def cache_folder() -> Path:
    """Holds compiled kernels, reference values and fetched files. Safe to delete."""
    if chosen := os.environ.get("FLPBENCH_CACHE"):
        return Path(chosen).expanduser().absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "flpbench"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only once it is written in full."""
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
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def locate(name: str, base: Path) -> Path | None:
    """A user's path if it exists, tried from the working folder and then from `base`."""
    try:
        path = Path(name).expanduser()
        return next((each for each in (path, base / path) if name and each.exists()), None)
    except (OSError, RuntimeError):
        return None
