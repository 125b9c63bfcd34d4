"""A design's layout: its stages, its points, and the table of its runs.

The layout is stored as `design.json`. Its table has each run's point, stage, block, replicate and
place in the order, and the analysis joins the rows to it by their run ids.
"""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from flpbench.core.seeds import Purpose, generator
from flpbench.designs.factors import Categorical, Factor, Numeric, as_level
from flpbench.designs.linear_model import Kind
from flpbench.designs.settings import DesignConfig
from flpbench.results.metrics import parse_metrics
from flpbench.results.rows import is_late
from flpbench.results.schemas import RUNS

TABLE = ("run_id", "point", "stage", "block", "replicate", "order")
CONFIRMATION = "Confirmation"


class DesignRun(NamedTuple):
    """One point on one instance with one seed. `point` and `stage` count from 0."""

    point: int
    instance: str
    seed: int
    stage: int = 0
    block: int = 1
    replicate: int = 1


@dataclass
class Stage:
    """One step of an experiment: which factors it varies and how, and what it has concluded."""

    name: str
    design: str
    model: Kind = "factorial"
    factors: list[Factor] = field(default_factory=list)
    # The values of the factors that the stage does not vary.
    fixed: dict[str, Any] = field(default_factory=dict)
    conclusion: str = ""


@dataclass
class Layout:
    """What an experiment has laid out so far. Values are as tables hold them; see `as_level`."""

    settings: DesignConfig
    stages: list[Stage] = field(default_factory=list)
    points: list[dict[str, Any]] = field(default_factory=list)
    runs: list[DesignRun] = field(default_factory=list)
    aliases: list[str] = field(default_factory=list)
    centre: dict[str, Any] = field(default_factory=dict)
    # The solver's own values of the factors, unless it needs to be given some.
    defaults: dict[str, Any] | None = None
    # What the settings ask for, or what a sequential design has chosen.
    transform: str | None = None
    # The setting that a sequential design has ended at, once it has.
    advice: dict[str, Any] | None = None

    @property
    def factor_names(self) -> list[str]:
        return list(self.settings.factors)

    @property
    def responses(self) -> dict[str, str]:
        """Return what each response is called in tables, with how the settings spell it."""
        taken, names = {*RUNS.names, *self.factor_names}, {}
        for spelt in self.settings.responses:
            name = spelt.removeprefix("metrics.")
            is_clear = name not in (taken if name != spelt else self.factor_names)
            names[name if is_clear else f"metric_{name}"] = spelt
        return names

    def number_points(self, points: Iterable[dict[str, Any]]) -> list[int]:
        """Return the number of each point, and add those that are new."""
        names = self.factor_names
        known = {tuple(each[name] for name in names): at for at, each in enumerate(self.points)}
        numbers = []
        for point in points:
            if (key := tuple(point[name] for name in names)) not in known:
                known[key] = len(self.points)
                self.points.append(dict(zip(names, key, strict=True)))
            numbers.append(known[key])
        return numbers

    def add_stage(self, stage: Stage, runs: Iterable[DesignRun], shuffle: bool = True) -> None:
        """Add a stage with its runs: instance by instance, and within each in random order."""
        by_instance: dict[str, list[DesignRun]] = {}
        for run in runs:
            by_instance.setdefault(run.instance, []).append(run._replace(stage=len(self.stages)))
        for own in by_instance.values():
            rng = generator(len(self.runs), Purpose.ORDER)
            self.runs += [own[at] for at in rng.permutation(len(own))] if shuffle else own
        self.stages.append(stage)

    def actual(self, setting: dict[str, Any]) -> dict[str, Any]:
        """Return a setting with the values that the solver takes, such as True for "True"."""
        found = {}
        for name, level in setting.items():
            listed = self.settings.factors[name]
            known = [*(listed if isinstance(listed, list) else []), *self._default_of(name)]
            found[name] = next((each for each in known if as_level(each) == level), level)
        return found

    def document(self, table: dict[str, list[Any]]) -> dict[str, Any]:
        """Return the content of `design.json`."""
        return {
            "settings": self.settings.model_dump(mode="json"),
            "stages": [asdict(stage) for stage in self.stages],
            **{name: getattr(self, name) for name in _PLAIN_FIELDS},
            "table": table,
        }

    def _default_of(self, name: str) -> list[Any]:
        return [] if self.defaults is None else [self.defaults[name]]


_PLAIN_FIELDS = ("points", "aliases", "centre", "defaults", "transform", "advice")


class MakeRuns(Protocol):
    """Makes the runs of a layout's last stage, and returns all rows as `joined_rows` does.

    A test or a simulation can pass any function of this form, and needs no folder.
    """

    def __call__(self, layout: Layout, /) -> pd.DataFrame: ...


def crossed_runs(
    points: Sequence[int], instances: Sequence[str], num_blocks: int, seeds_per_block: int
) -> list[DesignRun]:
    """Return every point on every instance with every seed.

    Each block has seeds of its own, which all points share. So has each repeat of a point.
    """
    runs = []
    for instance in instances:
        for point, copies in Counter(points).items():
            for number in range(copies * num_blocks * seeds_per_block):
                replicate, block = divmod(number // seeds_per_block, num_blocks)
                runs.append(DesignRun(point, instance, number + 1, 0, block + 1, replicate + 1))
    return runs


def read_layout(document: dict[str, Any], runs: pd.DataFrame) -> tuple[Layout, pd.DataFrame]:
    """Return a stored layout, without its runs, and its table."""
    if "table" not in document:
        return _released_layout(document, runs)
    stages = [
        Stage(**each | {"factors": list(map(_factor, each["factors"]))})
        for each in document["stages"]
    ]
    plain = {name: document[name] for name in _PLAIN_FIELDS}
    settings = DesignConfig.model_validate(document["settings"])
    return Layout(settings, stages, **plain), pd.DataFrame(document["table"])


def joined_rows(layout: Layout, table: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Return the design's rows, with only the columns that its analysis reads.

    Those are the table's, `instance`, `case`, `seed`, `status` and `late`, and each response under
    `response N`, counted from 0. Instances with the same content have the same name.
    """
    runs = runs[runs.run_id.isin(table.run_id)].reset_index(drop=True)
    rows = pd.DataFrame(
        {
            "run_id": runs.run_id,
            "instance": runs.instance.groupby(runs.instance_digest).transform("first"),
            "case": runs.groupby(["instance_digest", "settings", "level"]).ngroup(),
            "seed": runs.seed,
            "status": runs.status,
            "late": is_late(runs),
        }
    )
    metrics = None
    for number, spelt in enumerate(layout.responses.values()):
        if spelt in RUNS.names:
            values = runs[spelt].to_numpy(dtype=float)
        else:
            metrics = metrics or list(map(parse_metrics, runs.metrics))
            found = (each.get(spelt.removeprefix("metrics.")) for each in metrics)
            values = np.array(
                [each if isinstance(each, int | float) else None for each in found], float
            )
        rows[response_column(number)] = values
    return table.merge(rows, on="run_id")


def response_column(number: int) -> str:
    return f"response {number}"


def _factor(stored: dict[str, Any]) -> Factor:
    if "levels" in stored:
        return Categorical(stored["name"], tuple(stored["levels"]))
    return Numeric(**stored)


def _released_layout(document: dict[str, Any], runs: pd.DataFrame) -> tuple[Layout, pd.DataFrame]:
    """Return the layout of a design that stored no table. Its seeds told block and replicate."""
    runs = runs[runs.cell_id.isin(document["cells"]) & (runs.seed >= 1)]
    replicate, block = divmod((runs.seed - 1) // document["seeds_per_cell"], document["blocks"])
    is_centre = runs.cell_id.isin(document["centre_cells"])
    # A row leaves out `threads` where it is 1.
    values = [{"threads": 1} | json.loads(text) for text in runs.params]
    points = [{name: as_level(each[name]) for name in document["factors"]} for each in values]
    levels = {
        name: list({as_level(v[name]): v[name] for v in values}.values())
        for name in document["factors"]
    }
    responses = [
        each if each in RUNS.names else f"metrics.{each}" for each in document["responses"]
    ]
    kept = {name: document[name] for name in ("blocks", "order", "alpha")}
    settings = DesignConfig.model_construct(factors=levels, responses=responses, **kept)
    centre = next((each for each, flag in zip(points, is_centre, strict=True) if flag), {})
    layout = Layout(settings, [Stage("Design", "a factorial design")], centre=centre)
    layout.aliases = document["aliases"]
    numbers = layout.number_points(points)
    columns = (runs.run_id, numbers, 0, block + 1, replicate + 1, runs.finished_at.rank())
    table = pd.DataFrame(dict(zip(TABLE, columns, strict=True)))
    return layout, table[(replicate == 0) | (is_centre & (replicate < document["centre_points"]))]
