"""Puts a factor's levels in their natural order, so that an effect has the expected sign."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

# Each scale lists its steps from low to high; the words of one step are synonyms.
_SCALES = (
    "--- < -- < - minus neg negative < 0 o zero < + plus pos positive < ++ < +++",
    "none < verylow lowest < l lo low lower min minimum < m med medium mid middle moderate centre"
    " center normal < h hi high higher max maximum < veryhigh highest",
    "xs tiny < s small < m medium < l large big < xl huge",
    "n no f false off without absent disabled < y yes t true on with present enabled",
    "short slow cold weak few less light loose narrow < medium mid warm"
    " < long fast hot strong many more heavy tight wide",
    "control baseline before old < treatment after new",
)
_STEPS = [
    {word: step for step, words in enumerate(scale.split("<")) for word in words.split()}
    for scale in _SCALES
]
# A sign counts at the start and after `=`, `(` or a space. Elsewhere it is a hyphen.
_NUMBER = re.compile(r"((?:(?<![^\s=(])[+-])?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[+-]?\d+)?)")


def natural_order(levels: Iterable[Any]) -> list[Any]:
    """Numbers as numbers, also inside text; signs and words such as low and high by meaning."""
    levels = list(levels)
    if all(isinstance(level, int | float) for level in levels):
        return sorted(levels)
    if (steps := scale_of(levels)) is not None:
        return sorted(levels, key=steps.__getitem__)
    return sorted(levels, key=lambda level: (_chunks(_plain(level)), str(level)))


def scale_of(levels: list[Any]) -> dict[Any, int] | None:
    """Each level's step, if all are words of one known scale."""
    words = {level: re.sub(r"[\s_]|(?<=[a-z])-", "", _plain(level)) for level in levels}
    for steps in _STEPS:
        if all(word in steps for word in words.values()):
            return {level: steps[word] for level, word in words.items()}
    return None


def _plain(level: Any) -> str:
    return re.sub("[−–—]", "-", unicodedata.normalize("NFKC", str(level))).casefold().strip()


def _chunks(text: str) -> list[str | float]:
    """Text and numbers in turn."""
    chunks: list[Any] = _NUMBER.split(text)
    chunks[1::2] = map(_as_number, chunks[1::2])
    return chunks


def _as_number(text: str) -> float:
    groups_thousands = re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text)
    return float(text.replace(",", "" if groups_thousands else "."))
