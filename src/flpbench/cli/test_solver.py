"""Run the solver contract on a solver of your own."""

import argparse

from flpbench.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench test-solver`."""
    parser.add_argument(
        "solver", help="the solver: a Python file, a preset or a name; problem= defaults to uflp"
    )
    common.add_overrides(parser)


def run(options: argparse.Namespace) -> int:
    """Print the solver's breaches of the contract, and return 1 if there are any."""
    from flpbench.studies.contract import breaches

    keys = common.overrides(options)
    with common.solver_output_to_stderr():
        found = list(breaches(keys.pop("problem", "uflp"), {"solver": options.solver, **keys}))
    print("\n".join(found) or f"{options.solver} keeps the contract.")
    return int(bool(found))
