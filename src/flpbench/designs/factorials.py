"""Full and fractional factorial designs."""

import math
import re
from collections.abc import Sequence
from functools import reduce
from itertools import combinations, islice, product
from operator import xor
from typing import Any, NamedTuple

from flpbench.core.errors import InputError, unknown

MAX_POINTS = 100_000
MAX_GENERATORS = 11
# The search for a design of least aberration looks at no more words than this.
MAX_SEARCH = 2_000_000

# A product of factors, as the set of their positions: multiplying two cancels what they share.
Word = frozenset[int]


class Design(NamedTuple):
    """The settings to run, what the design is called, and what a fraction of it confounds."""

    points: list[dict[str, Any]]
    name: str
    # Chains of effects that the design cannot tell apart, up to three factors.
    aliases: Sequence[str] = ()
    resolution: int | None = None
    centre: dict[str, Any] | None = None


def full_factorial(factors: dict[str, list[Any]]) -> Design:
    """Return the design that has every combination of the levels."""
    if math.prod(map(len, factors.values())) > MAX_POINTS:
        raise InputError(f"factors: more than {MAX_POINTS:,} combinations; use a fraction")
    return Design(
        [dict(zip(factors, point, strict=True)) for point in product(*factors.values())],
        "a full factorial design",
    )


def fractional_factorial(
    factors: dict[str, list[Any]], fraction: int = 0, generators: dict[str, str] | None = None
) -> Design:
    """Return a 2^(k−p) design from `generators` such as {"d": "a*b*c"}, or with p = `fraction`."""
    names = list(factors)
    if wide := [name for name, levels in factors.items() if len(levels) != 2]:
        raise InputError(f"factors.{wide[0]}: a fractional design needs two levels of each factor")
    if max(fraction, len(generators or ())) > MAX_GENERATORS:
        raise InputError(f"a design may have at most {MAX_GENERATORS} generators")
    derived = _parse(generators, names) if generators else _least_aberration(len(names), fraction)
    basic = [position for position in range(len(names)) if position not in derived]
    points = []
    for point in full_factorial({names[position]: [-1, 1] for position in basic}).points:
        signs = dict(zip(basic, point.values(), strict=True))
        signs |= {
            position: math.prod(signs[each] for each in word) for position, word in derived.items()
        }
        points.append(
            {name: factors[name][signs[position] > 0] for position, name in enumerate(names)}
        )

    relation = _defining_relation(derived)
    chains: dict[str, None] = {}
    for size in (1, 2):
        for effect in map(frozenset, combinations(range(len(names)), size)):
            chain = sorted(
                sorted(word)
                for word in (effect, *(effect ^ each for each in relation))
                if len(word) <= 3
            )
            if len(chain) > 1:
                chains[
                    " = ".join(
                        ":".join(names[p] for p in word) or "mean"
                        for word in sorted(chain, key=len)
                    )
                ] = None
    resolution = min(map(len, relation))
    name = (
        f"a 2^({len(names)}−{len(derived)}) fractional factorial design of resolution {resolution}"
    )
    return Design(points, name, list(chains), resolution)


def centre_point(factors: dict[str, list[Any]]) -> dict[str, Any]:
    """Return the setting halfway between the levels of every factor."""
    if len(factors) < 2:
        raise InputError(
            "centre_points: they need two factors; with one, list the centre as a level"
        )
    centre = {}
    for name, levels in factors.items():
        if len(levels) != 2 or any(type(level) not in (int, float) for level in levels):
            raise InputError(
                f"factors.{name}: centre points need two numeric levels of each factor"
            )
        whole = all(isinstance(level, int) for level in levels) and abs(levels[1] - levels[0]) > 1
        centre[name] = sum(levels) // 2 if whole else float(f"{sum(levels) / 2:.15g}")
    return centre


def _parse(generators: dict[str, str], names: list[str]) -> dict[int, Word]:
    """Return generators such as `D: A*B`, as sets of the factors' positions."""
    derived = {}
    for name, text in generators.items():
        parts = [part.strip() for part in re.split(r"[*:]", text)]
        for each in (name, *parts):
            if each not in names:
                raise unknown("factor", each, names, f"generators.{name}")
        if len(set(parts)) != len(parts) or len(parts) < 2 or set(parts) & set(generators):
            raise InputError(
                f"generators.{name}: expected a product of two "
                "or more factors that have no generator"
            )
        derived[names.index(name)] = frozenset(map(names.index, parts))
    return derived


def _least_aberration(num_factors: int, fraction: int) -> dict[int, Word]:
    """Return the generators with the fewest short words that a bounded search finds."""
    num_basic = num_factors - fraction
    if not 2 <= num_basic <= 16 or 2**num_basic <= num_factors:
        raise InputError(
            f"fraction={fraction} does not give a usable design for {num_factors} factors"
        )
    words = [
        frozenset(each)
        for size in range(num_basic, 1, -1)
        for each in combinations(range(num_basic), size)
    ]
    # Words of odd length give resolution IV, so a search that is cut short tries them first.
    words.sort(key=lambda word: len(word) % 2 == 0)
    choices = (dict(enumerate(each, start=num_basic)) for each in combinations(words, fraction))
    return max(
        islice(choices, MAX_SEARCH >> fraction),
        key=lambda each: sorted(map(len, _defining_relation(each))),
    )


def _defining_relation(derived: dict[int, Word]) -> list[Word]:
    """Return the generators' words and all their products."""
    words = [word | {position} for position, word in derived.items()]
    return [
        reduce(xor, group)
        for size in range(1, len(words) + 1)
        for group in combinations(words, size)
    ]
