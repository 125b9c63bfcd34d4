"""Builds a tuning's tables from `tuning.json`."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from flpbench.reporting.tables import Column, Table
from flpbench.tuning.validation import ALPHA

Tuning = dict[str, Any]

NUM_BEST_SHOWN = 10
# Below this share of explained variation, the model's figures say little.
MIN_EXPLAINED = 0.2


def loss_title(tuning: Tuning) -> str:
    """Return a title for the model's estimate of the loss, with its unit."""
    return "Expected {name} ({unit})".format(**tuning["objective"])


def basis(tuning: Tuning) -> str:
    """Return sentences on how far the model's estimates can be trusted."""
    text = (
        "Importance, ablation and progress are estimates of a model, which predicts "
        f"{tuning['explained']:.0%} of the variation of a training run from the other runs."
    )
    if tuning["explained"] < MIN_EXPLAINED:
        text += " That is little: the parameters hardly matter here, or the runs are too few."
    return text


def parameter_table(tuning: Tuning) -> Table:
    """Return each parameter's range, default, winning value and importance."""
    frame = pd.DataFrame(tuning["parameters"])
    has_effects = tuning["explained"] > 0
    frame["importance"] = 100 * frame.name.map(tuning["importance"]) if has_effects else math.nan
    columns = [
        Column("name", "Parameter"),
        Column("range", "Range"),
        Column("default", "Default"),
        Column("winner", "Winner"),
        Column("importance", "Importance (%)", ".1f"),
    ]
    caption = f"The parameters of {tuning['solver']} and their tuned values"
    return Table(
        "paper_parameters", caption, columns, frame, notes=[tuning["verdict"][0], basis(tuning)]
    )


def held_out_table(tuning: Tuning) -> Table:
    """Return the winner against the defaults on each test instance, and over all."""
    test, has_winner = tuning["test"], tuning["winner"] != tuning["default"]
    lines = [{"instance": name} | each for name, each in test["instances"].items()]
    lines += [{"instance": "Mean"} | test["overall"]] * (len(lines) > 1)
    frame = pd.DataFrame(lines).set_index("instance").astype(float).reset_index()
    decimals = _decimals(frame[["default", "winner"]].stack())
    mean = "Mean {name} ({unit})".format(**tuning["objective"])
    columns = [
        Column("instance", "Instance"),
        Column("default", "Defaults", f"z.{decimals}f", mean),
    ]
    if has_winner:
        columns.append(Column("winner", "Winner", f"z.{decimals}f", mean))
        titles = {"difference": "Mean", "low": "From", "high": "To"}
        columns += [
            Column(key, title, f"+z.{decimals}f", "Difference")
            for key, title in titles.items()
            if frame[key].notna().any()
        ]
    if frame.default_failures.any() or frame.winner_failures.any():
        columns += [
            Column("default_failures", "Defaults", ".0f", "Failures"),
            *[Column("winner_failures", "Winner", ".0f", "Failures")] * has_winner,
        ]
    rounded = frame[["default", "winner"]].round(decimals)
    bold = {
        (row, key)
        for key, other in (("default", "winner"), ("winner", "default"))
        for row in frame.index[rounded[key] < rounded[other]]
    }
    legend = (
        f"The {1 - ALPHA:.0%} intervals are Student's: over the seeds for an instance, and over "
        "the instances for the mean."
    )
    return Table(
        "paper",
        f"The {'tuned and the ' * has_winner}default {tuning['solver']} on the test instances",
        columns,
        frame,
        bold=frozenset(bold),
        rules=frozenset({len(lines) - 1} - {0}),
        notes=[
            *[legend] * bool(has_winner and frame.low.notna().any()),
            " ".join(tuning["verdict"][1:]),
        ],
    )


def ablation_table(tuning: Tuning) -> Table:
    """Return the steps from the defaults to the winner, each with its share of the whole gain."""
    values = {each["name"]: each["winner"] for each in tuning["parameters"]}
    steps = [", ".join(f"{n}={values[n]}" for n in each["names"]) for each in tuning["ablation"]]
    steps[0] = f"The defaults, but {steps[0]}" if steps[0] else "The defaults"
    frame = pd.DataFrame(tuning["ablation"]).assign(step=steps)
    if (gain := frame.loss.iloc[0] - frame.loss.iloc[-1]) > 0:
        frame["share"] = -100 * frame.loss.diff() / gain
    columns = [
        Column("step", "Change"),
        *(
            Column(key, title, f"z.{_decimals(frame.loss)}f", loss_title(tuning))
            for key, title in {"loss": "Mean", "low": "From", "high": "To"}.items()
        ),
        Column("share", "Share of the gain (%)", "z.0f"),
    ]
    caption = "From the defaults to the winner, by the change that gains most at each step"
    note = "These are a model's estimates for the training instances, with its 95% intervals."
    return replace(Table.of("ablation_path", caption, frame, columns), notes=[note])


def released_table(tuning: Tuning) -> Table:
    """Return the best settings of a released study, which stored only its trials and verdict."""
    complete = [each for each in tuning["trials"] if each.get("score") is not None]
    params = pd.DataFrame([each["params"] for each in tuning["trials"]]).astype(str)
    varied = [name for name in params if params[name].nunique() > 1]
    frame = pd.DataFrame(
        [
            (", ".join(f"{name}={each['params'][name]}" for name in varied), each["score"])
            for each in sorted(complete, key=lambda each: each["score"])[:NUM_BEST_SHOWN]
        ],
        columns=["setting", "score"],
    )
    columns = [Column("setting", "Setting"), Column("score", "Training score", ".4g")]
    caption = "The best of the settings that ran on all training instances"
    return Table("paper", caption, columns, frame, notes=tuning["verdict"])


def _decimals(values: pd.Series) -> int:
    """Return the decimal places that give the typical value three significant digits."""
    sizes = values[values.abs() > 0].abs()
    return 3 if sizes.empty else min(max(2 - math.floor(math.log10(sizes.median())), 1), 6)
