"""Turns an irace parameter file into dimensions and rules, in the types of a solver."""

import math
from graphlib import CycleError, TopologicalSorter

from flpbench.core.errors import InputError
from flpbench.tuning.space.conditions import AllOf
from flpbench.tuning.space.dependent_bounds import extremes, outside
from flpbench.tuning.space.dimensions import Choices, Interval
from flpbench.tuning.space.draft import Draft
from flpbench.tuning.space.expressions import Expression, checked
from flpbench.tuning.space.irace_file import IraceFile, IraceParameter
from flpbench.tuning.space.r_syntax import Constant, Name, call, names_in
from flpbench.tuning.space.r_words import in_words
from flpbench.tuning.space.values import is_same, shown


def add_irace_file(draft: Draft, file: IraceFile) -> None:
    """Add a file's parameters, conditions and forbidden expressions to a draft."""
    needs: dict[str, list[str]] = {}
    for name, parameter in file.parameters.items():
        draft.solver.require(name, parameter.place)
        draft.places[name] = parameter.place
        needs[name] = list(dict.fromkeys(n for each in parameter.bounds for n in names_in(each)))
    try:
        order = [name for name in TopologicalSorter(needs).static_order() if name in needs]
    except CycleError as error:
        raise draft.cycle_error(error) from None
    parents_first = [file.parameters[name] for name in order]
    for each in parents_first:
        draft.dimensions[each.name] = (
            _choices(draft, each) if each.choices else _interval(draft, each, file.digits)
        )
    draft.dimensions = {name: draft.dimensions[name] for name in file.parameters}
    for name, each in file.parameters.items():
        if each.condition is not None and each.condition != Constant(True):
            draft.conditions[name] = checked(draft, each.condition, each.place)
    for each in parents_first:
        if needs[each.name]:
            _add_dependent_bounds(draft, each, needs[each.name])
    for place, node in file.forbidden:
        draft.forbidden.append(checked(draft, node, place, is_forbidden=True))


def _choices(draft: Draft, parameter: IraceParameter) -> Choices:
    """Return the dimension of a categorical or ordinal parameter."""
    place = f"{parameter.place}: {parameter.name}"
    values: dict[str, object] = {}
    for text in parameter.choices:
        value = draft.solver.from_text(parameter.name, text, place)
        if not any(is_same(value, each) for each in values.values()):
            values[text] = value
    return Choices(parameter.name, list(values.values()), parameter.kind == "o", list(values))


def _interval(draft: Draft, parameter: IraceParameter, digits: int | None) -> Interval:
    """Return the dimension of an integer or real parameter, over its widest range."""
    name, place, is_whole = parameter.name, parameter.place, parameter.kind == "i"
    if not is_whole and not draft.solver.is_untyped(name) and draft.solver.is_whole(name, 0, 1):
        raise InputError(f"{place}: the solver's {name} is a whole number, so give it the type i")
    ends = []
    for side, bound in enumerate(parameter.bounds):
        end = extremes(draft, bound, place)[side]
        # Arithmetic leaves noise, as in 3 * 0.1.
        end = end if isinstance(bound, Constant) else float(f"{end:.15g}")
        if names_in(bound):
            end = math.trunc(end) if is_whole else end
        elif not is_whole and digits and round(end, digits) != end:
            raise InputError(
                f"{place}: the bound {shown(end)} has more decimals than `digits = {digits}` allows"
            )
        ends.append(end)
    return draft.interval(name, (ends[0], ends[1]), is_whole, parameter.log, digits)


def _add_dependent_bounds(draft: Draft, parameter: IraceParameter, parents: list[str]) -> None:
    """Forbid values beyond the bounds, and make the parameter inactive where one is unknown."""
    name, (low, high) = parameter.name, parameter.bounds
    draft.forbidden += outside(name, low, high, parameter.kind == "i")
    draft.remarks[name] = f"kept between {in_words(low)} and {in_words(high)}"
    known = [
        Expression(call("!", call("is.na", Name(each))))
        for each in parents
        if each in draft.conditions
    ]
    if known:
        own = [draft.conditions[name]] if name in draft.conditions else []
        draft.conditions[name] = AllOf((*own, *known))
