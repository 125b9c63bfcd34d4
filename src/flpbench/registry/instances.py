"""Loads an instance from a catalogue name, a generator's name, a file, tables or an object."""

import glob
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from flpbench.core.digest import digest
from flpbench.core.errors import InputError, unknown
from flpbench.core.notices import collecting_warnings, warn
from flpbench.core.paths import locate
from flpbench.instances import catalogue
from flpbench.instances.generator import Generator
from flpbench.instances.great_circle import great_circle_notes
from flpbench.instances.own_code import is_built_in, package_files, reads_elsewhere
from flpbench.instances.watch import Notes
from flpbench.registry.formats import read_benchmark
from flpbench.registry.problems import BUILT_IN, ProblemRef, find_problem, problem_of
from flpbench.registry.user_code import naming_user_code

if TYPE_CHECKING:
    from flpbench.instances.tables.collect import Source
    from flpbench.instances.tables.tables import Tables


_HOLDS_TABLES = (".xlsx", ".xlsm", ".xls", ".yaml", ".yml")
# UflLib keeps solutions beside its instances, so a glob must skip them.
_SOLUTION_SUFFIXES = (".opt", ".bub")


class Origin(NamedTuple):
    """The hash of an instance's input, and that of the data which this processor made from it."""

    key: str
    data_key: str


@dataclass(frozen=True, repr=False)
class LoadedInstance:
    """An instance, with what the runner knows about it and solvers do not.

    The problem's own instance object, with its arrays, is in `data`.
    """

    name: str
    problem_ref: ProblemRef
    data: Any
    # This hash of a benchmark file's numbers finds its best-known values in the catalogue.
    content: str | None = None
    # The instance's name, file or description implies these problem settings.
    settings: dict[str, Any] = field(default_factory=dict)
    # For users' tables, this tells by topic what was read from where.
    understood: dict[str, str] = field(default_factory=dict)
    # These tell what was left out or assumed, and could change the answer.
    warnings: list[str] = field(default_factory=list)
    # This is set if another processor could compute other data from the same input.
    origin: Origin | None = None

    @property
    def problem(self) -> str:
        """Return the name of the problem that the instance was loaded for."""
        return self.problem_ref.name

    @cached_property
    def data_key(self) -> str:
        """Return a hash of the problem's name and of the data, to the last bit."""
        return digest(self.problem, self.data)

    @cached_property
    def key(self) -> str:
        """Return the instance's identity, which is the same on every processor.

        It is a hash of what was read. That is `data_key` where exact arithmetic alone made the
        data, and also where the data has been changed since it was read.
        """
        if self.origin is not None and self.origin.data_key == self.data_key:
            return self.origin.key
        return self.data_key

    def __repr__(self) -> str:
        facts = self.problem_ref.load().describe(self.data)
        counts = "".join(
            f", {facts[f'num_{kind}']:,} {kind}"
            for kind in ("facilities", "customers")
            if f"num_{kind}" in facts
        )
        return f"<instance {self.name}: {self.problem}{counts}>"


def expand(pattern: str, problem: str | None = None, base: Path = Path()) -> list[str]:
    """Return the catalogue names that a glob matches, or else the paths that it matches.

    A name that is no glob, or is an existing path, is returned as the only item. A relative glob is
    tried from the working folder, and then from `base`.
    """
    if not glob.has_magic(pattern) or locate(pattern, base):
        return [pattern]
    listed = [entry for entry in catalogue.entries() if fnmatchcase(entry.name, pattern)]
    # A family may serve two problems, which must not be mixed. The requested problem's entries are
    # taken if there are any, and otherwise those of the first entry's problem.
    for wanted in (problem, *(entry.problem for entry in listed[:1])):
        if names := [entry.name for entry in listed if entry.problem == wanted]:
            return list(dict.fromkeys(names))
    for folder in (Path(), base):
        paths = sorted(glob.glob(str(Path(pattern).expanduser()), root_dir=folder))  # noqa: PTH207
        paths = [path for path in paths if not path.endswith(_SOLUTION_SUFFIXES)]
        if paths:
            return paths
    raise InputError(f"no instance matches {pattern!r}; `flpbench list instances` shows the names")


def load_named(
    name: str,
    problem: ProblemRef | None = None,
    format_name: str | None = None,
    base: Path = Path(),
) -> LoadedInstance:
    """Load a catalogue entry, a generated instance or a file.

    A relative path is tried from the working folder, then from `base`.
    """
    with collecting_warnings() as warnings:
        return replace(_load_named(name, problem, format_name, base), warnings=warnings)


def _load_named(
    name: str, problem: ProblemRef | None, format_name: str | None, base: Path
) -> LoadedInstance:
    """Load a name as a catalogue entry, else as a path, and else as a generator's name."""
    if listed := catalogue.named(name):
        entry = next(
            (each for each in listed if problem and each.problem == problem.name), listed[0]
        )
        return _from_catalogue(entry, problem or find_problem(entry.problem))
    if (path := locate(name, base)) is not None:
        if path.is_dir() or path.suffix.lower() in _HOLDS_TABLES:
            from flpbench.instances.tables.collect import Folder

            return _from_tables(name, Folder(path), problem)
        if path.suffix.lower() in (".ods", ".xlsb", ".numbers"):
            raise InputError(f"{path}: this kind of workbook is not read; save it as .xlsx or CSV")
        if path.suffix.lower() in (".csv", ".parquet", ".geojson"):
            raise InputError(
                f"{path}: one table is not an instance; name the "
                "folder that has facilities and customers"
            )
        file = read_benchmark(path, problem, format_name)
        loaded = LoadedInstance(name, file.problem, file.instance, file.content, file.settings)
        return _with_origin(loaded, file.notes)
    for owner, generator in generators(problem):
        if generator.family == name.partition("/")[0]:
            if problem not in (None, owner):
                raise _wrong_problem(name, owner.name, problem)
            loaded = LoadedInstance(name, owner, generator.generate(name))
            if is_built_in(generator.make):
                return loaded
            return _with_origin(loaded, Notes.of(generator.template, generator.numbers_in(name)))
    error = unknown("instance", name, [entry.name for entry in catalogue.entries()])
    raise InputError(
        str(error).replace(repr(name), f"{name!r} (no such catalogue name or file)", 1)
    )


def load_frames(frames: Mapping[str, Any], problem: ProblemRef | None = None) -> LoadedInstance:
    """Load an instance from data frames by table name. Other keys are those of `instance.yaml`."""
    from flpbench.instances.tables.collect import Frames

    with collecting_warnings() as warnings:
        return replace(_from_tables("tables", Frames(frames), problem), warnings=warnings)


def load_object(name: str, instance: Any, problem: ProblemRef | None = None) -> LoadedInstance:
    """Return an object from a script as a loaded instance under this name.

    The object is a result of `load_instance`, a built-in problem's instance such as a
    `UflpInstance`, or the data of a user's own `problem`.
    """
    if isinstance(instance, LoadedInstance):
        if problem is not None and problem.name != instance.problem:
            raise InputError(f"the instance was loaded for problem={instance.problem}")
        return replace(instance, name=name)
    if (own := problem_of(instance)) is not None:
        if problem is not None and problem.name != own:
            raise InputError(f"the instance was loaded for problem={own}")
        return LoadedInstance(name, find_problem(own), instance)
    if problem is None or problem.name in BUILT_IN:
        raise InputError(
            f"expected an instance, its name or its path, not {type(instance).__name__}"
        )
    return LoadedInstance(name, problem, instance)


def generators(first: ProblemRef | None = None) -> Iterator[tuple[ProblemRef, Generator]]:
    """Yield each generator of the problem `first` and of the built-in ones, with its problem.

    A problem is imported only when it is reached.
    """
    for owner in dict.fromkeys([*filter(None, [first]), *map(find_problem, BUILT_IN)]):
        yield from ((owner, generator) for generator in owner.load().generators)


def _from_tables(name: str, source: "Source", problem: ProblemRef | None) -> LoadedInstance:
    """Load an instance from tables, and warn of what it leaves unused.

    Without a `problem`, take the one that the description names. Failing that, scenarios imply the
    robust CFLP, a vehicle capacity implies location-routing, and anything else the UFLP.
    """
    from flpbench.instances.tables.tables import Tables

    tables, description = Tables(name, source), source.description
    implied = (
        "robust_cflp" if tables.has_scenarios else "lrp" if description.vehicle_capacity else "uflp"
    )
    try:
        if problem is None and (description.problem or "").endswith(".py"):
            raise InputError(f"data cannot run code; say problem={description.problem} yourself")
        chosen = problem or find_problem(description.problem or implied)
        with naming_user_code():
            instance, notes = _read_tables(chosen, tables)
    except InputError as error:
        raise (
            error if tables.names_a_table(str(error)) else InputError(f"{name}: {error}")
        ) from None
    tables.account(chosen.name)
    is_described = description.problem in (None, chosen.name) or (
        chosen.path is not None and str(description.problem).endswith(".py")
    )
    if not is_described:
        dropped = ", and its settings are not used" if description.settings else ""
        warn(
            f"{name}: instance.yaml says `problem: {description.problem}`, but "
            f"problem={chosen.name} is asked for{dropped}."
        )
    idle = {"costs_cover"} if chosen.name == "lrp" else {"vehicle_capacity", "vehicle_cost"}
    for key in sorted(idle & description.model_fields_set):
        if is_described and chosen.name in BUILT_IN:
            warn(f"{name}: {key} in instance.yaml does nothing for problem={chosen.name}.")
    settings = description.settings if is_described else {}
    loaded = LoadedInstance(name, chosen, instance, settings=settings, understood=tables.understood)
    return _with_origin(loaded, notes)


def _read_tables(problem: ProblemRef, tables: "Tables") -> tuple[Any, Notes | None]:
    """Return the instance, and notes of its input if it may differ between processors."""
    from flpbench.instances.tables.watched import watched_tables

    if not is_built_in(read := problem.load().from_tables):
        notes = Notes()
        return read(watched_tables(tables, notes)), notes
    instance = read(tables)
    if tables.has_costs:
        return instance, None
    return instance, great_circle_notes(problem_of(instance), instance, tables.description)


def _with_origin(loaded: LoadedInstance, notes: Notes | None) -> LoadedInstance:
    """Return the instance, identified by the notes if they hold all that it was made from."""
    if notes is None or _reads_elsewhere(loaded.problem_ref):
        return loaded
    try:
        # This comes first, since data that keeps its whole input reads it all when it is hashed.
        data_key = loaded.data_key
    except (TypeError, ValueError):
        # A script may still look at data that cannot be hashed.
        return loaded
    if (read := notes.digest()) is None:
        return loaded
    return replace(loaded, origin=Origin(digest(loaded.problem, read), data_key))


def _reads_elsewhere(problem: ProblemRef) -> bool:
    """Return whether a user's problem may have input that no notes show."""
    if (bundle := problem.bundle) is not None:
        code = [bundle.files / place for place in bundle.places() if place.endswith(".py")]
        return reads_elsewhere(tuple(code))
    return problem.name not in BUILT_IN and reads_elsewhere(package_files(problem.module))


def _from_catalogue(entry: catalogue.Entry, problem: ProblemRef) -> LoadedInstance:
    """Generate a catalogue's instance, or read its file and check it against the listed hash."""
    if entry.format not in (each.name for each in problem.load().formats):
        raise _wrong_problem(entry.name, entry.problem, problem)
    settings = entry.implied_settings if problem.name == entry.problem else {}
    if entry.is_generated:
        make = problem.load().from_catalogue
        loaded = LoadedInstance(entry.name, problem, make(entry.name), entry.content, settings)
        notes = None if is_built_in(make) else Notes.of(entry.name, entry.content)
        return _with_origin(loaded, notes)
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
    loaded = LoadedInstance(entry.name, problem, file.instance, file.content, settings)
    return _with_origin(loaded, file.notes)


def _wrong_problem(name: str, right: str, asked: ProblemRef | None) -> InputError:
    assert asked is not None
    return InputError(f"instance {name} is for problem={right}, not {asked.name}")
