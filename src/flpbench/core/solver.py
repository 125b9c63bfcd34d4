"""What a solver is, and what it returns."""

import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flpbench.core.budget import Budget
from flpbench.core.params import Parameters


@dataclass(frozen=True)
class Result:
    """A solver's answer. The problem's checker prices it.

    `bound` is a proved lower bound on the optimum. The row says `optimal` when it meets the
    checked objective, and `infeasible` when it is infinite. With no solution and no such proof
    the row says `timeout`, and `note` can say why.
    """

    solution: Any
    bound: float | None = None
    metrics: dict[str, Any] = field(default_factory=dict)
    note: str = ""


SolveFunction = Callable[[Any, Any, np.random.Generator, Budget], Result]


def _as_it_is(instance: Any, params: Any) -> AbstractContextManager[Any]:
    return nullcontext(instance)


@dataclass(frozen=True)
class Solver:
    name: str
    problem: str
    params: type[Parameters]
    solve: SolveFunction
    stochastic: bool
    warm_up: tuple[dict[str, Any], ...]
    # Runs around the solve, off the clock, and gives what `solve` gets in the instance's place.
    stage: Callable[[Any, Any], AbstractContextManager[Any]] = _as_it_is

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.solve) or "").partition("\n")[0]


def solver(
    name: str,
    *,
    problem: str,
    params: type[Parameters] = Parameters,
    stochastic: bool = False,
    warm_up: tuple[dict[str, Any], ...] = (),
) -> Callable[[SolveFunction], Solver]:
    """Declare `solve(instance, params, rng, budget) -> Result` as a solver.

    Parameters
    ----------
    stochastic
        Whether it takes the uncertainty into account. If not, it runs once on the deterministic
        instance, and its solution is scored at each level.
    warm_up
        For each entry the solver runs once on tiny instances, off the clock and with no time
        limit, to compile its kernels. An entry overrides parameters: `({},)` takes the defaults.
    """
    return lambda solve: Solver(name, problem, params, solve, stochastic, warm_up)
