"""Turns what a user calls an instance into the instance."""

import glob
from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from flpbench.core.errors import InputError, unknown
from flpbench.instances import catalogue
from flpbench.instances.formats.detect import FORMATS, read_benchmark
from flpbench.instances.generators import GENERATORS
from flpbench.instances.med import med_instance
from flpbench.instances.tables.assemble import assemble
from flpbench.instances.tables.collect import Opener, holds_tables, tables_at, tables_in
from flpbench.instances.tables.description import Description


@dataclass(frozen=True)
class Loaded:
    """An instance with what the runner, and no solver, knows about it."""

    name: str
    problem: str
    data: Any
    # Finds its best-known values in the catalogue.
    content: str | None = None
    # Problem settings that its name or its description implies.
    settings: dict[str, Any] = field(default_factory=dict)


def expand(pattern: str, problem: str | None = None, base: Path = Path()) -> list[str]:
    """The names that a glob stands for: catalogue entries, else files."""
    if not glob.has_magic(pattern) or _locate(pattern, base):
        return [pattern]
    listed = [entry for entry in catalogue.entries() if fnmatchcase(entry.name, pattern)]
    # A family that serves two problems is not mixed: it is the asked one's, else the first's.
    for wanted in (problem, *(entry.problem for entry in listed[:1])):
        if names := [entry.name for entry in listed if entry.problem == wanted]:
            return list(dict.fromkeys(names))
    for folder in (Path(), base):
        paths = sorted(glob.glob(str(Path(pattern).expanduser()), root_dir=folder))  # noqa: PTH207
        if paths := [path for path in paths if not path.endswith((".opt", ".bub"))]:
            return paths
    raise InputError(f"no instance matches {pattern!r}; `flpbench list instances` shows the names")


def load(
    name: str, problem: str | None = None, format_name: str | None = None, base: Path = Path()
) -> Loaded:
    """Load a catalogue entry, a generated instance or a file.

    A relative path is tried from the working folder, then from `base`.
    """
    if listed := catalogue.named(name):
        entry = next((each for each in listed if each.problem == problem), listed[0])
        return _from_catalogue(entry, problem or entry.problem)
    if (path := _locate(name, base)) is not None:
        if holds_tables(path):
            return _from_tables(name, *tables_at(path), problem)
        if path.suffix.lower() in (".csv", ".parquet"):
            raise InputError(
                f"{path}: one table is not an instance; name the "
                "folder that has facilities and customers"
            )
        file = read_benchmark(path, problem, format_name)
        return Loaded(name, file.problem, file.instance, file.content)
    if generator := GENERATORS.get(name.partition("/")[0]):
        _require_problem(name, problem, (generator.problem,))
        return Loaded(name, generator.problem, generator.generate(name))
    error = unknown("instance", name, [entry.name for entry in catalogue.entries()])
    raise InputError(
        str(error).replace(repr(name), f"{name!r} (no such catalogue name or file)", 1)
    )


def load_frames(frames: Mapping[str, Any], problem: str | None = None) -> Loaded:
    return _from_tables("tables", *tables_in(frames), problem)


def _from_tables(
    name: str, description: Description, open_table: Opener, problem: str | None
) -> Loaded:
    chosen, instance = assemble(name, description, open_table, problem)
    return Loaded(
        name,
        chosen,
        instance,
        settings=description.settings if description.problem in (None, chosen) else {},
    )


def _from_catalogue(entry: catalogue.Entry, problem: str) -> Loaded:
    _require_problem(entry.name, problem, FORMATS[entry.format].problems)
    if entry.family == "med":
        size, divisor = map(int, entry.name.removeprefix("med/").split("-"))
        return Loaded(entry.name, problem, med_instance(size, divisor), entry.content)
    if not entry.path().is_file():
        raise InputError(
            f"instance {entry.name}: {entry.path()} is missing. Get it with "
            f"`flpbench data fetch {entry.family}`, or set FLPBENCH_DATA to a folder that has it"
        )
    file = read_benchmark(entry.path(), problem, entry.format)
    if file.content != entry.content:
        raise InputError(
            f"{entry.path()}: its numbers are not those of {entry.name}; fetch it again"
        )
    # Names such as orlib/capa_8000 carry a capacity.
    implied = {key: value for key, value in entry.settings.items() if key == "capacity"}
    return Loaded(
        entry.name,
        problem,
        file.instance,
        file.content,
        implied if problem == entry.problem else {},
    )


def _require_problem(name: str, problem: str | None, possible: tuple[str, ...]) -> None:
    if problem not in (None, *possible):
        raise InputError(f"instance {name} is for problem={' or '.join(possible)}, not {problem}")


def _locate(name: str, base: Path) -> Path | None:
    try:
        path = Path(name).expanduser()
        return next((each for each in (path, base / path) if name and each.exists()), None)
    except (OSError, RuntimeError):
        return None
