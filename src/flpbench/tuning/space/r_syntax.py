"""Parses the part of R in which irace files state conditions and bounds. Nothing is executed."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from flpbench.core.errors import InputError, unknown

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
# An operator binds more tightly than those with a lower number, as R's help page `Syntax` says.
PRECEDENCE = {
    "|": 1,
    "&": 2,
    **dict.fromkeys(COMPARISONS, 4),
    **dict.fromkeys(("+", "-"), 5),
    **dict.fromkeys(("*", "/"), 6),
    **dict.fromkeys(("%in%", "%%", "%/%"), 7),
    ":": 8,
    "^": 10,
}
_PREFIX_PRECEDENCE = {"!": 3, "-": 9, "+": 9}
_SYNONYMS = {"&&": "&", "||": "|", "**": "^"}
_CONSTANTS = {"TRUE": True, "FALSE": False, "T": True, "F": False, "NA": None, "Inf": math.inf}
# These are the least and the most arguments of each function.
_FUNCTIONS = {
    **dict.fromkeys(("c", "min", "max"), (1, math.inf)),
    **dict.fromkeys(("as.numeric", "as.double", "as.integer", "as.character", "is.na"), (1, 1)),
    **dict.fromkeys(("abs", "floor", "ceiling", "trunc", "sqrt", "exp", "log"), (1, 1)),
    "round": (1, 2),
    "xor": (2, 2),
}
# Deeper expressions would exhaust Python's stack.
_MAX_DEPTH = 150
_TOKEN = re.compile(
    r"""\s*(?:
        (?P<integer>[0-9]{1,10})L
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)L?
      | (?P<name>(?:[^\W\d]|\.)[\w.]*)
      | `(?P<quoted_name>[^`]+)`
      | (?P<text>"(?:[^"\\]|\\["'\\])*"|'(?:[^'\\]|\\["'\\])*')
      | (?P<symbol>%in%|%%|%/%|&&|\|\||\*\*|[=!<>]=|<(?!-)|[-+*/^:!&|>(),])
    )""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Constant:
    """A number, a text, a truth value, or None for NA."""

    value: int | float | str | bool | None


@dataclass(frozen=True)
class Name:
    """A parameter."""

    name: str


@dataclass(frozen=True)
class Call:
    """An operator or a function with its arguments."""

    function: str
    arguments: tuple["Node", ...]
    depth: int = 1


Node = Constant | Name | Call


def call(function: str, *arguments: Node) -> Call:
    """Return the call of an operator or a function."""
    depth = 1 + max((each.depth for each in arguments if isinstance(each, Call)), default=0)
    return Call(function, arguments, depth)


def parts_of(node: Node) -> Iterator[Node]:
    """Yield an expression and all that it is made of, from left to right."""
    yield node
    for argument in node.arguments if isinstance(node, Call) else ():
        yield from parts_of(argument)


def names_in(node: Node) -> tuple[str, ...]:
    """Return the distinct parameters that an expression names."""
    return tuple(dict.fromkeys(each.name for each in parts_of(node) if isinstance(each, Name)))


def parse_expression(text: str, place: str, names: Collection[str]) -> Node:
    """Return the tree of an expression, or raise an `InputError` that starts with `place`.

    As in R, `T` and `F` are truth values unless they are among the parameters' `names`.
    """
    parser = _Parser(text.strip(), place, names)
    node = parser.expression()
    parser.expect("")
    parser.require_single_values(node)
    return node


class _Parser:
    """Reads tokens by precedence climbing. A token is a leaf, a symbol, or "" at the end."""

    def __init__(self, text: str, place: str, names: Collection[str]) -> None:
        self._text, self._place, self._names, self._depth = text, place, names, 0
        self._tokens = list(self._scanned())[::-1]

    def expression(self, least: int = 1) -> Node:
        """Return the longest expression whose operators have at least this precedence."""
        self._depth += 1
        self._require_shallow(self._depth)
        left = self._operand()
        while isinstance(symbol := self._next, str) and PRECEDENCE.get(symbol, 0) >= least:
            self._tokens.pop()
            # Only the power groups from the right.
            left = call(symbol, left, self.expression(PRECEDENCE[symbol] + (symbol != "^")))
            self._require_shallow(left.depth)
            if symbol in COMPARISONS and self._next in COMPARISONS:
                raise self._error("comparisons cannot be chained; join them with &")
        self._depth -= 1
        return left

    def expect(self, symbol: str) -> None:
        """Consume a symbol, or raise `InputError` if another token comes next."""
        if self._next != symbol:
            raise self._unexpected(repr(symbol) if symbol else "an operator")
        self._tokens.pop()

    def require_single_values(self, node: Node, is_set: bool = False) -> None:
        """Raise `InputError` on a vector anywhere but after %in%, since R would recycle it."""
        if isinstance(node, Name) and is_set:
            raise self._error(f"only constants can follow %in%; write {node.name!r} for a text")
        if not isinstance(node, Call):
            return
        if node.function in ("c", ":") and not is_set:
            raise self._error("c(…) and a:b can only follow %in%")
        if is_set and node.function not in ("c", ":", "+", "-", "*", "/", "^", "as.character"):
            raise self._error(f"{node.function} cannot be used in the list after %in%")
        for index, argument in enumerate(node.arguments):
            self.require_single_values(argument, is_set or (node.function, index) == ("%in%", 1))

    @property
    def _next(self) -> Node | str:
        return self._tokens[-1][0]

    def _operand(self) -> Node:
        """Return a leaf, a function's call, or what follows a prefix or a parenthesis."""
        token = self._next
        if isinstance(token, str) and token != "(" and token not in _PREFIX_PRECEDENCE:
            raise self._unexpected("a parameter or a value")
        self._tokens.pop()
        if token == "(":
            inner = self.expression()
            self.expect(")")
            return inner
        if isinstance(token, str):
            return call(token, self.expression(_PREFIX_PRECEDENCE[token]))
        return self._call(token.name) if isinstance(token, Name) and self._next == "(" else token

    def _call(self, function: str) -> Call:
        """Return the call of a function whose opening parenthesis comes next."""
        if function not in _FUNCTIONS:
            raise unknown("function", function, _FUNCTIONS, self._place)
        arguments: list[Node] = []
        while not arguments or self._next == ",":
            self._tokens.pop()
            arguments.append(self.expression())
        self.expect(")")
        least, most = _FUNCTIONS[function]
        if not least <= len(arguments) <= most:
            raise self._error(f"{function} cannot take {len(arguments)} arguments")
        return call(function, *arguments)

    def _scanned(self) -> Iterator[tuple[Node | str, int]]:
        """Yield each token with the offset at which it starts."""
        start = 0
        while start < len(self._text):
            if not (match := _TOKEN.match(self._text, start)):
                rest = self._text[start:].lstrip()
                hints = {"=": "; compare with ==", "<": "; write < - for a negative number"}
                hints |= dict.fromkeys("\"'", "; the quote is not closed")
                raise self._error(f"{rest[:20]!r} is not understood{hints.get(rest[0], '')}")
            token: Node | str
            if match["integer"]:
                token = Constant(int(match["integer"]))
            elif match["number"]:
                token = Constant(float(match["number"]))
            elif match["text"]:
                token = Constant(re.sub(r"\\(.)", r"\1", match["text"][1:-1]))
            elif match["name"] in _CONSTANTS and match["name"] not in self._names:
                token = Constant(_CONSTANTS[match["name"]])
            elif match["symbol"]:
                token = _SYNONYMS.get(match["symbol"], match["symbol"])
            else:
                token = Name(match["name"] or match["quoted_name"])
            yield token, start
            start = match.end()
        yield "", start

    def _require_shallow(self, depth: int) -> None:
        if depth > _MAX_DEPTH:
            raise InputError(f"{self._place}: the expression is more than {_MAX_DEPTH} levels deep")

    def _unexpected(self, expected: str) -> InputError:
        rest = self._text[self._tokens[-1][1] :].strip()
        where = f"before {rest[:20]!r}" if rest else "at the end"
        return self._error(f"expected {expected} {where}")

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._place}: cannot read {self._text!r}: {cause}")
