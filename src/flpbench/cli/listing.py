"""Show the available campaigns, problems, solvers and instances."""

import argparse
import inspect
from collections import Counter
from fnmatch import fnmatchcase
from typing import Any

from flpbench.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench list`."""
    parser.add_argument(
        "what",
        nargs="?",
        choices=list(_LISTS),
        help="the list to show in detail; default: an overview",
    )
    parser.add_argument(
        "pattern", nargs="?", default="*", help="show only the names that match this glob"
    )


def run(options: argparse.Namespace) -> int:
    """Print one list in detail, or an overview, and return the exit status."""
    for name in [options.what] if options.what else ["campaigns", "solvers", "instances"]:
        print(name.upper())
        _LISTS[name](options.pattern, options.what is not None)
        print()
    return 0


def _campaigns(pattern: str, detailed: bool) -> None:
    """Print each matching shipped campaign, with its command and description."""
    from flpbench.campaign.config.campaign_file import shipped_campaigns
    from flpbench.io.yaml_file import read_mapping

    files = {
        name: read_mapping(path)
        for name, path in shipped_campaigns().items()
        if fnmatchcase(name, pattern)
    }
    commands = {
        name: "doe" if "factors" in keys else "tune" if "space" in keys else "run"
        for name, keys in files.items()
    }
    common.print_facts(
        {f"  {commands[name]} {name}": keys["description"] for name, keys in files.items()}
    )


def _problems_matching(pattern: str) -> list[str]:
    """Return the names of the problems that match a glob. A Python file stands for itself."""
    from flpbench.registry.problems import problem_names

    return (
        [pattern]
        if pattern.endswith(".py")
        else [name for name in problem_names() if fnmatchcase(name, pattern)]
    )


def _problems(pattern: str, detailed: bool) -> None:
    """Print each matching problem, with its settings and uncertainty keys."""
    from flpbench.registry.problems import get_problem

    for problem in map(get_problem, _problems_matching(pattern)):
        print(f"  {problem.name}: {(inspect.getdoc(problem) or '').partition(chr(10))[0]}")
        _print_parameters({"problem.": problem.settings, "uncertainty.": problem.uncertainty})


def _solvers(pattern: str, detailed: bool) -> None:
    """Print the matching solvers, or all those of the problem that `pattern` names."""
    from flpbench.registry.external.solver import unbound_solver
    from flpbench.registry.problems import find_problem, problem_names
    from flpbench.registry.solvers import EXTERNAL, named_solver, solver_names

    problems = [pattern] if pattern.endswith(".py") else problem_names()
    for problem in problems:
        ref = find_problem(problem)
        for name in solver_names(ref):
            if fnmatchcase(name, pattern) or problem == pattern:
                solver = unbound_solver(ref) if name == EXTERNAL else named_solver(ref, name).load()
                print(f"  {problem:<11}  {name:<12}  {solver.summary}")
                if detailed:
                    _print_parameters({"solver.": solver.params})


def _instances(pattern: str, detailed: bool) -> None:
    """Print the matching catalogue instances, or their families, and then the generators."""
    from flpbench.instances import catalogue
    from flpbench.registry.instances import generators

    entries = [
        entry
        for entry in catalogue.entries()
        if fnmatchcase(entry.name, pattern) or entry.family == pattern
    ]
    if detailed:
        for entry in entries:
            settings = "".join(f" {key}={value}" for key, value in entry.settings.items())
            value = (
                f"{'optimum' if entry.proven else 'best known'} "
                f"{entry.best_known:.12g} ({entry.source})"
                if entry.best_known
                else "no known value"
            )
            print(f"  {entry.name:<26}  {entry.problem}{settings}  {value}")
    else:
        families = Counter(
            (problem, family)
            for problem, family, _ in dict.fromkeys((e.problem, e.family, e.name) for e in entries)
        )
        for (problem, family), count in families.items():
            print(f"  {problem:<11}  {family}/* ({count})")
    for owner, generator in generators():
        if fnmatchcase(generator.template, pattern):
            print(f"  {owner.name:<11}  {generator.template}: {generator.summary}")


def _print_parameters(schemas: dict[str, Any]) -> None:
    """Print each parameter's default and description. `schemas` is keyed by prefix."""
    common.print_facts(
        {
            (
                f"      {prefix}{name}={'(required)' if field.is_required() else field.default}"
            ): field.description or ""
            for prefix, schema in schemas.items()
            for name, field in schema.model_fields.items()
        }
    )


_LISTS = {
    "campaigns": _campaigns,
    "problems": _problems,
    "solvers": _solvers,
    "instances": _instances,
}
