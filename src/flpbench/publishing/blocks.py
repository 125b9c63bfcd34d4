"""Splits a folder's rows into blocks, each of which is the whole grid of one campaign."""

import json
from collections import Counter, defaultdict
from typing import Any, NamedTuple

import pandas as pd

from flpbench.results.early_stops import early_stops


class Variant(NamedTuple):
    """A version of a solver with its parameters, which are JSON."""

    solver: str
    solver_code: str
    params: str


class Case(NamedTuple):
    """An instance with its settings, which are JSON, and its time limit."""

    instance: str
    instance_digest: str
    settings: str
    time_limit: float | None


class Shared(NamedTuple):
    """What a campaign can have only one value of."""

    problem: str
    memory_limit: float | None
    stop_at: float | None
    file_format: str | None
    # A campaign has one version of a solver. This counts the versions in the order of the rows.
    generation: int
    seeds: tuple[int, ...]


class Block(NamedTuple):
    """Every variant on every case, at every level and with every seed."""

    shared: Shared
    levels: tuple[float, ...]
    cases: tuple[Case, ...]
    variants: list[Variant]


def blocks_of(runs: pd.DataFrame) -> list[Block]:
    """Return blocks that hold each of these runs once, largest first. They need `file_format`."""
    cases_of: dict[tuple[Shared, tuple[float, ...], Variant], list[Case]] = defaultdict(list)
    for (shared, variant, case), levels in _levels(runs).items():
        cases_of[shared, tuple(sorted(levels)), variant].append(case)
    variants_of: dict[tuple[Any, ...], list[Variant]] = defaultdict(list)
    for (shared, own_levels, variant), cases in cases_of.items():
        for layer in _layers(cases):
            variants_of[shared, own_levels, layer].append(variant)
    blocks = [Block._make((*key, variants)) for key, variants in variants_of.items()]
    return sorted(blocks, key=lambda each: -len(each.cases) * len(each.variants))


def _levels(runs: pd.DataFrame) -> dict[tuple[Shared, Variant, Case], list[float]]:
    """Return the levels at which each variant met each case with the same seeds."""
    by_solver = runs.groupby(["problem", "solver"]).solver_code
    runs = runs.assign(
        stop_at=early_stops(runs).stop_at,
        generation=by_solver.transform(lambda c: c.factorize()[0]),
    )
    keys = [*Shared._fields[:-1], *Variant._fields, *Case._fields, "level"]
    cells = runs.groupby(keys, dropna=False, sort=False).seed.agg(lambda s: tuple(sorted(set(s))))
    lines = cells.rename("seeds").reset_index().sort_values("level", ascending=False, kind="stable")
    found: dict[tuple[Shared, Variant, Case], list[float]] = defaultdict(list)
    # At level 0 a case has no uncertainty settings, so it joins the same case at a higher level.
    uncertain: dict[tuple[Shared, Variant, Case], Case] = {}
    for line in lines.astype(object).where(lines.notna(), None).to_dict("records"):
        shared, variant, case = (
            Shared._make(map(line.get, Shared._fields)),
            Variant._make(map(line.get, Variant._fields)),
            Case._make(map(line.get, Case._fields)),
        )
        certain = {k: v for k, v in json.loads(case.settings).items() if k.startswith("problem.")}
        at_0 = shared, variant, case._replace(settings=json.dumps(certain, sort_keys=True))
        first = uncertain.setdefault(at_0, case)
        found[shared, variant, case if line["level"] else first].append(line["level"])
    return found


def _layers(cases: list[Case]) -> list[tuple[Case, ...]]:
    """Split cases into the fewest groups in which no instance comes twice."""
    layers: dict[int, list[Case]] = defaultdict(list)
    seen: Counter[str] = Counter()
    for case in sorted(cases, key=lambda each: (each.settings, each.time_limit or 0.0)):
        layers[seen[case.instance]].append(case)
        seen[case.instance] += 1
    return [tuple(sorted(layer, key=lambda each: each.instance)) for layer in layers.values()]
