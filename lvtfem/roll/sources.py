"""The files of a roll, and how their rows belong to its records."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lvtfem.arrays import Array, Indices, Mask, Values
from lvtfem.errors import InputError
from lvtfem.tables.columns import Column, TypedTable
from lvtfem.tables.numbers import significant
from lvtfem.tables.sheet import matches

_DIGITS_OF_A_SUM = 14


@dataclass(frozen=True, eq=False)
class Parts:
    """Rows that are added up into records. Each record has at least one."""

    record: Indices  # of each row
    first: Indices  # row of each record
    joined: bool = False  # whether they are rows of a joined table

    def add(self, values: Values) -> Array:
        """The sums, less the round-off that would depend on the order of the rows."""
        sums = np.bincount(self.record, np.broadcast_to(values, len(self.record)), len(self.first))
        inexact = np.isfinite(sums) & (sums != np.round(sums)) & (np.bincount(self.record) > 1)
        sums[inexact] = significant(sums[inexact], _DIGITS_OF_A_SUM)
        return sums  # type: ignore[return-value]


@dataclass(eq=False)
class Source:
    """The roll's own file, or one that is joined. A joined table ends in a blank row."""

    name: str
    table: TypedTable
    file: Any = None  # of a joined table
    # The row here of each record, or None if the records are these rows.
    of_record: Indices | None = None
    # Where a record has several rows here, or several rows of the roll that lead here:
    parts: Parts | None = None
    of_part: Indices | None = None  # the row here of each part, or None as above
    adds_up: bool = False  # whether the parts are its own rows
    # What to say of a column if it is used: a warning, or an error.
    objections: dict[str, str | InputError] = field(default_factory=dict)

    def take(self, values: Any, parts: Parts | None) -> Any:
        """Values of the rows here, for each of the `parts`, or else for each record."""
        if parts is not None and parts is self.parts:
            return values if self.of_part is None else values[self.of_part]
        values = values if self.of_record is None else values[self.of_record]
        return values if parts is None else values[parts.record]

    def rows_of(self, chosen: Mask, parts: Parts | None) -> Mask:
        """The rows here of the chosen parts or records."""
        rows = np.zeros(len(self.table.sheet.rows), dtype=bool)
        rows[self.take(np.arange(len(rows)), parts)[chosen]] = True
        return rows

    def blamed(self, warnings: list[str]) -> AbstractContextManager[list[str]]:
        return blamed(self.file, warnings) if self.file else nullcontext(warnings)

    @property
    def suffix(self) -> str:
        """What follows a row's number in a message."""
        return f" of {self.name}" if self.file else ""


@contextmanager
def blamed(file: Any, warnings: list[str]) -> Iterator[list[str]]:
    """Name a joined file and its own keys in errors, and in the warnings of the list it gives."""

    def for_a_join(text: str) -> str:
        return re.sub(r"(?:for a roll )?(\w+ )data\.(decimal|encoding)", r"\1data.join.\2", text)

    own: list[str] = []
    try:
        yield own
    except InputError as error:
        if error.file in (None, file):
            error.file, error.remedy = file, for_a_join(error.remedy)
        raise
    warnings += [f"in {file.name}, {for_a_join(text)}" for text in own]


class Field(NamedTuple):
    """A column of one of the files, under the name that it has in the joined table."""

    name: str
    source: Source
    column: Column

    def example(self) -> str:
        """A cell that is not blank."""
        return self.cite(~matches(self.column.distinct, "^$")[self.column.which])

    def cite(self, rows: Mask) -> str:
        return self.column.cite(rows) + self.source.suffix
