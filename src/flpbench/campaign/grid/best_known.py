"""Reads the user's own table of best-known values."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from flpbench.campaign.grid.instances import GridInstance, ProblemCase
from flpbench.core.errors import InputError
from flpbench.core.notices import some_of, warn
from flpbench.core.paths import locate

if TYPE_CHECKING:
    from flpbench.io.spreadsheets.table import Table


_TRUTH = {"true": True, "yes": True, "y": True, "1": True, "x": True}
_TRUTH |= dict.fromkeys(["false", "no", "n", "0", ""], False)


class KnownValue(NamedTuple):
    """A best-known cost, whether it is a proven optimum, and its level of uncertainty."""

    value: float
    proven: bool
    level: float


class _Row(NamedTuple):
    """A value from the user's table, and the level and settings that it holds for."""

    number: int
    known: KnownValue
    # The value holds only for these `problem.*` settings, which are kept as the table's text.
    conditions: dict[str, str]


def read_best_known(
    name: str, base: Path, instances: list[GridInstance]
) -> dict[tuple[str, str], KnownValue]:
    """Read the table `name`, and return its values by instance name and case key.

    The table may cover more instances than the campaign. An instance that it lacks gets a warning.
    """
    from flpbench.io.spreadsheets.read import read_table
    from flpbench.io.spreadsheets.table import Dialect

    table = read_table(locate(name, base) or Path(name), ["instance", "best_known"], Dialect())
    rows, lacking = _rows(table), []
    found: dict[tuple[str, str], KnownValue] = {}
    for instance in instances:
        path = Path(instance.name)
        spelling = next(
            (each for each in (instance.name, path.name, path.stem) if each in rows), None
        )
        namesakes = [
            each.name
            for each in instances
            if spelling in (Path(each.name).name, Path(each.name).stem)
        ]
        if spelling not in (None, instance.name) and len(namesakes) > 1:
            raise InputError(f"{table.place}: {spelling!r} could be {' or '.join(namesakes[:2])}")
        chosen = {
            case.key: _row_for(table, rows.get(spelling or "", []), case) for case in instance.cases
        }
        _require_one_model(table, instance, chosen)
        found |= {(instance.name, key): row.known for key, row in chosen.items() if row}
        if not all(chosen.values()):
            lacking.append(instance.name)
    if not found:
        raise InputError(
            f"{table.place}: it has a value for none of the instances, such as {lacking[0]!r}"
        )
    if lacking:
        warn(f"{table.place} has no value for {some_of(lacking)}.")
    return found


def _rows(table: "Table") -> dict[str, list[_Row]]:
    """Return the table's rows that have a value, by the instance's name."""
    from flpbench.io.spreadsheets.numbers import MISSING, read_numbers

    names = table.text(table.require("instance"))
    values = read_numbers(table, [table.require("best_known")], True, MISSING)[:, 0]
    level, proven = table.find("level"), table.find("proven")
    levels = [0.0] * len(table) if level is None else read_numbers(table, [level])[:, 0].tolist()
    marks = [""] * len(table) if proven is None else table.text(proven, required=False)
    conditions = {
        title.removeprefix("problem."): table.text(column, required=False)
        for column, title in enumerate(table.header)
        if title.startswith("problem.")
    }
    rows: dict[str, list[_Row]] = {}
    for row, name in enumerate(names):
        if proven is not None and marks[row].lower() not in _TRUTH:
            raise table.fault(row, proven, f"expected true or false, found {marks[row]!r}")
        if not math.isnan(values[row]):
            known = KnownValue(float(values[row]), _TRUTH[marks[row].lower()], levels[row])
            own = {key: cells[row] for key, cells in conditions.items() if cells[row]}
            rows.setdefault(name, []).append(_Row(table.row_numbers[row], known, own))
    return rows


def _row_for(table: "Table", rows: list[_Row], case: ProblemCase) -> _Row | None:
    """Return the row that applies to a case, or None.

    Among the rows whose conditions hold, the row for the case's level wins over that for level 0.
    """
    from flpbench.io.spreadsheets.column import cell_text

    settings = {key: cell_text(value).lower() for key, value in case.settings}
    fitting = [
        row
        for row in rows
        if all(settings.get(key) == cell.lower() for key, cell in row.conditions.items())
    ]
    for level in (case.uncertainty.level, 0.0):
        if at_level := [row for row in fitting if row.known.level == level]:
            first = at_level[0]
            if other := next((row for row in at_level if row.known != first.known), None):
                raise InputError(
                    f"{table.place}, row {other.number}: "
                    f"this instance has another value in row {first.number}"
                )
            return first
    return None


def _require_one_model(
    table: "Table", instance: GridInstance, chosen: dict[str, _Row | None]
) -> None:
    """Refuse a row that serves different problem settings, since their optima would differ."""
    served: dict[int, dict[str, object]] = {}
    for case in instance.cases:
        if (row := chosen[case.key]) is not None:
            settings = dict(case.settings)
            first = served.setdefault(row.number, settings)
            for key in (key for key in settings if settings[key] != first[key]):
                raise InputError(
                    f"{table.place}, row {row.number}: {instance.name} is run with several values "
                    f"of problem.{key}; say which this is for in a column of that name"
                )
