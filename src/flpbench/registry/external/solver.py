"""Presents an external program as a solver, with parameters of its own."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, create_model

from flpbench.core.errors import InputError
from flpbench.core.params import Parameters, parse
from flpbench.core.solver import Solver
from flpbench.registry.external import running
from flpbench.registry.external.program import Program
from flpbench.registry.external.switches import KEY, Switches, read_switches
from flpbench.registry.problems import ProblemRef
from flpbench.registry.solvers import EXTERNAL, SolverRef

# In results format 1 every external program had this `solver_code`, as its files were not hashed.
UNWATCHED = "fb7924b3fb9f55f899d4"
# These words have other meanings, so they cannot name a program's parameter.
_TAKEN = {*running.PLACEHOLDERS, "name", "label", "files", "params", "command", "format"}
Value = bool | int | float | str


class ExternalParams(Parameters):
    """The parameters that every external program has, beside its own `params`."""

    command: list[str | int | float] = Field(
        min_length=1,
        description="The program and its arguments. In these, {instance}, {solution}, {seed}, "
        "{time_limit} and the name of each of `params` in braces are replaced by their values, "
        "and {switches} by the parameters that are named under `switches`.",
    )
    format: Literal["json", "orlib", "simple", "prodhon"] = Field(
        "json", description="The format of the instance file that the program reads."
    )
    honours: list[str] = Field(
        [],
        description="The optional constraints of the model that the program obeys, such as p.",
        exclude_if=lambda rules: not rules,
    )


@dataclass(frozen=True)
class ExternalSolverRef(SolverRef):
    """Names an external program to any worker.

    `parameters` are the names of the program's own parameters. In a run's parameters they stand
    beside `command` and `format`, and not under `params`. They include those in `switches`, which
    is None if the entry has no such key.
    """

    program: Program | None = None
    parameters: tuple[str, ...] = ()
    honours: tuple[str, ...] = ()
    switches: Switches | None = None

    @property
    def switched(self) -> tuple[str, ...]:
        """Return the names of the parameters that the program gets as switches, in their order."""
        return tuple(name for name, _ in self.switches or ())

    def load(self) -> Solver:
        """Return the solver that runs the program."""
        return _load(self)

    @property
    def identity(self) -> str:
        """Return the problem, the title and the command, which stay the same when files change."""
        assert self.program is not None
        return " ".join([super().identity, *self.program.command])

    def bundled_arguments(self) -> dict[str, str]:
        """Return the place in the bundle of each file that the command names."""
        program = self.program
        assert program is not None
        origin = program.bundle.origin
        return {
            program.command[at]: str(Path(path).relative_to(origin)) for at, path in program.named
        }

    def has_made(self, params: Mapping[str, Any]) -> bool:
        """Return whether a row with this title and these parameters comes from this program."""
        # Programs without a label share one title, so their commands tell their rows apart.
        assert self.program is not None
        return (
            bool(self.label) or tuple(map(str, params.get("command", ()))) == self.program.command
        )

    def was_released_as(self, code: str) -> bool:
        """Return whether `code` is the one that results format 1 gave to every program."""
        return code == UNWATCHED

    def entry(self, params: Mapping[str, Any], absolute: bool = False) -> dict[str, Any]:
        """Return the program's entry in a campaign file, with `absolute` paths if asked."""
        assert self.program is not None
        command = list(params["command"])
        if absolute:
            for position, path in self.program.named:
                command[position] = path
        values = dict.fromkeys(self.switched) | dict(params)
        own = {name: values[name] for name in self.parameters}
        keys = {"command": command, "format": params["format"]} | ({"params": own} if own else {})
        if self.switches is not None:
            keys[KEY] = dict(self.switches)
        rules = {"honours": list(self.honours)} if self.honours else {}
        return super().entry(keys | rules, absolute)

    def _own_code(self) -> str:
        return EXTERNAL


def placeholders_in(command: object) -> set[str]:
    """Return the words in braces in a command that could name the program's own parameters."""
    return set(running.PLACEHOLDER.findall(str(command))) - _TAKEN


def external_solver(
    problem: ProblemRef,
    values: Mapping[str, Any],
    files: Sequence[Path],
    base: Path,
    switches: Mapping[str, Any] | None = None,
) -> SolverRef:
    """Return the reference to an external program, after bundling its files.

    `values` holds the keys of `ExternalParams`, and the program's own parameters beside them. A
    relative path in the command is tried from the working folder, and then from `base`.
    """
    fixed = {key: value for key, value in values.items() if key in ExternalParams.model_fields}
    parsed = parse(ExternalParams, fixed | {"format": "json"}, "solver.")
    command, listed = list(map(str, parsed.command)), None
    if switches is not None:
        listed = read_switches(switches, command, {*_TAKEN, *ExternalParams.model_fields})
    in_braces = [key for key in values if key not in fixed and key not in (switches or {})]
    for name in in_braces:
        if name not in placeholders_in(command):
            cause = f"the command has no {{{name}}}"
            cause += "" if switches is None else ", and `switches` does not name it"
            raise InputError(f"the parameter {name!r} does nothing: {cause}")
    program = Program.find(command, files, base)
    return ExternalSolverRef(
        problem,
        EXTERNAL,
        bundle=program.bundle,
        program=program,
        parameters=(*in_braces, *(switches or ())),
        honours=tuple(parsed.honours),
        switches=listed,
    )


def unbound_solver(problem: ProblemRef) -> Solver:
    """Return the `external` solver without a program, so that its parameters can be listed."""
    return ExternalSolverRef(problem, EXTERNAL).load()


def require_free_names(params: Iterable[str]) -> None:
    """Raise `InputError` if a program's parameter has a reserved or malformed name."""
    for name in map(str, params):
        if name in _TAKEN or not re.fullmatch(r"[A-Za-z]\w*", name) or hasattr(Parameters, name):
            raise InputError(f"params: {name!r} cannot name a parameter; choose another word")


@cache
def _load(ref: ExternalSolverRef) -> Solver:
    """Build the solver, with a parameter for each of the program's own. A switch is optional."""
    fields: dict[str, Any] = dict.fromkeys(ref.parameters, (Value, ...))
    if ref.switches is not None:
        fields |= dict.fromkeys(ref.switched, (Value | None, None))
        # The switches enter a run's id as pairs, since an id ignores the order of a mapping.
        fields[KEY] = (list[list[str]], [list(pair) for pair in ref.switches])
    return Solver(
        EXTERNAL,
        ref.problem.name,
        create_model("ExternalParams", __base__=ExternalParams, **fields),
        running.solve,
        stochastic=False,
        warm_up=(),
        stage=partial(running.stage, ref.problem, ref.program),
        honours=ref.honours,
    )
