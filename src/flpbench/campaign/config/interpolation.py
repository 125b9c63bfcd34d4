"""Resolves the `${…}` interpolations of a campaign file and of its overrides with OmegaConf.

An interpolation looks its key up in the merged defaults, file and overrides. It finds a key under
the name that the user wrote: `seed=7` sets `${seed}`, and leaves `${seeds}` as it is.
"""

import re
from typing import Any

from flpbench.campaign.config.groups import default_keys
from flpbench.campaign.config.layers import NAMED_KEYS, campaign_layer, merge, override_layer
from flpbench.io.plain import is_numbers, plain
from flpbench.io.yaml_file import escaped

# Interpolations do not see an override with a longer list: a million seeds would take minutes.
MAX_ITEMS_SEEN = 1000
# The file's `solver` and `solvers` are also kept under this key, where no override changes them.
_FILE_SOLVERS = "file_solvers_"


def resolve(
    keys: dict[str, Any], overrides: dict[str, Any], interpolate_overrides: bool
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a file's keys and the overrides, both with their interpolations resolved.

    Without `interpolate_overrides`, a `${` in an override is plain text. In `solver.command` it
    always is, since it is meant for a shell.
    """
    from omegaconf import OmegaConf

    texts = [each for each in overrides.values() if interpolate_overrides and not is_numbers(each)]
    if not re.search(r"\$\{|\?\?\?", repr([keys, texts])):
        return keys, overrides

    visible = {key: value for key, value in overrides.items() if _is_plain_and_short(value)}
    unresolved = [
        key
        for key, value in visible.items()
        if interpolate_overrides and "${" in repr(value) and key != "solver.command"
    ]
    own = _by_name(campaign_layer(keys))
    given = override_layer(
        {
            key: _by_name(each) if key in unresolved else escaped(each)
            for key, each in visible.items()
        }
    )
    # A solver that an override picks keeps the parameters that the file gives it.
    solvers = {key: own[key] for key in ("solver", "solvers") if key in own}
    merged = merge(default_keys(), own, given, {_FILE_SOLVERS: solvers})
    config = OmegaConf.create(_with_nested_params(merged))

    def value_at(place: str, written: Any) -> Any:
        """Return the resolved value at a dotted key. A section keeps only the written keys."""
        value = plain(OmegaConf.select(config, place, throw_on_missing=True))
        if isinstance(value, dict) and isinstance(written, dict):
            return {key: item for key, item in value.items() if key in written}
        return value

    overrides = dict(overrides)
    for key in unresolved:
        is_lone_word = key in NAMED_KEYS and not isinstance(overrides[key], dict)
        overrides[key] = value_at(f"{key}.name" if is_lone_word else key, overrides[key])
    keys = {
        key: value_at(f"{_FILE_SOLVERS}.{key}" if key in solvers else key, written)
        for key, written in own.items()
    }
    return keys, overrides


def _with_nested_params(merged: dict[str, Any]) -> dict[str, Any]:
    """Return the keys with each `solver.params.NAME` override where `${…}` looks for it."""
    solver = merged.get("solver", {})
    params = {
        key.removeprefix("params."): value
        for key, value in solver.items()
        if str(key).startswith("params.")
    }
    return merged | {"solver": merge(solver, {"params": params})} if params else merged


def _by_name(value: Any) -> Any:
    """Return the value with `${problem}` as `${problem.name}`, and likewise for `NAMED_KEYS`."""
    if isinstance(value, dict):
        return {key: _by_name(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_by_name, value))
    if isinstance(value, str):
        return re.sub(rf"(?<!\\)\$\{{({'|'.join(NAMED_KEYS)})\}}", r"${\1.name}", value)
    return value


def _is_plain_and_short(value: Any) -> bool:
    """Return whether OmegaConf can hold the value, and will take it in quickly."""
    if isinstance(value, dict):
        return _is_plain_and_short(list(value.values()))
    if isinstance(value, list):
        return len(value) <= MAX_ITEMS_SEEN and all(map(_is_plain_and_short, value))
    return value is None or isinstance(value, str | int | float)
