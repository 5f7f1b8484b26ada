"""A roll with the tables that are joined to it, and the value of a formula over their columns."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from lvtfem.arrays import Array, Indices, Mask, Values
from lvtfem.case.formula.columns import ColumnFormula, Reading
from lvtfem.errors import InputError, blame
from lvtfem.roll.attributes import matches_codes, read_flags
from lvtfem.roll.identity import Parcels
from lvtfem.tables.numbers import Numbers, read_numbers
from lvtfem.tables.sheet import Sheet, as_text


@dataclass(eq=False)
class SourceTable:
    """One file. Its numbers are read by themselves, since each file writes them in its own way."""

    name: str
    sheet: Sheet
    decimal: str | None
    row_of: Indices | None = None  # for each row of the roll, the row here or −1
    summed: Parcels | None = None  # rows whose amounts are added up
    _numbers: dict[str, tuple[Numbers, list[str]]] = field(default_factory=dict)

    def read(self, amounts: Sequence[str], coordinates: Sequence[str], percentages: bool) -> None:
        """Columns that are read together settle each other's decimal mark."""
        try:
            found, doubts = read_numbers(
                self.sheet, amounts, coordinates, self.decimal, percentages
            )
        except InputError:
            if not (others := [name for name in self._numbers if name not in amounts]):
                raise
            found, doubts = read_numbers(
                self.sheet, [*amounts, *others], coordinates, self.decimal, percentages
            )
        for name in (*amounts, *coordinates):
            self._numbers[name] = found[name], [d for d in doubts if f"of {name!r}" in d]

    def numbers(self, column: str, amount: bool = True) -> tuple[Numbers, list[str]]:
        """A column's numbers in the rows of the roll, and warnings."""
        if column not in self._numbers:
            self.read([column], [], percentages=True)
        numbers, doubts = self._numbers[column]
        values, blank = numbers.values, numbers.blank
        if self.summed and amount:
            values = self.summed.add(np.where(blank, 0.0, values))[self.summed.of_row]
            blank = (self.summed.add(~blank) == 0)[self.summed.of_row]
        if self.row_of is not None:
            values, blank = np.append(values, np.nan), np.append(blank, True)
            values, blank = values[self.row_of], blank[self.row_of]
        return Numbers(values, blank), doubts


@dataclass(eq=False)
class JoinedTable:
    """`rows` has a row for each of the roll's. With `parcels`, several make up one record."""

    rows: Sheet
    origins: dict[str, tuple[SourceTable, str]]  # each column's file, and its heading there
    parcels: Parcels | None = None
    # What to say of a column if it is used: a warning, or an error.
    objections: dict[str, str | InputError] = field(default_factory=dict)
    _sums: dict[str, Array] = field(default_factory=dict)

    @cached_property
    def sheet(self) -> Sheet:
        """One row for each record."""
        return self.parcels.merged(self.rows) if self.parcels else self.rows

    def as_used(self) -> Sheet:
        """The records, with the sum in each column that was added up."""
        sums = {name: as_text(pa.array(v, from_pandas=True)) for name, v in self._sums.items()}
        return replace(self.sheet, columns=self.sheet.columns | sums)

    def column(self, name: str, key: str, warnings: list[str]) -> str:
        """The heading that a name means."""
        column = self.rows.find(name, key)
        if isinstance(objection := self.objections.get(column), InputError):
            raise objection
        warnings += [objection] if objection else []
        return column

    def formula(self, text: str, key: str, flag: bool = False) -> ColumnFormula | str:
        """The column that the text names, or else the formula that it is."""
        if exact := [name for name in self.rows.columns if name.casefold() == text.casefold()]:
            return text if text in exact else self.rows.find(text, key)
        try:
            with blame(key):
                formula = ColumnFormula(text, flag)
            for reading in formula.readings:
                self.rows.find(reading.column, key)
        except InputError:
            # Punctuation in a name may differ from the heading's, if it makes no formula.
            if self.rows.matching(text) or not re.search(r"[-+*/=<>`'\"(]", text):
                return self.rows.find(text, key)
            raise
        return self.rows.find(text, key) if text.isidentifier() else formula

    def read_together(self, texts: dict[str, str], coordinates: Sequence[str] = ()) -> None:
        """Read the columns of these amounts, by key, with one decimal mark for each file."""
        formulas = [self.formula(text, key) for key, text in texts.items()]
        readings = [reading for formula in formulas for reading in _readings(formula)]
        columns = [self.rows.find(r.column) for r in readings if r.how == "number"]
        percentages = not all(isinstance(formula, str) for formula in formulas)
        for source in dict.fromkeys(source for source, _ in self.origins.values()):
            source.read(self._in(source, columns), self._in(source, coordinates), percentages)

    def _in(self, source: SourceTable, columns: Iterable[str]) -> list[str]:
        return [self.origins[c][1] for c in dict.fromkeys(columns) if self.origins[c][0] is source]

    def values(
        self, text: str, key: str, warnings: list[str], flag: bool = False, amount: bool = False
    ) -> Numbers:
        """A column or a formula for each record. A blank counts as 0, and a bad cell as NaN.

        An `amount` is added up over the rows of a parcel. Anything else is the first row's.
        """
        formula = self.formula(text, key, flag)
        readings = _readings(formula, flag)
        with blame(key):
            read = {r: self._read(r, key, warnings, formula, amount) for r in readings}
        values = {reading: numbers.values for reading, numbers in read.items()}
        blank = np.full(len(self.rows.rows), bool(read))
        for numbers in read.values():
            blank &= numbers.blank
        if self.parcels:
            blank = self.parcels.add(~blank) == 0
            found = self._of_parcels(formula, values, amount, key, warnings)
        else:
            found = values[readings[0]] if isinstance(formula, str) else formula(values)
        found = np.broadcast_to(np.where(np.isfinite(found), found, np.nan), len(blank))
        if isinstance(formula, str) and amount and (self.parcels or self._is_summed(formula)):
            self._sums[formula] = np.where(blank, np.nan, found)
        return Numbers(np.where(np.isnan(found), found, found != 0) if flag else found, blank)

    def _is_summed(self, column: str) -> bool:
        return self.origins[column][0].summed is not None

    def _read(
        self,
        reading: Reading,
        key: str,
        warnings: list[str],
        formula: ColumnFormula | str,
        amount: bool,
    ) -> Numbers:
        column = self.column(reading.column, key, warnings)
        source, heading = self.origins[column]
        if reading.how == "number":
            numbers, doubts = source.numbers(heading, amount)
            warnings += doubts
            return Numbers(np.where(numbers.blank, 0.0, numbers.values), numbers.blank)
        if reading.how == "flag":
            values, doubts = read_flags(self.rows, column)
            if not isinstance(formula, str) and np.isnan(values).any():
                with suppress(InputError):  # in a formula, any amount but 0 is true
                    values = np.where(np.isnan(values), source.numbers(heading)[0].values, values)
        else:
            values, doubts = matches_codes(self.rows, column, reading.how, reading.codes)
        warnings += [f"{key}: {doubt}" for doubt in doubts]
        return Numbers(values, np.zeros(len(values), dtype=bool))

    def _of_parcels(
        self,
        formula: ColumnFormula | str,
        values: dict[Reading, Array],
        amount: bool,
        key: str,
        warnings: list[str],
    ) -> Values:
        parcels = self.parcels
        assert parcels

        def first(by_row: Values) -> Array:
            by_row = np.broadcast_to(by_row, len(parcels.of_row))
            differ = (by_row != by_row[parcels.first][parcels.of_row]) & ~np.isnan(by_row)
            if differ.any():
                warnings.append(
                    f"{key} differs between the rows of a parcel, as in {self.rows.cite(differ)}. "
                    "The value of the parcel's first row was used."
                )
            return np.asarray(by_row[parcels.first])

        # A joined amount belongs to the parcel, so it must not be counted once for each row.
        own = [
            reading
            for reading in values
            if amount
            and reading.how == "number"
            and self.origins[self.rows.find(reading.column)][0].row_of is None
        ]
        if isinstance(formula, str):
            return (parcels.add if own else first)(*values.values())
        return formula.added(values, own, parcels.add, first)

    def cite_fault(self, text: str, key: str, records: Mask, flag: bool = False) -> str:
        """The first cell that keeps a column or formula from having a value in these records."""
        formula = self.formula(text, key, flag)
        rows = records[self.parcels.of_row] if self.parcels else records
        for reading in _readings(formula, flag):
            bad = np.isnan(self._read(reading, key, [], formula, True).values) & rows
            if bad.any():
                return self.rows.cite(bad, self.rows.find(reading.column))
        return f"its value in {self.rows.cite(rows)}"


def _readings(formula: ColumnFormula | str, flag: bool = False) -> list[Reading]:
    if isinstance(formula, str):
        return [Reading(formula, "flag" if flag else "number")]
    return formula.readings


def headings_in(texts: Iterable[str | None]) -> list[str]:
    """The headings that these names and formulas may refer to, by which a header is found."""
    found = []
    for text in filter(None, texts):
        found.append(text)
        with suppress(InputError):
            found += [reading.column for reading in ColumnFormula(text).readings]
    return found
