"""Finds the files that make up an external program, and locates them on a node."""

import filecmp
import os
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from flpbench.core.paths import locate
from flpbench.registry.user_code import Bundle, bundle_of

# Interpreters and launchers belong to the machine. They are neither hashed nor copied, so every
# node must have its own.
_INTERPRETER = re.compile(
    r"(python|pypy|julia|java|Rscript|node|perl|ruby|lua|octave|matlab|dotnet|mono|[bdkz]?a?sh|env"
    r"|uv|conda|mpirun|mpiexec|srun|timeout|nice|taskset|ampl|gams)[\d.]*"
)
_SYSTEM_FOLDERS = ("/bin", "/usr/bin", "/sbin", "/usr/sbin")
_SCRIPTS = (
    ".py",
    ".sh",
    ".bash",
    ".jl",
    ".r",
    ".jar",
    ".js",
    ".pl",
    ".rb",
    ".lua",
    ".m",
    ".dll",
    ".mod",
    ".run",
    ".gms",
)


@dataclass(frozen=True)
class Program:
    """A command with the files that it runs, as they were when the campaign started."""

    command: tuple[str, ...]
    bundle: Bundle
    # This is the driver's working folder.
    folder: str
    # For each argument that names one of the files, this holds its position and the file's path.
    named: tuple[tuple[int, str], ...]

    @classmethod
    def find(cls, command: Sequence[str], files: Sequence[Path], base: Path) -> "Program":
        """Return the program of a command, with a copy of its files in a bundle.

        The files are the executable, the scripts among the arguments, and `files`. A relative path
        is tried from the working folder, and then from `base`.
        """
        named = []
        for position, argument in enumerate(command):
            after_interpreter = position == 1 and bool(
                _INTERPRETER.fullmatch(Path(command[0]).name)
            )
            path = (
                _executable(argument, base)
                if position == 0
                else _script(argument, base, after_interpreter)
            )
            if path is not None:
                named.append((position, os.path.normpath(path.absolute())))
        bundle = bundle_of([*(Path(path) for _, path in named), *files], anchor=Path.cwd())
        return cls(tuple(command), bundle, str(Path.cwd()), tuple(named))

    def located(self) -> tuple[list[str], Path]:
        """Return the arguments and the working folder with which to run the program on this node.

        The program runs in the user's own folder, among whatever else it needs. If this node cannot
        reach that folder, or the files there have changed since, the bundle's copy runs.
        """
        origin, copy = Path(self.bundle.origin), self.bundle.files
        root = origin if Path(self.folder).is_dir() and _has_same_files(self.bundle) else copy
        arguments = list(self.command)
        for position, path in self.named:
            arguments[position] = str(root / Path(path).relative_to(origin))
        folder = root / Path(self.folder).relative_to(origin)
        folder.mkdir(parents=True, exist_ok=True)
        return arguments, folder


def _executable(name: str, base: Path) -> Path | None:
    """Return the program's file, or None if it is missing, an interpreter or a system command."""
    if "/" in name:
        path = locate(name, base)
    else:
        path = Path(found) if (found := shutil.which(name)) else None
    if path is None or not path.is_file() or _belongs_to_machine(path):
        return None
    return path


def _script(argument: str, base: Path, after_interpreter: bool) -> Path | None:
    """Return the file that an argument names if it is code, and otherwise None.

    A file is code if it follows an interpreter, has a script's suffix, or is executable. Any other
    file may be the program's output, which changes in every run.
    """
    if (path := locate(argument, base)) is None or not path.is_file() or _belongs_to_machine(path):
        return None
    is_code = after_interpreter or path.suffix.lower() in _SCRIPTS or os.access(path, os.X_OK)
    return path if is_code else None


def _belongs_to_machine(path: Path) -> bool:
    """Return whether a file is an interpreter or a launcher, or lies in a system folder."""
    return bool(_INTERPRETER.fullmatch(path.name)) or str(path.absolute().parent) in _SYSTEM_FOLDERS


def _has_same_files(bundle: Bundle) -> bool:
    """Return whether the user's own files are on this node, unchanged since they were bundled."""
    # `filecmp` remembers its verdicts by size and time, so each file is read once.
    with suppress(OSError):
        return all(
            filecmp.cmp(bundle.files / place, Path(bundle.origin, place))
            for place in bundle.places()
        )
    return False
