"""The errors that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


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
    """Build the error for a name that does not exist, suggesting the nearest one."""
    names = sorted(set(known))
    if nearest := get_close_matches(str(name), names, n=1, cutoff=0.6):
        hint = f"; did you mean {nearest[0]!r}?"
    elif 0 < len(names) <= 25:
        shown = (each if each.isprintable() else repr(each) for each in names)
        hint = f"; choose from {', '.join(shown)}"
    else:
        hint = ""
    return InputError(f"{place + ': ' if place else ''}unknown {kind} {name!r}{hint}")
