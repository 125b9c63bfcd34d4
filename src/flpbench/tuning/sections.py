"""The report of a tuning. Its settings met different instances, so no table ranks their rows."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from flpbench.reporting.campaign_report import record_section
from flpbench.reporting.page import Plot, Section
from flpbench.reporting.solution_sections import solution_section
from flpbench.reporting.tables import Column, Table
from flpbench.results.folder import ResultsFolder
from flpbench.results.rows import SOLVED
from flpbench.tuning import plots, tables
from flpbench.tuning.stored import comparable_rows

NUM_CAUSES_SHOWN = 10


def tuning_sections(runs: pd.DataFrame, results: ResultsFolder) -> Iterator[Section]:
    """Yield the winner with its test, the model's explanation, and then the runs' facts."""
    tuning = results.document("tuning")
    if tuning is None or not results.document("tuning_search", {}).get("is_finished", True):
        yield Section("Tuning", ["The search has not finished. `flpbench tune` goes on with it."])
    elif "importance" not in tuning:
        advice = "Run `flpbench tune` again for the test's table and the parameters' importance."
        yield Section("Tuning", [tables.released_table(tuning), advice])
    else:
        yield Section("Tuning", [" ".join(tuning["verdict"])])
        yield Section(
            "For a paper", [tables.parameter_table(tuning), tables.held_out_table(tuning)]
        )
        yield from _explanation(tuning)
    yield _instance_section(runs, results)
    yield _failure_section(runs)
    yield record_section(runs)
    yield solution_section(comparable_rows(runs, results), results)


def _explanation(tuning: tables.Tuning) -> Iterator[Section]:
    """Yield the sections that come from the model of the training runs."""
    shares, title = tuning["importance"], tables.loss_title(tuning)
    caption = "Each parameter's total effect over the whole space, its interactions included"
    draw = partial(plots.draw_importance, shares=shares)
    if tuning["explained"] > 0:
        yield Section("Importance", [Plot("importance", caption, draw, _size(len(shares)))])
    if len(tuning["ablation"]) > 1:
        table = tables.ablation_table(tuning)
        draw = partial(plots.draw_ablation, steps=table.frame, title=title)
        plot = Plot("ablation_path", table.caption, draw, _size(len(table.frame)))
        yield Section("Ablation", [table, plot])
    elif tuning["winner"] != tuning["default"]:
        reason = (
            "There is no path from the defaults, as they lie outside the space or are not given. "
            "Give the solver defaults within the space; a program's go under `params`."
        )
        yield Section("Ablation", [reason])
    if tuning["progress"]["leaders"]:
        caption = "The settings and the leader over the runs, as the final model judges them"
        draw = partial(plots.draw_progress, tuning=tuning, title=title)
        yield Section("Progress", [Plot("progress", caption, draw, (6.0, 3.2))])


def _size(num_lines: int) -> tuple[float, float]:
    return 5.5, 0.9 + 0.24 * num_lines


def _instance_section(runs: pd.DataFrame, results: ResultsFolder) -> Section:
    """Return the section on what each instance was used for, and how often."""
    frame = runs.groupby("instance", sort=False, as_index=False).agg(
        runs=("seed", "size"),
        settings=("params", "nunique"),
        seeds=("seed", "nunique"),
        seconds=("cpu_seconds", "sum"),
    )
    search = results.document("tuning_search", {})
    uses = {name: use for use in ("training", "test") for name in search.get(use, [])}
    columns = [
        Column("instance", "Instance"),
        Column("use", "Used for"),
        Column("runs", "Runs", ",d"),
        Column("settings", "Settings", ",d"),
        Column("seeds", "Seeds", ",d"),
        Column("seconds", "CPU time (s)", ",.1f"),
    ]
    frame = frame.assign(use=frame.instance.map(uses))
    return Section("Instances", [Table.of("instances", "The folder's runs", frame, columns)])


def _failure_section(runs: pd.DataFrame) -> Section:
    """Return the commonest causes of the runs without a solution, each with an example."""
    failed = runs[~runs.status.isin(SOLVED)]
    if "cutoff_seconds" in failed:
        failed = failed[failed.cutoff_seconds.isna() | (failed.status != "timeout")]
    kinds = failed.error.fillna("").str.replace(r"[\d.]+", "", regex=True)
    frame = failed.groupby([failed.status, kinds.rename("kind")]).agg(
        runs=("seed", "size"),
        variant=("variant", "first"),
        instance=("instance", "first"),
        error=("error", "first"),
    )
    columns = [
        Column("status", "Status"),
        Column("runs", "Runs", ",d"),
        Column("variant", "One of the settings"),
        Column("instance", "Its instance"),
        Column("error", "Its message"),
    ]
    commonest = frame.reset_index().nlargest(NUM_CAUSES_SHOWN, "runs")
    table = Table.of("failures", "The commonest causes of failed runs", commonest, columns)
    return Section("Failures", [table] if len(frame) else [])
