"""A benchmark-campaign runner for facility location.

The names below are the public API. Each is imported on first use, so that `import flpbench` and
`flpbench --help` stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from flpbench.core.version import VERSION

if TYPE_CHECKING:
    from pydantic import Field as Field

    from flpbench import plots as plots
    from flpbench.api import Run as Run
    from flpbench.api import Study as Study
    from flpbench.api import anova as anova
    from flpbench.api import check as check
    from flpbench.api import check_solver as check_solver
    from flpbench.api import compare as compare
    from flpbench.api import doe as doe
    from flpbench.api import load_instance as load_instance
    from flpbench.api import read_results as read_results
    from flpbench.api import read_solution as read_solution
    from flpbench.api import read_traces as read_traces
    from flpbench.api import report as report
    from flpbench.api import run_campaign as run_campaign
    from flpbench.api import simulate as simulate
    from flpbench.api import solve as solve
    from flpbench.api import tune as tune
    from flpbench.core.budget import Budget as Budget
    from flpbench.core.errors import InputError as InputError
    from flpbench.core.errors import InvalidSolution as InvalidSolution
    from flpbench.core.errors import Skip as Skip
    from flpbench.core.params import Parameters as Parameters
    from flpbench.core.solver import Result as Result
    from flpbench.core.solver import Solver as Solver
    from flpbench.core.solver import solver as solver
    from flpbench.instances.network import Network as Network
    from flpbench.instances.tables.tables import Tables as Tables
    from flpbench.problems.base import Evaluation as Evaluation
    from flpbench.problems.base import Problem as Problem
    from flpbench.problems.base import Sample as Sample
    from flpbench.problems.cflp.instance import CflpInstance as CflpInstance
    from flpbench.problems.common.flows import FlowSolution as FlowSolution
    from flpbench.problems.lrp.instance import LrpInstance as LrpInstance
    from flpbench.problems.lrp.instance import Route as Route
    from flpbench.problems.robust_cflp.instance import RobustCflpInstance as RobustCflpInstance
    from flpbench.problems.robust_cflp.instance import SiteSolution as SiteSolution
    from flpbench.problems.uflp.instance import UflpInstance as UflpInstance

__version__ = VERSION

_HOMES = {
    "pydantic": ["Field"],
    "flpbench.core.budget": ["Budget"],
    "flpbench.core.params": ["Parameters"],
    "flpbench.api": [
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
    ],
    "flpbench.core.errors": ["InputError", "InvalidSolution", "Skip"],
    "flpbench.core.solver": ["Result", "Solver", "solver"],
    "flpbench.instances.network": ["Network"],
    "flpbench.instances.tables.tables": ["Tables"],
    "flpbench.problems.base": ["Evaluation", "Problem", "Sample"],
    "flpbench.problems.cflp.instance": ["CflpInstance"],
    "flpbench.problems.common.flows": ["FlowSolution"],
    "flpbench.problems.lrp.instance": ["LrpInstance", "Route"],
    "flpbench.problems.robust_cflp.instance": ["RobustCflpInstance", "SiteSolution"],
    "flpbench.problems.uflp.instance": ["UflpInstance"],
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("flpbench.plots")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'flpbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return ["__version__", "plots", *sorted(name for names in _HOMES.values() for name in names)]
