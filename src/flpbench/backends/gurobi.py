"""The Gurobi back end."""

import math
from functools import cache
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from flpbench.backends.licence_kinds import FULL, NONE, RESTRICTED, RESTRICTED_SIZE
from flpbench.backends.model import Arrays
from flpbench.backends.options import BACKEND_TOLERANCE, BackendResult, MipOptions

_STOPPED = (GRB.TIME_LIMIT, GRB.NODE_LIMIT, GRB.INTERRUPTED)


def licence() -> str:
    """Return the kind of licence that this machine has at the moment."""
    try:
        _environment()
    except gurobipy.GurobiError:
        return NONE
    return RESTRICTED if _is_restricted() else FULL


def release() -> None:
    """Close Gurobi's environment, if it is open, which gives the licence's seat back."""
    if _environment.cache_info().currsize:
        _environment().dispose()
        _environment.cache_clear()


def refusal(model: Arrays) -> str | None:
    """Return the reason why this machine's licence cannot solve the model, or None if it can."""
    try:
        _environment()
    except gurobipy.GurobiError as error:
        return f"Gurobi has no usable licence here ({error})"
    if max(len(model.cost), model.num_inequalities) > RESTRICTED_SIZE and _is_restricted():
        return (
            f"the Gurobi licence allows {RESTRICTED_SIZE:,} variables and as many constraints, "
            f"and this model has {len(model.cost):,} and {model.num_inequalities:,}"
        )
    return None


def solve(model: Arrays, options: MipOptions) -> BackendResult:
    """Solve a model with Gurobi, and return its result unverified."""
    with gurobipy.Model(env=_environment()) as grb:
        kinds = np.where(model.integer, GRB.INTEGER, GRB.CONTINUOUS)
        x = grb.addMVar(
            len(model.cost), lb=model.lower, ub=model.upper, obj=model.cost, vtype=kinds
        )
        for rows, sense, side in _senses(model):
            grb.addMConstr(model.matrix[rows], x, sense, side[rows])
        if options.start is not None:
            x.setAttr("Start", options.start)
        settings = {
            "Threads": options.threads,
            "Seed": options.seed,
            "MIPGap": options.gap,
            "MIPGapAbs": 0.0,
            "FeasibilityTol": BACKEND_TOLERANCE,
            "IntFeasTol": BACKEND_TOLERANCE,
            # This is the least value allowed. Gurobi rescales the costs, so it acts relatively.
            "OptimalityTol": 1e-9,
            "DualReductions": 0,
            "NodeLimit": options.node_limit or math.inf,
            "TimeLimit": options.budget.remaining,
        }
        for name, value in settings.items():
            grb.setParam(name, value)

        def report(running: Any, where: int) -> None:
            if where == GRB.Callback.MIPSOL and options.on_incumbent is not None:
                options.on_incumbent(running.cbGetSolution(x))
            # Gurobi's own time limit knows nothing of a target or a cutoff.
            if options.budget.stopped_at is not None:
                running.terminate()

        grb.optimize(report)
        if grb.Status == GRB.INFEASIBLE:
            return BackendResult("gurobi", None, math.inf, math.inf, int(grb.NodeCount))
        if grb.Status == GRB.INTERRUPTED and options.budget.stopped_at is None:
            raise KeyboardInterrupt
        if grb.Status != GRB.OPTIMAL and grb.Status not in _STOPPED:
            raise RuntimeError(f"Gurobi ended with status {grb.Status}")
        values, objective = (np.array(x.X), grb.ObjVal) if grb.SolCount else (None, math.inf)
        if grb.Status == GRB.OPTIMAL and (options.gap == 0 or not grb.IsMIP):
            bound = objective
        else:
            bound = grb.ObjBound if grb.IsMIP and abs(grb.ObjBound) < GRB.INFINITY else -math.inf
        finished = grb.Status == GRB.OPTIMAL
        return BackendResult("gurobi", values, objective, bound, int(grb.NodeCount), finished)


def _senses(model: Arrays) -> list[tuple[Any, str, Any]]:
    """Return the row indices, the sense and the right-hand sides for each of =, ≤ and ≥."""
    equal = model.row_lower == model.row_upper
    return [
        (np.flatnonzero(equal), "=", model.row_upper),
        (np.flatnonzero(~equal & np.isfinite(model.row_upper)), "<", model.row_upper),
        (np.flatnonzero(~equal & np.isfinite(model.row_lower)), ">", model.row_lower),
    ]


@cache
def _environment() -> Any:
    """Return this process's silent Gurobi environment, whose start takes a licence seat."""
    environment = gurobipy.Env(empty=True)
    environment.setParam("OutputFlag", 0)
    return environment.start()


@cache
def _is_restricted() -> bool:
    """Return whether the licence is the free one, with its limit on size."""
    # Gurobi reveals the limit only in `optimize`, so this solves a trivial model above the limit.
    with gurobipy.Model(env=_environment()) as probe:
        probe.addMVar(RESTRICTED_SIZE + 1)
        try:
            probe.optimize()
        except gurobipy.GurobiError:
            return True
    return False
