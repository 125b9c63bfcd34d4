"""Defines the errors that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches

# A known name is suggested if difflib rates its similarity at least this high.
_MIN_SIMILARITY = 0.6
# Without a suggestion, the message lists the known names if there are at most this many.
_MAX_LISTED = 25


class InputError(ValueError):
    """Bad input. The message names the place and the cause; commands exit with status 2."""


class Infeasible(InputError):
    """The data and the settings admit no solution, as can be seen without a search."""


class InvalidSolution(Exception):
    """A checker rejected a solution. The message names the broken rule."""


class Skip(Exception):
    """Raised by a solver that cannot take an instance. The message is the reason."""


class CampaignError(RuntimeError):
    """A campaign cannot go on, for example on a full disk. Its finished rows are kept."""


def unknown(kind: str, name: object, known: Iterable[str], place: str = "") -> InputError:
    """Return the error for a name that is not among `known`, suggesting the nearest one.

    `kind` says what the name should stand for, such as "solver". `place` starts the message.
    """
    names = sorted(set(known))
    if nearest := get_close_matches(str(name), names, n=1, cutoff=_MIN_SIMILARITY):
        hint = f"; did you mean {nearest[0]!r}?"
    elif 0 < len(names) <= _MAX_LISTED:
        shown = (each if each.isprintable() else repr(each) for each in names)
        hint = f"; choose from {', '.join(shown)}"
    else:
        hint = ""
    return InputError(f"{place + ': ' if place else ''}unknown {kind} {name!r}{hint}")
