"""Turns a campaign's `solvers` into solvers with their parameters."""

import copy
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

from flpbench.campaign.config.compose import ComposedConfig
from flpbench.campaign.config.groups import group_options
from flpbench.campaign.grid.sweeps import combinations, count_combinations
from flpbench.core.errors import InputError, unknown
from flpbench.core.params import Parameters
from flpbench.core.paths import locate
from flpbench.core.solver import Solver
from flpbench.io.yaml_file import read_mapping
from flpbench.registry import solvers as registry
from flpbench.registry.problems import ProblemRef
from flpbench.registry.solvers import EXTERNAL, SolverRef
from flpbench.registry.user_code import listed_files


@dataclass(frozen=True)
class SolverVariant:
    """A solver with one setting of its parameters."""

    solver: SolverRef
    # The parameters are plain JSON values, as the rows store them.
    params: dict[str, Any]

    def parsed(self) -> Parameters:
        """Return the parameters as the solver gets them: a copy, which it may change."""
        return self.solver.load().params.model_validate(copy.deepcopy(self.params))

    @cached_property
    def described(self) -> str:
        """Return the parameters as JSON, as a row has them."""
        return json.dumps(self.params, sort_keys=True)

    @cached_property
    def label(self) -> str:
        """Return the solver's title, with the parameters that are not at their defaults."""
        changed = self.parsed().model_dump(exclude_defaults=True)
        if self.solver.name == EXTERNAL and self.solver.label:
            del changed["command"]
        listed = ", ".join(f"{key}={value}" for key, value in changed.items())
        return f"{self.solver.title}({listed})" if changed else self.solver.title


class _Entry(NamedTuple):
    """A solver with its parameters' values, which may still be lists to sweep."""

    solver: SolverRef
    values: dict[str, Any]


def variants(
    composed: ComposedConfig, problem: ProblemRef, sweep: bool = True
) -> list[SolverVariant]:
    """Return every solver of the campaign at every swept setting of its parameters.

    Without `sweep`, a list is one value.
    """
    overrides, entries = composed.solver_params, _entries(composed, problem)
    known = {name for solver, _ in entries for name in solver.load().params.model_fields}
    for key in sorted(overrides.keys() - known - {"label", "files"}):
        raise unknown("key", f"solver.{key}", [f"solver.{name}" for name in known])

    found: dict[tuple[str, str], SolverVariant] = {}
    by_title: dict[str, SolverRef] = {}
    for solver, values in entries:
        first = by_title.setdefault(solver.title, solver)
        try:
            if first.code() != solver.code() and solver.title != EXTERNAL:
                raise InputError("two different solvers have this name; give one a `label`")
            for params in combinations(solver.load().params, values, "solver.", sweep):
                variant = SolverVariant(solver, params.model_dump(mode="json"))
                found.setdefault((solver.title, params.model_dump_json()), variant)
        except InputError as error:
            raise InputError(f"{solver.title}: {error}") from None
    return list(found.values())


def count_variants(composed: ComposedConfig, problem: ProblemRef) -> int:
    """Return how many variants `variants` would build, if no value is listed twice."""
    entries = _entries(composed, problem)
    return sum(count_combinations(solver.load().params, values) for solver, values in entries)


def _entries(composed: ComposedConfig, problem: ProblemRef) -> list[_Entry]:
    """Return the campaign's solvers for this problem, with the `solver.*` overrides applied."""
    overrides = composed.solver_params
    return [
        resolved
        for entry in composed.config.solvers
        if entry.get("for_problem", problem.name) == problem.name
        for resolved in _resolve(entry, overrides, problem, composed.base, composed.config_dirs)
    ]


def _resolve(
    entry: Mapping[str, Any],
    overrides: Mapping[str, Any],
    problem: ProblemRef,
    base: Path,
    config_dirs: tuple[Path, ...],
) -> Iterator[_Entry]:
    """Yield the solvers that one item of `solvers` stands for, each with its parameter values.

    The item names a solver, a Python file or a preset, or holds a solver object.
    """
    values = {key: value for key, value in entry.items() if key != "for_problem"}
    name = values.pop("name")
    if name == EXTERNAL:
        yield from _external_entries(values, overrides, problem, base)
        return
    if isinstance(name, Solver):
        find = partial(registry.function_solver, problem, name)
    elif not name.endswith((".py", ".yaml", ".yml")) and registry.is_named(problem, name):
        find = partial(registry.named_solver, problem, name)
    else:
        presets = group_options("solver", config_dirs)
        path = presets.get(name) or locate(name, base) or Path(name)
        if path.suffix in (".yaml", ".yml"):
            yield from _resolve(
                _with_preset(path, values), overrides, problem, path.parent, config_dirs
            )
            return
        if path.suffix != ".py":
            raise unknown(
                f"{problem.name} solver", name, [*registry.solver_names(problem), *presets]
            )
        find = partial(registry.file_solver, problem, path)

    solver = find([])
    # A parameter that is called `params`, `label` or `files` wins over the key of that name.
    parameters = solver.load().params.model_fields
    values = values if "params" in parameters else _flattened(values)
    values |= {
        key: value for key, value in overrides.items() if key in (*parameters, "label", "files")
    }
    keys: dict[str, Any] = {
        key: values.pop(key)
        for key in ("label", "files")
        if key in values and key not in parameters
    }
    if "files" in keys:
        solver = find(listed_files(keys["files"], base))
    yield _Entry(_with_keys(solver, keys), values)


def _external_entries(
    values: dict[str, Any], overrides: Mapping[str, Any], problem: ProblemRef, base: Path
) -> Iterator[_Entry]:
    """Yield the entry of an external program, or one for each command if several are swept."""
    from flpbench.registry.external import solver as external

    # Any value of `switches` but a mapping is that of a program's own parameter of this name.
    switches = values.pop("switches") if isinstance(values.get("switches"), Mapping) else None
    overrides = dict(overrides)
    if isinstance(overrides.get("switches"), Mapping):
        switches = overrides.pop("switches")
    if isinstance(values.get("params"), Mapping):
        external.require_free_names(key for key in values["params"] if key not in (switches or {}))
    values = _flattened(values)
    usable = {"command", "format", "label", "files", *(switches or ())}
    usable |= external.placeholders_in(overrides.get("command", values.get("command")))
    values |= {key: value for key, value in overrides.items() if key in usable}
    if switches is not None and "switches" in values:
        raise InputError(
            f"{values.get('label', EXTERNAL)}: `switches` cannot both list the switches and be a "
            "parameter; rename the parameter"
        )
    keys: dict[str, Any] = {key: values.pop(key) for key in ("label", "files") if key in values}
    files, command = listed_files(keys.get("files", []), base), values.get("command")
    is_swept = isinstance(command, list) and command and all(isinstance(c, list) for c in command)
    for own in [values | {"command": each} for each in values["command"]] if is_swept else [values]:
        try:
            solver = external.external_solver(problem, own, files, base, switches)
        except InputError as error:
            raise InputError(f"{keys.get('label', EXTERNAL)}: {error}") from None
        yield _Entry(_with_keys(solver, keys), own)


def _with_preset(path: Path, values: dict[str, Any]) -> dict[str, Any]:
    """Return the keys of a preset file, overridden by those of the entry that names the preset."""
    preset = read_mapping(path)
    if not isinstance(preset.get("name"), str) or preset["name"].endswith((".yaml", ".yml")):
        raise InputError(f"{path}: a preset needs the key `name`, with the name of a solver")
    if isinstance(preset.get("params"), dict) and isinstance(values.get("params"), Mapping):
        values = values | {"params": preset["params"] | dict(values["params"])}
    return preset | values


def _flattened(values: dict[str, Any]) -> dict[str, Any]:
    """Return the values with those under `params` moved to the top, where a namesake wins."""
    if not isinstance(nested := values.get("params") or {}, Mapping):
        raise InputError(f"params: expected names with their values, found {nested!r}")
    return {**nested, **{key: value for key, value in values.items() if key != "params"}}


def _with_keys(solver: SolverRef, keys: Mapping[str, Any]) -> SolverRef:
    """Return the solver with its entry's `label` and `files`."""
    label, files = keys.get("label"), keys.get("files", [])
    if label is not None and (isinstance(label, list | dict) or not str(label).strip()):
        raise InputError(f"label: expected a name, found {label!r}")
    listed = tuple(files) if isinstance(files, list | tuple) else (files,)
    return replace(solver, label=None if label is None else str(label), files=listed)
