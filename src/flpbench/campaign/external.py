"""The `external` solver, which runs any executable on any problem."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.errors import InputError, InvalidSolution
from flpbench.core.params import Parameters
from flpbench.core.problem import Problem
from flpbench.core.registry import get_problem
from flpbench.core.solver import Result, Solver
from flpbench.instances.solutions import read_solution
from flpbench.instances.writers import instance_lines

POLL_SECONDS = 0.2
# What `{time_limit}` says when there is none.
NO_LIMIT = 10**9


class ExternalParams(Parameters):
    command: list[str | int | float] = Field(
        min_length=1,
        description=(
            "arguments, in which {instance}, {solution}, {seed} and {time_limit} are replaced"
        ),
    )
    format: Literal["json", "orlib", "simple", "prodhon"] = Field(
        "json", description="of the instance file"
    )


@dataclass(frozen=True)
class Staged:
    """The instance with positions for ids, and the folder that holds its file."""

    problem: Problem[Any, Any]
    instance: Any
    folder: Path

    def read(self) -> Any:
        data = read_solution(self.folder / "solution", self.instance.network.num_customers)
        return self.problem.decode(self.instance, data)


def for_problem(name: str) -> Solver:
    return Solver(
        "external",
        name,
        ExternalParams,
        solve,
        stochastic=False,
        warm_up=(),
        stage=partial(_stage, name),
    )


def solve(
    staged: Staged, params: ExternalParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Run an executable, without a shell, and check the solution file that it writes."""
    solution, output = staged.folder / "solution", staged.folder / "output"
    words = {
        "{instance}": staged.folder / "instance",
        "{solution}": solution,
        "{seed}": rng.integers(1, 2**31),
        "{time_limit}": f"{budget.limit:g}" if budget.limited else NO_LIMIT,
    }
    arguments = list(map(str, params.command))
    for word, value in words.items():
        arguments = [argument.replace(word, str(value)) for argument in arguments]
    with output.open("wb") as log:
        try:
            process = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        except OSError as error:
            raise InputError(
                f"solver.command: cannot run {arguments[0]!r}: {error.strerror}"
            ) from None
        try:
            _follow(process, staged, budget)
        finally:
            process.kill()
            process.wait()

    with output.open("rb") as log:
        log.seek(max(output.stat().st_size - 500, 0))
        ending = log.read().decode(errors="replace").strip()
    if process.returncode != 0 or not (solution.exists() or budget.expired):
        cause = (
            f"ended with status {process.returncode}"
            if process.returncode
            else "wrote no solution file"
        )
        raise InputError(f"{arguments[0]} {cause}" + f"; its output ends: {ending}" * bool(ending))
    try:
        return Result(staged.read() if solution.exists() else None)
    except InputError as error:
        raise InvalidSolution(str(error).replace(f"{staged.folder}/", "")) from None


def _follow(process: "subprocess.Popen[bytes]", staged: Staged, budget: Budget) -> None:
    """Wait for the process. Each solution that it writes meanwhile is an incumbent."""
    seen = None
    while True:
        with suppress(subprocess.TimeoutExpired):
            process.wait(POLL_SECONDS)
            return
        # A file that is being written is simply looked at again.
        with suppress(OSError, InputError, InvalidSolution):
            if (stamp := (staged.folder / "solution").stat().st_mtime_ns) != seen:
                solution = staged.read()
                if (
                    objective := staged.problem.check(staged.instance, solution).objective
                ) is not None:
                    budget.record(objective, solution)
                seen = stamp


@contextmanager
def _stage(problem: str, instance: Any, params: ExternalParams) -> Iterator[Staged]:
    network = instance.network
    by_position = replace(
        network,
        facility_ids=tuple(range(network.num_facilities)),
        customer_ids=tuple(range(network.num_customers)),
    )
    with TemporaryDirectory(prefix="flpbench-") as name:
        with (Path(name) / "instance").open("w", encoding="ascii") as file:
            file.writelines(instance_lines(instance, params.format))
        yield Staged(get_problem(problem), replace(instance, network=by_position), Path(name))
