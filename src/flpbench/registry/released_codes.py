"""Gives the `solver_code` of built-in solvers, also for releases that hashed their source.

The tables are frozen: a later revision of a solver gets its hash from its number.
"""

from typing import NamedTuple

from flpbench.core.digest import digest


class Revision(NamedTuple):
    """One revision of a built-in solver."""

    problem: str
    solver: str
    number: int


RELEASED_CODES = {
    # These are from release abf018e. Its other solvers gave other solutions than revision 1 does.
    "0f765930a9c0df5e819f": Revision("uflp", "savings", 1),
    "9cf62e7c9240e8a14eab": Revision("uflp", "tspr", 1),
    "abf2fc07e15c97904490": Revision("uflp", "sim_tspr", 1),
    # These are from release 95a1119.
    "ac03e38e22cdca500f5a": Revision("cflp", "auto", 1),
    "e79331e8e692ccf4c18c": Revision("cflp", "exact", 1),
    "d3af607eea10f178e519": Revision("cflp", "guided_matheuristic", 1),
    "60d484d3a6abcf97b898": Revision("cflp", "matheuristic", 1),
    "df1c0edcaf0d2e1a7df0": Revision("cflp", "mip", 1),
    "5ba4bcac97f7011e0f90": Revision("cflp", "random_ls", 1),
    "3f3daec211b3d312664c": Revision("lrp", "auto", 1),
    "a6c321120ed95d1a4a59": Revision("lrp", "deterministic", 1),
    "f876df759f17be1c7eb7": Revision("lrp", "mip", 1),
    "6310bacef9d2c345cd62": Revision("lrp", "sim_ils", 1),
    "2ff5104fc3ac550888c9": Revision("robust_cflp", "auto", 1),
    "d365fce1dd1ab4588928": Revision("robust_cflp", "mip", 1),
    "8805e69e1c6b8c02b31e": Revision("robust_cflp", "sa", 1),
    "47bfaa70afb9429e4d1b": Revision("robust_cflp", "vns", 1),
    "6572863abf5608f7faf4": Revision("uflp", "auto", 1),
    "92b82ab58ec2844d0b04": Revision("uflp", "exact", 1),
    "ea61f8c792f990a0df86": Revision("uflp", "ils", 1),
    "d0178b2b6c521d7c299d": Revision("uflp", "mip", 1),
    "7ea8f1c0a3f98dfbb872": Revision("uflp", "savings", 1),
    "08c4cb1506d3c794a7c7": Revision("uflp", "sim_ils", 1),
    "1207b2e36eeac961a3d6": Revision("uflp", "sim_tspr", 1),
    "89600a1397f34da98e11": Revision("uflp", "tspr", 1),
}
# The hash of a solver from a script holds the module of each of our names that it uses. These
# are the modules at the release, and stay in the hash wherever a name has moved.
RELEASED_HOMES = {
    "doe": "flpbench.api.campaigns",
    "report": "flpbench.api.campaigns",
    "run_campaign": "flpbench.api.campaigns",
    "tune": "flpbench.api.campaigns",
    "read_results": "flpbench.api.results",
    "read_solution": "flpbench.api.results",
    "read_traces": "flpbench.api.results",
    "Run": "flpbench.api.runs",
    "check": "flpbench.api.runs",
    "check_solver": "flpbench.api.runs",
    "load_instance": "flpbench.api.runs",
    "simulate": "flpbench.api.runs",
    "solve": "flpbench.api.runs",
    "anova": "flpbench.api.statistics",
    "compare": "flpbench.api.statistics",
    "Budget": "flpbench.core.budget",
    "InputError": "flpbench.core.errors",
    "InvalidSolution": "flpbench.core.errors",
    "Skip": "flpbench.core.errors",
    "Parameters": "flpbench.core.params",
    "Result": "flpbench.core.solver",
    "Solver": "flpbench.core.solver",
    "_as_it_is": "flpbench.core.solver",
    "solver": "flpbench.core.solver",
    "Network": "flpbench.instances.network",
    "Tables": "flpbench.instances.tables.tables",
    "Evaluation": "flpbench.problems.base",
    "Problem": "flpbench.problems.base",
    "Sample": "flpbench.problems.base",
    "CflpInstance": "flpbench.problems.cflp.instance",
    "FlowSolution": "flpbench.problems.common.flows",
    "LrpInstance": "flpbench.problems.lrp.instance",
    "Route": "flpbench.problems.lrp.instance",
    "RobustCflpInstance": "flpbench.problems.robust_cflp.instance",
    "SiteSolution": "flpbench.problems.robust_cflp.instance",
    "UflpInstance": "flpbench.problems.uflp.instance",
}
_LATEST_CODES = {revision: code for code, revision in RELEASED_CODES.items()}


def code_of(revision: Revision) -> str:
    """Return the `solver_code` of new rows. A released revision keeps its last released hash."""
    return _LATEST_CODES.get(revision) or digest(*revision)
