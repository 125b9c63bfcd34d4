"""Finds a solver: a problem's own, an installed one, a Python file, or a function."""

import importlib
import pickle
import pkgutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

from flpbench.core.digest import digest
from flpbench.core.errors import InputError, unknown
from flpbench.core.solver import Solver
from flpbench.io.text import read_text
from flpbench.registry.entry_points import installed, module_code
from flpbench.registry.problems import ProblemRef
from flpbench.registry.released_codes import RELEASED_CODES, Revision, code_of
from flpbench.registry.user_code import Bundle, bundle_of, import_file, naming_user_code

ENTRY_POINT_GROUP = "flpbench.solvers"
EXTERNAL = "external"
# Both stand for a problem's default solver, unless one of its solvers has that name.
DEFAULT, AUTO = "default", "auto"


@dataclass(frozen=True)
class SolverRef:
    """Names a solver to any worker.

    This class serves built-in and installed solvers, which are found by name. Its subclasses serve
    solvers in files, functions and external programs.
    """

    problem: ProblemRef
    name: str
    label: str | None = None
    # The bundle is a copy of the user's files that belong to the solver.
    bundle: Bundle | None = None
    # These are the solver's `files`, as the user wrote them.
    files: tuple[str, ...] = field(default=(), compare=False)

    @property
    def title(self) -> str:
        """Return the name that rows, tables and plots show: the label, or else `name`."""
        return self.label or self.name

    def load(self) -> Solver:
        """Return the solver, which is imported once in each process."""
        return _named(self.problem, self.name)

    def code(self) -> str:
        """Return a hash of a built-in solver's revision, or of a user's code and problem."""
        return self._code

    @cached_property
    def _code(self) -> str:
        own, others = self._own_code(), [self.problem.code(), self.bundle and self.bundle.code]
        return digest(own, others) if any(others) else own

    @property
    def is_built_in(self) -> bool:
        """Return whether the solver is one of flpbench's own."""
        return self.load().is_built_in

    @property
    def identity(self) -> str:
        """Return a text that identifies the solver, and stays the same when its code changes."""
        return f"{self.problem.name} {self.title}"

    @property
    def switched(self) -> tuple[str, ...]:
        """Return the names of the parameters that a program gets as switches, in their order."""
        return ()

    def bundled_arguments(self) -> dict[str, str]:
        """Return the place in the bundle of each file that a program's command names."""
        return {}

    def has_made(self, params: Mapping[str, Any]) -> bool:
        """Return whether a row with this solver's title and these parameters is one of its own."""
        return True

    def was_released_as(self, code: str) -> bool:
        """Return whether rows of results format 1 with this `solver_code` come from this code."""
        if self.is_built_in:
            return code in RELEASED_CODES and code_of(RELEASED_CODES[code]) == self.code()
        module = self.load().solve.__module__
        loader: Any = sys.modules[module].__loader__
        return self.bundle is None and code == digest(loader.get_source(module))

    def entry(self, params: Mapping[str, Any], absolute: bool = False) -> dict[str, Any]:
        """Return the solver's entry in a campaign file, with these parameters.

        With `absolute`, its paths are made absolute.
        """
        files = [str(Path(each).absolute()) if absolute else each for each in self.files]
        optional = {"label": self.label, "files": files}
        return {
            "name": self.name,
            **{key: value for key, value in optional.items() if value},
            **params,
        }

    def _own_code(self) -> str:
        """Return the part of `code` that the hashes of the problem and the bundle do not cover."""
        if self.is_built_in:
            return code_of(Revision(self.problem.name, self.name, self.load().revision))
        if self.problem.bundle is not None and self.name in _own(self.problem):
            return self.name
        return module_code(self.load().solve.__module__)


@dataclass(frozen=True)
class FileSolverRef(SolverRef):
    """A solver in a user's Python file."""

    path: str = field(default="", compare=False)
    # Results format 1 identified the solver by this hash of its file's text.
    text_digest: str = field(default="", compare=False)

    def load(self) -> Solver:
        """Import the bundle's copy of the file, and return the solver in it."""
        assert self.bundle is not None
        return _declared(importlib.import_module(self.bundle.module), self.problem.name)[0]

    def was_released_as(self, code: str) -> bool:
        """Return whether `code` is the hash of the file's present text, as in results format 1."""
        return code == self.text_digest

    def entry(self, params: Mapping[str, Any], absolute: bool = False) -> dict[str, Any]:
        """Return the solver's entry in a campaign file, with the file's path as its name."""
        path = str(Path(self.path).resolve()) if absolute else self.path
        return super().entry(params, absolute) | {"name": path}

    def _own_code(self) -> str:
        return self.name


@dataclass(frozen=True)
class FunctionSolverRef(SolverRef):
    """A solver from a script or a notebook, which travels as a pickle in its bundle."""

    function_code: str = ""
    # The process that defined the solver keeps it here, and need not unpickle it.
    _local: dict[str, Solver] = field(default_factory=dict, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_local": {}}

    def load(self) -> Solver:
        """Return the solver itself in the process that defined it, and elsewhere unpickle it."""
        assert self.bundle is not None
        return self._local.get("solver") or _unpickled(self.bundle)

    def was_released_as(self, code: str) -> bool:
        """Return False, since no row of results format 1 is matched to a function."""
        return False

    def _own_code(self) -> str:
        return self.function_code


_PICKLE = "solver.pickle"


def solver_names(problem: ProblemRef) -> list[str]:
    """Return the names of a problem's own solvers, then `external`, then the installed ones."""
    return [*_own(problem), EXTERNAL, *_installed(problem.name)]


def has_own_solvers(problem: ProblemRef) -> bool:
    """Return whether a problem comes with any solver."""
    return bool(_own(problem))


def is_named(problem: ProblemRef, name: str) -> bool:
    """Return whether `name` stands for a solver, and so not for a file or a preset."""
    return name in (DEFAULT, AUTO) or name in _own(problem) or name in _installed(problem.name)


def named_solver(problem: ProblemRef, name: str = DEFAULT, files: Sequence[Path] = ()) -> SolverRef:
    """Return the reference to the solver of this name. `files` go to the workers with it."""
    own = _own(problem)
    if name in (DEFAULT, AUTO) and name not in own:
        name = next(iter(own)) if len(own) == 1 else problem.load().default_solver
    if name not in own and name not in _installed(problem.name):
        raise unknown(f"{problem.name} solver", name, solver_names(problem))
    return SolverRef(problem, name, bundle=bundle_of(files) if files else None)


def file_solver(problem: ProblemRef, path: Path, files: Sequence[Path] = ()) -> SolverRef:
    """Return the reference to the solver in a user's file, which must have one for the problem."""
    bundle, module = import_file(path, files)
    if len(solvers := _declared(module, problem.name)) != 1:
        raise InputError(
            f"{path}: expected one function marked "
            f"@flpbench.solver(NAME, problem={problem.name!r}), found {len(solvers)}"
        )
    _require_own_name(problem, solvers[0], str(path))
    return FileSolverRef(
        problem, solvers[0].name, bundle=bundle, path=str(path), text_digest=digest(read_text(path))
    )


def function_solver(problem: ProblemRef, solver: Solver, files: Sequence[Path] = ()) -> SolverRef:
    """Return the reference to a solver that `@flpbench.solver` made, wherever it was defined."""
    from flpbench.registry.functions import function_digest, pickled

    if solver.problem != problem.name:
        raise InputError(f"the solver {solver.name!r} is for {solver.problem}, not {problem.name}")
    if is_named(problem, solver.name) and named_solver(problem, solver.name).load() is solver:
        return named_solver(problem, solver.name, files)
    _require_own_name(problem, solver, "solvers")
    bundle = bundle_of(files, extra={_PICKLE: pickled(solver)})
    code = function_digest(solver)
    return FunctionSolverRef(
        problem, solver.name, bundle=bundle, function_code=code, _local={"solver": solver}
    )


def _require_own_name(problem: ProblemRef, solver: Solver, place: str) -> None:
    """Raise `InputError` if a user's solver has the name of another solver of the problem."""
    if solver.name in solver_names(problem):
        raise InputError(f"{place}: the name {solver.name!r} belongs to another solver")


@cache
def _unpickled(bundle: Bundle) -> Solver:
    solver: Solver = pickle.loads((bundle.files / _PICKLE).read_bytes())
    return solver


@cache
def _named(problem: ProblemRef, name: str) -> Solver:
    """Import and return the problem's own or installed solver of this name."""
    if name not in _own(problem):
        return _installed(problem.name)[name]
    module = importlib.import_module(_own(problem)[name])
    return next(each for each in _declared(module, problem.name) if each.name == name)


@cache
def _own(problem: ProblemRef) -> dict[str, str]:
    """Return the module of each of a problem's own solvers, by the solver's name.

    A solver is defined in the problem's module, or in a module of its name in the folder `solvers`
    beside that.
    """
    module = importlib.import_module(problem.module)
    found = {each.name: problem.module for each in _declared(module, problem.name)}
    if module.__package__ and module.__file__:
        folder = Path(module.__file__).with_name("solvers")
        for each in pkgutil.iter_modules([str(folder)]):
            found[each.name] = f"{module.__package__}.solvers.{each.name}"
    return found


@cache
def _installed(problem: str) -> dict[str, Solver]:
    """Return the solvers for a problem that other packages declare as entry points, by name."""
    solvers = {}
    for entry in installed(ENTRY_POINT_GROUP).values():
        with naming_user_code(fallback=f"entry point {entry.value}"):
            found = entry.load()
        if isinstance(found, Solver) and found.problem == problem:
            solvers[found.name] = found
    return solvers


def _declared(module: ModuleType, problem: str) -> list[Solver]:
    """Return the solvers for a problem that a module defines itself, and does not just import."""
    return [
        item
        for item in vars(module).values()
        if isinstance(item, Solver)
        and item.problem == problem
        and item.solve.__module__ == module.__name__
    ]
