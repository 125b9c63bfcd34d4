"""The hashes of unchanged solvers stay those that release 95a1119 stored."""

import json
import sys
from pathlib import Path

import pytest

import flpbench
from flpbench.registry.problems import find_problem
from flpbench.registry.solvers import named_solver

RELEASED = Path(__file__).with_name("95a1119")
SCRIPT = """
import flpbench
from flpbench import Budget, CflpInstance, Evaluation, FlowSolution, InputError, InvalidSolution
from flpbench import LrpInstance, Network, Parameters, Problem, Result, RobustCflpInstance, Route
from flpbench import Run, Sample, SiteSolution, Skip, Solver, Tables, UflpInstance
from flpbench import anova, check, compare, doe, load_instance, simulate, solve, solver, tune

USED = [item for name, item in sorted(globals().items()) if name[0] != "_"]

@solver("mine", problem="uflp")
def mine(instance, params, rng, budget):
    return USED and Result(instance.solution([0]))
"""


def test_a_built_in_solver_keeps_its_hash_until_its_revision_is_raised():
    """So its released rows are neither run again nor shown as another variant."""
    for problem, codes in json.loads((RELEASED / "solver_codes.json").read_text()).items():
        for name, code in codes.items():
            solver = named_solver(find_problem(problem), name)
            assert (solver.code() == code) == (solver.load().revision == 1), name


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the hash is of Python 3.11's bytecode")
def test_a_scripts_solver_keeps_its_hash_wherever_our_names_move():
    """The solver uses the public classes and functions, which are hashed by name."""
    exec(SCRIPT, names := {"__name__": "__main__"})
    assert (
        flpbench.solve("med-like/5-10-1", names["mine"]).row["solver_code"]
        == "0b76b8d235e741dbfe42"
    )
