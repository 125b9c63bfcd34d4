"""Composes `conf/`, a campaign file and overrides into one checked configuration."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from flpbench.campaign.config.campaign_file import CampaignFile
from flpbench.campaign.config.groups import GROUPS, default_keys, group_options
from flpbench.campaign.config.layers import as_section, campaign_layer, merge, override_layer
from flpbench.campaign.config.paper import PaperConfig
from flpbench.campaign.config.schema import (
    CampaignConfig,
    ExecutorConfig,
    ReferenceConfig,
    TrackingConfig,
)
from flpbench.core.errors import InputError, unknown
from flpbench.core.params import Parameters, parse
from flpbench.core.solver import Solver
from flpbench.io.plain import plain
from flpbench.registry.instances import LoadedInstance
from flpbench.registry.solvers import DEFAULT

_SECTIONS: dict[str, type[Parameters]] = {
    "executor": ExecutorConfig,
    "tracking": TrackingConfig,
    "reference": ReferenceConfig,
    "paper": PaperConfig,
}


LOCAL_STORE = "sqlite:///results/mlflow.db"
# A configuration that flpbench wrote spells out every key, so its unused keys deserve no warning.
# These rarely used keys together identify one. `relative_to` cannot: it is missing from the first
# release's folders, from supplements and from the output of `--cfg job`.
_KEYS_OF_GENERATED_CONFIG = {"format", "exclude", "per_instance", "grace", "shard", "changed_code"}


@dataclass(frozen=True)
class ComposedConfig:
    """A checked configuration, with the other facts that are needed to lay out its grid."""

    config: CampaignConfig
    # Each `solver.*` override goes to every solver that has the parameter.
    solver_params: dict[str, Any]
    # A relative path is also looked for in this folder, which is usually the campaign file's.
    base: Path
    # The user wrote these dotted keys in the file and in the overrides, respectively.
    file_keys: frozenset[str] = frozenset()
    overridden: frozenset[str] = frozenset()
    # The file or the overrides name these instances, even if an override then replaces them.
    named_instances: tuple[str, ...] = ()
    # A script gave these instances as objects. The keys are their names.
    instance_objects: dict[str, Any] = field(default_factory=dict)
    # These folders hold the user's own groups and presets.
    config_dirs: tuple[Path, ...] = ()


def compose(keys: Mapping[str, Any], overrides: Mapping[str, Any]) -> ComposedConfig:
    """Return the checked configuration of a campaign that is given as a mapping.

    `overrides` has dotted keys and wins over `keys`, which wins over the defaults in `conf/`.
    """
    return compose_campaign(CampaignFile(plain(keys), plain(overrides)))


def compose_campaign(campaign: CampaignFile) -> ComposedConfig:
    """Return the checked configuration of a campaign that `read_campaign` has read.

    An error in the campaign's own keys is reported with the name of its file.
    """
    try:
        return _compose(campaign)
    except InputError as error:
        if campaign.source is None:
            raise
        # If the overrides are at fault by themselves, this raises without blaming the file.
        _compose(replace(campaign, keys={}))
        raise InputError(f"{campaign.source}: {error}") from None


def _compose(campaign: CampaignFile) -> ComposedConfig:
    """Merge the defaults, the campaign's keys and the overrides, and check the result."""
    own = _with_full_names(campaign_layer(plain(campaign.keys)))
    # The override `solver=…` picks solvers, where `solver.…` sets their parameters.
    overrides = {
        "solvers" if key == "solver" else key: value
        for key, value in plain(campaign.overrides).items()
    }
    given = _with_full_names(override_layer(overrides))
    is_generated = own.keys() >= _KEYS_OF_GENERATED_CONFIG
    # A key that the file leaves empty keeps its default.
    own = {
        key: value for key, value in own.items() if value is not None or key not in default_keys()
    }
    objects = _take_instance_objects(own) | _take_instance_objects(given)
    file_keys = frozenset() if is_generated else _dotted(own)
    overridden = _dotted(given)
    defaults = default_keys(_take_choices(own, given, campaign.config_dirs), campaign.config_dirs)
    solver_params = {
        key.removeprefix("params."): value for key, value in given.pop("solver", {}).items()
    }
    merged = merge(defaults, own)
    if "solver" in merged:
        merged["solvers"] = [{"name": DEFAULT} | merged.pop("solver")]
    if "solvers" in given:
        # A solver picked on the command line keeps the parameters that the campaign gives it.
        given["solvers"] = [
            each
            for picked in given["solvers"]
            for each in [e for e in merged["solvers"] if _is_picked(e, picked)] or [picked]
        ]
    merged = merge(merged, given)
    merged["uncertainty"].pop("name", None)
    has_uri = "tracking.uri" in _dotted(own) | overridden
    if merged["tracking"].get("uri") == LOCAL_STORE and not has_uri:
        merged["tracking"]["uri"] = os.environ.get("MLFLOW_TRACKING_URI") or LOCAL_STORE
    _drop_overridden(merged["per_instance"], given)

    for section, schema in _SECTIONS.items():
        if not isinstance(merged[section], dict):
            raise InputError(
                f"{section}: expected keys, such as {section}.{next(iter(schema.model_fields))}"
            )
        merged[section] = parse(schema, merged[section], f"{section}.")
    for key in merged.keys() - CampaignConfig.model_fields.keys():
        raise unknown("key", key, [*CampaignConfig.model_fields, "seed", "solver"])
    config = parse(CampaignConfig, merged)
    listed = own.get("instances", [])
    named = [*config.instances, *(listed if isinstance(listed, list | tuple) else [listed])]
    return ComposedConfig(
        config,
        solver_params,
        campaign.base,
        file_keys,
        overridden,
        tuple(map(str, named)),
        objects,
        campaign.config_dirs,
    )


def _take_choices(
    own: dict[str, Any], given: dict[str, Any], folders: Sequence[Path]
) -> list[tuple[str, str]]:
    """Remove the names that pick an option from a group, and return (group, option) pairs.

    The names must not be merged, because the option's own file sets `name`.
    """
    choices = []
    for group in GROUPS:
        name = given.get(group, {}).get("name", own.get(group, {}).get("name"))
        options = group_options(group, folders)
        # A problem may also be a user's file or an installed one.
        if not name or (group == "problem" and isinstance(name, str) and name not in options):
            continue
        if not isinstance(name, str) or name not in options:
            raise unknown(group, name, options)
        choices.append((group, name))
        for keys in (own, given):
            keys.get(group, {}).pop("name", None)
    return choices


def _take_instance_objects(keys: dict[str, Any]) -> dict[str, Any]:
    """Replace the instance objects in `keys` by their names, and return the objects by name."""
    if "instances" not in keys:
        return {}
    listed = keys["instances"] if isinstance(keys["instances"], list) else [keys["instances"]]
    objects, keys["instances"] = {}, []
    for entry in listed:
        if isinstance(entry, LoadedInstance):
            entry = {"name": entry.name, "instance": entry}
        if isinstance(entry, dict):
            if entry.keys() != {"name", "instance"} or not isinstance(entry["name"], str):
                raise InputError('instances: expected names, paths or {"name": …, "instance": …}')
            if entry["name"] in objects:
                raise InputError(f"instances: two objects have the name {entry['name']!r}")
            objects[entry["name"]] = entry["instance"]
        keys["instances"].append(entry["name"] if isinstance(entry, dict) else entry)
    return objects


def _is_picked(entry: dict[str, Any], picked: dict[str, Any]) -> bool:
    """Return whether a bare solver name in the overrides means this entry of the campaign."""
    return picked.keys() == {"name"} and picked["name"] in (entry["name"], entry.get("label"))


def _dotted(keys: Mapping[str, Any]) -> frozenset[str]:
    """Return the names of the keys and of their sections' keys, as a command line spells them."""
    sections = [*keys.items(), *(("solver", entry) for entry in keys.get("solvers", []))]
    return frozenset(keys) | {
        f"{name}.{key}"
        for name, section in sections
        if isinstance(section, dict)
        for key in section
    }


def _with_full_names(keys: dict[str, Any]) -> dict[str, Any]:
    """Rename a layer's short keys in place to those of `CampaignConfig`, and return the layer.

    `seed` becomes `seeds`, `uncertainty.level` becomes `levels`, and each item of `solvers` becomes
    a mapping.
    """
    for key in ("solvers", "seed"):
        if keys.get(key, ...) is None:
            del keys[key]
    if "seed" in keys:
        seed = keys.pop("seed")
        keys["seeds"] = seed if isinstance(seed, list) else [seed]
    if "level" in keys.get("uncertainty", {}):
        keys["levels"] = keys["uncertainty"].pop("level")
    if "solvers" in keys:
        entries = (
            keys["solvers"] if isinstance(keys["solvers"], list | tuple) else [keys["solvers"]]
        )
        keys["solvers"] = [_solver_entry(entry) for entry in entries]
    return keys


def _solver_entry(entry: Any) -> dict[str, Any]:
    """Return an item of `solvers` as a mapping with a `name`."""
    keys = as_section("solvers", entry)
    if "file" in keys:
        keys["name"] = keys.pop("file")
    if not isinstance(keys.get("name"), str | Solver):
        raise InputError(f"solvers: expected a name, or {{name: …, parameter: …}}; found {entry!r}")
    return keys


def _drop_overridden(per_instance: Any, given: Mapping[str, Any]) -> None:
    """Remove from `per_instance` the keys that an override sets, so that the override wins."""
    if not isinstance(per_instance, dict):
        return
    for sections in filter(lambda each: isinstance(each, dict), per_instance.values()):
        if "time_limit" in given:
            sections.pop("time_limit", None)
        for name, section in sections.items():
            if isinstance(section, dict) and isinstance(given.get(name), dict):
                sections[name] = {
                    key: value for key, value in section.items() if key not in given[name]
                }
