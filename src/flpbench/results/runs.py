"""A folder's rows as a data frame to work with."""

from typing import Any

import pandas as pd

from flpbench.results.folder import ResultsFolder, as_table
from flpbench.results.labels import with_labels
from flpbench.results.metrics import parse_metrics, plain_metrics
from flpbench.results.rows import Record
from flpbench.results.schemas import RUNS


def load_runs(results: ResultsFolder) -> pd.DataFrame:
    """Return a folder's rows in a fixed order, labelled, with a column for each plain metric."""
    order = ["instance", "case", "level", "variant", "seed"]
    runs = _with_metrics(labelled_runs(results))
    return runs.sort_values(order, key=_natural, ignore_index=True)


def labelled_runs(results: ResultsFolder) -> pd.DataFrame:
    """Return a folder's rows as they are stored, with `variant` and `case`."""
    inactive = results.document("tuning_search", {}).get("inactive")
    return with_labels(results.runs().to_pandas(), inactive)


def as_frame(rows: list[Record], **more: list[Any]) -> pd.DataFrame:
    """Return rows in their own order, with the columns of `load_runs` and these further ones."""
    return _with_metrics(with_labels(as_table(rows, RUNS).to_pandas()).assign(**more))


def in_last_grid(runs: pd.DataFrame, results: ResultsFolder) -> pd.DataFrame:
    """Return the rows that the folder's latest command asked for."""
    if (grid := results.document("grid")) is None or "open_ended" in grid:
        return runs
    if "runs" in grid:
        return with_labels(runs[runs.run_id.isin(grid["runs"])])
    seeds = grid["seeds"]
    wanted = runs.seed.between(1, seeds) if isinstance(seeds, int) else runs.seed.isin(seeds)
    return with_labels(runs[wanted & runs.cell_id.isin(grid["cells"])])


def _with_metrics(runs: pd.DataFrame) -> pd.DataFrame:
    plain = [plain_metrics(parse_metrics(text)) for text in runs.metrics]
    metrics = pd.DataFrame(plain, index=runs.index)
    taken = {*runs, *metrics}
    renamed = {name: _free_name(name, taken) for name in metrics if name in runs}
    return runs.join(metrics.rename(columns=renamed))


def _free_name(metric: str, taken: set[str]) -> str:
    """Return the column for a metric whose own name is that of a row's column."""
    name = f"metric_{metric}"
    return _free_name(name, taken) if name in taken else name


def _natural(column: pd.Series) -> pd.Series:
    """Return a key that sorts med/500-10 before med/1000-10."""
    if pd.api.types.is_numeric_dtype(column):
        return column
    padded = pd.Series(column.unique(), index=column.unique(), dtype="str")
    return column.map(
        padded.str.replace(r"(?<![\d.])\d+", lambda digits: digits[0].zfill(12), regex=True)
    )
