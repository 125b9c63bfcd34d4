"""Runs an external program on one instance, and reads what it reports."""

import json
import os
import re
import select
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from flpbench.core import cpu
from flpbench.core.budget import Budget
from flpbench.core.errors import InputError, InvalidSolution
from flpbench.core.solver import Result, Staging
from flpbench.instances.solutions import read_solution
from flpbench.problems.base import Problem
from flpbench.registry.external.instance_files import instance_lines
from flpbench.registry.external.output import Output
from flpbench.registry.external.program import Program
from flpbench.registry.problems import ProblemRef

PLACEHOLDERS = ("instance", "solution", "seed", "time_limit")
PLACEHOLDER = re.compile(r"\{(\w+)\}")
POLL_SECONDS = 0.2
# What `{time_limit}` says when there is none.
NO_LIMIT = 10**9
# Marks the processes of one run, so that those which outlive the program can be found.
_RUN_FOLDER = "FLPBENCH_RUN_FOLDER"


@dataclass(frozen=True)
class Staged:
    """A run that is ready to start: the instance with positions for ids, and its files."""

    problem: Problem[Any, Any]
    instance: Any
    folder: Path
    arguments: list[str]
    working_folder: Path

    def read(self) -> Any:
        """The solution that the program has written."""
        num_customers = self.problem.describe(self.instance).get("num_customers", 0)
        data = read_solution(self.folder / "solution", num_customers)
        return self.problem.decode(self.instance, data)


@contextmanager
def stage(
    ref: ProblemRef, program: Program | None, instance: Any, params: Any
) -> Iterator[Staging]:
    """Write the instance's file, off the clock."""
    assert program is not None
    problem, seen = ref.load(), instance
    # A solution in plain data keeps its ids, so those of such a problem stay the user's.
    by_position = type(problem).decode is not Problem.decode and hasattr(instance, "network")
    if by_position:
        network = replace(
            instance.network,
            facility_ids=tuple(range(instance.network.num_facilities)),
            customer_ids=tuple(range(instance.network.num_customers)),
        )
        seen = replace(instance, network=network)
    with TemporaryDirectory(prefix="flpbench-") as name:
        with (Path(name) / "instance").open("w", encoding="ascii") as file:
            file.writelines(
                instance_lines(problem, instance, params.format, with_ids=not by_position)
            )
        yield Staging(Staged(problem, seen, Path(name), *program.located()), Path(name) / "output")


def solve(staged: Staged, params: Any, rng: np.random.Generator, budget: Budget) -> Result:
    """Run an executable, without a shell, and check the solution file that it writes."""
    solution = staged.folder / "solution"
    words = {
        name: json.dumps(value) if isinstance(value, bool) else value for name, value in params
    } | {
        "instance": staged.folder / "instance",
        "solution": solution,
        "seed": rng.integers(1, 2**31),
        "time_limit": f"{budget.limit:g}" if budget.limited else NO_LIMIT,
    }
    del words["command"], words["format"]
    arguments = [
        PLACEHOLDER.sub(lambda match: str(words.get(match[1], match[0])), argument)
        for argument in staged.arguments
    ]
    output = Output(staged.folder / "output", budget)
    status = _run(arguments, staged, output, budget)
    if status != 0 or not (solution.exists() or budget.expired or output.bound == np.inf):
        cause = f"ended with status {status}" if status else "wrote no solution file"
        ending = f"; its output ends: {output.ending}" if output.ending else ""
        raise InputError(f"{params.command[0]} {cause}{ending}")
    if output.fault:
        raise InputError(f"{params.command[0]} printed {output.fault}")
    try:
        found = staged.read() if solution.exists() else None
        output.take_from_solution(solution)
    except InputError as error:
        raise InvalidSolution(str(error).replace(f"{staged.folder}/", "")) from None
    return Result(found, output.bound, output.metrics)


def _run(arguments: list[str], staged: Staged, output: Output, budget: Budget) -> int:
    """Run the program to its end, and give its exit status."""
    try:
        process = subprocess.Popen(
            arguments,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=staged.working_folder,
            env=os.environ | {_RUN_FOLDER: str(staged.folder)},
        )
    except OSError as error:
        raise InputError(f"solver.command: cannot run {arguments[0]!r}: {error.strerror}") from None
    assert process.stdout is not None
    pipe, is_open = process.stdout.fileno(), True
    incumbents, next_look = _Incumbents(staged, budget), budget.elapsed + POLL_SECONDS
    with process:
        try:
            while process.poll() is None:
                if is_open:
                    is_open = _read_from(pipe, output, POLL_SECONDS)
                else:
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(POLL_SECONDS)
                if budget.elapsed > next_look:
                    incumbents.look()
                    output.save()
                    next_look = budget.elapsed + POLL_SECONDS
            until = budget.elapsed + POLL_SECONDS
            while is_open and budget.elapsed < until and select.select([pipe], [], [], 0)[0]:
                is_open = _read_from(pipe, output, 0)
        finally:
            process.kill()
            # The pipe stays open as long as a child of the program lives.
            if is_open:
                cpu.end_processes_marked(_RUN_FOLDER, str(staged.folder), apart_from=process.pid)
            output.close()
    return process.returncode


def _read_from(pipe: int, output: Output, seconds: float) -> bool:
    """Pass on what has arrived or arrives in this time. False at the end of the output."""
    if not select.select([pipe], [], [], seconds)[0]:
        return True
    output.add(chunk := os.read(pipe, 2**16))
    return bool(chunk)


class _Incumbents:
    """Takes each new version of the solution file as an incumbent."""

    def __init__(self, staged: Staged, budget: Budget) -> None:
        self._staged, self._budget = staged, budget
        self._seen: int | None = None

    def look(self) -> None:
        staged = self._staged
        # A file that is being written is simply looked at again.
        with suppress(OSError, InputError, InvalidSolution):
            if (stamp := (staged.folder / "solution").stat().st_mtime_ns) != self._seen:
                solution = staged.read()
                if (
                    objective := staged.problem.check(staged.instance, solution).objective
                ) is not None:
                    self._budget.record(objective, solution)
                self._seen = stamp
