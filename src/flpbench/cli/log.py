"""Show a run's error, its traceback, and what an external program printed."""

import argparse
import json
from pathlib import Path

from flpbench.core.errors import InputError, unknown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench log`."""
    parser.add_argument("folder", type=Path, metavar="DIR", help="a results folder")
    parser.add_argument(
        "run_id",
        nargs="?",
        help="the id of the run to show; default: the first failed run, else the first run",
    )
    parser.add_argument("--solver", metavar="LABEL", help="choose among the runs of this solver")
    parser.add_argument("--instance", metavar="NAME", help="choose among the runs on this instance")
    parser.add_argument("--seed", type=int, help="choose among the runs with this seed")


def run(options: argparse.Namespace) -> int:
    """Print the error and output of the selected run, and return the exit status."""
    from flpbench.results.folder import ResultsFolder
    from flpbench.results.rows import FAILED
    from flpbench.results.runs import load_runs

    results = ResultsFolder.existing(options.folder)
    runs = load_runs(results)
    for column in ("run_id", "solver", "instance", "seed"):
        if (wanted := getattr(options, column)) is not None:
            if wanted not in set(runs[column]):
                raise unknown(column, wanted, map(str, runs[column]), str(options.folder))
            runs = runs[runs[column] == wanted]
    if runs.empty:
        raise InputError(f"{options.folder}: there are no runs yet")
    failed = runs[runs.status.isin(FAILED)]
    row = (failed if len(failed) else runs).iloc[0]
    print(f"{row.variant} on {row.case}, seed {row.seed}: {row.status} (run {row.run_id})")
    outputs = results.details("logs", [row.run_id])["output"].to_pylist()
    details = json.loads(row.metrics).get("traceback") if row.status in FAILED else None
    for text in (details if isinstance(details, str) and details else row.error, *outputs):
        if isinstance(text, str) and text:
            print(f"\n{text.rstrip()}")
    if len(failed) > 1:
        print(f"\n{len(failed) - 1} more runs failed; --solver, --instance and --seed pick one.")
    return 0
