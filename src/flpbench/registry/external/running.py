"""Runs an external program on one instance, and reads what it reports."""

import json
import math
import os
import re
import select
import signal
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from flpbench.core.budget import Budget
from flpbench.core.errors import InputError, InvalidSolution
from flpbench.core.processes import SECONDS_AFTER_SIGTERM, processes_marked, send_signal
from flpbench.core.solver import Result, Staging
from flpbench.instances.solutions import read_solution
from flpbench.problems.base import Problem
from flpbench.registry.external import switches
from flpbench.registry.external.instance_files import instance_lines
from flpbench.registry.external.output import Output
from flpbench.registry.external.program import Program
from flpbench.registry.problems import ProblemRef

PLACEHOLDERS = ("instance", "solution", "seed", "time_limit")
PLACEHOLDER = re.compile(r"\{(\w+)\}")
POLL_SECONDS = 0.2
# A run that may be stopped early is watched this closely. Its solution file is read less often as
# it goes on, after pauses of this share of its time so far.
CLOSE_POLL_SECONDS = 0.01
CLOSE_POLL_SHARE = 0.02
# A program that has just printed a cost gets this long to write that solution before an early stop.
SECONDS_TO_WRITE = 0.1
# A program that ignores an early stop is killed after this long, or after the tolerance.
SECONDS_TO_END = 10.0
# The solution file is read once more this many seconds before the deadline.
LAST_LOOK = 0.05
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
        """Return the solution that the program has written."""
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
    arguments = [part for argument in staged.arguments for part in _expanded(argument, words)]
    incumbents = _Incumbents(staged, budget)
    output = Output(staged.folder / "output", incumbents.claim)
    status = _run(arguments, staged, output, incumbents, budget)
    if status is None:
        # It was told to stop, so its exit status says nothing, and its file may be cut short.
        cause = "late" if budget.stopped_at is None else "stopped early"
        note = f"{cause}: the program got SIGTERM, and had written no solution"
        with suppress(InputError, ValueError):
            output.take_from_solution(solution)
        return Result(incumbents.best, output.bound, output.metrics, note)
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


def _expanded(argument: str, words: dict[str, Any]) -> list[str]:
    """Return the arguments that one of the command's stands for."""
    # A program's own parameter may be called `switches` too, but is never a list.
    if argument == switches.WORD and isinstance(words.get(switches.KEY), list):
        return switches.as_arguments(words[switches.KEY], words)
    return [PLACEHOLDER.sub(lambda match: str(words.get(match[1], match[0])), argument)]


def _run(
    arguments: list[str], staged: Staged, output: Output, incumbents: "_Incumbents", budget: Budget
) -> int | None:
    """Run the program to its end. Return its exit status, or None if it had to be sent SIGTERM."""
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
    program, deadline = (
        _Running(process, output, incumbents, budget),
        budget.limit + budget.tolerance,
    )
    with process:
        try:
            program.follow(
                until=deadline - SECONDS_AFTER_SIGTERM, unless=incumbents.is_time_to_stop
            )
            if was_stopped := process.poll() is None:
                send_signal(processes_marked(_RUN_FOLDER, str(staged.folder)), signal.SIGTERM)
                give_up = math.inf
                if (stopped_at := budget.stopped_at) is not None:
                    tolerance = budget.tolerance if budget.limited else SECONDS_TO_END
                    deadline = min(deadline, stopped_at + tolerance)
                    give_up = stopped_at + max(tolerance, SECONDS_TO_END)
                program.follow(until=deadline - LAST_LOOK, with_children=True)
                incumbents.look()
                program.follow(until=give_up)
                incumbents.look()
            program.drain()
        finally:
            process.kill()
            # The pipe stays open as long as a child of the program holds it.
            if program.is_pipe_open:
                send_signal(processes_marked(_RUN_FOLDER, str(staged.folder)), signal.SIGKILL)
            output.close()
    return None if was_stopped else process.returncode


class _Running:
    """Follows a running program: passes on its output, and looks at its solution file."""

    def __init__(
        self,
        process: "subprocess.Popen[bytes]",
        output: Output,
        incumbents: "_Incumbents",
        budget: Budget,
    ) -> None:
        assert process.stdout is not None
        self._process, self._pipe = process, process.stdout.fileno()
        self._output, self._incumbents, self._budget = output, incumbents, budget
        self._pause = CLOSE_POLL_SECONDS if budget.may_stop_early else POLL_SECONDS
        self._next_look = budget.elapsed + self._pause
        self.is_pipe_open = True

    def follow(
        self, until: float, with_children: bool = False, unless: Callable[[], bool] = lambda: False
    ) -> None:
        """Wait until this time on the run's clock, the program's end, or `unless` is true.

        With `with_children`, it has not ended while a child of it can still print.
        """
        while self._process.poll() is None or (with_children and self.is_pipe_open):
            if (seconds := min(self._pause, until - self._budget.elapsed)) <= 0 or unless():
                return
            if self.is_pipe_open:
                self.is_pipe_open = _read_from(self._pipe, self._output, seconds)
            else:
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(seconds)
            if self._budget.elapsed > self._next_look:
                self._incumbents.look()
                self._output.save()
                now = self._budget.elapsed
                self._next_look = now + min(max(self._pause, CLOSE_POLL_SHARE * now), POLL_SECONDS)

    def drain(self) -> None:
        """Pass on what the program printed last, without waiting for its children."""
        until = self._budget.elapsed + POLL_SECONDS
        while self.is_pipe_open and self._budget.elapsed < until:
            if not select.select([self._pipe], [], [], 0)[0]:
                return
            self.is_pipe_open = _read_from(self._pipe, self._output, 0)


def _read_from(pipe: int, output: Output, seconds: float) -> bool:
    """Pass on the output that arrives in this time. Return False once the output has ended."""
    if not select.select([pipe], [], [], seconds)[0]:
        return True
    output.add(chunk := os.read(pipe, 2**16))
    return bool(chunk)


class _Incumbents:
    """Takes each new version of the solution file as an incumbent."""

    def __init__(self, staged: Staged, budget: Budget) -> None:
        self._staged, self._budget = staged, budget
        self._seen: tuple[int, int] | None = None
        self._best_cost = math.inf
        self.best: Any = None
        # This is when the program last printed a cost, before any early stop.
        self._claimed_at = -math.inf

    def claim(self, cost: float, seconds: float | None) -> None:
        """Record a cost that the program has printed."""
        if self._budget.stopped_at is None:
            self._claimed_at = self._budget.elapsed
        self._budget.record(cost, None, seconds)

    def is_time_to_stop(self) -> bool:
        """Return whether the run is stopped early, and the program is not about to write."""
        is_writing = self._budget.elapsed < self._claimed_at + SECONDS_TO_WRITE
        return self._budget.stopped_at is not None and not is_writing

    def look(self) -> None:
        """Record the solution file's content, if it has changed and is a valid solution."""
        staged = self._staged
        # A file that is being written is simply looked at again.
        with suppress(OSError, InputError, InvalidSolution):
            file = (staged.folder / "solution").stat()
            if (stamp := (file.st_mtime_ns, file.st_size)) != self._seen:
                solution = staged.read()
                cost = staged.problem.check(staged.instance, solution).objective
                if cost is not None:
                    self._budget.record(cost, solution)
                if cost is None or cost < self._best_cost:
                    self.best, self._best_cost = solution, math.inf if cost is None else cost
                self._seen = stamp
