"""Notes what a user's own code reads from its input, so that the input can identify the instance.

Whatever the code asks for is either noted, or marks the notes as incomplete.
"""

from collections.abc import Callable
from typing import Any

from flpbench.core.digest import digest


class Notes:
    """A hash of each value that was read, by its name.

    `is_complete` turns false once something is read that cannot be noted.
    """

    def __init__(self) -> None:
        self._hashes: dict[str, str] = {}
        self.is_complete = True

    @classmethod
    def of(cls, name: str, value: Any) -> "Notes":
        """Return notes that hold a single value."""
        notes = cls()
        notes.add(name, value)
        return notes

    def add(self, name: str, value: Any) -> None:
        """Note a value's hash at once, since its reader may go on to change it in place."""
        try:
            self._hashes.setdefault(name, digest(value))
        except TypeError:
            # A mapping whose keys are of mixed types has no order to be hashed in.
            self.is_complete = False

    def digest(self) -> str | None:
        """Return a hash of all the notes, or None if something else was read too."""
        return digest(self._hashes) if self.is_complete else None


class Watched:
    """A proxy that reports each access to an attribute of its target.

    `hand_out(name, value)` is called for each access, and its result is what the caller gets.
    """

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
