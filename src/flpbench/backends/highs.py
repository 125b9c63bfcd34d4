"""The HiGHS back end."""

import math
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from flpbench.backends.model import Arrays
from flpbench.backends.options import BACKEND_TOLERANCE, BackendResult, MipOptions
from flpbench.core.errors import InputError
from flpbench.core.paths import replacing

_Status = highspy.HighsModelStatus
_STOPPED = (_Status.kTimeLimit, _Status.kSolutionLimit, _Status.kInterrupt)
# These settings apply with `MipOptions.lean`. They skip work that does not pay on small models.
_LEAN = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}


def solve(model: Arrays, options: MipOptions) -> BackendResult:
    """Solve a model with HiGHS, and return its result unverified."""
    highs = load(model)
    # HiGHS keeps one thread pool per process, and refuses another size until that pool is reset.
    highspy.Highs.resetGlobalScheduler(True)
    settings = {
        "threads": options.threads,
        "random_seed": options.seed,
        "mip_rel_gap": options.gap,
        "mip_abs_gap": 0.0,
        "mip_feasibility_tolerance": BACKEND_TOLERANCE,
        "mip_max_nodes": options.node_limit or highspy.kHighsIInf,
        "objective_bound": options.cutoff,
        "time_limit": options.budget.remaining,
    }
    for name, value in (settings | (_LEAN if options.lean else {})).items():
        highs.setOptionValue(name, value)
    if options.start is not None:
        highs.setSolution(
            len(options.start), np.arange(len(options.start), dtype=np.int32), options.start
        )
    report = options.on_incumbent
    if report is not None:
        highs.cbMipImprovingSolution.subscribe(
            lambda event: report(np.array(event.data_out.mip_solution))
        )
    # Python handles signals only while it runs its own code, so this callback also lets Ctrl-C in.
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(options.budget.expired))
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _Status.kInfeasible:
        return BackendResult("highs", None, math.inf, options.cutoff, info.mip_node_count)
    if status == _Status.kMemoryLimit:
        raise MemoryError("HiGHS ran out of memory")
    if status != _Status.kOptimal and status not in _STOPPED:
        raise RuntimeError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
    solved = info.primal_solution_status == highspy.kSolutionStatusFeasible
    objective = info.objective_function_value if solved else math.inf
    bound = info.mip_dual_bound if model.integer.any() else -math.inf
    if status == _Status.kOptimal and (options.gap == 0 or not model.integer.any()):
        bound = objective
    elif not math.isfinite(bound):
        bound = -math.inf
    bound = min(bound, options.cutoff)
    values = np.array(highs.getSolution().col_value) if solved else None
    num_nodes = max(info.mip_node_count, 0)
    return BackendResult("highs", values, objective, bound, num_nodes, status == _Status.kOptimal)


def export(model: Arrays, path: Path) -> None:
    """Write the model in MPS format."""
    try:
        with replacing(path) as scratch:
            # HiGHS takes the format from the name.
            named = scratch.with_suffix(".mps")
            if load(model).writeModel(str(named)) == highspy.HighsStatus.kError:
                raise OSError(0, "HiGHS could not write the file")
            named.replace(scratch)
    except OSError as error:
        raise InputError(f"solver.export={path}: {error.strerror}") from None


def load(model: Arrays) -> Any:
    """Return a silent HiGHS object that holds the model."""
    highs, matrix = highspy.Highs(), model.matrix
    highs.setOptionValue("output_flag", False)
    status = highs.passModel(
        *matrix.shape[::-1],
        matrix.nnz,
        highspy.MatrixFormat.kRowwise,
        highspy.ObjSense.kMinimize,
        model.offset,
        model.cost,
        model.lower,
        model.upper,
        model.row_lower,
        model.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        model.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused the model: a coefficient is too large or not a number")
    return highs
