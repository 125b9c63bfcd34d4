"""A study's file is a campaign file with some keys of its own."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from flpbench.campaign.compose import Composed, compose, read_campaign
from flpbench.campaign.config import CampaignConfig
from flpbench.core.errors import InputError, unknown
from flpbench.core.params import P, parse


def read_study(
    study: str | Path | Mapping[str, Any], overrides: Mapping[str, Any], schema: type[P]
) -> tuple[P, Composed]:
    keys, base = read_campaign(study)
    own = {key: keys.pop(key) for key in list(keys) if key in schema.model_fields}
    others = {}
    for key, value in overrides.items():
        head, _, rest = key.partition(".")
        if head not in schema.model_fields:
            others[key] = value
        else:
            own[head] = {**(own.get(head) or {}), rest: value} if rest else value
    known = {*schema.model_fields, *CampaignConfig.model_fields, "seed", "solver"}
    for key in [*keys, *others]:
        if key.partition(".")[0] not in known:
            raise unknown("key", key, known)
    settings, composed = parse(schema, own), compose(keys, others, base, study)
    if len(composed.config.solvers) != 1 or not isinstance(composed.config.seeds, int):
        raise InputError("a study takes one `solver`, and a number of `seeds`")
    return settings, composed


def with_settings(composed: Composed, settings: list[dict[str, Any]], **keys: Any) -> Composed:
    """The study's campaign, with its solver at each of these settings."""
    solvers = [composed.config.solvers[0] | composed.solver_params | each for each in settings]
    config = composed.config.model_copy(update={"solvers": solvers, **keys})
    return replace(composed, config=config, solver_params={})
