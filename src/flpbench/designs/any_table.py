"""Analyses the columns of any table, and the parameters of a campaign's rows."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from flpbench.core.errors import unknown
from flpbench.designs.anova import Anova, Method, analyse
from flpbench.designs.evidence import scored
from flpbench.designs.factors import as_level
from flpbench.designs.observations import observations, read_observations
from flpbench.designs.recommend import Failures, Recommendation, recommend
from flpbench.designs.transform import Transform
from flpbench.io.spreadsheets.read import from_frame
from flpbench.io.spreadsheets.table import Dialect
from flpbench.results.folder import RUNS_FILE, ResultsFolder
from flpbench.results.rows import FAILED
from flpbench.results.runs import load_runs
from flpbench.results.schemas import RUNS

MODELS = ("factorial", "quadratic")
TRANSFORMS = ("none", "log")


@dataclass(frozen=True)
class TableAnalysis:
    """An ANOVA of each response, and the advice from the first."""

    anovas: list[Anova]
    recommendation: Recommendation


def analyse_table(
    table: pd.DataFrame | Path,
    responses: Sequence[str],
    factors: Sequence[str],
    method: Method,
    transform: str | None = None,
    maximise: bool = False,
    dialect: Dialect | None = None,
    sheet: str | None = None,
) -> TableAnalysis:
    """Return the analysis of a table. A second response is a time to weigh against the first."""
    if method.kind not in MODELS:
        raise unknown("model", method.kind, MODELS)
    if transform not in (None, *TRANSFORMS):
        raise unknown("transform", transform, TRANSFORMS)
    keys = list(dict.fromkeys([*factors, *filter(None, [method.block, method.instance])]))
    notes: list[str] = []
    failures = None
    if (runs := _as_runs(table)) is not None:
        data, method, failures, notes = _from_runs(runs, responses, factors, keys, method)
    elif isinstance(table, Path):
        data = read_observations(table, list(responses), keys, dialect or Dialect(), sheet)
    else:
        data = observations(from_frame("table", table), list(responses), keys)
    anovas = []
    for name in responses:
        own_transform = Transform.of(transform, data[name].dropna())
        transformed = data.assign(**{name: own_transform.apply(data[name])})
        anovas.append(analyse(transformed, name, factors, replace(method, transform=own_transform)))
    anovas[0].notes += notes
    time = anovas[1] if len(anovas) > 1 else None
    return TableAnalysis(anovas, recommend(anovas[0], time, maximise, failures))


def _as_runs(table: pd.DataFrame | Path) -> pd.DataFrame | None:
    """Return a campaign's rows if that is what the table holds."""
    if isinstance(table, Path):
        file = table / RUNS_FILE if table.is_dir() else table
        if file.name != RUNS_FILE or not file.is_file():
            return None
        with suppress(pa.ArrowException):
            if not set(RUNS.names) <= set(pq.read_schema(file).names):
                return None
        return load_runs(ResultsFolder(file), with_traces=True)
    return table if set(RUNS.names) <= set(table.columns) else None


def _from_runs(
    runs: pd.DataFrame,
    responses: Sequence[str],
    factors: Sequence[str],
    keys: list[str],
    method: Method,
) -> tuple[pd.DataFrame, Method, Failures, list[str]]:
    """Return the observations in a campaign's rows, how to analyse them, the failures, and notes.

    As in a design, a failed run counts as the worst on its case, the instance is the unit where
    there are several, and the levels of one run are one observation.
    """
    runs = runs[runs.status != "skipped"].reset_index(drop=True)
    # A row leaves out `threads` where it is 1.
    params = [{"threads": 1} | json.loads(text) for text in runs.params]
    known = {name for each in params for name in each}
    data = pd.DataFrame(index=runs.index)
    for name in keys:
        if (bare := name.removeprefix("solver.")) in known and name not in RUNS.names:
            data[name] = pd.Series([as_level(each.get(bare)) for each in params]).infer_objects()
        elif name in runs:
            data[name] = (
                runs[name].where(runs[name].notna(), "none")
                if runs[name].isna().any()
                else runs[name]
            )
        else:
            raise unknown("column or parameter", name, [*runs.columns, *known])
    cases = runs.assign(case=runs.groupby(["instance_digest", "settings", "level"]).ngroup())
    for name in responses:
        column = name.removeprefix("metrics.")
        if column not in runs or not pd.api.types.is_numeric_dtype(runs[column]):
            raise unknown("numeric column", name, runs.select_dtypes("number").columns)
        data[name] = scored(cases, column, name)
    has_failed, notes = runs.status.isin(FAILED), []
    if has_failed.any():
        notes.append(
            f"{has_failed.sum()} runs failed, and count as the worst value on their instance."
        )
    counts = has_failed.groupby([data[name] for name in factors], sort=False).agg(["size", "sum"])
    failures = Failures(
        counts.index.to_frame(index=False), counts["size"].to_numpy(), counts["sum"].to_numpy()
    )
    if (
        method.instance is None
        and not {"instance", "case"} & set(factors)
        and runs.instance.nunique() > 1
    ):
        method = replace(method, instance="instance")
    units = {name: runs[name] for name in ("instance", "seed") if name not in keys}
    data = (
        data.assign(**units)
        .groupby([*keys, *units], as_index=False, sort=False)[list(responses)]
        .mean()
    )
    by_setting = data.groupby([name for name in (*keys, *units) if name != "seed"], sort=False)[
        responses[0]
    ]
    if "seed" in units and by_setting.size().max() > 1 and (by_setting.nunique() <= 1).all():
        data = data.groupby(
            [n for n in (*keys, *units) if n != "seed"], as_index=False, sort=False
        )[list(responses)].mean()
        notes.append(f"The seed never changed {responses[0]}, so each setting counts once.")
    return data, method, failures, notes
