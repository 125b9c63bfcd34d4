"""A folder's rows as a data frame to work with."""

import pandas as pd

from flpbench.results.folder import ResultsFolder
from flpbench.results.labels import with_labels
from flpbench.results.metrics import parse_metrics, plain_metrics


def load_runs(results: ResultsFolder) -> pd.DataFrame:
    """The rows in a fixed order, labelled, with each plain metric as a column of its own."""
    runs = results.runs().to_pandas()
    plain = [plain_metrics(parse_metrics(text)) for text in runs.metrics]
    metrics, runs = pd.DataFrame(plain, index=runs.index), with_labels(runs)
    taken = {*runs, *metrics}
    runs = runs.join(
        metrics.rename(columns={name: _free_name(name, taken) for name in metrics if name in runs})
    )
    order = ["instance", "case", "level", "variant", "seed"]
    return runs.sort_values(order, key=_natural, ignore_index=True)


def in_last_grid(runs: pd.DataFrame, results: ResultsFolder) -> pd.DataFrame:
    """The rows that the folder's latest command asked for."""
    if (grid := results.document("grid")) is None:
        return runs
    seeds = grid["seeds"]
    wanted = runs.seed.between(1, seeds) if isinstance(seeds, int) else runs.seed.isin(seeds)
    return with_labels(runs[wanted & runs.cell_id.isin(grid["cells"])])


def _free_name(metric: str, taken: set[str]) -> str:
    """Return the column for a metric whose own name is that of a row's column."""
    name = f"metric_{metric}"
    return _free_name(name, taken) if name in taken else name


def _natural(column: pd.Series) -> pd.Series:
    """Sorts med/500-10 before med/1000-10."""
    if pd.api.types.is_numeric_dtype(column):
        return column
    padded = pd.Series(column.unique(), index=column.unique(), dtype="str")
    return column.map(
        padded.str.replace(r"(?<![\d.])\d+", lambda digits: digits[0].zfill(12), regex=True)
    )
