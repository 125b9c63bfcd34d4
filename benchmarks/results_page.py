"""Writes the tables of docs/results.md from stored results: `python -m benchmarks.results_page`.

A table stands between `<!-- table: NAME -->` or `<!-- figures: NAME, … -->` and `<!-- end -->`. One
whose results are missing or unfinished is named and left as it is.
"""

import argparse
import re
import sys
from pathlib import Path

import pandas as pd

from benchmarks import figures, papers
from flpbench.core.errors import InputError
from flpbench.core.paths import write_text
from flpbench.reporting.tables import Column, Table

PAGE = Path(__file__).resolve().parents[1] / "docs" / "results.md"
_SLOT = re.compile(r"(<!-- (table|figures): (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def paper_table(results: Path, name: str) -> str:
    build, campaign = papers.TABLES[name]
    table, runs = build(results / campaign), papers.finished_runs(results / campaign)
    return (
        f"{table.markdown()}\n"
        f"From `{campaign}`: {len(runs):,} runs on {', '.join(runs.cpu_model.unique())}, "
        f"{runs.objective.isna().sum()} without a solution.\n"
    )


def figure_table(results: Path, names: str) -> str:
    rows = []
    for name in names.split(", "):
        command, found = figures.stored(results, name)
        rows += [
            {
                "command": "" if position else command,
                "what": figure.what,
                "measured": _rounded(figure.measured),
                "goal": f"{figure.goal}, missed" if figure.missed else figure.goal,
            }
            for position, figure in enumerate(found)
        ]
    columns = [
        Column("command", "Benchmark"),
        Column("what", "Figure"),
        Column("measured", "Measured", ""),
        Column("goal", "Target"),
    ]
    return Table("", "", columns, pd.DataFrame(rows)).markdown()


def filled(page: str, results: Path) -> tuple[str, list[str]]:
    """The page with its tables written anew, and the reasons for those that are not."""
    left = []

    def fill(slot: re.Match[str]) -> str:
        opening, kind, name, closing = slot.groups()
        try:
            table = (paper_table if kind == "table" else figure_table)(results, name)
        except (FileNotFoundError, InputError, papers.Unfinished) as error:
            left.append(f"{name}: {error}")
            return slot[0]
        return f"{opening}\n{table}\n{closing}"

    return _SLOT.sub(fill, page), left


def _rounded(value: float) -> str:
    # Near 1 a figure is a ratio of costs, and its later digits are the news.
    digits = 5 if 0.98 < value < 1.02 else 3
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 5) + 0:.{digits}g}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="?", type=Path, default=figures.RESULTS)
    page, left = filled(PAGE.read_text(encoding="utf-8"), parser.parse_args().results)
    write_text(PAGE, page)
    for reason in left:
        print(f"Left as it is: {reason}", file=sys.stderr)
    return int(bool(left))


if __name__ == "__main__":
    sys.exit(main())
