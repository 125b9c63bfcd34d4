"""Puts parsed R expressions into words, for reports and messages."""

from flpbench.tuning.space.r_syntax import PRECEDENCE, Call, Constant, Name, Node
from flpbench.tuning.space.values import shown

_WORDS = {
    "&": "and",
    "|": "or",
    "==": "is",
    "!=": "is not",
    "<": "is below",
    "<=": "is at most",
    ">": "is above",
    ">=": "is at least",
}


def in_words(node: Node) -> str:
    """Return an expression as a phrase, such as "accept is annealing"."""
    match node:
        case Constant(value):
            return "NA" if value is None else shown(value)
        case Name(name):
            return name
        case Call("is.na", (Name(name),)):
            return f"{name} is inactive"
        case Call("!", (Call("is.na", (Name(name),)),)):
            return f"{name} is active"
        case Call("!", (inner,)):
            return f"not ({in_words(inner)})"
        case Call("%in%", (left, right)):
            return f"{_grouped(left, '%in%')} is {_members(right)}"
        case Call("-" | "+" as sign, (inner,)):
            return f"{sign}{_grouped(inner, '^', is_right=True)}"
        case Call(symbol, (left, right)) if symbol in PRECEDENCE:
            word = _WORDS.get(symbol, symbol)
            return f"{_grouped(left, symbol)} {word} {_grouped(right, symbol, is_right=True)}"
    return f"{node.function}({', '.join(map(in_words, node.arguments))})"


def _members(node: Node) -> str:
    """Return the list after %in% in words."""
    if isinstance(node, Call) and node.function == ":":
        return f"one of {' to '.join(map(in_words, node.arguments))}"
    if isinstance(node, Call) and node.function == "c":
        *others, last = map(_members, node.arguments)
        return f"{', '.join(others)} or {last}" if others else last
    return in_words(node)


def _grouped(node: Node, outer: str, is_right: bool = False) -> str:
    """Return an operand in words, in parentheses if it could be misread without them."""
    if not isinstance(node, Call) or node.function not in PRECEDENCE:
        return in_words(node)
    inner = node.function
    if outer in ("&", "|"):
        is_needed = inner in ("&", "|") and inner != outer
    elif len(node.arguments) == 1:
        is_needed = outer == "^"
    else:
        is_needed = PRECEDENCE[inner] < PRECEDENCE[outer] + (is_right or outer == "^")
    return f"({in_words(node)})" if is_needed else in_words(node)
