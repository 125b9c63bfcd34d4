"""Tells a full disk, which is the machine's fault, from a failure of the run that met it."""

import errno
import os
import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from flpbench.core.errors import CampaignError

# A disk that cannot take this much counts as full.
PROBE_BYTES = 2**16
# With less room than this, a run that says that the disk was full is believed.
SCARCE_BYTES = 2**30
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class DiskFull(CampaignError):
    """A worker has no room for its files, so every further run would fail too."""


@contextmanager
def stopping_on_full_disk() -> Iterator[None]:
    """Raise `DiskFull` in place of an `OSError` that a lack of room caused."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_SPACE:
            raise
        place = error.filename or tempfile.gettempdir()
        raise DiskFull(
            f"{place} on {socket.gethostname()}: {os.strerror(error.errno)}. Make room there, or "
            "set TMPDIR to another disk. The run that met this has no row, and the same command "
            "goes on with it"
        ) from None


def require_scratch_space(complaint: str) -> None:
    """Raise `DiskFull` if a run has failed since the folder for temporary files is full.

    `complaint` is the run's error. A run that filled the disk may have removed its files again.
    """
    try:
        with stopping_on_full_disk(), tempfile.TemporaryFile() as probe:
            for number in (errno.ENOSPC, errno.EDQUOT):
                if os.strerror(number) in complaint and _free_bytes() < SCARCE_BYTES:
                    raise OSError(number, os.strerror(number))
            probe.write(os.urandom(PROBE_BYTES))
    except OSError:
        # Any other fault, such as a folder that the solver has removed, is the run's own.
        return


def _free_bytes() -> int:
    return shutil.disk_usage(tempfile.gettempdir()).free
