"""Tells whether a Python solver has made any use of its seed, or of a global random generator."""

import os
import pickle
import random
from typing import Any

import numpy as np

_forks: list[None] = []
os.register_at_fork(before=lambda: _forks.append(None))


class _Touched(np.random.Generator):
    """A generator that has been used, and is as quick as any other from then on."""


class _Untouched(np.random.Generator):
    """A generator that notices the first access to any attribute.

    Its state would not tell, since a solver may draw from a copy, or seed another generator by it.
    """

    def __getattribute__(self, name: str) -> Any:
        object.__setattr__(self, "__class__", _Touched)
        return getattr(self, name)


class SeedWatch:
    """Watches one call of a solver, which is to get `rng` in the place of the given generator."""

    def __init__(self, given: np.random.Generator) -> None:
        self._bits = given.bit_generator
        self.rng = _Untouched(self._bits)
        self._before = self._states()

    def is_unused(self) -> bool:
        """Return whether all generators are untouched. A forked child may have used any."""
        return type(self.rng) is _Untouched and self._states() == self._before

    def _states(self) -> tuple[Any, ...]:
        own = pickle.dumps((self._bits, np.random.get_state(legacy=False)))
        return own, random.getstate(), len(_forks)
