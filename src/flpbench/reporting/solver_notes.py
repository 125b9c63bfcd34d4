"""Reads from the built-in solvers' declarations what a report says about them.

A row names its solver by a title, which may be a label or belong to a user's code. Such a title
finds nothing here, because making a report must never import a user's code.
"""

import pkgutil
from importlib.resources import files

import pandas as pd

from flpbench.core.solver import Solver
from flpbench.registry.problems import BUILT_IN, find_problem
from flpbench.registry.solvers import named_solver


def solvers_used(rows: pd.DataFrame) -> list[Solver]:
    """Return the built-in solvers that the columns `problem` and `solver` name."""
    pairs = rows[["problem", "solver"]].drop_duplicates().itertuples(index=False)
    return [_load(problem, name) for problem, name in pairs if name in built_in_names(problem)]


def solvers_starting_from(problem: str, preparation: str) -> list[str]:
    """Return the names of the problem's built-in solvers that start from this preparation."""
    names = built_in_names(problem)
    return [name for name in names if _load(problem, name).starts_from == preparation]


def built_in_names(problem: str) -> list[str]:
    """Return the names of a built-in problem's solvers, and none for any other problem.

    The registry's own list is not used, since it imports the solvers of installed packages.
    """
    if problem not in BUILT_IN:
        return []
    folder = files(f"flpbench.problems.{problem}") / "solvers"
    return [module.name for module in pkgutil.iter_modules([str(folder)])]


def _load(problem: str, name: str) -> Solver:
    return named_solver(find_problem(problem), name).load()
