"""Wraps the tables that a user's own problem gets, to note everything that it reads from them."""

from functools import partial
from typing import Any, cast

from flpbench.instances import great_circle
from flpbench.instances.tables.tables import Tables
from flpbench.instances.watch import Notes, Watched

# The values of these attributes, and the results of these methods, are noted as they are.
_VALUES = (
    "network",
    "network_keywords",
    "has_costs",
    "has_capacities",
    "has_scenarios",
    "costs_are_per_unit",
)
_METHODS = (
    "fixed_costs",
    "fixed_costs_if_any",
    "capacities",
    "demands",
    "points",
    "pairs",
    "listed_distances",
    "roads",
)
# Without a costs table, these methods compute their values from the points.
_MEASURED = ("distances", "costs", "service_costs", "scenarios")


def watched_tables(tables: Tables, notes: Notes) -> Tables:
    """Return a stand-in for the tables that adds what is read from it to `notes`."""

    def hand_out(name: str, value: Any) -> Any:
        """Return an attribute of the tables, noting its value or wrapping it to be noted later."""
        if name == "description":
            return Watched(value, partial(_note_key, tables, notes))
        if name in _METHODS or name in _MEASURED:
            return partial(_note_call, tables, notes, name)
        if name in _VALUES:
            notes.add(name, value)
        # `understood` only collects text for the user. Any other attribute, such as `place`, could
        # lead the problem to input that is not noted.
        elif name != "understood":
            notes.is_complete = False
        return value

    return cast(Tables, Watched(tables, hand_out))


def _note_key(tables: Tables, notes: Notes, name: str, value: Any) -> Any:
    """Note a key of `instance.yaml`, and return its value."""
    if name in type(tables.description).model_fields:
        notes.add(f"description.{name}", value)
    else:
        notes.is_complete = False
    return value


def _note_call(tables: Tables, notes: Notes, name: str) -> Any:
    """Call a method of the tables, note the values behind its result, and return the result."""
    result = getattr(tables, name)()
    if name == "fixed_costs_if_any":
        # The message on absent costs holds the table's path, which must stay out of the hash.
        notes.add(name, (result[0], result[1] is None))
    elif name in _MEASURED and not tables.has_costs:
        notes.add(name, _behind_measured(tables, name, result))
    else:
        notes.add(name, result)
    return result


def _behind_measured(tables: Tables, name: str, result: Any) -> dict[str, Any]:
    """Return the values from which the method of this name has computed its result."""
    description, points = tables.description, tables.points()
    values: dict[str, Any] = {"points": points, "rounding": description.distance_rounding}
    if points[2] == "great_circle":
        values["revision"] = great_circle.REVISION
    if name != "distances":
        values["rate"] = description.cost_per_distance
    if name == "service_costs" and tables.costs_are_per_unit:
        values["demands"] = tables.demands()
    if name == "scenarios":
        values["scenarios"] = result._replace(costs=None)
    return values
