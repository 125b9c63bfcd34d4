"""Analyses the stored runs of a designed experiment."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from flpbench.analysis.summary import late_note
from flpbench.core.errors import InputError
from flpbench.designs.anova import Anova, anova, describe_setting
from flpbench.designs.recommend import Recommendation, recommend
from flpbench.designs.run_table import read_table
from flpbench.results.rows import SOLVED

TIMES = ("cpu_seconds", "seconds")
BLOCK = "block"


@dataclass(frozen=True)
class Experiment:
    """A design's observations, with an ANOVA of each response."""

    observations: pd.DataFrame
    anovas: list[Anova]
    recommendation: Recommendation | None
    notes: list[str]


def analyse_experiment(runs: pd.DataFrame, design: dict[str, Any]) -> Experiment:
    """An observation is a cell's mean over the seeds of one block, as in Peidro et al. (2024).

    A block is an instance and level with a set of seeds. If there is only one, each seed is one.
    """
    factors, (lines, points) = design["factors"], read_table(design, runs)
    runs = runs[runs.run_id.isin(lines.run_id)]
    lines = lines.set_index("run_id").loc[runs.run_id].set_axis(runs.index)
    seed_set = lines.block
    if design["blocks"] == 1 and runs.groupby(["case", "level"]).ngroups == 1:
        seed_set = runs.seed - runs.seed.groupby(lines.replicate).transform("min")
    levels = pd.DataFrame([{name: _level(each[name]) for name in factors} for each in points])
    table = levels.reindex(index=lines.point, columns=factors).set_axis(runs.index)
    table[BLOCK] = runs.groupby([runs.case, runs.level, seed_set]).ngroup() + 1
    table["replicate"], solved = lines.replicate, runs.status.isin(SOLVED)
    responses = [
        name
        for name in design["responses"]
        if name in runs and pd.api.types.is_numeric_dtype(runs[name])
    ]
    table[responses] = runs[responses].where(solved)
    observations = table.groupby([BLOCK, *factors, "replicate"], as_index=False)[responses].mean()

    notes = [
        f"No run has a number named {name!r}."
        for name in design["responses"]
        if name not in responses
    ]
    for setting, count in table[~solved].value_counts(factors).items():
        cell = describe_setting(dict(zip(factors, setting, strict=True)))
        notes.append(f"{count} runs failed at {cell}; its means are of the other runs.")
    notes += filter(None, [late_note(runs)])
    anovas = []
    for name in responses:
        try:
            anovas.append(
                anova(observations, name, factors, BLOCK, design["order"], design["alpha"])
            )
        except InputError as error:
            notes.append(f"No ANOVA of {name}: {error}.")
    time = next((each for each in anovas[1:] if each.response in TIMES), None)
    return Experiment(observations, anovas, recommend(anovas[0], time) if anovas else None, notes)


def _level(value: Any) -> Any:
    return value if type(value) in (int, float) else str(value)
