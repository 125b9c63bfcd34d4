"""Compare the solvers of one or more campaigns, with instances as the unit."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flpbench.cli import common
from flpbench.core.errors import InputError, unknown

if TYPE_CHECKING:
    from flpbench.analysis.compare import Comparison


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench compare`."""
    parser.add_argument(
        "folders",
        nargs="+",
        type=Path,
        metavar="DIR",
        help="results folders; if there are several, the first is the baseline",
    )
    parser.add_argument(
        "--metric",
        choices=("gap_pct", "cpu_seconds", "seconds"),
        default="gap_pct",
        help="the column to compare, in which lower is better",
    )
    parser.add_argument("--solvers", metavar="A,B", help="compare only these solvers")
    parser.add_argument("--level", type=float, help="use this uncertainty level only")
    parser.add_argument(
        "--alpha", type=float, default=0.05, help="the significance level of the tests"
    )
    parser.add_argument(
        "--fail-on-regression",
        action="store_true",
        help="exit with 1 if a solver is worse than its baseline",
    )
    parser.add_argument(
        "--baseline",
        metavar="SOLVER",
        help="check all other solvers for regressions against this one",
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        help="the worsening that is no regression: percentage points of gap (default: 0.1), "
        "or per cent of time (default: 25)",
    )
    common.add_json(parser)


def run(options: argparse.Namespace) -> int:
    """Print the ranks, pairwise tests and regressions, and return the exit status."""
    from flpbench.analysis.baseline_check import regressions
    from flpbench.analysis.compare import compare
    from flpbench.reporting.statistics_tables import pair_table, rank_table

    runs, pairs = _gather(options)
    names = sorted(set(runs.variant))
    if options.baseline:
        if options.baseline not in names:
            raise unknown("solver", options.baseline, names, "--baseline")
        pairs = [(options.baseline, name) for name in names if name != options.baseline]
    pairs = [pair for pair in pairs if set(pair) <= set(names)]
    if not pairs and (options.fail_on_regression or options.tolerance is not None):
        flag = "--fail-on-regression" if options.fail_on_regression else "--tolerance"
        raise InputError(f"{flag} needs --baseline, or two folders that share a solver")

    worse: list[str] = []
    comparison = None
    try:
        worse, warnings = regressions(runs, pairs, options.metric, options.alpha, options.tolerance)
    except InputError as error:
        if options.fail_on_regression:
            raise
        warnings = [f"No check for regressions: {error}."]
    if pairs and (alone := sorted(set(names).difference(*pairs))):
        warnings.append(f"Not checked for regressions, for want of a namesake: {', '.join(alone)}.")
    try:
        comparison = compare(runs, options.metric, options.alpha)
    except InputError as error:
        # Each pair can have instances in common though all solvers together have none.
        if not options.fail_on_regression or not 0 < options.alpha < 1:
            raise
        warnings.append(f"No ranks: {error}")
    else:
        warnings = [*comparison.warnings, *warnings]

    if options.json:
        facts = {"metric": options.metric, "alpha": options.alpha, **_as_json(comparison)}
        common.print_json(facts | {"warnings": warnings, "regressions": worse})
    elif comparison is not None:
        common.print_table(rank_table(comparison))
        common.print_table(pair_table(comparison))
    for kind, lines in (("warning", warnings), ("regression", worse)):
        for line in lines:
            print(f"{kind}: {line}", file=sys.stderr)
    return int(options.fail_on_regression and bool(worse))


def _as_json(comparison: "Comparison | None") -> dict[str, Any]:
    """Return the fields that `--json` prints for a comparison, which are empty if there is none."""
    if comparison is None:
        return {"friedman_p": None, "instances": 0, "mean_ranks": {}, "pairs": []}
    return {
        "friedman_p": comparison.friedman_p,
        "instances": len(comparison.scores),
        "mean_ranks": comparison.mean_ranks.to_dict(),
        "pairs": [
            vars(pair) | {"significant": comparison.differ(pair)} for pair in comparison.pairs
        ],
    }


def _gather(options: argparse.Namespace) -> tuple[Any, list[tuple[str, str]]]:
    """Return the selected rows of all folders, and the (baseline, candidate) pairs of solvers.

    Each solver of the first folder is paired with its namesakes in the other folders.
    """
    import pandas as pd

    from flpbench.results.common_keys import with_common_keys
    from flpbench.results.folder import ResultsFolder
    from flpbench.results.references import with_one_reference
    from flpbench.results.runs import load_runs
    from flpbench.tuning.stored import comparable_rows

    if len({folder.resolve() for folder in options.folders}) < len(options.folders):
        raise InputError("a folder is named twice")
    folders = with_common_keys([ResultsFolder.existing(folder) for folder in options.folders])
    frames = [comparable_rows(load_runs(folder), folder) for folder in folders]
    pairs = []
    if len(frames) > 1:
        tags = [folder.resolve().name for folder in options.folders]
        tags = tags if len(set(tags)) == len(tags) else list(map(str, options.folders))
        for tag, frame in zip(tags[1:], frames[1:], strict=True):
            shared = sorted(set(frames[0].variant) & set(frame.variant))
            pairs += [(f"{name} @ {tags[0]}", f"{name} @ {tag}") for name in shared]
        frames = [
            frame.assign(variant=frame.variant + f" @ {tag}")
            for tag, frame in zip(tags, frames, strict=True)
        ]
    runs = with_one_reference(pd.concat(frames, ignore_index=True))
    if options.solvers:
        wanted = options.solvers.split(",")
        for name in wanted:
            if name not in set(runs.solver):
                raise unknown("solver", name, runs.solver, "--solvers")
        runs = runs[runs.solver.isin(wanted)]
    if options.level is not None:
        if options.level not in set(runs.level):
            levels = [f"{level:g}" for level in runs.level.unique()]
            raise unknown("level", f"{options.level:g}", levels, "--level")
        runs = runs[runs.level == options.level]
    return runs, pairs
