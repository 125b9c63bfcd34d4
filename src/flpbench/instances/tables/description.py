"""`instance.yaml`, which maps other names to ours and supplies constants."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from flpbench.core.errors import InputError, unknown
from flpbench.core.params import parse
from flpbench.core.tables.table import Dialect

_PLACE = ("x", "y", "lat", "lon")
COLUMNS = {
    "facilities": ("id", "fixed_cost", "capacity", "status", *_PLACE),
    "customers": ("id", "demand", "scenario", *_PLACE),
    "costs": ("facility", "customer", "cost", "scenario"),
    "scenarios": ("scenario", "probability"),
}
CONSTANTS = ("fixed_cost", "capacity", "demand")


class TableDescription(Dialect):
    file: str | None = None
    sheet: str | None = None
    # Our name, and the table's.
    columns: dict[str, str | int] = {}
    constants: dict[str, float] = {}
    # For a cost matrix whose two edges have the same ids.
    rows: Literal["facilities", "customers"] | None = None


class Description(Dialect):
    problem: str | None = None
    # `problem.*` keys, without their prefix.
    settings: dict[str, Any] = {}
    workbook: str | None = None
    facilities: TableDescription = TableDescription()
    customers: TableDescription = TableDescription()
    costs: TableDescription = TableDescription()
    scenarios: TableDescription = TableDescription()
    cost_per_distance: float = Field(1.0, ge=0)
    costs_cover: Literal["unit", "demand"] = "unit"
    vehicle_capacity: float | None = Field(None, gt=0)
    vehicle_cost: float = Field(0.0, ge=0)

    def dialect(self, table: str) -> Dialect:
        own = getattr(self, table)
        return Dialect(
            **{key: getattr(own, key) or getattr(self, key) for key in Dialect.model_fields}
        )


def parse_description(keys: Mapping[str, Any], place: str) -> Description:
    values = dict(keys)
    if "cost_per_km" in values:
        values["cost_per_distance"] = values.pop("cost_per_km")
    try:
        for table in COLUMNS.keys() & values.keys():
            own = {"file": values[table]} if isinstance(values[table], str) else values[table]
            if not isinstance(own, Mapping):
                raise InputError(
                    f"{table}: expected a file name, or keys such as `file` and `columns`"
                )
            values[table] = described = parse(TableDescription, own, f"{table}.")
            for name in described.columns.keys() - set(COLUMNS[table]):
                raise unknown("column", name, COLUMNS[table], f"{table}.columns")
            for name, value in described.constants.items():
                if name not in (allowed := set(CONSTANTS) & set(COLUMNS[table])):
                    raise unknown("constant", name, allowed, f"{table}.constants")
                if value < 0 or name in described.columns:
                    raise InputError(
                        f"{table}.constants.{name}: it must be at least 0, and not also a column"
                    )
        return parse(Description, values)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
