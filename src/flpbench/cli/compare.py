"""Compare the solvers of one or more campaigns, with instances as the unit."""

import argparse
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flpbench.cli import common, selection
from flpbench.core.errors import InputError

if TYPE_CHECKING:
    from flpbench.analysis.compare import Comparison

# These are the keys of `analysis.scores.METRICS`, which is too slow to import for --help.
METRICS = (
    "gap_pct",
    "best_gap_pct",
    "objective",
    "cpu_seconds",
    "seconds",
    "hits",
    "seconds_to_best",
    "seconds_to_target",
)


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
        "--metric", choices=METRICS, default="gap_pct", help="what to compare the solvers by"
    )
    selection.add_flags(parser, "test only this solver's pairs, and check them for regressions")
    parser.add_argument(
        "--alpha", type=float, default=0.05, help="the significance level of the tests"
    )
    parser.add_argument(
        "--fail-on-regression",
        action="store_true",
        help="exit with 1 if a solver is worse than its baseline",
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
    from flpbench.campaign.config.paper import PaperConfig
    from flpbench.publishing.select import select
    from flpbench.reporting.statistics_tables import pair_table, rank_table
    from flpbench.results.folder import ResultsFolder

    asked = PaperConfig(**selection.given_keys(options))
    chosen = select(list(map(ResultsFolder.existing, options.folders)), asked, names_folders=True)
    # A program finds a rival under its label, and a reader must see that it is published.
    chosen = chosen if options.json else chosen.marked()
    runs, pairs = chosen.rows, chosen.planned_pairs
    names = [name for name in chosen.variants if name not in chosen.rivals]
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
        comparison = compare(runs, options.metric, options.alpha, pairs)
    except InputError as error:
        # Each pair can have instances in common though all solvers together have none.
        if not options.fail_on_regression or not 0 < options.alpha < 1:
            raise
        warnings.append(f"No ranks: {error}")
    else:
        warnings = [*comparison.warnings, *warnings]
    warnings = [*chosen.notes, *warnings]

    if options.json:
        facts = {"metric": options.metric, "alpha": options.alpha, **_as_json(comparison)}
        facts |= {"published": chosen.rivals}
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
        return {"friedman_p": None, "instances": 0, "mean_ranks": {}, "means": {}, "pairs": []}
    means = comparison.summary().set_index("solver")[["mean", "low", "high"]]
    return {
        "friedman_p": comparison.friedman_p,
        "instances": len(comparison.scores),
        "mean_ranks": comparison.mean_ranks.to_dict(),
        "means": {
            name: {key: value if math.isfinite(value) else None for key, value in line.items()}
            for name, line in means.to_dict("index").items()
        },
        "pairs": [
            vars(pair) | {"significant": comparison.differ(pair)} for pair in comparison.pairs
        ],
    }
