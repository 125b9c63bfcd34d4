"""Makes an irace expression a condition of a space, after checking it against the parameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from flpbench.core.errors import InputError
from flpbench.core.notices import warn
from flpbench.core.plain_json import storable
from flpbench.tuning.space.conditions import Column, Columns
from flpbench.tuning.space.dimensions import Choices, Dimension, Mask
from flpbench.tuning.space.draft import Draft
from flpbench.tuning.space.r_syntax import (
    COMPARISONS,
    Call,
    Constant,
    Name,
    Node,
    call,
    names_in,
    parts_of,
)
from flpbench.tuning.space.r_values import NotComputable, evaluate, text_of
from flpbench.tuning.space.r_words import in_words
from flpbench.tuning.space.values import is_number, number_in


@dataclass(frozen=True)
class Expression:
    """States that an R expression is TRUE, where an inactive parameter is NA."""

    node: Node

    @property
    def names(self) -> tuple[str, ...]:
        return names_in(self.node)

    def holds(self, columns: Columns) -> Mask:
        shape = next(iter(columns.values())).active.shape
        return np.broadcast_to(evaluate(self.node, columns).is_true, shape)

    def describe(self) -> str:
        words = in_words(self.node)
        # The parentheses keep the meaning where this is joined to another statement by "and".
        return f"({words})" if isinstance(self.node, Call) and self.node.function == "|" else words

    def as_data(self) -> Any:
        return _as_data(self.node)


def checked(draft: Draft, node: Node, place: str, is_forbidden: bool = False) -> Expression:
    """Return an expression as a condition, or raise `InputError` if it cannot be meant."""
    parents = {name: draft.parent(name, place) for name in names_in(node)}
    middle = {n: Column(each, np.full(1, 0.5), np.ones(1, bool)) for n, each in parents.items()}
    try:
        _ = evaluate(node, middle).is_true
    except NotComputable as error:
        raise InputError(f"{place}: {error}") from None
    for part in parts_of(node):
        if not isinstance(part, Call) or part.function not in (*COMPARISONS, "%in%"):
            continue
        for side, other in (part.arguments, part.arguments[::-1]):
            if not isinstance(side, Name):
                continue
            parent = parents[side.name]
            if part.function not in ("==", "!=", "%in%"):
                _check_order(parent, part, place, is_forbidden)
            elif not names_in(other):
                for member in _members(other):
                    _require_possible(draft, parent, member, place)
    return Expression(node)


def _members(node: Node) -> Iterator[Node]:
    """Yield the entries of a list, where a:b counts as one entry."""
    if isinstance(node, Call) and node.function == "c":
        for argument in node.arguments:
            yield from _members(argument)
    elif node != Constant(None):
        yield node


def _require_possible(draft: Draft, parent: Dimension, member: Node, place: str) -> None:
    """Raise `InputError` if a parameter is compared with a value that it never equals."""
    values = evaluate(member, {}).data.tolist()
    if not isinstance(parent, Choices):
        numbers = (number_in(each) if isinstance(each, str) else float(each) for each in values)
        if any(parent.position(each) is not None for each in numbers):
            return
    elif _verdicts(parent, call("%in%", Name(parent.name), member)).any():
        return
    elif twin := _spelt_otherwise(parent, values):
        # irace's own examples have such conditions, so they are followed and not refused.
        warn(
            f"{place}: as in irace, {text_of(values[0])} does not match the value {twin} of "
            f'{parent.name}, since they are compared as text; write "{twin}" in quotes to match it'
        )
        return
    elif parent.num_values == 1 and parent.position(draft.meant(parent, values[0])) is None:
        # A fixed parent may switch a rule off, but a misspelt value is still an error.
        draft.solver.from_text(parent.name, text_of(values[0]), f"{place}: {parent.name}")
        return
    takes = parent.describe()
    if isinstance(parent, Choices):
        takes = ", ".join(repr(text_of(each)) for each in parent.spellings or parent.choices)
    wanted = repr(text_of(values[0])) if len(values) == 1 else in_words(member)
    raise InputError(f"{place}: {parent.name} is never {wanted}; it takes {takes}")


def _spelt_otherwise(parent: Choices, values: list[Any]) -> str | None:
    """Return the spelling of the choice that equals a lone number, or None."""
    if len(values) > 1 or not is_number(values[0]):
        return None
    return next((each for each in parent.spellings or () if number_in(each) == values[0]), None)


def _check_order(parent: Dimension, comparison: Call, place: str, is_forbidden: bool) -> None:
    """Warn if R orders numbers as text. Raise `InputError` if a condition's bound is never met."""
    has_constant = names_in(comparison) == (parent.name,) and not all(
        map(names_in, comparison.arguments)
    )
    spellings = parent.spellings if isinstance(parent, Choices) else None
    if spellings and any(number_in(each) is not None for each in spellings):
        as_numbers = call(
            comparison.function, *(call("as.numeric", each) for each in comparison.arguments)
        )
        if not has_constant or any(_verdicts(parent, comparison) != _verdicts(parent, as_numbers)):
            warn(
                f'{place}: as in irace, {parent.name} is compared as text, so "10" is below "5"; '
                f"write as.numeric({parent.name}) to compare numbers"
            )
    if is_forbidden or not has_constant or parent.num_values == 1:
        return
    if not _verdicts(parent, comparison).any():
        raise InputError(
            f"{place}: it is never true that {in_words(comparison)}; it takes {parent.describe()}"
        )


def _verdicts(parent: Dimension, node: Node) -> Mask:
    """Return an expression's truth at each of a parameter's choices, or at its range's ends."""
    count = len(parent.choices) if isinstance(parent, Choices) else 2
    column = Column(parent, np.linspace(0, 1, count), np.ones(count, bool))
    return evaluate(node, {parent.name: column}).is_true


def _as_data(node: Node) -> Any:
    """Return a tree as nested lists, so that spacing and quoting make no difference."""
    if isinstance(node, Call):
        return [node.function, *map(_as_data, node.arguments)]
    if isinstance(node, Name):
        return {"name": node.name}
    return {"number": "Inf"} if node.value == np.inf else storable(node.value)
