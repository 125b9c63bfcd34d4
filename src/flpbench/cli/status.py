"""Show how far a running or finished campaign is."""

import argparse
import time
from datetime import timedelta
from pathlib import Path
from typing import Any

from flpbench.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, metavar="DIR", help="a results folder, or a campaign's name"
    )
    common.add_json(parser)


def run(options: argparse.Namespace) -> int:
    from flpbench.campaign.execution.scheduler import Straggler
    from flpbench.reporting.result_tables import failure_table

    named = Path("results") / options.folder
    folder = named if named.is_dir() and not options.folder.exists() else options.folder
    shards = [] if (folder / "runs.parquet").exists() else sorted(folder.glob("shard-*-of-*"))
    found = [_status(each) for each in shards or [folder]]
    if options.json:
        common.print_json([facts for facts, _ in found] if shards else found[0][0])
        return 0
    for facts, runs in found:
        left = facts["seconds_left"]
        common.print_facts(
            {
                "Campaign": f"{facts['name']} in {facts['folder']}: {facts['state']}",
                "Runs": f"{facts['done']} so far"
                if facts["done"] == facts["total"] and facts["state"] != "finished"
                else f"{facts['done']} of {facts['total']}",
                "Statuses": ", ".join(
                    f"{count} {status}" for status, count in facts["statuses"].items()
                )
                or None,
                "Time left": left and f"about {timedelta(seconds=round(left))}",
            }
        )
        for each in facts["stragglers"]:
            print(f"Slow: {Straggler(**each)}")
        if len((failures := failure_table(runs)).frame):
            common.print_failures(failures)
    return 0


def _status(folder: Path) -> tuple[dict[str, Any], Any]:
    """Return the facts that `--json` prints, and the rows of the folder's latest command."""
    from datetime import datetime

    from flpbench.results.folder import ResultsFolder
    from flpbench.results.lock import is_being_written
    from flpbench.results.runs import in_last_grid, load_runs

    results = ResultsFolder.existing(folder)
    runs = in_last_grid(load_runs(results), results)
    grid = results.document("grid", {})
    # A study that chooses its runs as it goes has no total until it ends.
    is_open = grid.get("open_ended") == "started"
    total = len(runs) if is_open else grid.get("num_runs", len(runs))
    is_finished = len(runs) >= total and not is_open
    running = is_being_written(results.folder)
    left = None
    if running and not is_open and (starts := results.document("provenance")):
        started = datetime.fromisoformat(starts[-1]["started"]).timestamp()
        if num_new := int((runs.finished_at >= started).sum()):
            left = (total - len(runs)) * (time.time() - started) / num_new
    facts = {
        "name": results.name,
        "folder": str(results.folder),
        "state": "running" if running else "finished" if is_finished else "stopped",
        "total": total,
        "done": len(runs),
        "statuses": runs.status.value_counts().to_dict(),
        "seconds_left": left,
        "stragglers": results.document("stragglers", []) if running else [],
    }
    return facts, runs
