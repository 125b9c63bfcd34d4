"""Search a parameter space, and judge the winner on instances it was not tuned on."""

import argparse

from flpbench.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", help="a shipped study's name, or a YAML file")
    common.add_overrides(parser)


def run(options: argparse.Namespace) -> int:
    from flpbench.studies.tuning import tune

    with common.solver_output_to_stderr():
        tuned = tune(options.study, common.overrides(options))
    print("\n".join(tuned.verdict), end="\n\n")
    common.print_facts({"Preset": tuned.preset, "Use it with": f"solver={tuned.preset}"})
    return 0
