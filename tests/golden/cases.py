"""Lists the golden runs of the built-in solvers, and the fixed solutions of the problems.

A heuristic gets so little effort that it stops short of the optimum where that can be arranged,
since its answer then depends on every step. No run has a time limit.
"""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Golden:
    """A run of `solver`, or, where there is none, an evaluation of `solution`."""

    problem: str
    solver: str | None
    instance: str
    keys: dict[str, Any] = field(default_factory=dict)
    solution: dict[str, Any] | None = None
    # HiGHS may take another path or break a tie otherwise, so only the proved optimum counts.
    optimum_only: bool = False

    @property
    def subject(self):
        return f"{self.problem} {self.solver or 'checker'}"

    @property
    def name(self):
        """The entry's name in the file. Other inputs make another entry."""
        opened = [f"open={self.solution['open']}"] if self.solution else []
        keys = [f"{key}={value}" for key, value in self.keys.items()]
        return " ".join([self.subject, self.instance, *opened, *keys])


def runs(problem, solver, instance, params, *cases, optimum_only=False):
    """Return a run with these parameters for each case."""
    own = {f"solver.{name}": value for name, value in params.items()}
    return [
        Golden(problem, solver, instance, own | case, optimum_only=optimum_only) for case in cases
    ]


def optima(problem, solver, instance, params, *cases):
    return runs(problem, solver, instance, params, *cases, optimum_only=True)


def evaluations(problem, instance, solution, *cases):
    return [Golden(problem, None, instance, case, solution) for case in cases]


def rules(**keys):
    return {f"problem.{name}": value for name, value in keys.items()}


def risk(level, **keys):
    keys = {"level": level, "replications": 200, **keys}
    return {f"uncertainty.{name}": value for name, value in keys.items()}


def scenarios(**keys):
    """Return a case whose scenarios are solved to their optima, even on a slow machine."""
    return rules(scenarios=3, optimum_time_limit=600, **keys) | {"uncertainty.level": 0.5}


PLAIN = {}
HIGHS = {"backend": "highs"}

PENALTY = risk(10, penalty="replace")
UFLP_RULES = [rules(p=14), rules(shortage_cost=1800), rules(max_distance=2000)]
UFLP_RISKS = [PENALTY, risk(50, source="demand", variance_weight=1e-5)]
SIMULATIONS = {"short_runs": 50, "long_runs": 200, "report_runs": 200}
TABU = {"starts": 3, "patience": 5}
UFLP = [
    *runs("uflp", "auto", "med-like/600-10-1", {"effort": 0.001}, PLAIN, *UFLP_RULES, *UFLP_RISKS),
    *runs("uflp", "exact", "med-like/200-10-1", {"use_mip": False}, PLAIN, *UFLP_RULES, PENALTY),
    *optima("uflp", "exact", "med-like/300-100-1", {}, PLAIN, *UFLP_RISKS),
    *optima("uflp", "mip", "med-like/30-15-1", HIGHS, PLAIN, *UFLP_RULES, *UFLP_RISKS),
    *runs("uflp", "savings", "med-like/200-30-1", {}, PLAIN, rules(max_distance=1000)),
    *runs("uflp", "savings", "med-like/200-30-2", {"beta": 0.3, "starts": 3}, PLAIN, PENALTY),
    *runs("uflp", "ils", "med-like/300-30-1", {"iterations": 40}, PLAIN, rules(max_distance=900)),
    *runs("uflp", "tspr", "med-like/300-30-1", TABU, PLAIN, rules(max_distance=900)),
    *runs("uflp", "sim_ils", "med-like/200-30-1", {"iterations": 40} | SIMULATIONS, *UFLP_RISKS),
    *runs("uflp", "sim_tspr", "med-like/150-30-1", TABU | SIMULATIONS, *UFLP_RISKS),
    *evaluations(
        "uflp",
        "med-like/20-10-1",
        {"open": [1, 4, 9, 16]},
        PLAIN,
        rules(p=4, near_distance=2000),
        rules(p=3),
        rules(shortage_cost=2500),
        rules(shortage_cost=9000, max_distance=2500),
        rules(shortage_cost=2500) | risk(10),
        PENALTY,
        risk(100, penalty="add", distribution="gamma", threshold=3000),
        risk(100, penalty="add", distribution="truncated_normal", threshold=3000),
        risk(1, distribution="empirical", observations=[0.5, 1, 1.5], penalty="replace"),
        risk(10, variance_weight=0.01),
        risk(50, source="demand", variance_weight=1e-5),
        risk(100, chance=0.9, threshold=3000),
        risk(10, penalty="replace", scoring="simulation"),
    ),
]

SPLIT = rules(sourcing="multi")
CFLP_RULES = [rules(p=5), rules(shortage_cost=10), rules(max_distance=0.3, shortage_cost=30)]
CFLP_CASES = [PLAIN, SPLIT, *CFLP_RULES]
# Each MIP is solved to its one optimum, long before its clock runs out.
SUBPROBLEMS = HIGHS | {"gap": 1e-9, "start_seconds": 600, "neighbour_seconds": 600}
SUBPROBLEMS |= {"iterations": 2, "neighbours": 2, "sites": 3, "single_sites": 2}
CFLP = [
    *runs("cflp", "auto", "cornuejols/60x150-3-1", {"rounds": 1}, SPLIT),
    *runs("cflp", "auto", "cornuejols/30x60-3-1", {"rounds": 1}, SPLIT | rules(p=9)),
    *runs("cflp", "auto", "cornuejols/40x160-5-1", {"rounds": 1}, PLAIN),
    *optima("cflp", "auto", "cornuejols/8x20-3-1", {}, PLAIN, *CFLP_RULES),
    *runs("cflp", "exact", "cornuejols/25x50-3-1", {}, SPLIT),
    *optima("cflp", "exact", "cornuejols/8x20-3-2", {}, PLAIN, *CFLP_RULES),
    *optima("cflp", "mip", "cornuejols/8x15-3-1", HIGHS, *CFLP_CASES),
    *runs("cflp", "matheuristic", "cornuejols/25x40-3-1", SUBPROBLEMS, PLAIN, SPLIT),
    *runs("cflp", "guided_matheuristic", "cornuejols/25x40-3-1", SUBPROBLEMS, PLAIN, SPLIT),
    *runs("cflp", "random_ls", "cornuejols/25x40-3-1", {"iterations": 10}, PLAIN, SPLIT),
    *evaluations(
        "cflp",
        "cornuejols/6x12-3-1",
        {"open": [0, 2, 3, 5]},
        SPLIT,
        SPLIT | rules(capacity=70, near_distance=0.15),
        SPLIT | rules(capacity=40, shortage_cost=20),
        SPLIT | rules(max_distance=0.2, shortage_cost=20),
    ),
    *evaluations(
        "cflp",
        "cornuejols/6x12-3-1",
        {"open": [0, 1, 2], "flows": [[customer, customer % 3, 1] for customer in range(12)]},
        rules(capacity=150),
        rules(capacity=50),
        rules(capacity=150, min_open=4),
    ),
]


def objectives(p, rho):
    return [scenarios(p=p), scenarios(p=p, objective="regret"), scenarios(p=p, rho=rho)]


SWAPS = {"patience": 40, "draws": 5}
ROBUST = [
    *runs("robust_cflp", "auto", "rahmaniani/50-1", {"rounds": 1}, scenarios(p=16)),
    *runs("robust_cflp", "auto", "rahmaniani/30-1", {"rounds": 1}, *objectives(5, 0.2)),
    *optima("robust_cflp", "mip", "rahmaniani/8-1", HIGHS, *objectives(3, 0.2)),
    *runs("robust_cflp", "sa", "rahmaniani/30-1", SWAPS, *objectives(5, 0.2)),
    *runs("robust_cflp", "vns", "rahmaniani/30-1", SWAPS, *objectives(5, 0.2)),
    *evaluations(
        "robust_cflp",
        "rahmaniani/8-1",
        {"open": [0, 3, 5]},
        rules(p=3),
        *objectives(3, 5),
        scenarios(p=3, rho=0.001),
        scenarios(p=3, capacity=9000, shortage_cost=100),
        scenarios(p=3, max_distance=40, scenario_seed=2),
    ),
]

LRP_RULES = [rules(p=3), rules(max_distance=60), rules(size_step=0.25)]
SIM_ILS = {"maps": 20, "perturbations": 10, "savings_iterations": 5, "splitting_iterations": 5}
SIM_ILS |= {"short_runs": 20, "long_runs": 100}
ROUTES = [{"depot": 0, "customers": list(range(9))}, {"depot": 2, "customers": [11, 9, 10]}]
LRP = [
    *runs("lrp", "auto", "routing/60x6-2", {"steps": 600}, PLAIN, *LRP_RULES, risk(2)),
    *runs("lrp", "deterministic", "routing/40x6-2", {"steps": 300}, PLAIN, *LRP_RULES, risk(2)),
    *optima("lrp", "mip", "routing/7x3-1", HIGHS, PLAIN, *LRP_RULES),
    *runs("lrp", "sim_ils", "routing/40x5-1", SIM_ILS, PLAIN, rules(size_step=0.25), risk(2)),
    *evaluations(
        "lrp",
        "routing/12x3-1",
        {"open": [0, 2], "routes": ROUTES},
        PLAIN,
        rules(size_step=0.25),
        rules(p=1),
        rules(max_distance=75),
        risk(5),
        risk(5, distribution="gamma", rounding="down"),
    ),
]

GOLDENS = [*UFLP, *CFLP, *ROBUST, *LRP]
