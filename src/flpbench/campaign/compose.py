"""Composes `conf/`, a campaign file and overrides into one checked configuration."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from flpbench.campaign.config import CampaignConfig, ExecutorConfig, ReferenceConfig, TrackingConfig
from flpbench.core.errors import InputError, unknown
from flpbench.core.params import Parameters, parse
from flpbench.core.paths import shipped
from flpbench.core.yaml_file import read_mapping

GROUPS = ("problem", "uncertainty", "executor", "tracking")
_SECTIONS: dict[str, type[Parameters]] = {
    "executor": ExecutorConfig,
    "tracking": TrackingConfig,
    "reference": ReferenceConfig,
}


_ONLY_IN_STORED_CONFIG = {"format", "exclude", "per_instance", "grace", "shard", "changed_code"}


@dataclass(frozen=True)
class Composed:
    config: CampaignConfig
    # `solver.*` overrides, which go to every solver that has the parameter.
    solver_params: dict[str, Any]
    # Relative paths are also tried from here: the campaign file's folder.
    base: Path
    # The dotted keys that the user wrote in the file, and on the command line.
    file_keys: frozenset[str] = frozenset()
    overridden: frozenset[str] = frozenset()
    # The instances that either names, also where the command line then replaces them.
    named_instances: tuple[str, ...] = ()


def shipped_campaigns() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("campaigns").glob("*.yaml"))}


def read_campaign(campaign: str | Path | Mapping[str, Any]) -> tuple[dict[str, Any], Path]:
    """The keys of a shipped campaign, a file or a mapping, and the folder they come from."""
    if isinstance(campaign, Mapping):
        return copy.deepcopy(dict(campaign)), Path()
    path = Path(campaign).expanduser()
    if not path.is_file():
        if path.suffix or len(path.parts) > 1:
            raise InputError(f"{path}: no such campaign file")
        if str(campaign) not in shipped_campaigns():
            raise unknown("campaign", str(campaign), shipped_campaigns())
        path = shipped_campaigns()[str(campaign)]
    return {"name": path.stem} | read_mapping(path), path.parent


def compose(
    keys: Mapping[str, Any],
    overrides: Mapping[str, Any],
    base: Path = Path(),
    source: object = None,
) -> Composed:
    """`overrides` has dotted keys and wins over `keys`, which wins over `conf/`.

    A fault in `keys` is reported with their `source`.
    """
    try:
        return _compose(keys, overrides, base)
    except InputError as error:
        if not isinstance(source, str | Path):
            raise
        _compose({}, overrides, base)
        raise InputError(f"{source}: {error}") from None


def _compose(keys: Mapping[str, Any], overrides: Mapping[str, Any], base: Path) -> Composed:
    own, given = _normalise(copy.deepcopy(dict(keys))), _normalise(_nest(overrides))
    # A results folder's config.yaml spells out every key, used or not.
    file_keys = frozenset() if own.keys() >= _ONLY_IN_STORED_CONFIG else _dotted(own)
    overridden = _dotted(given)
    choices = {
        group: given.get(group, {}).get("name", own.get(group, {}).get("name")) for group in GROUPS
    }
    merged = copy.deepcopy(
        _defaults(tuple(_option(*choice) for choice in choices.items() if choice[1]))
    )

    solver_params = given.pop("solver", {})
    _merge(merged, own)
    if "solver" in merged:
        merged["solvers"] = [{"name": "auto"} | merged.pop("solver")]
    if "solvers" in given:
        # A solver picked on the command line keeps the parameters that the campaign gives it.
        given["solvers"] = [
            each
            for picked in given["solvers"]
            for each in [e for e in merged["solvers"] if picked == {"name": e["name"]}] or [picked]
        ]
    _merge(merged, given)
    merged["uncertainty"].pop("name", None)
    _drop_overridden(merged["per_instance"], given)

    for section, schema in _SECTIONS.items():
        if not isinstance(merged[section], dict):
            raise InputError(
                f"{section}: expected keys, such as {section}.{next(iter(schema.model_fields))}"
            )
        merged[section] = parse(schema, merged[section], f"{section}.")
    for key in merged.keys() - CampaignConfig.model_fields.keys():
        raise unknown("key", key, [*CampaignConfig.model_fields, "seed", "solver"])
    config, listed = parse(CampaignConfig, merged), own.get("instances", [])
    named = [*config.instances, *(listed if isinstance(listed, list | tuple) else [listed])]
    return Composed(config, solver_params, base, file_keys, overridden, tuple(map(str, named)))


def _dotted(keys: Mapping[str, Any]) -> frozenset[str]:
    sections = [*keys.items(), *(("solver", entry) for entry in keys.get("solvers", []))]
    return frozenset(keys) | {
        f"{name}.{key}"
        for name, section in sections
        if isinstance(section, dict)
        for key in section
    }


def group_options(group: str) -> dict[str, Path]:
    return {path.stem: path for path in sorted((shipped("conf") / group).glob("*.yaml"))}


@cache
def _defaults(choices: tuple[str, ...]) -> Any:
    import hydra
    from hydra.core.global_hydra import GlobalHydra
    from omegaconf import OmegaConf

    # The caller may be a Hydra application itself.
    outer = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_dir(str(shipped("conf")), version_base="1.3"):
            return OmegaConf.to_container(hydra.compose("config", list(choices)), resolve=True)
    finally:
        GlobalHydra.instance().hydra = outer


def _option(group: str, name: Any) -> str:
    if not isinstance(name, str) or name not in group_options(group):
        raise unknown(group, name, group_options(group))
    return f"{group}={name}"


def _nest(overrides: Mapping[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in overrides.items():
        head, _, rest = key.partition(".")
        if key == "solver":
            nested["solvers"] = value
        elif rest:
            nested[head] = _section(head, nested.get(head)) | {rest: value}
        elif key in GROUPS:
            nested[key] = _section(key, nested.get(key)) | _section(key, value)
        else:
            nested[key] = value
    return nested


def _section(key: str, value: Any) -> dict[str, Any]:
    """A group's keys. A lone word picks one of its files in `conf/`."""
    if isinstance(value, Mapping):
        return dict(value)
    if key == "tracking" and value in (False, "off"):
        return {"name": "none"}
    return {} if value is None else {"name": value}


def _normalise(keys: dict[str, Any]) -> dict[str, Any]:
    """Bring the short spellings into the one that `CampaignConfig` has."""
    for key in (*GROUPS, "solver"):
        if key in keys:
            keys[key] = _section(key, keys[key])
    if "seed" in keys:
        seed = keys.pop("seed")
        keys["seeds"] = seed if isinstance(seed, list | tuple | range) else [seed]
    if isinstance(keys.get("seeds"), tuple | range):
        keys["seeds"] = list(keys["seeds"])
    if "level" in keys.get("uncertainty", {}):
        keys["levels"] = keys["uncertainty"].pop("level")
    if "solvers" in keys:
        entries = (
            keys["solvers"] if isinstance(keys["solvers"], list | tuple) else [keys["solvers"]]
        )
        keys["solvers"] = [_solver_entry(entry) for entry in entries]
    if isinstance(keys.get("output"), Path):
        keys["output"] = str(keys["output"])
    return keys


def _solver_entry(entry: Any) -> dict[str, Any]:
    keys = _section("solvers", str(entry) if isinstance(entry, Path) else entry)
    if "file" in keys:
        keys["name"] = keys.pop("file")
    if not isinstance(keys.get("name"), str):
        raise InputError(f"solvers: expected a name, or {{name: …, parameter: …}}; found {entry!r}")
    return keys


def _merge(target: dict[str, Any], source: Mapping[str, Any]) -> None:
    for key, value in source.items():
        if (
            isinstance(value, Mapping)
            and isinstance(target.get(key), dict)
            and key != "per_instance"
        ):
            target[key] |= value
        else:
            target[key] = value


def _drop_overridden(per_instance: Any, given: Mapping[str, Any]) -> None:
    """The command line wins over a campaign's settings for single instances too."""
    for sections in per_instance.values() if isinstance(per_instance, dict) else ():
        for name, section in sections.items() if isinstance(sections, dict) else ():
            for key in given.get(name, {}) if isinstance(section, dict) else ():
                section.pop(key, None)
