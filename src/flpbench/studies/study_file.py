"""A study's file is a campaign file with some keys of its own."""

from dataclasses import replace
from typing import Any

from flpbench.campaign.config.campaign_file import CampaignFile
from flpbench.campaign.config.compose import ComposedConfig, compose_campaign
from flpbench.campaign.config.schema import CampaignConfig
from flpbench.core.errors import InputError, unknown
from flpbench.core.params import P, parse


def read_study(study: CampaignFile, schema: type[P]) -> tuple[P, ComposedConfig]:
    """Return the study's own keys, and the campaign that the others make."""
    keys, overrides = dict(study.keys), study.overrides
    own = {key: keys.pop(key) for key in list(keys) if key in schema.model_fields}
    others = {}
    for key, value in overrides.items():
        head, _, rest = key.partition(".")
        if head not in schema.model_fields:
            others[key] = value
        else:
            own[head] = _with_value(own.get(head), rest, value)
    known = {*schema.model_fields, *CampaignConfig.model_fields, "seed", "solver"}
    for key in [*keys, *others]:
        if key.partition(".")[0] not in known:
            raise unknown("key", key, known)
    settings, composed = (
        parse(schema, own),
        compose_campaign(replace(study, keys=keys, overrides=others)),
    )
    if len(composed.config.solvers) != 1 or not isinstance(composed.config.seeds, int):
        raise InputError("a study takes one `solver`, and a number of `seeds`")
    return settings, composed


def _with_value(present: Any, key: str, value: Any) -> Any:
    """Return a copy of a mapping with a value at a dotted key. An empty key replaces it whole."""
    if not key:
        return value
    mapping = present if isinstance(present, dict) else {}
    head, _, rest = key.partition(".")
    # A parameter's own name may have dots.
    if not isinstance(mapping.get(head), dict):
        head, rest = key, ""
    return mapping | {head: _with_value(mapping.get(head), rest, value)}


def with_settings(
    composed: ComposedConfig, settings: list[dict[str, Any]], **keys: Any
) -> ComposedConfig:
    """Return the study's campaign, with its solver at each of these settings."""
    solvers = [composed.config.solvers[0] | composed.solver_params | each for each in settings]
    config = composed.config.model_copy(update={"solvers": solvers, **keys})
    return replace(composed, config=config, solver_params={})
