"""Labels the solvers and instances of a results table with just the settings that differ."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from flpbench.core.digest import digest
from flpbench.results.early_stops import early_stops
from flpbench.results.limit_rules import Rule, limit_text, rule_texts

MAX_RULE_LENGTH = 60
_VARIANT = ["params", "memory_limit", "solver_code"]
_CASE = ["problem", "instance", "settings", "instance_digest"]


def with_labels(
    runs: pd.DataFrame,
    inactive: Mapping[str, Collection[str]] | None = None,
    rules: Sequence[Rule] = (),
) -> pd.DataFrame:
    """Add `variant`, such as `tspr(elite_size=5)`, and `case`, such as `capa [sourcing=single]`.

    Rows with different settings never share both labels and their level. `inactive` lists for a
    row's `params` the parameters that have no effect in it, and that its label leaves out.
    """
    return runs.assign(variant=variant_labels(runs, inactive, rules), case=case_labels(runs))


def variant_labels(
    runs: pd.DataFrame,
    inactive: Mapping[str, Collection[str]] | None = None,
    rules: Sequence[Rule] = (),
    titles: pd.Series | None = None,
) -> pd.Series:
    """Return each row's solver with its settings. `titles` replace the solvers' own names."""
    stops, inactive = early_stops(runs), inactive or {}
    keys = [runs.solver if titles is None else titles, *(runs[name] for name in _VARIANT)]
    keys += [stops.stop_at, stops.cutoff_seconds]
    limits = _limit_settings(runs, runs.groupby(keys, dropna=False).ngroup(), rules)
    variants = runs.groupby([*keys, limits], dropna=False, sort=False)
    described = [
        (
            solver,
            _with_stops(json.loads(params), stop_at=stop_at, cutoff_seconds=cutoff)
            | dict.fromkeys(inactive.get(params, ()))
            | {"time_limit": None if limit == limit_text(None) else limit}
            | {"memory_limit": _plain(memory), "code": code[:6]},
        )
        for solver, params, memory, code, stop_at, cutoff, limit in variants.size().index
    ]
    return variants.ngroup().map(dict(enumerate(_distinguish(described, "{}({})"))))


def case_labels(runs: pd.DataFrame) -> pd.Series:
    """Return each row's instance with its settings."""
    labels = pd.Series("", index=runs.index)
    # Uncertainty settings exist above level 0 only, so each level is labelled by itself.
    for _, at_level in runs[[*_CASE, "level"]].groupby("level"):
        cases = at_level.groupby(_CASE, sort=False)
        described = [
            (
                name,
                {key.partition(".")[2]: value for key, value in json.loads(settings).items()}
                | {"problem": problem, "content": key[:6]},
            )
            for problem, name, settings, key in cases.size().index
        ]
        labels.loc[at_level.index] = cases.ngroup().map(
            dict(enumerate(_distinguish(described, "{} [{}]")))
        )
    return labels


def _limit_settings(runs: pd.DataFrame, solvers: pd.Series, rules: Sequence[Rule]) -> pd.Series:
    """Return the setting of each row's time limit. `solvers` numbers the rows' other settings.

    A solver that had one limit on each instance has one setting, however those limits came about.
    """
    texts = rule_texts(runs, rules)
    limits_on_instance = runs.time_limit.fillna(0.0).groupby([solvers, runs.instance])
    is_split = (limits_on_instance.transform("nunique") > 1).groupby(solvers).transform("any")
    texts = texts.mask(~is_split & (texts.groupby(solvers).transform("nunique") > 1), "by instance")
    too_long = {
        rule["text"]: f"rule {digest(rule['text'])[:6]}"
        for rule in rules
        if len(rule["text"]) > MAX_RULE_LENGTH
    }
    return texts.replace(too_long)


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
