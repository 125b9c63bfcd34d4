"""Reads a benchmark file as a sequence of numbers, and finds the line of each for messages."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flpbench.core.arrays import LARGEST_VALUE, Floats
from flpbench.core.digest import digest
from flpbench.core.errors import InputError

# Text is parsed in chunks of about this size, which bounds the memory for its words.
CHUNK_CHARACTERS = 2**22
# From this value on, a float cannot hold every integer.
_MAX_SIZE = 2**53
# An error quotes this many characters of a word.
_MAX_QUOTED_LENGTH = 40
# OR-Library's capa, capb and capc have this word where the capacities belong.
PLACEHOLDER = "capacity"

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_FOREIGN = re.compile(r"[^0-9eE+\-.\s]")


@dataclass(frozen=True)
class Numbers:
    """A benchmark file's text and the numbers in it. `values` has NaN for each placeholder."""

    path: Path
    text: str
    values: Floats

    @classmethod
    def parse(cls, path: Path, text: str) -> "Numbers":
        """Return all blank-separated numbers of a text. Raise `InputError` at any other word."""
        chunks, begin = [np.empty(0)], 0
        while begin < len(text):
            gap = re.compile(r"\s|\Z").search(text, min(begin + CHUNK_CHARACTERS, len(text)))
            assert gap is not None
            chunk = text[begin : gap.end()]
            # Looking for the placeholder's last letter is faster than the regular expression.
            rest = re.sub(rf"(?<!\S){PLACEHOLDER}(?!\S)", "", chunk) if "y" in chunk else chunk
            try:
                # NumPy would accept words such as `nan` and `inf`.
                if _FOREIGN.search(rest):
                    raise ValueError
                chunks.append(np.array(chunk.replace(PLACEHOLDER, "nan").split(), dtype=float))
            except ValueError:
                raise _not_a_number(path, text, begin) from None
            begin = gap.end()
        return cls(path, text, np.concatenate(chunks))

    def __len__(self) -> int:
        return len(self.values)

    def content(self) -> str:
        """Return a hash of the numbers that ignores their spelling, spacing and line ends."""
        return digest(np.nan_to_num(self.values, nan=-1.0) + 0.0)

    def sizes(self, count: int = 2) -> list[int]:
        """Return the first `count` numbers, the header, which must be positive integers."""
        if len(self) < count:
            raise InputError(f"{self.path}: the file ends before its header of {count} sizes")
        for index, size in enumerate(self.values[:count]):
            if not (1 <= size < _MAX_SIZE and size == int(size)):
                raise self.fault(index, "a size in the header must be a whole number above 0")
        return [int(size) for size in self.values[:count]]

    def expect(self, count: int, layout: str) -> None:
        """Raise `InputError` unless the file has exactly `count` numbers.

        Call this before allocating arrays of the sizes that the header claims. `layout` describes
        the expected layout in the message.
        """
        if len(self) < count:
            last_line = self.text.rstrip().count("\n") + 1
            raise InputError(
                f"{self.path}, line {last_line}: the file ends after {len(self):,} numbers, "
                f"but its header promises {count:,} ({layout})"
            )
        if len(self) > count:
            raise self.fault(count, f"the header promises only {count:,} numbers ({layout})")

    def block(self, first: int, *shape: int) -> "Block":
        """Return the numbers from index `first` on, as a block of this shape in row-major order."""
        steps = np.cumprod([1, *shape[:0:-1]])[::-1].tolist()
        values = self.values[first : first + int(np.prod(shape))].reshape(shape)
        return Block(self, first, steps, values)

    def lines_start_at(self, indices: range) -> bool:
        """Return whether each of these indices, all above 0, comes right after a line's end."""
        counts = np.cumsum([len(line.split()) for line in self.text.split("\n")])
        return bool(np.isin(indices, counts).all())

    def fault(self, index: int, cause: str) -> InputError:
        """Return an error that names the line of the number at `index`, and quotes that number."""
        for number, line in enumerate(self.text.split("\n"), start=1):
            words = line.split()
            if index < len(words):
                return InputError(f"{self.path}, line {number}: {cause}; found {words[index]!r}")
            index -= len(words)
        return InputError(f"{self.path}: {cause}")


@dataclass(frozen=True)
class Block:
    """An array of some of a file's numbers, which can name the line of each in an error.

    `first` is the index in the file of the first number, and `steps` is the stride of each axis.
    """

    numbers: Numbers
    first: int
    steps: list[int]
    values: Floats

    def column(self, index: int) -> "Block":
        """Return one column of a two-dimensional block."""
        return Block(self.numbers, self.first + index, self.steps[:1], self.values[:, index])

    def columns(self, begin: int, end: int | None = None) -> "Block":
        """Return the columns `begin:end` of a two-dimensional block."""
        return Block(self.numbers, self.first + begin, self.steps, self.values[:, begin:end])

    def require(self, valid: np.ndarray, cause: str) -> None:
        """Raise an `InputError` with `cause` for the first number that the mask `valid` rejects."""
        if not valid.all():
            raise self.numbers.fault(self.first + int(np.argwhere(~valid)[0] @ self.steps), cause)

    def amounts(self, what: str) -> Floats:
        """Return the values, checked to be from 0 to `LARGEST_VALUE`. `what` names one of them."""
        valid = (self.values >= 0) & (self.values <= LARGEST_VALUE)
        self.require(valid, f"{what} must be a number from 0 to {LARGEST_VALUE:g}")
        return self.values

    def coordinates(self) -> Floats:
        """Return the values, which may be negative but no larger in size than `LARGEST_VALUE`."""
        self.require(np.abs(self.values) <= LARGEST_VALUE, "a coordinate must be a finite number")
        return self.values


def _not_a_number(path: Path, text: str, begin: int) -> InputError:
    """Return an error that names the first word, from character `begin` on, that is no number."""
    for word in re.compile(r"\S+").finditer(text, begin):
        if word[0] != PLACEHOLDER and not _NUMBER.fullmatch(word[0]):
            line = text.count("\n", 0, word.start()) + 1
            advice = "; separate numbers by blanks and write decimals with a point"
            hint = advice if "," in word[0] else ""
            shown = word[0][:_MAX_QUOTED_LENGTH]
            return InputError(f"{path}, line {line}: expected a number, found {shown!r}{hint}")
    raise AssertionError("every word is a number")
