"""A folder's rows as a data frame to work with."""

import logging
import math
from typing import Any

import pandas as pd

from flpbench.results import limit_rules
from flpbench.results.folder import DamagedFile, ResultsFolder, as_table
from flpbench.results.incumbents import incumbents_of, seconds_to_best
from flpbench.results.labels import with_labels
from flpbench.results.metrics import parse_metrics, plain_metrics
from flpbench.results.rows import Record
from flpbench.results.schemas import RUNS

log = logging.getLogger(__name__)

# These columns are not stored. They come from the instances' descriptions and the runs' traces.
SIZES = ("num_facilities", "num_customers")
DERIVED = (*SIZES, "seconds_to_best")
ORDER = ["instance", "case", "level", "variant", "seed"]


def load_runs(results: ResultsFolder, with_traces: bool = False) -> pd.DataFrame:
    """Return a folder's rows in a fixed order, labelled, with a column for each plain metric.

    `seconds_to_best` is NaN unless the traces are asked for, and can be read.
    """
    runs, incumbents = labelled_runs(results), None
    try:
        incumbents = incumbents_of(runs, results) if with_traces else None
    except DamagedFile as error:
        log.warning("%s. Until then, no run has seconds_to_best.", error)
    return in_order(completed(runs, results, incumbents))


def labelled_runs(results: ResultsFolder) -> pd.DataFrame:
    """Return a folder's rows as they are stored, with `variant` and `case`."""
    return with_labels(results.runs().to_pandas(), *label_notes(results))


def label_notes(results: ResultsFolder) -> tuple[Any, list[limit_rules.Rule]]:
    """Return what labels need of a folder: its inactive parameters, and its rules of limits."""
    inactive = results.document("tuning_search", {}).get("inactive")
    return inactive, results.document(limit_rules.DOCUMENT, [])


def completed(
    runs: pd.DataFrame, results: ResultsFolder, incumbents: pd.DataFrame | None
) -> pd.DataFrame:
    """Return a folder's rows with the derived columns, and a column for each plain metric."""
    facts = instance_facts(runs, results)
    sizes = {
        name: runs.instance_digest.map({key: _count(each.get(name)) for key, each in facts.items()})
        for name in SIZES
    }
    times = math.nan if incumbents is None else seconds_to_best(runs, incumbents)
    return _with_metrics(runs.assign(**sizes, seconds_to_best=times))


def instance_facts(runs: pd.DataFrame, results: ResultsFolder) -> dict[str, dict[str, Any]]:
    """Return the sizes and the catalogue's names of the rows' instances, by their digests."""
    documents = (
        (key, results.document(f"instances/{key}", {})) for key in runs.instance_digest.unique()
    )
    wanted = (*SIZES, "catalogue_names")
    return {key: {name: each[name] for name in wanted if name in each} for key, each in documents}


def in_order(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the rows by instance, level, solver and seed, with med/500-10 before med/1000-10."""
    return runs.sort_values(ORDER, key=natural_key, ignore_index=True)


def as_frame(rows: list[Record], **more: list[Any]) -> pd.DataFrame:
    """Return rows in their own order, with their labels, their metrics and these columns."""
    return _with_metrics(with_labels(as_table(rows, RUNS).to_pandas()).assign(**more))


def in_last_grid(runs: pd.DataFrame, results: ResultsFolder) -> pd.DataFrame:
    """Return the rows that the folder's latest command asked for."""
    if (grid := results.document("grid")) is None or "open_ended" in grid:
        return runs
    if "runs" in grid:
        wanted = runs.run_id.isin(grid["runs"])
    else:
        seeds = grid["seeds"]
        wanted = runs.seed.between(1, seeds) if isinstance(seeds, int) else runs.seed.isin(seeds)
        wanted &= runs.cell_id.isin(grid["cells"])
    return with_labels(runs[wanted], None, label_notes(results)[1])


def _count(value: Any) -> float:
    """Return a size from an instance's description, which a user's problem may fill freely."""
    return value if type(value) in (int, float) else math.nan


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


def natural_key(column: pd.Series) -> pd.Series:
    """Return a key that sorts med/500-10 before med/1000-10."""
    if pd.api.types.is_numeric_dtype(column):
        return column
    padded = pd.Series(column.unique(), index=column.unique(), dtype="str")
    return column.map(
        padded.str.replace(r"(?<![\d.])\d+", lambda digits: digits[0].zfill(12), regex=True)
    )
