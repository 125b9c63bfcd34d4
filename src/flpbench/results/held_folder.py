"""Keeps hold of a folder whose path may change: by renaming, through a link, or by `chdir`."""

import os
from contextlib import suppress
from pathlib import Path

from flpbench.core.errors import InputError


class HeldFolder:
    """An open folder. Files under `root` are that folder's, wherever it has been moved.

    Without `/proc`, `root` is the folder's first absolute path, and a move counts as a removal.
    """

    def __init__(self, path: Path) -> None:
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
        except OSError as error:
            raise InputError(f"output={path}: {error.strerror}") from None
        self._given, self.first_path = path, path.resolve()
        self._identity = os.fstat(self._descriptor)
        link = Path(f"/proc/self/fd/{self._descriptor}")
        self.root = link if self._is_at(link) else self.first_path

    @property
    def path(self) -> Path:
        """Return the path as the user gave it while that leads here, and else the present one."""
        if self._is_at(self._given):
            return self._given
        return self.first_path if self.is_gone else self.root.resolve()

    @property
    def is_gone(self) -> bool:
        """Return whether no path leads to the folder any more."""
        return not self._is_at(self.root.resolve())

    def sync(self) -> None:
        """Make the folder's renamed files survive a power cut, where the file system can."""
        with suppress(OSError):
            os.fsync(self._descriptor)

    def close(self) -> None:
        """Let go of the folder. `root` is its last path from now on."""
        self._given = self.path
        self.root = self._given.absolute()
        os.close(self._descriptor)

    def _is_at(self, path: Path) -> bool:
        try:
            return os.path.samestat(path.stat(), self._identity)
        except OSError:
            return False
