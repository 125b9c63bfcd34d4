"""Expands lists of values into the settings that they stand for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from flpbench.campaign.compose import Composed, group_options
from flpbench.core.errors import InputError, unknown
from flpbench.core.params import P, Parameters, parse
from flpbench.core.registry import SolverRef, solver_from_source, solver_names
from flpbench.core.text import read_text
from flpbench.core.yaml_file import read_mapping

MAX_COMBINATIONS = 1_000_000


@dataclass(frozen=True)
class Variant:
    """A solver with one setting of its parameters."""

    solver: SolverRef
    # Plain values, since a worker can rebuild a user's parameter class but not unpickle it.
    params: dict[str, Any]

    def parsed(self) -> Parameters:
        return self.solver.load().params.model_validate(self.params)

    @cached_property
    def label(self) -> str:
        """The name, with the parameters that are not at their defaults."""
        changed = self.parsed().model_dump(exclude_defaults=True)
        listed = ", ".join(f"{key}={value}" for key, value in changed.items())
        return f"{self.solver.name}({listed})" if changed else self.solver.name


def combinations(
    schema: type[P], values: Mapping[str, Any], prefix: str, sweep: bool = True
) -> list[P]:
    """Every combination of the listed values, each checked, without repeats."""
    axes = {
        key: value if sweep and _is_sweep(schema, key, value) else [value]
        for key, value in values.items()
    }
    for key, axis in axes.items():
        if not axis:
            raise InputError(f"{prefix}{key} is an empty list, so the grid is empty")
    if math.prod(map(len, axes.values())) > MAX_COMBINATIONS:
        raise InputError(f"{prefix}*: more than {MAX_COMBINATIONS:,} combinations of values")
    parsed = (
        parse(schema, dict(zip(axes, each, strict=True)), prefix)
        for each in product(*axes.values())
    )
    return list({each.model_dump_json(): each for each in parsed}.values())


def variants(composed: Composed, problem: str, sweep: bool = True) -> list[Variant]:
    found: dict[tuple[str, str], Variant] = {}
    known = set()
    entries = [resolve_solver(entry, problem, composed.base) for entry in composed.config.solvers]
    for ref, _ in entries:
        known |= set(ref.load().params.model_fields)
    for key in composed.solver_params.keys() - known:
        raise unknown("key", f"solver.{key}", [f"solver.{name}" for name in known])
    for ref, values in entries:
        schema = ref.load().params
        values |= {
            key: value
            for key, value in composed.solver_params.items()
            if key in schema.model_fields
        }
        try:
            for params in combinations(schema, values, "solver.", sweep):
                variant = Variant(ref, params.model_dump(mode="json"))
                if found.setdefault((ref.name, params.model_dump_json()), variant) != variant:
                    raise InputError("two different files declare this name")
        except InputError as error:
            raise InputError(f"{ref.name}: {error}") from None
    return list(found.values())


def resolve_solver(
    entry: Mapping[str, Any], problem: str, base: Path
) -> tuple[SolverRef, dict[str, Any]]:
    """An entry names a solver, a preset (shipped, or a YAML file) or a Python file."""
    values = dict(entry)
    name = values.pop("name")
    if name in solver_names(problem):
        return SolverRef(problem, name), values
    path = group_options("solver").get(name) or Path(name).expanduser()
    if path.suffix not in (".py", ".yaml", ".yml"):
        raise unknown(f"{problem} solver", name, [*solver_names(problem), *group_options("solver")])
    path = path if path.exists() or not (base / path).exists() else base / path
    if path.suffix == ".py":
        return solver_from_source(problem, read_text(path), str(path)), values
    preset = read_mapping(path)
    if not isinstance(preset.get("name"), str) or preset["name"].endswith((".yaml", ".yml")):
        raise InputError(f"{path}: a preset needs the key `name`, with the name of a solver")
    return resolve_solver(preset | values, problem, path.parent)


def _is_sweep(schema: type[Parameters], key: str, value: Any) -> bool:
    """A list is swept, unless the parameter is itself a list and these are its items."""
    if not isinstance(value, list | tuple) or key not in schema.model_fields:
        return False
    adapter: TypeAdapter[Any] = TypeAdapter(schema.model_fields[key].annotation or Any)

    def fits(candidate: Any) -> bool:
        try:
            adapter.validate_python(candidate, strict=True)
        except ValidationError:
            return False
        return True

    return not fits(list(value)) or all(map(fits, value))
