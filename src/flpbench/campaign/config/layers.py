"""Merges the layers of a configuration: the defaults, then a campaign's keys, then overrides.

Interpolations and the checked configuration both get their keys from `merge`, so the two agree on
which layer wins. Everything here works on plain dictionaries, without Hydra or OmegaConf.
"""

from collections.abc import Mapping
from typing import Any

from flpbench.campaign.config.groups import GROUPS
from flpbench.core.errors import InputError

# The value of these keys may be a lone word, which is short for `{name: word}`.
NAMED_KEYS = (*GROUPS, "solver")


def merge(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of all layers, where a later layer wins over an earlier one.

    Sections, such as `executor`, are merged key by key. Any other value is replaced as a whole, and
    so is `per_instance`. The layers themselves are not changed.
    """
    merged: dict[str, Any] = {}
    for layer in layers:
        for key, value in layer.items():
            is_section = isinstance(value, Mapping) and isinstance(merged.get(key), dict)
            merged[key] = merged[key] | value if is_section and key != "per_instance" else value
    return merged


def campaign_layer(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return a campaign's keys as a layer, with `problem: uflp` as `problem: {name: uflp}`."""
    return {
        key: as_section(key, value) if key in NAMED_KEYS else value for key, value in keys.items()
    }


def override_layer(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return overrides as a layer, with `executor.workers=2` as `executor: {workers: 2}`.

    Only the first dot of a key starts a section.
    """
    layer: dict[str, Any] = {}
    for key, value in overrides.items():
        if key.startswith("~"):
            raise InputError(f"{key}: there is no campaign file to delete the key from")
        head, _, rest = key.partition(".")
        if rest:
            layer[head] = as_section(head, layer.get(head)) | {rest: value}
        elif key in NAMED_KEYS:
            layer[key] = as_section(key, layer.get(key)) | as_section(key, value)
        else:
            layer[key] = value
    return layer


def as_section(key: str, value: Any) -> dict[str, Any]:
    """Return the value of `key` as a mapping. A lone word becomes its `name`."""
    if isinstance(value, Mapping):
        return dict(value)
    if key == "tracking" and value in (False, "off"):
        return {"name": "none"}
    return {} if value is None else {"name": value}
