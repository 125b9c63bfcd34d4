"""Records where, when and with which versions a campaign ran."""

import platform
import socket
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from flpbench.core.digest import package_digest
from flpbench.core.paths import PACKAGE
from flpbench.core.version import VERSION

LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "ray",
    "highspy",
    "gurobipy",
    "pyarrow",
    "mlflow",
    "pydoe",
    "statsmodels",
    "scikit-learn",
)


@cache
def machine() -> dict[str, Any]:
    """Return the host name and the processor model of this machine."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    model = models[0] if models else platform.processor() or platform.machine()
    return {"host": socket.gethostname(), "cpu_model": model}


def provenance() -> dict[str, Any]:
    """Return the present time, the machine, and the versions of flpbench and its libraries."""
    versions = {"flpbench": VERSION, "python": platform.python_version()}
    for library in LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[library] = version(library)
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "commit": _commit(),
        "code": package_digest(),
        "platform": platform.platform(),
        **machine(),
        "versions": versions,
    }


def _commit() -> str | None:
    """Return the git commit of flpbench, or None if it does not run from a checkout."""
    checkout = PACKAGE.parents[1]
    if not (checkout / ".git").exists():
        return None
    return _git(checkout, "describe", "--always", "--dirty", "--abbrev=12")


def commit_of(folder: Path, files: Sequence[str]) -> str | None:
    """Return the commit that these files of a folder are at, or None outside a git checkout.

    It ends in `-dirty` if any of them differs from that commit.
    """
    if (commit := _git(folder, "rev-parse", "--short=10", "HEAD")) is None:
        return None
    changes = _git(folder, "--no-optional-locks", "status", "--porcelain", "--", *files)
    return commit if changes == "" else f"{commit}-dirty"


def _git(folder: Path, *arguments: str) -> str | None:
    """Return what a git command prints, or None if it fails."""
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.check_output(
            ["git", *arguments], cwd=folder, text=True, stderr=subprocess.DEVNULL, timeout=10
        ).strip()
    return None
