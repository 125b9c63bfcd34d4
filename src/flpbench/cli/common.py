"""Arguments and output that several commands share."""

import argparse
import json
import os
import re
import shlex
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flpbench.campaign.config.campaign_file import CampaignFile
    from flpbench.campaign.config.compose import ComposedConfig
    from flpbench.campaign.config.schema import CampaignConfig
    from flpbench.reporting.tables import Table


# These widths are in characters.
MIN_LINE_WIDTH = 80
MIN_TEXT_COLUMN_WIDTH = 20
COLUMN_GAP = 2


def add_instance(parser: argparse.ArgumentParser) -> None:
    """Add the positional argument that names one instance."""
    parser.add_argument(
        "instance", help="the instance: a catalogue or generator name, a benchmark file, or tables"
    )


def add_overrides(parser: argparse.ArgumentParser) -> None:
    """Add the positional `key=value` arguments."""
    parser.add_argument(
        "overrides",
        nargs="*",
        default=[],
        metavar="key=value",
        help="settings, such as time_limit=10",
    )


def add_hydra_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that every Hydra application has."""
    parser.add_argument(
        "-m", "--multirun", action="store_true", help="run every combination of the swept keys"
    )
    parser.add_argument(
        "-c", "--cfg", choices=["job"], help="print the composed settings, and run nothing"
    )
    parser.add_argument(
        "--resolve",
        action="store_true",
        help="accepted as in Hydra, but without effect: --cfg always resolves interpolations",
    )
    parser.add_argument(
        "-cd",
        "--config-dir",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="a folder with config groups of your own",
    )


def for_each_campaign(
    options: argparse.Namespace, name: str, run: Callable[["CampaignFile"], int]
) -> int:
    """Call `run` on the campaign, or on each one of a multirun. Return the worst exit status."""
    from flpbench.campaign.config.campaign_file import campaign_path, read_campaign
    from flpbench.campaign.config.overrides import multirun
    from flpbench.io.text import read_text

    given = overrides(options)
    if name.endswith(".submitted.json"):
        from flpbench.cluster.sbatch import read_submitted

        return run(read_submitted(Path(name), given))
    each_given = multirun(given, read_text(campaign_path(name))) if options.multirun else [given]
    if len(each_given) > 1:
        _require_few_runs(read_campaign(name, each_given[0], options.config_dir, True), each_given)
    campaigns = [read_campaign(name, each, options.config_dir, True) for each in each_given]
    statuses = []
    for own, campaign in zip(each_given, campaigns, strict=True):
        if swept := [f"{key}={value}" for key, value in own.items() if value != given[key]]:
            print(f"# {' '.join(swept)}")
        statuses.append(run(campaign))
    return max(statuses)


def _require_few_runs(first: "CampaignFile", each_given: list[dict[str, Any]]) -> None:
    """Refuse a multirun whose campaigns, each as large as the first, pass the limit together."""
    from dataclasses import replace

    from flpbench.campaign.config.compose import compose_campaign
    from flpbench.campaign.config.schema import MAX_RUNS, CampaignConfig
    from flpbench.campaign.grid.layout import planned_runs
    from flpbench.core.errors import InputError

    # A study's own keys only add runs, so the count without them is a lower bound.
    known = {*CampaignConfig.model_fields, "seed", "solver"}
    keys, given = (
        {key: value for key, value in each.items() if key.partition(".")[0] in known}
        for each in (first.keys, first.overrides)
    )
    num_runs = planned_runs(compose_campaign(replace(first, keys=keys, overrides=given)))
    if num_runs * len(each_given) > MAX_RUNS:
        raise InputError(
            f"--multirun makes {len(each_given):,} campaigns of {num_runs:,} runs; "
            f"the limit is {MAX_RUNS:,} runs in all"
        )


def submitted(
    options: argparse.Namespace, command: str, campaign: "CampaignFile", config: "CampaignConfig"
) -> bool:
    """Submit the campaign if it has executor=slurm, and return whether the command is done.

    With --dry-run the batch scripts are printed instead. Inside the submitted job this returns
    False, so that the campaign runs there.
    """
    from flpbench.campaign.driver.runner import SUBMITTED_AT

    if config.executor.name != "slurm" or SUBMITTED_AT in os.environ:
        return False
    from flpbench.cluster.sbatch import Submission

    submission = Submission.of(command, campaign, config)
    if options.dry_run:
        print("\n".join(submission.scripts()), end="")
        return True
    ids, folder = submission.submit(), os.path.relpath(submission.folder)
    print_facts(
        {
            "Submitted": f"job {ids[0]}",
            "Merged by": f"job {ids[1]}" if len(ids) > 1 else None,
            "Queue": f"squeue --jobs={','.join(ids)}",
            "Progress": f"flpbench status {shlex.quote(folder)}",
            "Output": f"tail -f {shlex.quote(f'{folder}/slurm/{ids[0]}')}*.log",
            "Stop": f"scancel {' '.join(ids)}",
        }
    )
    return True


def print_config(composed: "ComposedConfig", more: dict[str, Any] | None = None) -> None:
    """Print the composed settings, and the keys in `more`, as YAML for `--cfg job`."""
    from flpbench.campaign.tracking.client import without_password
    from flpbench.io.yaml_file import mapping_text

    keys = composed.config.model_dump(mode="json") | (more or {})
    keys["tracking"]["uri"] = without_password(keys["tracking"]["uri"] or "") or None
    if len(keys["solvers"]) == 1:
        keys["solvers"][0] |= composed.solver_params
    elif composed.solver_params:
        print(f"# For each solver that has the parameter: {composed.solver_params}")
    print(mapping_text(keys), end="")


def add_json(parser: argparse.ArgumentParser) -> None:
    """Add the `--json` flag."""
    parser.add_argument(
        "--json", action="store_true", help="print the result as JSON, and nothing else"
    )


def overrides(options: argparse.Namespace) -> dict[str, Any]:
    """Return the command's `key=value` arguments, parsed."""
    from flpbench.campaign.config.overrides import parse_overrides

    return parse_overrides(options.overrides)


def print_json(value: Any) -> None:
    """Print a value as one line of strict JSON, which has no NaN or infinity."""
    print(json.dumps(value, allow_nan=False))


def print_failures(failures: "Table", limit: int = 20) -> None:
    """Print a paragraph for each failure, since a message is unreadable in a narrow column."""
    print(failures.caption)
    for *cells, message in failures.cells(limit):
        facts = zip(failures.columns, cells, strict=False)
        heading = ", ".join(
            f"{each.title.lower()} {text}" if each.format else text for each, text in facts
        )
        for text, indent in ((heading, "  "), (message, "    ")):
            print(
                textwrap.fill(text, _line_width(), initial_indent=indent, subsequent_indent=indent)
            )
    hidden = len(failures.frame) - limit
    print(f"… and {hidden:,} more.\n" if hidden > 0 else "")


def _line_width() -> int:
    return max(shutil.get_terminal_size().columns, MIN_LINE_WIDTH)


def print_table(table: "Table", limit: int = 200) -> None:
    """Print up to `limit` rows of a table within the terminal's width.

    Text wraps and a wide table is split into parts, but no number is ever cut.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    rows, line = table.cells(limit), _line_width()
    widths = [
        max([*map(len, column.full_title.split()), *(len(row[at]) for row in rows), 1])
        for at, column in enumerate(table.columns)
    ]
    texts = [at for at, column in enumerate(table.columns) if column.format is None]
    while sum(widths) + COLUMN_GAP * len(widths) > line and texts:
        widest = max(texts, key=widths.__getitem__)
        if widths[widest] <= MIN_TEXT_COLUMN_WIDTH:
            break
        widths[widest] = min(widths[widest] - 1, line)
    for sentence in re.split(r"(?<=\.) ", table.caption.strip()):
        print(textwrap.fill(sentence, line))
    for part in table.parts([each + COLUMN_GAP for each in widths], line):
        grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
        for at in part:
            justify: Any = "right" if table.columns[at].format else "left"
            grid.add_column(
                Text(table.columns[at].full_title),
                justify=justify,
                width=widths[at],
                overflow="fold",
            )
        for row in rows:
            grid.add_row(*(Text(row[at]) for at in part))
        Console(width=400, highlight=False).print(grid)
        print()
    if len(table.frame) > limit:
        print(f"… and {len(table.frame) - limit:,} more lines.\n")


def print_facts(facts: dict[str, Any]) -> None:
    """Print one labelled value on each line, leaving out those that are None."""
    shown = {label: value for label, value in facts.items() if value is not None}
    for label, value in shown.items():
        text = f"{value:,.10g}" if isinstance(value, float) else value
        print(f"{label:<{max(map(len, shown))}}  {text}")


def print_where(folder: Path, config: "CampaignConfig") -> None:
    """Print where a campaign's rows, report and MLflow runs are."""
    from flpbench.campaign.tracking.client import without_password
    from flpbench.campaign.tracking.live import tracking_uri, uri_key
    from flpbench.results.folder import ResultsFolder
    from flpbench.results.own_files import own_path

    uri, report = tracking_uri(config), own_path(ResultsFolder(folder), "report.html")
    if uri is not None and not uri.startswith("http"):
        uri = f"{_program()} ui{uri_key(config)}"
    print_facts(
        {
            "Rows": folder / "runs.parquet",
            "Report": report if report.exists() else None,
            "MLflow": uri and without_password(uri),
        }
    )


@contextmanager
def solver_output_to_stderr() -> Iterator[None]:
    """Redirect stdout to stderr, also for C code, so that solvers cannot print into the result."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _program() -> str:
    """Return the name by which the user can call flpbench again.

    A relative path is kept, because `make quickstart` does not put the environment on the PATH.
    """
    return (
        sys.argv[0]
        if sys.argv[0].endswith("/flpbench") and not Path(sys.argv[0]).is_absolute()
        else "flpbench"
    )
