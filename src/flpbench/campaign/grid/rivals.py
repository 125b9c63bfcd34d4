"""Reads the tables under a campaign's `published`, and checks them against its cases."""

from collections.abc import Collection, Sequence
from pathlib import Path

from flpbench.campaign.config.schema import PublishedConfig
from flpbench.campaign.grid.instances import GridInstance
from flpbench.core.errors import InputError, unknown
from flpbench.core.notices import some_of, warn
from flpbench.core.paths import locate
from flpbench.results.published_cases import Case, rows_by_case
from flpbench.results.published_tables import (
    PublishedTable,
    read_rows,
    shipped_index,
    shipped_table,
)


def read_rivals(
    entries: Sequence[PublishedConfig],
    base: Path,
    instances: Sequence[GridInstance],
    solvers: Collection[str],
) -> list[PublishedTable]:
    """Return the rivals' tables. `solvers` are the titles that their labels must differ from."""
    tables, taken = [], set(solvers)
    for entry in entries:
        table = _read(entry, base, instances)
        table["label"] = entry.label or table["label"]
        table["cite"] = entry.cite or table["cite"]
        table["time_factor"] = entry.time_factor
        if table["label"] in taken:
            raise InputError(
                f"published: {table['label']!r} is the name of a solver or of another table; "
                "give this one another `label`"
            )
        taken.add(table["label"])
        _check_against(table, instances)
        tables.append(table)
    return tables


def _read(entry: PublishedConfig, base: Path, instances: Sequence[GridInstance]) -> PublishedTable:
    """Return the user's table, or else the shipped one of that name."""
    if (path := locate(entry.file, base)) is None:
        if entry.file in shipped_index():
            return shipped_table(entry.file)
        if not (path := Path(entry.file)).suffix:
            raise unknown("table", entry.file, shipped_index(), "published")
    rows, unread = read_rows(path, entry.sheet, entry.decimal)
    if all(row["best"] is None and row["mean"] is None for row in rows):
        others = f"; it has {some_of(unread)}" if unread else ""
        raise InputError(f"{path}: expected costs in a column `best` or `mean`{others}")
    if unread:
        warn(
            f"{path}: nothing is read from {some_of(unread)}. The columns of a published table are "
            "instance, best, mean, seconds, level and problem.KEY."
        )
    keys = {key for row in rows for key in row["conditions"]}
    defaults = {each.problem.name: _defaults(each) for each in instances}
    known = {key for each in defaults.values() for key in each}
    for key in sorted(keys - known):
        raise unknown("key", key, known, str(path))
    return PublishedTable(
        label=path.stem,
        file=path.name,
        cite=None,
        time_factor=1.0,
        rows=rows,
        defaults={
            problem: {key: own[key] for key in keys & own.keys()}
            for problem, own in defaults.items()
        },
        names_all_settings=False,
    )


def _defaults(instance: GridInstance) -> dict[str, str]:
    """Return the default of each key of an instance's problem, as text."""
    problem = instance.problem.load()
    return {
        f"{section}.{name}": str(field.default)
        for section, schema in (("problem", problem.settings), ("uncertainty", problem.uncertainty))
        for name, field in schema.model_fields.items()
    }


def _check_against(table: PublishedTable, instances: Sequence[GridInstance]) -> None:
    """Refuse a table that is ambiguous or fits no case, and warn of the instances that it lacks."""
    cases = [
        Case(
            each.problem.name,
            each.name,
            each.key,
            case.described,
            case.uncertainty.level,
            tuple(each.catalogue_names),
        )
        for each in instances
        for case in each.cases
    ]
    found, doubts = rows_by_case(table, cases)
    if doubts:
        raise InputError(doubts[0])
    covered = {case.instance for case in found}
    if lacking := [each.name for each in instances if each.name not in covered]:
        first = table["rows"][0]
        example = (
            ""
            if found
            else f" Its first row is for {first['instance']!r} at level {first['level']:g}."
        )
        warn(
            f"{table['file']} has no figures for {some_of(lacking)} at this campaign's levels and "
            f"settings.{example}"
        )
