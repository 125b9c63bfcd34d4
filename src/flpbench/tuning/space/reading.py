"""Reads and checks the keys `space`, `forbidden` and `initial` of a tuning."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from flpbench.core.errors import InputError
from flpbench.core.notices import warn
from flpbench.core.params import Parameters
from flpbench.core.paths import locate
from flpbench.io.plain import plain
from flpbench.tuning.space.configurations_file import read_configurations
from flpbench.tuning.space.draft import Draft
from flpbench.tuning.space.expressions import checked
from flpbench.tuning.space.initial import Start, completed
from flpbench.tuning.space.irace_file import read_irace_file
from flpbench.tuning.space.irace_space import add_irace_file
from flpbench.tuning.space.r_syntax import parse_expression
from flpbench.tuning.space.search_space import SearchSpace
from flpbench.tuning.space.solver_types import SolverTypes
from flpbench.tuning.space.yaml_space import add_mapping, combination

# A space counts as wholly forbidden if none of this many batches of random points is allowed.
_NUM_BATCHES, _BATCH_SIZE = 25, 4000


def read_space(
    space: Mapping[str, Any] | str,
    params: type[Parameters] | None,
    defaults: Mapping[str, Any],
    *,
    forbidden: Sequence[Mapping[str, Any] | str] = (),
    initial: Sequence[Mapping[str, Any]] | str = (),
    base: Path = Path(),
) -> SearchSpace:
    """Return the checked space, or raise an `InputError` that names the place and the cause.

    Parameters
    ----------
    space
        A mapping from parameters to their values, or the path of an irace parameter file.
    params
        The solver's declaration. Without one, types come from the values alone.
    defaults
        The values of all the solver's parameters where the tuning does not set them.
    forbidden
        Combinations that are never run, as mappings or as irace expressions.
    initial
        The settings to start from, or the path of an irace configurations file.
    base
        The folder in which a path is tried after the working folder.
    """
    draft = Draft(SolverTypes(params, plain(defaults)))
    space = plain(space)
    if isinstance(space, dict) and space:
        add_mapping(draft, space)
    elif isinstance(space, str):
        add_irace_file(draft, read_irace_file(_file(space, base, "space"), defaults))
    else:
        raise InputError("space: expected parameters with their values, or an irace file's path")
    draft.require_no_cycle()
    names = {*draft.dimensions, *defaults}
    for place, rule in _entries(plain(forbidden), "forbidden"):
        draft.forbidden.append(
            checked(draft, parse_expression(rule, place, names), place, is_forbidden=True)
            if isinstance(rule, str)
            else combination(draft, rule, place)
        )
    result = SearchSpace(
        list(draft.dimensions.values()),
        draft.solver.defaults,
        draft.conditions,
        draft.forbidden,
        completed(draft, _starts(plain(initial), base)),
        draft.remarks,
    )
    _require_allowed_setting(
        result, space if isinstance(space, str) and not forbidden else "forbidden"
    )
    _warn_of_idle_parameters(result, draft)
    return result


def _file(name: str, base: Path, key: str) -> Path:
    """Return the path that a key names, or raise `InputError` if there is no such file."""
    if (path := locate(name, base)) is None:
        raise InputError(f"{key}: there is no file {name!r}")
    return path


def _entries(given: Any, key: str) -> list[tuple[str, Any]]:
    """Return the place and the content of each entry of a list. A lone entry needs no list."""
    if isinstance(given, list | tuple):
        return [(f"{key}[{index}]", each) for index, each in enumerate(given)]
    return [] if given is None else [(key, given)]


def _starts(initial: Any, base: Path) -> list[Start]:
    """Return the initial settings as they were given."""
    if isinstance(initial, str):
        return read_configurations(_file(initial, base, "initial"))
    entries = _entries(initial, "initial")
    for place, values in entries:
        if not isinstance(values, dict):
            raise InputError(f"{place}: expected parameters with values, such as {{sites: 8}}")
    return [Start(place, values) for place, values in entries]


def _require_allowed_setting(space: SearchSpace, place: str) -> None:
    """Raise `InputError` if neither a given setting nor any of many random ones is allowed."""
    if space.initial or not space.forbidden:
        return
    if (default := space.point({})) is not None and space.allows(default[None])[0]:
        return
    rng = np.random.default_rng(0)
    for _ in range(_NUM_BATCHES):
        points = rng.random((_BATCH_SIZE, len(space.dimensions)))
        if space.allows(points).any():
            return
    raise InputError(
        f"{place}: the rules leave no setting to try (all of {_NUM_BATCHES * _BATCH_SIZE:,} "
        f"random ones are forbidden, such as where {space.why_forbidden(points[0])})"
    )


def _warn_of_idle_parameters(space: SearchSpace, draft: Draft) -> None:
    """Warn of each parameter that fixed values switch off. Raise `InputError` if all are off."""
    setting = space.setting(np.full(len(space.dimensions), 0.5))
    idle = {
        name: f"{draft.places[name]}: {name} is never tuned, as it is active only if "
        f"{condition.describe()}, which the fixed values rule out"
        for name, condition in space.conditions.items()
        if name not in setting
        and all(
            draft.parent(each, "space").num_values == 1 and each not in space.conditions
            for each in condition.names
        )
    }
    for message in idle.values():
        if len(idle) == len(space.dimensions):
            raise InputError(message)
        warn(message)
