"""Matches the ids of one table to those of another."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from flpbench.core.arrays import Ints

# Looking for a similar id among more than these takes too long.
MAX_SUGGESTIONS = 5000
# A text is a misspelling of an id if difflib rates their similarity at least this high.
_MIN_SIMILARITY = 0.85


def positions_of(texts: Sequence[str], ids: Sequence[str]) -> Ints:
    """Return the position of each text in `ids`, or -1 where no id matches.

    A text without an exact match is compared again, ignoring letter case, repeated blanks, and what
    a spreadsheet does to numbers (007 as 7, 7 as 7.0). That counts only if just one id fits.
    """
    exact = {name: position for position, name in enumerate(ids)}
    found = np.array([exact.get(text, -1) for text in texts], dtype=np.int64)
    if (found < 0).any():
        loose: dict[str, int] = {}
        for position, name in enumerate(ids):
            key = _loosely(name)
            loose[key] = -1 if key in loose else position
        for index in np.flatnonzero(found < 0).tolist():
            found[index] = loose.get(_loosely(texts[index]), -1)
    return found


def misspelling_of(text: str, ids: Sequence[str]) -> str | None:
    """Return an id that differs from this text by a letter or so, or None.

    The digits must be the same, so Site 10 is no misspelling of Site 1.
    """
    same_digits = [each for each in ids[:MAX_SUGGESTIONS] if _digits(each) == _digits(text)]
    plain = {_unaccented(each): each for each in same_digits}
    nearest = get_close_matches(_unaccented(text), plain, n=1, cutoff=_MIN_SIMILARITY)
    return plain[nearest[0]] if nearest else None


def _loosely(name: str) -> str:
    """Return an id without leading zeros, zero decimals, capitals and repeated blanks."""
    if number := re.fullmatch(r"0*(\d+)(\.0*)?", name):
        return number[1]
    return " ".join(name.casefold().split())


def _digits(name: str) -> str:
    return re.sub(r"\D", "", name)


def _unaccented(name: str) -> str:
    """Return a name's letters and digits, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))
