"""Finds the row of a published table that is for each case of a campaign."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

from flpbench.core.notices import some_of
from flpbench.results.published_tables import PublishedRow, PublishedTable

# These keys change how a cost is estimated or what is reported beside it, and not the model. The
# paper on location routing leaves open whether it rounds its demands, so its figures fit both ways.
INCIDENTAL = (
    "uncertainty.replications",
    "uncertainty.scoring",
    "uncertainty.rounding",
    "problem.near_distance",
)


class Case(NamedTuple):
    """An instance under some settings, which are JSON as in a row, at one level."""

    problem: str
    instance: str
    instance_digest: str
    settings: str
    level: float
    catalogue_names: tuple[str, ...]


def rows_by_case(
    table: PublishedTable, cases: Iterable[Case]
) -> tuple[dict[Case, PublishedRow], list[str]]:
    """Return the table's row for each case that has one, and a sentence on each ambiguity.

    A case whose row is in doubt gets none.
    """
    by_name = defaultdict(list)
    for row in table["rows"]:
        if row["best"] is not None or row["mean"] is not None:
            by_name[row["instance"].casefold()].append(row)
    served: dict[int, list[tuple[Case, PublishedRow]]] = defaultdict(list)
    doubts = []
    for case in (each for each in cases if each.problem in table["defaults"]):
        spellings = case.catalogue_names if table["names_all_settings"] else _spellings(case)
        fitting = (
            [row for row in by_name.get(name.casefold(), []) if _is_for(row, case, table)]
            for name in spellings
        )
        if rows := next(filter(None, fitting), None):
            first = rows[0]
            if other := next((row for row in rows if _figures(row) != _figures(first)), None):
                doubts.append(
                    f"{table['file']}, row {other['number']}: {case.instance} has other figures "
                    f"in row {first['number']}"
                )
            else:
                served[first["number"]].append((case, first))
    found: dict[Case, PublishedRow] = {}
    for number, pairs in served.items():
        if cause := _why_unlike([case for case, _ in pairs]):
            doubts.append(f"{table['file']}, row {number}: {cause}")
        else:
            found |= dict(pairs)
    return found, list(dict.fromkeys(doubts))


def _spellings(case: Case) -> list[str]:
    """Return the names that a table may have for an instance, the most exact one first."""
    paths = [PurePath(each) for each in (case.instance, *case.catalogue_names)]
    # A catalogue's name such as B1.1 has a dot, but no suffix.
    stem = [] if case.instance in case.catalogue_names else [paths[0].stem]
    return [case.instance, *case.catalogue_names, paths[0].name, *stem, *(p.name for p in paths)]


def _model(case: Case) -> dict[str, Any]:
    return {key: value for key, value in json.loads(case.settings).items() if key not in INCIDENTAL}


def _is_for(row: PublishedRow, case: Case, table: PublishedTable) -> bool:
    """Return whether the row's level and conditions are the case's."""
    if row["level"] != case.level:
        return False
    if table["names_all_settings"] and _model(case).keys() != row["conditions"].keys():
        return False
    values = table["defaults"][case.problem] | json.loads(case.settings)
    return all(
        key in values and _comparable(values[key]) == _comparable(text)
        for key, text in row["conditions"].items()
        if case.level > 0 or not key.startswith("uncertainty.")
    )


def _comparable(value: Any) -> float | str:
    """Return a setting or a cell in a form in which 5, 5.0 and `5` are equal."""
    try:
        return float(str(value))
    except ValueError:
        return str(value).casefold()


def _figures(row: PublishedRow) -> tuple[float | None, ...]:
    return row["best"], row["mean"], row["seconds"]


def _why_unlike(cases: Sequence[Case]) -> str | None:
    """Return why one row cannot be for all of these cases, or None if it can."""
    if len({(each.problem, each.instance_digest) for each in cases}) > 1:
        names = list(dict.fromkeys(each.instance for each in cases))
        return f"it could be for any of {some_of(names)}; give the instance's whole name"
    models = [_model(each) for each in cases]
    for key in sorted(set().union(*models)):
        if any(each.get(key) != models[0].get(key) for each in models):
            return (
                f"{cases[0].instance} is run with several values of {key}; say which this is for "
                "in a column of that name"
            )
    return None
