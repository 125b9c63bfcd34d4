"""Defines a solver, the decorator that declares one, and the result that it returns."""

import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flpbench.core.budget import Budget
from flpbench.core.errors import InputError
from flpbench.core.params import Parameters


@dataclass(frozen=True)
class Result:
    """A solver's answer. The problem's checker evaluates it.

    Attributes
    ----------
    solution
        Such as `instance.solution(open_sites)`. With None and no proof the row says `timeout`.
    bound
        A proved lower bound on the optimum. The row says `optimal` when it meets the checked
        objective, and `infeasible` when it is infinite.
    metrics
        Further figures for the row, as plain data.
    note
        Why there is no solution.
    """

    solution: Any
    bound: float | None = None
    metrics: dict[str, Any] = field(default_factory=dict)
    note: str = ""


SolveFunction = Callable[[Any, Any, np.random.Generator, Budget], Result]


class Staging(NamedTuple):
    """The argument that `solve` gets in place of the instance, and the file for its output."""

    argument: Any
    output: Path | None = None


def _as_it_is(instance: Any, params: Any) -> AbstractContextManager[Staging]:
    """Return the default staging, which passes the instance to `solve` unchanged."""
    return nullcontext(Staging(instance))


@dataclass(frozen=True, repr=False)
class Solver:
    """A solve function with its declaration. `flpbench.solver` describes the fields."""

    name: str
    problem: str
    params: type[Parameters]
    solve: SolveFunction
    stochastic: bool
    warm_up: tuple[dict[str, Any], ...]
    # This context is entered before the solve and left after it, so its work is not timed.
    stage: Callable[[Any, Any], AbstractContextManager[Staging]] = _as_it_is
    honours: tuple[str, ...] = ()
    revision: int = 1
    cite: str | None = None
    starts_from: str | None = None

    def __repr__(self) -> str:
        defaults = [
            name if each.is_required() else f"{name}={each.default!r}"
            for name, each in self.params.model_fields.items()
        ]
        return f"<solver {self.name}({', '.join(defaults)}) for {self.problem}>"

    @property
    def is_built_in(self) -> bool:
        """Return whether the solver ships with flpbench."""
        return str(self.solve.__module__).startswith("flpbench.problems.")

    @property
    def summary(self) -> str:
        """Return the first line of the solve function's docstring."""
        return (inspect.getdoc(self.solve) or "").partition("\n")[0]


def solver(
    name: str,
    *,
    problem: str,
    params: type[Parameters] = Parameters,
    stochastic: bool = False,
    warm_up: tuple[dict[str, Any], ...] = (),
    honours: tuple[str, ...] = (),
    revision: int = 1,
    cite: str | None = None,
    starts_from: str | None = None,
) -> Callable[[SolveFunction], Solver]:
    """Declare `solve(instance, params, rng, budget) -> Result` as a solver.

    Parameters
    ----------
    name
        What rows and tables call it.
    problem
        The name of the problem that it solves.
    params
        Its parameters, as a subclass of `flpbench.Parameters`.
    stochastic
        Whether it takes the uncertainty into account. If not, it runs once on the deterministic
        instance, and its solution is scored at each level.
    warm_up
        For each entry the solver runs once on tiny instances, off the clock and with no time
        limit, to compile its kernels. An entry overrides parameters: `({},)` takes the defaults.
    honours
        The model's optional rules that it keeps, such as `"p"` and `"shortage_cost"`. Where a
        run has another one, its row says `skipped`.
    revision
        For a built-in solver, a number that is raised whenever its answers change, so that its
        stored rows are run again. Your own solver is watched by its code, and needs none.
    cite
        For a built-in solver, the key in `reporting/references.bib` of the paper that the report
        cites for it. A report never imports your own solver, and so does not cite it.
    starts_from
        For a built-in solver, the untimed preparation that gives it a starting point, such as
        `"the scenarios' optima"`. The captions of the tables of times mention it.
    """
    if not hasattr(params, "model_fields"):
        raise InputError(f"solver {name!r}: `params` must be a subclass of flpbench.Parameters")
    kept = (honours,) if isinstance(honours, str) else tuple(honours)
    return lambda solve: Solver(
        name,
        problem,
        params,
        solve,
        stochastic,
        warm_up,
        honours=kept,
        revision=revision,
        cite=cite,
        starts_from=starts_from,
    )
