"""Pickles and hashes a solver that was defined in a script or a notebook, with all that it uses."""

import dataclasses
import dis
import functools
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
from pydantic import BaseModel

from flpbench.core.digest import digest
from flpbench.core.errors import InputError
from flpbench.core.solver import Solver
from flpbench.registry.released_codes import RELEASED_HOMES

# The fields of a solver are named here, so that a new one changes no stored hash.
_HASHED_FIELDS = ("name", "problem", "params", "solve", "stochastic", "warm_up", "stage", "honours")


def pickled(solver: Solver) -> bytes:
    """Return a solver as a pickle that any worker can load.

    The user's own modules are pickled by value, since a worker cannot import them.
    """
    walk = _Walk()
    walk.describe(solver)
    modules = [
        sys.modules[name]
        for name in walk.modules - cloudpickle.list_registry_pickle_by_value() - {"__main__"}
        if name in sys.modules
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(solver))
    except Exception as error:
        raise InputError(
            f"the solver {solver.name!r} uses a value that cannot be sent to a worker: {error}"
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def function_digest(solver: Solver) -> str:
    """Return a hash of a solver's code and of the values it uses, the same in every process."""
    return digest(_Walk().describe(solver))


class _Walk:
    """Describes a value and all that it refers to, without descending into installed libraries."""

    def __init__(self) -> None:
        # The walk collects the names of the user's modules that it meets.
        self.modules: set[str] = set()
        self._inside: set[int] = set()

    def describe(self, value: Any) -> Any:
        """Return plain data that differs whenever the value does. A cycle ends in `itself`."""
        if value is None or isinstance(value, str | bytes | int | float | complex | range | Path):
            return repr(value)
        if id(value) in self._inside:
            return "itself"
        self._inside.add(id(value))
        try:
            return self._describe(value)
        finally:
            self._inside.discard(id(value))

    def _describe(self, value: Any) -> Any:
        """Describe the user's code by its bytecode, installed code by name, and data by value."""
        if isinstance(value, ModuleType):
            if not self._is_users(value.__name__):
                return value.__name__
            return self.describe(_public(vars(value)))
        if isinstance(value, FunctionType | type):
            if not self._is_users(value.__module__):
                return self._library_item(value)
            return self._function(value) if isinstance(value, FunctionType) else self._class(value)
        if isinstance(value, Mapping):
            return [[self.describe(key), self.describe(item)] for key, item in value.items()]
        if isinstance(value, list | tuple):
            return [self.describe(each) for each in value]
        if isinstance(value, set | frozenset):
            return sorted(digest(self.describe(each)) for each in value)
        if isinstance(value, np.ndarray) and value.dtype != object:
            return [str(value.dtype), digest(value)]
        if isinstance(value, functools.partial):
            return self.describe([value.func, value.args, value.keywords])
        if isinstance(value, MethodType):
            return self.describe([value.__func__, value.__self__])
        # Numba's kernels, cached functions, static methods and properties each wrap a function.
        for wrapped in ("py_func", "__wrapped__", "__func__", "fget"):
            if isinstance(inner := getattr(value, wrapped, None), FunctionType):
                return self.describe(inner)
        if hasattr(value, "to_csv"):
            return digest(value)
        if isinstance(value, Solver):
            return self.describe([Solver, {name: getattr(value, name) for name in _HASHED_FIELDS}])
        if dataclasses.is_dataclass(value) or self._is_users(type(value).__module__):
            return self.describe([type(value), getattr(value, "__dict__", None)])
        with suppress(Exception):
            return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
        return type(value).__qualname__

    def _library_item(self, item: Any) -> Any:
        """Describe a library's function or class by its name, and by any function that it wraps.

        A library's decorator may hold a user's function.
        """
        is_ours = str(item.__module__).startswith("flpbench.")
        home = RELEASED_HOMES.get(item.__qualname__) if is_ours else None
        return [
            home or item.__module__,
            item.__qualname__,
            self.describe(vars(item).get("__wrapped__")),
        ]

    def _function(self, function: FunctionType) -> Any:
        """Describe a function by its bytecode, its globals, its closure and its defaults."""
        names = sorted(set(_global_names(function.__code__)) & function.__globals__.keys())
        captured = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                captured.append(cell.cell_contents)
        used = {name: function.__globals__[name] for name in names}
        values = [used, captured, function.__defaults__, function.__kwdefaults__]
        return [_instructions(function.__code__), self.describe(values)]

    def _class(self, kind: type) -> Any:
        """Describe a class by its bases, its methods, its public attributes and its field names."""
        members = {
            name: item
            for name, item in vars(kind).items()
            if isinstance(item, FunctionType) or not name.startswith(("_", "model_config"))
        }
        # Methods that dataclasses and pydantic write follow from the fields.
        own = {
            name: item
            for name, item in members.items()
            if not isinstance(item, FunctionType) or item.__code__.co_filename != "<string>"
        }
        fields = kind.model_fields if issubclass(kind, BaseModel) else {}
        # Only the fields' names count: each run stores its values, and help texts change no result.
        return self.describe([kind.__bases__, own, sorted(fields)])

    def _is_users(self, module: str | None) -> bool:
        """Return whether a module is the user's and not a library, and if so collect its name."""
        if module is None or module.partition(".")[0] == "flpbench":
            return False
        file = getattr(sys.modules.get(module), "__file__", None)
        is_script = module == "__main__" or module not in sys.modules
        if is_script or (file and file.endswith(".py") and not _is_in_a_library(file)):
            self.modules.add(module)
            return True
        return False


def _public(members: Mapping[str, Any]) -> dict[str, Any]:
    """Return the members whose names do not start with two underscores."""
    return {name: item for name, item in members.items() if not name.startswith("__")}


def _instructions(code: CodeType) -> list[Any]:
    """Return a function's argument names and bytecode instructions, without line numbers.

    The source would not do, because its file may have been edited since it was imported.
    """
    steps: list[Any] = [code.co_varnames[: code.co_argcount]]
    for step in dis.get_instructions(code):
        if isinstance(argument := step.argval, CodeType):
            steps.append(_instructions(argument))
        elif step.opname not in ("NOP", "EXTENDED_ARG"):
            shown = sorted(map(repr, argument)) if isinstance(argument, frozenset) else argument
            steps.append([step.opname, repr(shown)])
    return steps


def _global_names(code: CodeType) -> Iterator[str]:
    """Yield the global names that a function, and the functions inside it, load."""
    yield from (each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


@functools.cache
def _is_in_a_library(file: str) -> bool:
    """Return whether a file belongs to an installed package or to the standard library."""
    libraries = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return "site-packages" in Path(file).parts or any(map(Path(file).is_relative_to, libraries))
