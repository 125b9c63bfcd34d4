"""The Python interface. Settings have the command line's keys, such as `"solver.starts"`."""

from flpbench.api.campaigns import doe, report, run_campaign, tune
from flpbench.api.results import read_results, read_solution, read_traces
from flpbench.api.runs import Run, check, check_solver, load_instance, simulate, solve
from flpbench.api.statistics import anova, compare
from flpbench.api.study import Study

__all__ = [
    "Run",
    "Study",
    "anova",
    "check",
    "check_solver",
    "compare",
    "doe",
    "load_instance",
    "read_results",
    "read_solution",
    "read_traces",
    "report",
    "run_campaign",
    "simulate",
    "solve",
    "tune",
]
