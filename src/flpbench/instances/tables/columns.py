"""Reads a user's table under our column names.

Our names are matched to the table's columns in these steps:

1. The columns that `instance.yaml` maps to our names are taken as it says.
2. Each other name that has no constant takes the first free column whose title is that name or one
   of its synonyms in `vocabulary.COLUMNS`. Letter case, spacing and a unit do not matter.
3. If the table needs an id and has none yet, a first column without a title is taken for it.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from flpbench.core.arrays import LARGEST_VALUE, Bools, Floats, Ints
from flpbench.core.errors import InputError, unknown
from flpbench.core.notices import warn
from flpbench.instances.tables.description import TableDescription
from flpbench.instances.tables.ids import MAX_SUGGESTIONS, positions_of
from flpbench.instances.tables.vocabulary import COLUMNS, SCALED, SUGGESTS
from flpbench.io.spreadsheets.numbers import is_numeric, read_numbers
from flpbench.io.spreadsheets.table import Table, fold, unit_of

_NUMERIC = ("fixed_cost", "capacity", "demand", "cost", "probability", "x", "y", "lat", "lon")
# A row holds totals if its amount is within this share of the other rows' sum or mean.
_TOTAL_TOLERANCE = 1e-3
# The error for a missing column lists this many of the table's titles.
_MAX_TITLES_SHOWN = 12


class Columns:
    """Finds our columns in a table, by their titles or by `instance.yaml`, and reads them.

    `kind` names the table, such as `facilities`. `located` maps our names to column positions.
    `used` holds the names that were read, so that the other columns can be reported as unused.
    """

    def __init__(self, kind: str, table: Table, described: TableDescription) -> None:
        self.kind, self.table, self.described = kind, table, described
        self.used: set[str] = set()
        self.ignored = {
            each for title in described.ignore if (each := table.find(title)) is not None
        }
        self.located = {
            name: table.require(str(title)) for name, title in described.columns.items()
        }
        for name, others in COLUMNS[kind].items():
            if name not in self:
                found = (table.find(each) for each in (name, *others))
                column = next((each for each in found if self._is_spare(each)), None)
                if column is not None:
                    self.located[name] = column
        unnamed = fold(table.header[0]) in ("", "unnamed:0")
        if "id" in COLUMNS[kind] and "id" not in self and unnamed:
            self.located["id"] = 0

    def __contains__(self, name: str) -> bool:
        return name in self.located or name in self.described.constants

    def __len__(self) -> int:
        return len(self.table)

    def spare_columns(self) -> list[int]:
        """Return the positions of the columns that have none of our names and are not ignored."""
        return [each for each in range(len(self.table.header)) if self._is_spare(each)]

    def title(self, name: str) -> str:
        """Return the user's title for one of our columns, and mark the column as used."""
        return self.table.header[self.position(name)]

    def origin(self, name: str) -> str:
        """Return a phrase that says where a column's values come from."""
        if name in self.described.constants:
            return f"{self.described.constants[name]:,.10g} each, from instance.yaml"
        return f"{self.table.place}, column {self.title(name)!r}"

    def position(self, name: str) -> int:
        """Return the position of one of our columns, and mark the column as used."""
        if name not in self.located:
            raise self.missing(name)
        self.used.add(name)
        return self.located[name]

    def text(self, name: str, required: bool = True) -> list[str]:
        """Return the cells of one of our columns as text. If `required`, none may be empty."""
        return self.table.text(self.position(name), required)

    def numbers(self, name: str, words: Mapping[str, float] | None = None) -> Floats:
        """Return one of our columns as numbers, or its constant for every row.

        `words` maps texts such as `n/a` to their values. If it is given, empty cells are allowed
        too, and become NaN.
        """
        if name in self.described.constants:
            self.used.add(name)
            return np.full(len(self), self.described.constants[name])
        column, optional = self.position(name), words is not None
        title = self.title(name)
        if name not in self.described.columns and SCALED.search(unit_of(title)):
            warn(
                f"{self.table.place}: the numbers under {title!r} are taken as they stand, and not "
                f"scaled by their unit. {self.settled_by(name, title)}"
            )
        try:
            return read_numbers(self.table, [column], optional, words)[:, 0]
        except InputError as error:
            # The other numeric columns may settle the decimal mark. Errors in those columns are
            # reported when they are read themselves.
            others = [each for key, each in self.located.items() if key in _NUMERIC and key != name]
            numeric = [each for each in others if is_numeric(self.table, each)]
            try:
                values = read_numbers(self.table, [column, *numeric], True, words)[:, 0]
            except InputError:
                raise error from None
            if not optional and np.isnan(values).any():
                raise
            return values

    def amounts(self, name: str, words: Mapping[str, float] | None = None) -> Floats:
        """Return a column as `numbers` does, refusing negative and overly large finite values."""
        values = self.numbers(name, words)
        too_large = (values > LARGEST_VALUE) & (values < np.inf)
        self.refuse((values < 0) | too_large, name, f"it must lie between 0 and {LARGEST_VALUE:g}")
        return values

    def positions(self, name: str, ids: Sequence[str], kind: str) -> Ints:
        """Return the position in `ids` of each cell of a column.

        Raise `InputError` for a cell that is none of the ids. `kind` names such an id in the
        message.
        """
        column = self.position(name)
        self.table.require_filled(column)
        texts, codes = self.table.columns[column].distinct
        found: Ints = positions_of(texts, ids)[codes]
        row = int(found.argmin())
        if found[row] < 0:
            raise self.fault(
                row, name, str(unknown(kind, texts[codes[row]], ids[:MAX_SUGGESTIONS]))
            )
        return found

    def settled_by(self, name: str, title: str) -> str:
        """Return a sentence with the line of `instance.yaml` that maps `title` to our `name`."""
        return (
            f"To confirm, write `{self.kind}: {{columns: {{{name}: {title!r}}}}}` in instance.yaml."
        )

    def drop_repeated_rows(self) -> None:
        """Drop rows that repeat an earlier row in every cell, as after pasting, with a warning."""
        if len(self.table.columns[self.position("id")].distinct.texts) == len(self):
            return
        codes = pd.DataFrame(dict(enumerate(each.distinct.codes for each in self.table.columns)))
        if (repeated := codes.duplicated().to_numpy()).any():
            warn(
                f"{self.table.place_of(repeated.argmax())} repeats an earlier row exactly. Such "
                f"rows, {repeated.sum():,} in all, count once; if they are meant, give "
                "them other ids."
            )
            self.table = self.table.only(~repeated)

    def refuse(self, broken: Bools, name: str, cause: str) -> None:
        """Raise `InputError` for the first row that the mask `broken` marks, quoting its cell."""
        if broken.any():
            row = int(broken.argmax())
            if name in self.located:
                texts, codes = self.table.columns[self.located[name]].distinct
                cause += f"; found {texts[codes[row]]!r}"
            raise self.fault(row, name, cause)

    def refuse_totals(self, name: str) -> None:
        """Raise `InputError` for a row of totals, which would pass for a facility or a customer.

        Such a row has an id like Total, and the other rows' sum or mean in the column `name`. A row
        that has only the id is kept, with a warning.
        """
        labelled = self.table.labelled_as_totals(self.position("id"))
        if not labelled.any() or (~labelled).sum() < 2:
            return
        holds_totals = np.ones(len(self), dtype=bool)
        if name in self.located:
            values = read_numbers(self.table, [self.located[name]], allow_empty=True)[:, 0]
            summaries = values[~labelled].sum(), values[~labelled].mean()
            is_close = np.isclose(values[:, None], summaries, rtol=_TOTAL_TOLERANCE)
            holds_totals = is_close.any(axis=1) & (values > 0)
        if name in self.located and (labelled & holds_totals).any():
            self.refuse(labelled & holds_totals, "id", "the row holds totals; remove it")
        warn(
            f"{self.table.place_of(labelled.argmax())} is named like a row of totals, and is used."
        )

    def refuse_repeats(self, keys: Sequence[object] | Ints, name: str, what: str) -> None:
        """Raise `InputError` for the first row whose key is an earlier row's.

        The message calls the key `what`, and quotes the row's cell in the column `name`.
        """
        if (repeated := pd.Index(keys).duplicated()).any():
            row = int(repeated.argmax())
            first = self.table.place_of(list(keys).index(keys[row])).removeprefix(
                f"{self.table.place}, "
            )
            raise self.fault(row, name, f"{what} {self.text(name)[row]!r} is already in {first}")

    def fault(self, row: int, name: str, cause: str) -> InputError:
        """Return an error that names the cell of this row in one of our columns."""
        if name not in self.located:
            return InputError(f"{self.table.place}: {name}: {cause}")
        return self.table.fault(row, self.located[name], cause)

    def _is_spare(self, column: int | None) -> bool:
        """Return whether a column exists, is not ignored, and has none of our names yet."""
        return (
            column is not None
            and column not in self.ignored
            and column not in self.located.values()
        )

    def likely_titles(self, name: str) -> list[str]:
        """Return the titles of the spare columns that suggest our column `name`."""
        spare = [self.table.header[each] for each in self.spare_columns()]
        return [each for each in spare if name in SUGGESTS and SUGGESTS[name].search(fold(each))]

    def missing(self, name: str) -> InputError:
        """Return the error for a missing column, with the likeliest line that would supply it."""
        likely = self.likely_titles(name)
        remedy = (
            f"write `{self.kind}: {{columns: {{{name}: {likely[0] if likely else 'TITLE'!r}}}}}`"
        )
        if name in ("fixed_cost", "capacity"):
            remedy += f" or `{self.kind}: {{constants: {{{name}: NUMBER}}}}`"
        titles = ", ".join(map(repr, filter(None, self.table.header[:_MAX_TITLES_SHOWN])))
        return InputError(
            f"{self.table.place}: no column {name!r} among {titles}; {remedy} in instance.yaml"
        )
