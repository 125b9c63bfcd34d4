"""Functions on a single instance: load it, solve it, and check or simulate a solution."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, TypeVar

from flpbench.campaign.driver.single import SingleRun, take_replications
from flpbench.core.solver import Solver
from flpbench.io.plain import plain
from flpbench.registry.instances import LoadedInstance, load_frames, load_named
from flpbench.registry.problems import find_problem
from flpbench.studies.contract import breaches

T = TypeVar("T", "Run", "RiskProfile")
Settings = Mapping[str, Any] | None
Solution = Mapping[str, Any] | str | Path


@dataclass(frozen=True, repr=False)
class Run:
    """The outcome of `solve` or `check`. `row` has all that `--json` prints."""

    status: str
    objective: float | None
    bound: float | None
    gap_pct: float | None
    seconds: float | None
    error: str | None
    solution: dict[str, Any] | None
    metrics: dict[str, Any]
    row: dict[str, Any]

    @property
    def warnings(self) -> list[str]:
        """Return the warnings on input that was ignored or assumed, and could change the answer."""
        return list(self.row.get("warnings", []))

    def __repr__(self) -> str:
        forms = {"objective": ".10g", "bound": ".10g", "gap_pct": ".4g", "seconds": ".3g"}
        parts = [f"status={self.status!r}"]
        for name, form in forms.items():
            if (value := getattr(self, name)) is not None:
                parts.append(f"{name}={value:{form}}")
        if self.error:
            parts.append(f"error={self.error!r}")
        if self.warnings:
            parts.append(f"warnings={self.warnings!r}")
        return f"Run({', '.join(parts)})"


@dataclass(frozen=True)
class RiskProfile:
    """The distribution of a solution's cost, from `simulate`.

    Attributes
    ----------
    mean, std
        Of the sampled costs.
    stderr, interval_95
        The standard error of the mean, and its 95% confidence interval.
    quantiles
        By share, with the keys of `simulate --json`, such as `"0.95"`.
    var_95, cvar_95
        The value at risk, and the mean of the worst 5%.
    """

    mean: float
    std: float
    stderr: float
    var_95: float
    cvar_95: float
    replications: int
    interval_95: list[float] = field(repr=False)
    quantiles: dict[str, float] = field(repr=False)
    metrics: dict[str, Any] = field(repr=False)


def load_instance(
    source: str | Path | Mapping[str, Any],
    problem: str | Path | None = None,
    format: str | None = None,
) -> LoadedInstance:
    """Load an instance.

    Parameters
    ----------
    source
        A catalogue name, a generator name, a path, or data frames by table name.
    problem
        A problem's name or file, where the source does not tell.
    format
        A benchmark file's format, where its content does not tell.

    Returns
    -------
    LoadedInstance
        For `solve`, `check` and campaigns. The arrays are in its `data`; `understood` and
        `warnings` say how its tables were read.
    """
    found = None if problem is None else find_problem(str(problem))
    if isinstance(source, Mapping):
        return load_frames(source, found)
    return load_named(str(source), found, format)


def solve(
    instance: Any,
    solver: str | Path | Solver | Mapping[str, Any] = "auto",
    *,
    seed: int = 1,
    time_limit: float | str | None = None,
    settings: Settings = None,
    stop_at: float | None = None,
) -> Run:
    """Make one checked run, in this process.

    Parameters
    ----------
    instance
        A name, a path, what `load_instance` returns, or an object such as `UflpInstance`.
    solver
        A name, a file, what `@flpbench.solver` returns, or an entry of a campaign's `solvers`.
    seed
        Gives the solver's random numbers.
    time_limit
        In seconds, or a formula such as `0.01 * customers`.
    settings
        Keys of the command line, such as `{"problem.p": 5}`.
    stop_at
        Ends the run at this gap, in per cent, to the instance's best-known value.
    """
    limits = {"time_limit": time_limit, "stop_at": stop_at}
    keys = {"solver": solver, "seed": seed, **limits, **plain(settings or {})}
    row = SingleRun(instance, keys).solve()
    return _from(Run, row, row=row)


def check(instance: Any, solution: Solution, settings: Settings = None) -> Run:
    """Check and evaluate a solution.

    Parameters
    ----------
    instance, settings
        As for `solve`.
    solution
        Plain data, such as `Run.solution`, or a file.
    """
    row = SingleRun(instance, plain(settings or {})).check(_data_or_path(solution))
    return _from(Run, row, row=row)


def simulate(instance: Any, solution: Solution, settings: Settings = None) -> RiskProfile:
    """Sample the cost of a solution under uncertainty.

    Parameters
    ----------
    instance, solution
        As for `check`.
    settings
        Such as `{"uncertainty.level": 10, "replications": 100_000}`.

    Raises
    ------
    InvalidSolution
        If the solution is not feasible.
    """
    keys = plain(settings or {})
    replications = take_replications(keys)
    profile = SingleRun(instance, keys).simulate(_data_or_path(solution), replications)
    return _from(RiskProfile, profile)


def check_solver(
    solver: str | Path | Solver, problem: str | Path | None = None, settings: Settings = None
) -> None:
    """Test that a solver keeps the contract of all solvers, as `flpbench test-solver` does.

    Parameters
    ----------
    solver, settings
        As for `solve`.
    problem
        A problem's name or file. By default a solver object's own, and else `uflp`.

    Raises
    ------
    AssertionError
        With a line for each rule that is broken.
    """
    if problem is None:
        problem = solver.problem if isinstance(solver, Solver) else "uflp"
    if found := list(breaches(str(problem), {"solver": solver, **plain(settings or {})})):
        raise AssertionError("\n".join(found))


def _data_or_path(solution: Solution) -> Mapping[str, Any] | Path:
    return solution if isinstance(solution, Mapping) else Path(solution)


def _from(kind: type[T], values: Mapping[str, Any], **more: Any) -> T:
    """Build the dataclass `kind` from the entries of `values` and `more` that it has fields for."""
    return kind(**{each.name: {**values, **more}[each.name] for each in fields(kind)})
