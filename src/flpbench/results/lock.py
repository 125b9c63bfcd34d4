"""Keeps a second driver out of a results folder.

The lock is an `flock`, which is released when its process ends. On a file system without `flock`, a
file names the owner instead. That file remains if the driver is killed.
"""

import errno
import fcntl
import json
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from flpbench.core.errors import InputError

LOCK = ".lock"
OWNER = ".owner"
# A driver tries several times, because `flpbench status` holds the lock for a moment.
ATTEMPTS = 20
SECONDS_BETWEEN_ATTEMPTS = 0.05
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextmanager
def locked(folder: Path, shown_as: Path) -> Iterator[None]:
    """Hold a folder's lock, or raise `InputError` if another driver has it."""
    try:
        file = (folder / LOCK).open("a")
    except OSError as error:
        raise InputError(f"output={shown_as}: {error.strerror}") from None
    with file:
        for _ in range(ATTEMPTS):
            if (taken := _try_flock(file)) is not False:
                break
            time.sleep(SECONDS_BETWEEN_ATTEMPTS)
        if taken is False:
            raise InputError(
                f"{shown_as}: another flpbench is writing here; wait for it, or set output="
            )
        if taken is None:
            _claim(folder, shown_as)
        try:
            yield
        finally:
            if taken is None:
                (folder / OWNER).unlink(missing_ok=True)


def is_being_written(folder: Path) -> bool:
    """Return whether a campaign holds the folder's lock."""
    with suppress(OSError), (folder / LOCK).open() as file:
        if _try_flock(file, fcntl.LOCK_SH) is False:
            return True
    return (folder / OWNER).exists() and not _is_dead(_owner(folder))


def unlock(folder: Path) -> bool:
    """Remove the owner file that a dead driver has left, and return whether there was one.

    Raise `InputError` if the driver is known to be running. An owner on another host cannot be
    checked, and its file is removed.
    """
    found = (folder / OWNER).exists()
    can_tell = not found or _owner(folder).get("host") == socket.gethostname()
    if can_tell and is_being_written(folder):
        raise InputError(f"{folder}: its driver is still running")
    (folder / OWNER).unlink(missing_ok=True)
    return found


def _try_flock(file: Any, kind: int = fcntl.LOCK_EX) -> bool | None:
    """Try to lock the file, and return whether that worked, or None if `flock` is unsupported."""
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except OSError as error:
        return None if error.errno in _NO_FLOCK else False
    return True


def _claim(folder: Path, shown_as: Path) -> None:
    """Create the owner file, or raise `InputError` if an owner exists that may still be alive."""
    owner = _owner(folder)
    if _is_dead(owner):
        (folder / OWNER).unlink(missing_ok=True)
    try:
        with (folder / OWNER).open("x") as file:
            json.dump(_this_driver(), file)
    except FileExistsError:
        raise InputError(
            f"{shown_as}: process {owner.get('pid')} on {owner.get('host')} is writing here, or "
            f"was killed. If it is gone, say: flpbench unlock {shown_as}"
        ) from None


def _this_driver() -> dict[str, Any]:
    """Return the host, process and Slurm job that identify this driver in the owner file."""
    return {
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "started": psutil.Process().create_time(),
        "job": os.environ.get("SLURM_JOB_ID"),
        "restarts": os.environ.get("SLURM_RESTART_COUNT"),
    }


def _owner(folder: Path) -> dict[str, Any]:
    """Return the content of the owner file, or an empty dict if it is missing or unreadable."""
    with suppress(OSError, ValueError):
        return dict(json.loads((folder / OWNER).read_text()))
    return {}


def _is_dead(owner: dict[str, Any]) -> bool:
    """Return whether the owner is known to have ended.

    That can be known only on the owner's host, or in a later start of the owner's Slurm job.
    """
    this = _this_driver()
    if this["job"] and owner.get("job") == this["job"] and owner["restarts"] != this["restarts"]:
        return True
    if owner.get("host") != this["host"]:
        return False
    with suppress(psutil.NoSuchProcess):
        return bool(abs(psutil.Process(owner["pid"]).create_time() - owner["started"]) > 1)
    return True
