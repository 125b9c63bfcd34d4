"""Parses `instance.yaml`, which maps a user's names to ours and supplies constants."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from flpbench.core.errors import InputError, unknown
from flpbench.core.params import parse
from flpbench.instances.geometry import Rounding
from flpbench.instances.tables.vocabulary import COLUMNS
from flpbench.io.spreadsheets.table import Dialect

# One number for all rows may stand in for these columns.
CONSTANTS = ("fixed_cost", "capacity", "demand")
# Each of these keys is valid under one table only.
_ONLY_FOR = {"status": "facilities"} | dict.fromkeys(
    ["rows", "self_pairs", "symmetric", "superset"], "costs"
)


def _as_names(value: Any) -> Any:
    """Return one name or several as a list of text. YAML reads a name such as 2024 as a number."""
    listed = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return [str(each) if type(each) in (int, float) else each for each in listed]


Names = Annotated[list[str], BeforeValidator(_as_names)]


class TableDescription(Dialect):
    """Where one table is, and how to read it."""

    # Files are paths or globs. The rows of several files or sheets make one table.
    file: Names = []
    sheet: Names = []
    # This maps our column names to the table's titles.
    columns: dict[str, str | int] = {}
    constants: dict[str, float] = {}
    # These columns are not used, and get no warning.
    ignore: Names = []
    # This maps the words in the facilities' status column to their meanings.
    status: dict[str | bool | int, Literal["open", "closed", "free"]] = {}
    # This says what a cost matrix's rows are, where rows and columns have the same ids.
    rows: Literal["facilities", "customers"] | None = None
    # These two complete the costs between places that are both facilities and customers.
    self_pairs: Literal["zero", "forbidden"] | None = None
    symmetric: bool | None = None
    # If this is set, the costs may have ids that the instance lacks, without a warning.
    superset: bool = False


class Description(Dialect):
    """The keys of `instance.yaml`. docs/own-data.md explains them."""

    problem: str | None = None
    # These are `problem.*` keys, without their prefix.
    settings: dict[str, Any] = {}
    workbook: str | None = None
    # These files and sheets are not used, and get no warning.
    ignore: Names = []
    coordinates: Literal["planar", "geographic"] | None = None
    facilities: TableDescription = TableDescription()
    customers: TableDescription = TableDescription()
    costs: TableDescription = TableDescription()
    scenarios: TableDescription = TableDescription()
    cost_per_distance: float = Field(1.0, ge=0)
    distance_rounding: Rounding = "none"
    costs_cover: Literal["unit", "demand"] = "unit"
    vehicle_capacity: float | None = Field(None, gt=0)
    vehicle_cost: float = Field(0.0, ge=0)

    def dialect(self, table: str) -> Dialect:
        """Return the dialect of one table. Its own keys override those at the top of the file."""
        own = getattr(self, table)
        return Dialect(
            **{key: getattr(own, key) or getattr(self, key) for key in Dialect.model_fields}
        )


def parse_description(keys: Mapping[str, Any], place: str) -> Description:
    """Return the checked description that these keys give. `place` starts any error message.

    A key without a value keeps its default, and a table's key may give just its files.
    """
    values = {key: value for key, value in keys.items() if value is not None}
    if "cost_per_km" in values:
        values["cost_per_distance"] = values.pop("cost_per_km")
    try:
        for table in COLUMNS.keys() & values.keys():
            own = (
                {"file": values[table]} if isinstance(values[table], str | list) else values[table]
            )
            if not isinstance(own, Mapping):
                raise InputError(
                    f"{table}: expected a file name, or keys such as `file` and `columns`"
                )
            own = {key: value for key, value in own.items() if value is not None}
            for key in own.keys() & _ONLY_FOR.keys():
                if _ONLY_FOR[key] != table:
                    raise InputError(f"{table}.{key}: this key belongs under `{_ONLY_FOR[key]}`")
            values[table] = described = parse(TableDescription, own, f"{table}.")
            for name in described.columns.keys() - set(COLUMNS[table]):
                raise unknown("column", name, COLUMNS[table], f"{table}.columns")
            for name, value in described.constants.items():
                allowed = set(CONSTANTS) & set(COLUMNS[table])
                if name not in allowed:
                    raise unknown("constant", name, allowed, f"{table}.constants")
                if value < 0 or name in described.columns:
                    raise InputError(
                        f"{table}.constants.{name}: it must be at least 0, and not also a column"
                    )
        return parse(Description, values)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
