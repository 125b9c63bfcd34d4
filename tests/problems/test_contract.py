"""Every built-in solver keeps the solver contract, and the contract's check finds faults."""

import sys

import numba
import pytest

import flpbench
from flpbench.campaign.grid.solvers import SolverVariant
from flpbench.campaign.worker.solving import warm_up
from flpbench.registry.problems import find_problem, problem_names
from flpbench.registry.solvers import named_solver, solver_names
from tests.helpers import MOODY

SOLVERS = [
    (problem, name)
    for problem in problem_names()
    for name in solver_names(find_problem(problem))
    if name != "external"
]
QUICK = {
    "matheuristic": {"solver.iterations": 2},
    "deterministic": {"solver.steps": 5000},
    ("lrp", "auto"): {"solver.steps": 5000},
    ("lrp", "sim_ils"): {
        "solver.maps": 50,
        "solver.perturbations": 10,
        "solver.splitting_iterations": 10,
    },
}


def compiled():
    """Return every kernel signature that has been loaded."""
    modules = [module for name, module in sys.modules.items() if name.startswith("flpbench.")]
    kernels = {
        each
        for module in modules
        for each in vars(module).values()
        if isinstance(each, numba.core.dispatcher.Dispatcher)
    }
    return {(kernel.py_func, signature) for kernel in kernels for signature in kernel.signatures}


@pytest.mark.parametrize(("problem", "name"), SOLVERS)
def test_every_solver_keeps_the_contract(problem, name):
    """Each built-in solver passes the checks that `test-solver` makes of a user's solver."""
    flpbench.check_solver(name, problem, QUICK.get((problem, name), QUICK.get(name)))


@pytest.mark.parametrize(
    ("problem", "instance", "settings"),
    [
        ("uflp", "med-like/700-10-1", {}),
        (
            "uflp",
            "med-like/200-100-1",
            {
                "uncertainty.level": 5,
                "uncertainty.penalty": "replace",
                "uncertainty.threshold": 900,
            },
        ),
        ("cflp", "cornuejols/25x60-3-1", {"problem.sourcing": "single"}),
        ("cflp", "cornuejols/25x60-3-1", {"problem.sourcing": "multi"}),
        (
            "robust_cflp",
            "rahmaniani/14-1",
            {"uncertainty.level": 0.5, "problem.scenarios": 2, "problem.rho": 0.01},
        ),
        ("lrp", "routing/300x6-1", {"uncertainty.level": 0.5}),
    ],
)
def test_nothing_is_compiled_on_the_clock(problem, instance, settings):
    """After its warm-up, a solver loads no further kernel on a larger instance."""
    for name in sorted(set(solver_names(find_problem(problem))) - {"external", "mip"}):
        warm_up(SolverVariant(named_solver(find_problem(problem), name), {}))
        before = compiled()
        flpbench.solve(
            instance,
            name,
            time_limit=0.5,
            settings=settings | ({"uncertainty.replications": 0} if problem == "uflp" else {}),
        )
        # The scoring's kernels run off the clock.
        assert {
            each
            for each in compiled() - before
            if each[0].__name__ not in ("drive", "draw_demands")
        } == set(), name


@pytest.mark.parametrize(
    ("mood", "complaint"),
    [
        ("unseeded", "same seed"),
        ("wrong", "invalid"),
        ("boasts", "claimed bound"),
        ("raises", "on purpose"),
    ],
)
def test_the_contract_catches_a_faulty_solver(cli, mood, complaint):
    """`test-solver` fails on each kind of faulty solver, and names the fault."""
    outcome = cli("test-solver", MOODY, f"solver.mood={mood}")
    assert outcome.status == 1
    assert complaint in outcome.out
