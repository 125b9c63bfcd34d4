"""Finds a problem by its name or its file, and imports it only when it is asked for."""

import importlib
import inspect
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from flpbench.core.errors import InputError, unknown
from flpbench.core.params import Parameters
from flpbench.core.paths import locate
from flpbench.problems.base import Problem
from flpbench.registry.entry_points import installed, module_code
from flpbench.registry.user_code import (
    Bundle,
    import_file,
    naming_user_code,
    place_of,
    with_original_paths,
)

ENTRY_POINT_GROUP = "flpbench.problems"
# This maps each built-in problem to its module. If several problems fit a file, the first is taken.
BUILT_IN = {
    name: f"flpbench.problems.{name}.problem" for name in ("uflp", "cflp", "robust_cflp", "lrp")
}


@dataclass(frozen=True)
class ProblemRef:
    """Names a problem to any worker: the module that defines it, and a user's files."""

    name: str
    module: str
    # This picks the class if the module defines several problems.
    class_name: str | None = None
    bundle: Bundle | None = None
    path: str | None = field(default=None, compare=False)

    def load(self) -> Problem[Any, Any]:
        """Return the problem, which is imported once in each process."""
        return _load(self.module, self.class_name)

    def code(self) -> str | None:
        """Return a hash of the code of a user's problem, or None for a built-in problem."""
        if self.bundle is not None:
            return self.bundle.code
        return None if self.name in BUILT_IN else module_code(self.module)


def problem_names() -> list[str]:
    """Return the names of the built-in problems and of the installed ones."""
    return list(dict.fromkeys([*BUILT_IN, *installed(ENTRY_POINT_GROUP)]))


def find_problem(name: str, base: Path = Path()) -> ProblemRef:
    """Return the reference to a built-in problem, an installed one, or one in a Python file.

    A relative path is tried from the working folder, and then from `base`.
    """
    if name in BUILT_IN:
        return ProblemRef(name, BUILT_IN[name])
    if isinstance(name, str) and name.endswith(".py"):
        path = locate(name, base) or Path(name)
        bundle, module = import_file(path)
        problem = _load(module.__name__, None)
        if problem.name in BUILT_IN:
            raise InputError(
                f"{place_of(type(problem))}: the name {problem.name!r} is a built-in problem's"
            )
        return ProblemRef(problem.name, module.__name__, None, bundle, str(path))
    entry = installed(ENTRY_POINT_GROUP).get(name) if isinstance(name, str) else None
    if entry is None:
        raise unknown("problem", name, problem_names())
    with naming_user_code(fallback=f"entry point {entry.value}"):
        found = entry.load()
    class_name = found.__name__ if inspect.isclass(found) else None
    return ProblemRef(_load(entry.module, class_name).name, entry.module, class_name, path=name)


def get_problem(name: str) -> Problem[Any, Any]:
    """Return the problem that a name or a Python file stands for."""
    return find_problem(name).load()


def problem_of(instance: object) -> str | None:
    """Return the name of the built-in problem that defines an instance's class, or None."""
    module = type(instance).__module__
    return next((name for name in BUILT_IN if module == f"flpbench.problems.{name}.instance"), None)


@cache
def _load(module_name: str, class_name: str | None) -> Problem[Any, Any]:
    """Return an object of a module's subclass of `Problem`, after checking that it is complete."""
    module = importlib.import_module(module_name)
    classes = [
        item
        for item in vars(module).values()
        if inspect.isclass(item)
        and issubclass(item, Problem)
        and (item.__name__ == class_name if class_name else item.__module__ == module_name)
    ]
    # A class that another one here extends is only its base.
    classes = [each for each in classes if not set(each.__subclasses__()) & set(classes)]
    if len(classes) != 1:
        raise InputError(
            f"{with_original_paths(module.__file__ or module_name)}: expected one subclass of "
            f"flpbench.Problem, found {len(classes)}"
        )
    (kind,) = classes
    if missing := sorted(kind.__abstractmethods__):
        raise InputError(
            f"{place_of(kind)}: {kind.__name__} lacks the method {' and '.join(missing)}"
        )
    if not isinstance(getattr(kind, "name", None), str):
        raise InputError(f"{place_of(kind)}: {kind.__name__} needs a `name`")
    if not (inspect.isclass(kind.settings) and issubclass(kind.settings, Parameters)):
        raise InputError(f"{place_of(kind)}: `settings` must be a subclass of flpbench.Parameters")
    with naming_user_code():
        return kind()
