"""Compare the solvers of one or more campaigns, with instances as the unit."""

import argparse
import sys
from pathlib import Path
from typing import Any

from flpbench.cli import common
from flpbench.core.errors import InputError, unknown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folders", nargs="+", type=Path, metavar="DIR", help="of several, the first is the baseline"
    )
    parser.add_argument(
        "--metric", choices=("gap_pct", "cpu_seconds", "seconds"), default="gap_pct"
    )
    parser.add_argument("--solvers", metavar="A,B", help="compare these only")
    parser.add_argument("--level", type=float, help="use this uncertainty level only")
    parser.add_argument("--alpha", type=float, default=0.05)
    parser.add_argument(
        "--fail-on-regression",
        action="store_true",
        help="exit with 1 if a solver is worse than its baseline",
    )
    parser.add_argument("--baseline", metavar="SOLVER", help="hold all others against this one")
    parser.add_argument(
        "--tolerance",
        type=float,
        help="allowed worsening: points of gap (0.1), or per cent of time (25)",
    )
    common.add_json(parser)


def run(options: argparse.Namespace) -> int:
    from flpbench.analysis.compare import compare
    from flpbench.analysis.regression import regressions
    from flpbench.report.statistics_tables import pair_table, rank_table

    runs, pairs = _gather(options)
    comparison = compare(runs, options.metric, options.alpha)
    names = list(comparison.scores)
    if options.baseline:
        if options.baseline not in names:
            raise unknown("solver", options.baseline, names, "--baseline")
        pairs = [(options.baseline, name) for name in names if name != options.baseline]
    pairs = [pair for pair in pairs if set(pair) <= set(names)]
    if options.fail_on_regression and not pairs:
        raise InputError(
            "--fail-on-regression needs --baseline, or two folders that share a solver"
        )
    worse = regressions(comparison, pairs, options.tolerance) if pairs else []

    if options.json:
        summary = {
            key: getattr(comparison, key) for key in ("metric", "alpha", "friedman_p", "warnings")
        }
        tests = [vars(pair) | {"significant": comparison.differ(pair)} for pair in comparison.pairs]
        common.print_json(
            summary
            | {
                "instances": len(comparison.scores),
                "mean_ranks": comparison.mean_ranks.to_dict(),
                "pairs": tests,
                "regressions": worse,
            }
        )
    else:
        common.print_table(rank_table(comparison))
        common.print_table(pair_table(comparison))
    for kind, lines in (("warning", comparison.warnings), ("regression", worse)):
        for line in lines:
            print(f"{kind}: {line}", file=sys.stderr)
    return int(options.fail_on_regression and bool(worse))


def _gather(options: argparse.Namespace) -> tuple[Any, list[tuple[str, str]]]:
    """All rows, and each solver of the first folder with its namesakes in the others."""
    import pandas as pd

    from flpbench.analysis.summary import load_runs
    from flpbench.campaign.results import Results

    if len({folder.resolve() for folder in options.folders}) < len(options.folders):
        raise InputError("a folder is named twice")
    frames = [load_runs(Results.existing(folder)) for folder in options.folders]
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
    runs = pd.concat(frames, ignore_index=True)
    if options.solvers:
        for name in (wanted := options.solvers.split(",")):
            if name not in set(runs.solver):
                raise unknown("solver", name, runs.solver, "--solvers")
        runs = runs[runs.solver.isin(wanted)]
    return runs if options.level is None else runs[runs.level == options.level], pairs
