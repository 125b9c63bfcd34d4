"""Supports irace's bounds that depend on other parameters, such as (1, "ants").

The parameter gets the widest range that its bounds can span, and each point beyond the bounds that
hold there is forbidden. A position therefore means the same value at every point.
"""

from itertools import product

import numpy as np

from flpbench.core.errors import InputError
from flpbench.tuning.space.conditions import Column
from flpbench.tuning.space.dimensions import Choices
from flpbench.tuning.space.draft import Draft
from flpbench.tuning.space.expressions import Expression
from flpbench.tuning.space.r_syntax import Call, Name, Node, call, names_in
from flpbench.tuning.space.r_values import NotComputable, apply, evaluate, vector_of
from flpbench.tuning.space.r_words import in_words

# These take their extremes where each argument is at one of its own.
_MONOTONE = {"+", "-", "*", "/", "%/%", "floor", "ceiling", "trunc", "sqrt", "exp", "log"}
_MONOTONE |= {"as.numeric", "as.double", "as.integer"}


def extremes(draft: Draft, bound: Node, place: str) -> tuple[float, float]:
    """Return two numbers between which a bound always lies. They are equal for a constant."""
    try:
        values = _candidates(draft, bound, place)
    except NotComputable as error:
        raise InputError(f"{place}: {error}") from None
    if not np.isfinite(values).all():
        raise InputError(f"{place}: the bound {in_words(bound)} is not always a finite number")
    return min(values), max(values)


def outside(name: str, low: Node, high: Node, is_whole: bool) -> list[Expression]:
    """Return the rules that forbid a parameter's values beyond its dependent bounds."""
    return [
        # irace cuts the fraction off a whole number's bounds.
        Expression(call(symbol, Name(name), call("trunc", bound) if is_whole else bound))
        for symbol, bound in (("<", low), (">", high))
        if names_in(bound)
    ]


def _candidates(draft: Draft, node: Node, place: str) -> list[float]:
    """Return numbers among which are a lower and an upper limit of an expression."""
    names = names_in(node)
    parents = [draft.parent(name, place) for name in names]
    if not parents or (len(parents) == 1 and isinstance(parents[0], Choices)):
        count = (parents[0].num_values or 1) if parents else 1
        positions, active = np.linspace(0, 1, count), np.ones(count, bool)
        values = evaluate(node, {each.name: Column(each, positions, active) for each in parents})
        return list(apply("+", [values]).data.tolist())
    if not isinstance(node, Call):
        return [parents[0].value(0), parents[0].value(1)]
    ranges = [extremes(draft, each, place) for each in node.arguments]
    if node.function in ("/", "%/%", "%%") and ranges[1][0] <= 0 <= ranges[1][1]:
        raise InputError(f"{place}: the bound {in_words(node)} may divide by zero")
    if node.function == "%%":
        return [0, *ranges[1]]
    is_plain_round = node.function == "round" and not any(map(names_in, node.arguments[1:]))
    if node.function in ("min", "max") or is_plain_round:
        arguments = [vector_of(each) for each in ranges]
    elif node.function in _MONOTONE:
        arguments = [vector_of(each) for each in zip(*product(*ranges), strict=True)]
    else:
        raise InputError(f"{place}: {node.function} cannot be used on a parameter in a bound")
    return list(apply(node.function, arguments).data.tolist())
