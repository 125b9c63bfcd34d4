"""Turns what a script passes as settings into plain Python values."""

import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from flpbench.core.errors import InputError

# No grid may have more values than this, so a longer range is refused before it is expanded.
MAX_VALUES = 10_000_000


def is_numbers(value: Any) -> bool:
    """Return whether a value is a list of plain numbers, quickly even if it has millions."""
    return isinstance(value, list) and set(map(type, value)) <= {int, float}


def plain(value: Any) -> Any:
    """Return a copy of a value made of plain lists, dictionaries, numbers and text.

    NumPy values, ranges, paths and OmegaConf's configurations are converted. Anything else, such as
    a solver or the value of a key `instance`, stays the object that it is.
    """
    # OmegaConf is slow to import, and no value can be one of its objects until it is imported.
    omegaconf = sys.modules.get("omegaconf")
    if omegaconf and omegaconf.OmegaConf.is_config(value):
        from flpbench.io.yaml_file import naming_file

        with naming_file("settings"):
            return omegaconf.OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
    if isinstance(value, Mapping):
        return {
            plain(key): item if key == "instance" else plain(item) for key, item in value.items()
        }
    if isinstance(value, range) and value[MAX_VALUES:]:
        raise InputError(f"{value}: more than {MAX_VALUES:,} values")
    if isinstance(value, range) or is_numbers(value):
        return list(value)
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, np.ndarray | np.generic) or type(value).__name__ in ("Series", "Index"):
        return plain(value.tolist())
    return os.fspath(value) if isinstance(value, os.PathLike) else value
