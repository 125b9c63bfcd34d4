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
    """Names a solver to any worker. This class is for those that have a name to be found by."""

    problem: ProblemRef
    name: str
    label: str | None = None
    # The user's files that belong to it.
    bundle: Bundle | None = None
    # Its `files`, as the user wrote them.
    files: tuple[str, ...] = field(default=(), compare=False)

    @property
    def title(self) -> str:
        """What rows, tables and plots call it."""
        return self.label or self.name

    def load(self) -> Solver:
        """Import the solver, once in each process."""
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
        return self.load().is_built_in

    @property
    def identity(self) -> str:
        """What stays the same when its code changes."""
        return f"{self.problem.name} {self.title}"

    def has_made(self, params: Mapping[str, Any]) -> bool:
        """Whether a row with this solver's title and these parameters is one of its own."""
        return True

    def was_released_as(self, code: str) -> bool:
        """Whether rows of format 1 with this `solver_code` come from the present code."""
        if self.is_built_in:
            return code in RELEASED_CODES and code_of(RELEASED_CODES[code]) == self.code()
        module = self.load().solve.__module__
        loader: Any = sys.modules[module].__loader__
        return self.bundle is None and code == digest(loader.get_source(module))

    def entry(self, params: Mapping[str, Any], absolute: bool = False) -> dict[str, Any]:
        """How a campaign file names it with these parameters. Paths can be made `absolute`."""
        files = [str(Path(each).absolute()) if absolute else each for each in self.files]
        optional = {"label": self.label, "files": files}
        return {
            "name": self.name,
            **{key: value for key, value in optional.items() if value},
            **params,
        }

    def _own_code(self) -> str:
        if self.is_built_in:
            return code_of(Revision(self.problem.name, self.name, self.load().revision))
        if self.problem.bundle is not None and self.name in _own(self.problem):
            return self.name
        return module_code(self.load().solve.__module__)


@dataclass(frozen=True)
class FileSolverRef(SolverRef):
    """A solver in a user's Python file."""

    path: str = field(default="", compare=False)
    # Format 1 hashed the file's text.
    text_digest: str = field(default="", compare=False)

    def load(self) -> Solver:
        assert self.bundle is not None
        return _declared(importlib.import_module(self.bundle.module), self.problem.name)[0]

    def was_released_as(self, code: str) -> bool:
        return code == self.text_digest

    def entry(self, params: Mapping[str, Any], absolute: bool = False) -> dict[str, Any]:
        path = str(Path(self.path).resolve()) if absolute else self.path
        return super().entry(params, absolute) | {"name": path}

    def _own_code(self) -> str:
        return self.name


@dataclass(frozen=True)
class FunctionSolverRef(SolverRef):
    """A solver from a script or a notebook, which travels as a pickle in its bundle."""

    function_code: str = ""
    # The solver itself, in the process that defined it.
    _local: dict[str, Solver] = field(default_factory=dict, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_local": {}}

    def load(self) -> Solver:
        assert self.bundle is not None
        return self._local.get("solver") or _unpickled(self.bundle)

    def was_released_as(self, code: str) -> bool:
        return False

    def _own_code(self) -> str:
        return self.function_code


_PICKLE = "solver.pickle"


def solver_names(problem: ProblemRef) -> list[str]:
    """The problem's own solvers, `external`, and the installed ones."""
    return [*_own(problem), EXTERNAL, *_installed(problem.name)]


def has_own_solvers(problem: ProblemRef) -> bool:
    return bool(_own(problem))


def is_named(problem: ProblemRef, name: str) -> bool:
    """Whether `name` is a solver's, and so no file's or preset's."""
    return name in (DEFAULT, AUTO) or name in _own(problem) or name in _installed(problem.name)


def named_solver(problem: ProblemRef, name: str = DEFAULT, files: Sequence[Path] = ()) -> SolverRef:
    """The solver of this name. `files` travel with it."""
    own = _own(problem)
    if name in (DEFAULT, AUTO) and name not in own:
        name = next(iter(own)) if len(own) == 1 else problem.load().default_solver
    if name not in own and name not in _installed(problem.name):
        raise unknown(f"{problem.name} solver", name, solver_names(problem))
    return SolverRef(problem, name, bundle=bundle_of(files) if files else None)


def file_solver(problem: ProblemRef, path: Path, files: Sequence[Path] = ()) -> SolverRef:
    """The one solver for the problem that a user's file declares."""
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
    """What `@flpbench.solver` returned, wherever it was defined."""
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
    if solver.name in solver_names(problem):
        raise InputError(f"{place}: the name {solver.name!r} belongs to another solver")


@cache
def _unpickled(bundle: Bundle) -> Solver:
    solver: Solver = pickle.loads((bundle.files / _PICKLE).read_bytes())
    return solver


@cache
def _named(problem: ProblemRef, name: str) -> Solver:
    if name not in _own(problem):
        return _installed(problem.name)[name]
    module = importlib.import_module(_own(problem)[name])
    return next(each for each in _declared(module, problem.name) if each.name == name)


@cache
def _own(problem: ProblemRef) -> dict[str, str]:
    """The module of each of a problem's solvers: the problem's, or one in `solvers` beside it."""
    module = importlib.import_module(problem.module)
    found = {each.name: problem.module for each in _declared(module, problem.name)}
    if module.__package__ and module.__file__:
        folder = Path(module.__file__).with_name("solvers")
        for each in pkgutil.iter_modules([str(folder)]):
            found[each.name] = f"{module.__package__}.solvers.{each.name}"
    return found


@cache
def _installed(problem: str) -> dict[str, Solver]:
    """The solvers that other packages declare as entry points."""
    solvers = {}
    for entry in installed(ENTRY_POINT_GROUP).values():
        with naming_user_code(fallback=f"entry point {entry.value}"):
            found = entry.load()
        if isinstance(found, Solver) and found.problem == problem:
            solvers[found.name] = found
    return solvers


def _declared(module: ModuleType, problem: str) -> list[Solver]:
    """The solvers for a problem that a module defines itself."""
    return [
        item
        for item in vars(module).values()
        if isinstance(item, Solver)
        and item.problem == problem
        and item.solve.__module__ == module.__name__
    ]
