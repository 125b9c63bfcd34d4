"""Notes what a user's own code reads from its input, so that the input can identify the instance.

Invariant: whatever the code asks for is either noted, or makes the notes incomplete.
"""

from collections.abc import Callable
from typing import Any

from flpbench.core.digest import digest


class Notes:
    """A hash of each thing that was read, by its name."""

    def __init__(self) -> None:
        self._hashes: dict[str, str] = {}
        self.is_complete = True

    @classmethod
    def of(cls, name: str, value: Any) -> "Notes":
        """Return notes of one thing."""
        notes = cls()
        notes.add(name, value)
        return notes

    def add(self, name: str, value: Any) -> None:
        """Hash the value at once, since its reader may go on to change it in place."""
        try:
            self._hashes.setdefault(name, digest(value))
        except TypeError:
            # A mapping whose keys are of mixed types has no order to be hashed in.
            self.is_complete = False

    def digest(self) -> str | None:
        """Return a hash of all the notes, or None if something else was read too."""
        return digest(self._hashes) if self.is_complete else None


class Watched:
    """Stands in for an object. `hand_out(name, value)` sees each attribute, and passes it on."""

    __slots__ = ("_hand_out", "_target")

    def __init__(self, target: Any, hand_out: Callable[[str, Any], Any]) -> None:
        object.__setattr__(self, "_target", target)
        object.__setattr__(self, "_hand_out", hand_out)

    def __getattribute__(self, name: str) -> Any:
        target, hand_out = (
            object.__getattribute__(self, each) for each in ("_target", "_hand_out")
        )
        # `isinstance` asks for the class, which tells nothing of the input.
        return type(target) if name == "__class__" else hand_out(name, getattr(target, name))

    def __setattr__(self, name: str, value: Any) -> None:
        self.__getattribute__("__setattr__")(name, value)

    def __len__(self) -> int:
        return int(self.__getattribute__("__len__")())

    def __iter__(self) -> Any:
        return self.__getattribute__("__iter__")()

    def __repr__(self) -> str:
        return str(self.__getattribute__("__repr__")())
