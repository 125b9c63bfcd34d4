"""Labels the solvers and instances of a results table with just the settings that differ."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from flpbench.results.early_stops import early_stops

_VARIANT = ["solver", "params", "time_limit", "memory_limit", "solver_code"]
_CASE = ["problem", "instance", "settings", "instance_digest"]


def with_labels(
    runs: pd.DataFrame, inactive: Mapping[str, Collection[str]] | None = None
) -> pd.DataFrame:
    """Add `variant`, such as `tspr(elite_size=5)`, and `case`, such as `capa [sourcing=single]`.

    Rows with different settings never share both labels and their level. `inactive` lists for a
    row's `params` the parameters that have no effect in it, and that its label leaves out.
    """
    runs, inactive = runs.copy(), inactive or {}
    stops = early_stops(runs)
    keys = [*(runs[name] for name in _VARIANT), stops.stop_at, stops.cutoff_seconds]
    variants = runs.groupby(keys, dropna=False, sort=False)
    described = [
        (
            solver,
            _with_stops(json.loads(params), stop_at=stop_at, cutoff_seconds=cutoff)
            | dict.fromkeys(inactive.get(params, ()))
            | {"time_limit": _plain(time), "memory_limit": _plain(memory), "code": code[:6]},
        )
        for solver, params, time, memory, code, stop_at, cutoff in variants.size().index
    ]
    runs["variant"] = variants.ngroup().map(dict(enumerate(_distinguish(described, "{}({})"))))

    # Uncertainty settings exist above level 0 only, so each level is labelled by itself.
    runs["case"] = ""
    for _, at_level in runs.groupby("level"):
        cases = at_level.groupby(_CASE, sort=False)
        described = [
            (
                name,
                {key.partition(".")[2]: value for key, value in json.loads(settings).items()}
                | {"problem": problem, "content": key[:6]},
            )
            for problem, name, settings, key in cases.size().index
        ]
        runs.loc[at_level.index, "case"] = cases.ngroup().map(
            dict(enumerate(_distinguish(described, "{} [{}]")))
        )
    return runs


def _distinguish(described: list[tuple[str, dict[str, Any]]], template: str) -> list[str]:
    """Return a label for each (name, settings), with the settings that differ within that name."""
    by_name = defaultdict(list)
    for name, keys in described:
        by_name[name].append(keys)
    differing = {
        name: sorted(
            key for key in set().union(*group) if len({str(each.get(key)) for each in group}) > 1
        )
        for name, group in by_name.items()
    }
    # External solvers with different commands always differ in code, so its hash adds nothing.
    for name, group in by_name.items():
        others = [key for key in differing[name] if key != "code"]
        distinct = {str([each.get(key) for key in others]) for each in group}
        if "command" in others and len(distinct) == len(group):
            differing[name] = others
    labels = []
    for name, keys in described:
        shown = ", ".join(
            f"{key}={_short(keys[key])}" for key in differing[name] if keys.get(key) is not None
        )
        labels.append(template.format(name, shown) if shown else name)
    return labels


def _with_stops(params: dict[str, Any], **stops: float) -> dict[str, Any]:
    """Return the parameters with the early stops that are set. None replaces a namesake."""
    return params | {
        f"campaign.{name}" if name in params else name: value
        for name, value in stops.items()
        if pd.notna(value)
    }


def _plain(number: float) -> float | None:
    return None if pd.isna(number) else number


def _short(value: Any) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
