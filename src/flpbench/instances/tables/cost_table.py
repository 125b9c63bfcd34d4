"""The costs table, long or as a matrix."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from flpbench.core.arrays import LARGEST_VALUE, Floats, Ints
from flpbench.core.errors import InputError, unknown
from flpbench.core.tables.numbers import read_numbers
from flpbench.core.tables.table import fold
from flpbench.instances.tables.columns import Columns


class Pairs(NamedTuple):
    customers: Ints
    facilities: Ints
    costs: Floats
    # None if the costs hold in every scenario.
    scenarios: Ints | None = None


def read_pairs(
    costs: Columns, facility_ids: list[str], customer_ids: list[str], scenario_ids: list[str]
) -> Pairs:
    if sum(name in costs for name in ("facility", "customer", "cost")) < 2:
        return _from_matrix(costs, facility_ids, customer_ids)
    facilities = costs.positions("facility", facility_ids, "facility")
    customers = costs.positions("customer", customer_ids, "customer")
    scenarios = (
        costs.positions("scenario", scenario_ids, "scenario") if "scenario" in costs else None
    )
    keys = ((0 if scenarios is None else scenarios) * len(customer_ids) + customers) * len(
        facility_ids
    ) + facilities
    costs.refuse_repeats(keys, "customer", "the cost from this facility to")
    return Pairs(customers, facilities, costs.amounts("cost"), scenarios)


def _from_matrix(costs: Columns, facility_ids: list[str], customer_ids: list[str]) -> Pairs:
    """An empty cell forbids its pair."""
    table = costs.table
    columns = [
        column
        for column in range(1, len(table.header))
        if table.header[column] or any(table.text(column, required=False))
    ]
    across, down = [table.header[column] for column in columns], table.text(0)
    ids = {"facilities": facility_ids, "customers": customer_ids}
    fits = {
        rows: (pd.Index(ids[rows]).get_indexer(down), pd.Index(ids[other]).get_indexer(across))
        for rows, other in (("customers", "facilities"), ("facilities", "customers"))
    }
    unknowns = {
        rows: int((first < 0).sum() + (second < 0).sum()) for rows, (first, second) in fits.items()
    }
    corner = fold(table.header[0])
    stated: str | None = costs.described.rows or next(
        (
            rows
            for rows in ids
            if corner in (rows, {"facilities": "facility"}.get(rows, "customer"))
        ),
        None,
    )
    rows = stated or min(unknowns, key=unknowns.__getitem__)
    row_positions, column_positions = fits[rows]

    if not columns or (column_positions < 0).all():
        raise InputError(
            f"{table.place}: expected the columns facility, customer "
            "and cost, or a matrix with ids on both edges"
        )
    row_kind, column_kind = (
        ("customer", "facility") if rows == "customers" else ("facility", "customer")
    )
    if (column_positions < 0).any():
        raise unknown(
            column_kind,
            across[column_positions.argmin()],
            (facility_ids if rows == "customers" else customer_ids)[:5000],
            f"{table.place}, header",
        )
    if (row_positions < 0).any():
        raise table.fault(
            row_positions.argmin(),
            0,
            str(unknown(row_kind, down[row_positions.argmin()], ids[rows][:5000])),
        )
    if (twice := pd.Index(across).duplicated()).any():
        raise InputError(
            f"{table.place}, header: {column_kind} {across[twice.argmax()]!r} has two columns"
        )
    if (twice := pd.Index(down).duplicated()).any():
        raise table.fault(twice.argmax(), 0, f"{row_kind} {down[twice.argmax()]!r} has two rows")

    values = read_numbers(table, columns, allow_empty=True)
    if len(wrong := np.argwhere((values < 0) | (values > LARGEST_VALUE))):
        raise table.fault(
            wrong[0, 0], columns[wrong[0, 1]], f"a cost must lie between 0 and {LARGEST_VALUE:g}"
        )
    if stated is None and not any(unknowns.values()):
        order = pd.Index(down).get_indexer(across)
        if (
            len(down) != len(across)
            or (order < 0).any()
            or not np.array_equal(values[order], values[order].T, equal_nan=True)
        ):
            raise InputError(
                f"{table.place}: facilities and customers share "
                "their ids, so the rows could be either; "
                "write `customer` or `facility` in the corner "
                "cell, or set costs.rows in instance.yaml"
            )
    row, column = np.nonzero(~np.isnan(values))
    edges = (row_positions[row], column_positions[column])
    customers, facilities = edges if rows == "customers" else edges[::-1]
    return Pairs(customers, facilities, values[row, column])
