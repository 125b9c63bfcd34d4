"""Finds problems and solvers by name, importing each only when it is asked for."""

import importlib
import importlib.util
import pkgutil
import sys
import traceback
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from types import ModuleType
from typing import Any

from flpbench.core.digest import code_digest, digest
from flpbench.core.errors import InputError, unknown
from flpbench.core.paths import PACKAGE, cache_folder, write_text
from flpbench.core.problem import Problem
from flpbench.core.solver import Solver

ENTRY_POINT_GROUP = "flpbench.solvers"


@cache
def problem_names() -> list[str]:
    return sorted(path.parent.name for path in PACKAGE.glob("problems/*/problem.py"))


@cache
def get_problem(name: str) -> Problem[Any, Any]:
    if name not in problem_names():
        raise unknown("problem", name, problem_names())
    module = importlib.import_module(f"flpbench.problems.{name}.problem")
    problem: Problem[Any, Any] = module.PROBLEM
    return problem


def problem_of(instance: object) -> str | None:
    """The problem whose package defines the instance's class."""
    module = type(instance).__module__
    return next(
        (name for name in problem_names() if module == f"flpbench.problems.{name}.instance"), None
    )


def solver_names(problem: str) -> list[str]:
    return [*_built_in(problem), "external", *_installed(problem)]


@dataclass(frozen=True)
class SolverRef:
    """Names a solver to any worker. A user's file travels as `source`: no shared disk needed."""

    problem: str
    name: str
    source: str | None = None
    path: str | None = field(default=None, compare=False)

    def load(self) -> Solver:
        return _load(self)

    def code(self) -> str:
        """A hash that changes with the solver's code."""
        return _code(self.load().solve.__module__)


def solver_from_source(problem: str, source: str, place: str) -> SolverRef:
    """The one solver for `problem` that a user's file declares."""
    try:
        solvers = _declared(_import_source(source), problem)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if digest(source) in frame.filename]
        line = error.lineno if isinstance(error, SyntaxError) else (lines or [1])[-1]
        cause = error.msg if isinstance(error, SyntaxError) else error
        raise InputError(f"{place}, line {line}: {type(error).__name__}: {cause}") from None
    if len(solvers) != 1:
        raise InputError(
            f"{place}: expected one function marked @flpbench.solver(NAME, problem={problem!r}), "
            f"found {len(solvers)}"
        )
    if solvers[0].name in solver_names(problem):
        raise InputError(f"{place}: the name {solvers[0].name!r} belongs to another solver")
    return SolverRef(problem, solvers[0].name, source, place)


@cache
def _load(ref: SolverRef) -> Solver:
    if ref.source is not None:
        return _declared(_import_source(ref.source), ref.problem)[0]
    if ref.name in _built_in(ref.problem):
        module = importlib.import_module(f"flpbench.problems.{ref.problem}.solvers.{ref.name}")
        built_in: Solver = module.solve
        return built_in
    if ref.name == "external":
        module = importlib.import_module("flpbench.campaign.external")
        external: Solver = module.for_problem(ref.problem)
        return external
    if ref.name in _installed(ref.problem):
        return _installed(ref.problem)[ref.name]
    raise unknown(f"{ref.problem} solver", ref.name, solver_names(ref.problem))


@cache
def _code(module: str) -> str:
    if module.startswith("flpbench."):
        return code_digest(module)
    return digest(getattr(sys.modules[module].__loader__, "get_source", str)(module))


@cache
def _built_in(problem: str) -> list[str]:
    folder = PACKAGE / "problems" / get_problem(problem).name / "solvers"
    return sorted(module.name for module in pkgutil.iter_modules([str(folder)]))


@cache
def _installed(problem: str) -> dict[str, Solver]:
    solvers = {}
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            found = entry.load()
        except Exception as error:
            raise InputError(f"entry point {entry.value}: {error!r}") from None
        if isinstance(found, Solver) and found.problem == problem:
            solvers[found.name] = found
    return solvers


def _declared(module: ModuleType, problem: str) -> list[Solver]:
    return [
        item
        for item in vars(module).values()
        if isinstance(item, Solver)
        and item.problem == problem
        and item.solve.__module__ == module.__name__
    ]


@cache
def _import_source(source: str) -> ModuleType:
    # From a real file, so that tracebacks show lines and numba can cache the user's kernels.
    name = f"flpbench_solver_{digest(source)}"
    path = cache_folder() / "solvers" / f"{name}.py"
    if not path.exists():
        write_text(path, source)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
