"""Arguments and output that several commands share."""

import argparse
import json
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flpbench.campaign.config import CampaignConfig
    from flpbench.report.tables import Table


def add_instance(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "instance", help="a catalogue or generator name, a benchmark file, or tables"
    )


def add_overrides(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "overrides",
        nargs="*",
        default=[],
        metavar="key=value",
        help="settings, such as time_limit=10",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="print the result as JSON, and nothing else"
    )


def overrides(options: argparse.Namespace) -> dict[str, Any]:
    from flpbench.campaign.overrides import parse_overrides

    return parse_overrides(options.overrides)


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False))


def print_table(table: "Table", limit: int = 200) -> None:
    """Never cut to the terminal's width: a clipped number would be a wrong one."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    rows = table.cells(limit)
    for position, column in enumerate(table.columns):
        words = column.title.split()
        width = max([*map(len, words), *(len(row[position]) for row in rows), 8 * (len(words) > 1)])
        grid.add_column(
            Text(column.title),
            justify="right" if column.format else "left",
            max_width=min(width, 80),
            overflow="fold",
        )
    for row in rows:
        grid.add_row(*map(Text, row))
    print(table.caption, end="")
    Console(width=400, highlight=False).print("", grid, sep="")
    if len(table.frame) > limit:
        print(f"… and {len(table.frame) - limit:,} more lines.\n")


def print_facts(facts: dict[str, Any]) -> None:
    """One labelled value on each line; None is left out."""
    shown = {label: value for label, value in facts.items() if value is not None}
    for label, value in shown.items():
        print(
            f"{label:<{max(map(len, shown))}}  "
            f"{f'{value:,.10g}' if isinstance(value, float) else value}"
        )


def print_where(folder: Path, config: "CampaignConfig") -> None:
    from flpbench.campaign.tracking.client import without_password
    from flpbench.campaign.tracking.live import tracking_uri

    uri, report = tracking_uri(config), folder / "report.html"
    if uri is not None and not uri.startswith("http"):
        uri = f"{_program()} ui" + f" tracking.uri={shlex.quote(uri)}" * (
            uri != "sqlite:///results/mlflow.db"
        )
    print_facts(
        {
            "Rows": folder / "runs.parquet",
            "Report": report if report.exists() else None,
            "MLflow": uri and without_password(uri),
        }
    )


@contextmanager
def solver_output_to_stderr() -> Iterator[None]:
    """Whatever a solver or its libraries print must not mix with the result."""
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
    """As the user can type it: `make quickstart` does not put the environment on the path."""
    return (
        sys.argv[0]
        if sys.argv[0].endswith("/flpbench") and not Path(sys.argv[0]).is_absolute()
        else "flpbench"
    )
