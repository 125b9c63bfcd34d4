"""Keeps the arrays of an instance read-only, however the instance was made."""

from functools import cached_property
from typing import Any

import numpy as np

from flpbench.core.arrays import frozen


class ReadOnlyArrays:
    """A base for frozen dataclasses that makes their array fields read-only.

    The checker and later runs share an instance with the solver, so a write would change their
    numbers. A cached property must freeze its own arrays.
    """

    def __post_init__(self) -> None:
        fields = vars(self)
        for name, value in fields.items():
            # Pickle keeps only contiguous arrays read-only, and `frozen` makes them contiguous.
            if isinstance(value, np.ndarray) and (
                value.flags.writeable or not value.flags.c_contiguous
            ):
                fields[name] = frozen(value, value.dtype)

    def __getstate__(self) -> dict[str, Any]:
        """Return the fields without the cached properties, which could come back writable."""
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore the fields and freeze them, since a deep copy makes arrays writable."""
        vars(self).update(state)
        ReadOnlyArrays.__post_init__(self)
