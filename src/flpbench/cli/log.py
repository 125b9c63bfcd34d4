"""Show a run's error, its traceback, and what an external program printed."""

import argparse
import json
from pathlib import Path

from flpbench.core.errors import InputError, unknown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a results folder")
    parser.add_argument("run_id", nargs="?", help="default: the first failed run, else the first")
    parser.add_argument("--solver", metavar="LABEL", help="only this solver's runs")
    parser.add_argument("--instance", metavar="NAME", help="only those on this instance")
    parser.add_argument("--seed", type=int, help="only those with this seed")


def run(options: argparse.Namespace) -> int:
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
