"""What every reader gives: the cells of a table, as its owner sees them."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.errors import InputError
from lvtfem.spelling import nearest
from lvtfem.tables.names import listing as listing
from lvtfem.tables.names import plain as plain
from lvtfem.tables.names import same_operators

# An Arrow array, chunked or not. A million cells of text take a tenth of the memory of strings.
Cells: TypeAlias = Any
Form: TypeAlias = Literal["NFC", "NFKC"]

HEADER_WITHIN = 100  # rows
# How databases and programs write a cell that has no value.
NULLS = frozenset(
    ("NULL", "null", "<Null>", "<NULL>", "(null)", "[NULL]", "\\N", "NaN", "nan", "<NA>", "NaT")
)
_REPEAT = " #"  # joins a repeated heading to its number


@dataclass(frozen=True, eq=False)
class Sheet:
    columns: dict[str, Cells]  # as text
    rows: Indices  # each record's row number, as a spreadsheet would show it
    # Numbers that the file stores as such, NaN in other cells. Their decimal mark is not in doubt.
    stored: dict[str, Array] = field(default_factory=dict)
    shapes: NDArray[np.object_] | None = None
    crs: str | None = None
    usual_mark: str | None = None  # the decimal mark that the table's layout suggests
    # The cells that continue a merged cell from the row above. They hold a copy of it.
    continued: dict[str, Mask] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in self.columns:
            found.setdefault(plain(name), []).append(name)
        return found

    def matching(self, name: str) -> list[str]:
        """The columns that a name may mean: case, spaces and punctuation count only in a tie."""
        if f"{name}{_REPEAT}2" in self.columns:
            return [name, f"{name}{_REPEAT}2"]
        if name in self.columns:
            return [name]
        found = [
            other for other in self._by_key.get(plain(name), []) if same_operators(name, other)
        ]
        if len(found) == 1 and found[0] != name:
            return self.matching(found[0])
        return found

    def find(self, name: str, key: str | None = None) -> str:
        found = self.matching(name)
        if len(found) > 1:
            raise InputError(f"{name!r} may mean {listing(found)}", "Rename one of them", key)
        if not found:
            near = nearest(name, self.columns)
            remedy = f"Did you mean {near!r}? " if near else ""
            remedy += f"The columns are {listing(self.columns, 30)}"
            raise InputError(f"there is no column {name!r}", remedy, key)
        return found[0]

    def text(self, column: str, form: Form = "NFKC") -> Cells:
        """A column without stray spaces and quotes, in one Unicode form. NULL is a blank."""
        cells = self.columns[column]
        if not (text := bytes_of(cells)).isascii():
            distinct, which = encoded(cells)
            composed = [unicodedata.normalize(form, cell) for cell in distinct.to_pylist()]
            cells = pa.array(composed, pa.string()).take(which)
        if not text.isascii() or any(c in text for c in b' \t\r\n"'):
            cells = pc.utf8_trim(cells, ' \t\r\n"\u200b\u200e\u200f\ufeff')
        return without_nulls(cells, text)

    def labels(self, column: str, form: Form = "NFKC") -> tuple[list[str], Indices]:
        """The distinct texts of a column, and which of them each record has."""
        distinct, which = encoded(self.text(column, form))
        return distinct.to_pylist(), which

    def select(self, kept: Mask) -> "Sheet":
        if kept.all():
            return self
        return replace(
            self,
            columns={name: cells.filter(kept) for name, cells in self.columns.items()},
            rows=self.rows[kept],
            stored={name: numbers[kept] for name, numbers in self.stored.items()},
            continued={name: cells[kept] for name, cells in self.continued.items()},
            shapes=None if self.shapes is None else self.shapes[kept],
        )

    def with_blank_row(self) -> "Sheet":
        def longer(cells: Cells) -> Cells:
            return pa.chunked_array([*getattr(cells, "chunks", [cells]), [""]], cells.type)

        return replace(
            self,
            columns={name: longer(cells) for name, cells in self.columns.items()},
            rows=np.append(self.rows, 0),
            stored={name: np.append(numbers, np.nan) for name, numbers in self.stored.items()},
            continued={name: np.append(cells, False) for name, cells in self.continued.items()},
            shapes=None if self.shapes is None else np.append(self.shapes, np.array([None])),
        )

    def repeats(self) -> int:
        """How many rows are copies of an earlier one."""
        cells = pc.binary_join_element_wise(*self.columns.values(), "\0")
        return len(cells) - len(pc.unique(cells))

    def cite(self, records: Mask, column: str | None = None) -> str:
        """Where the first of some records is, for a message."""
        first = int(np.argmax(records))
        if column is None:
            return f"row {self.rows[first]}"
        cell = self.columns[column][first].as_py()
        return f"{cell!r:.50} in row {self.rows[first]}"


def bytes_of(cells: Cells) -> bytes:
    """All the cells' text run together. A search of it is far quicker than one of each cell."""
    parts = []
    for chunk in getattr(cells, "chunks", [cells]):
        _, offsets, data = chunk.buffers()
        if len(chunk) and data:
            width = np.int64 if pa.types.is_large_string(chunk.type) else np.int32
            start, end = np.frombuffer(offsets, width)[[chunk.offset, chunk.offset + len(chunk)]]
            parts.append(data[start:end])
    return b"".join(parts)


def matches(cells: Cells, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(cells, pattern), dtype=bool)


def encoded(cells: Cells) -> tuple[Cells, Indices]:
    """The distinct cells, and which of them each one is."""
    distinct = pc.unique(cells)
    return distinct, np.asarray(pc.index_in(cells, distinct))


def without_nulls(cells: Cells, text: bytes) -> Cells:
    """`text` is `bytes_of` the cells, which shows quickly that most columns have none."""
    if b"N" not in text and b"n" not in text:
        return cells
    null = pc.is_in(cells, pa.array(sorted(NULLS)))
    return pc.if_else(null, "", cells) if pc.any(null).as_py() else cells


def find_header(
    rows: Sequence[Sequence[str]], wanted: Sequence[str]
) -> tuple[int, tuple[float, int]]:
    """The index of the header, which may have a title above it, and how like a header it is.

    That is judged first by the wanted names in it, and then by its words.
    """
    # Flags are written X and Y too, and must not make a record look more like the header.
    worth = {key: 0.25 if key in ("x", "y", "true", "false") else 1 for key in map(plain, wanted)}
    candidates = ({plain(cell[:200]) for cell in row} for row in rows[:HEADER_WITHIN])
    scores = [
        (sum(worth.get(cell, 0) for cell in row), sum(not cell.isdigit() for cell in row if cell))
        for row in candidates
    ]
    return scores.index(max(scores)), max(scores)


def column_names(header: Sequence[str]) -> list[str]:
    """Headings made distinct."""
    names: dict[str, None] = {}
    repeats: Counter[str] = Counter()
    for number, heading in enumerate(header, 1):
        name = base = " ".join(heading.replace("\ufeff", "").split()) or f"column {number}"
        while name in names:
            repeats[base] += 1
            name = f"{base}{_REPEAT}{repeats[base] + 1}"
        names[name] = None
    return list(names)


def without_filler(sheet: Sheet, header: Sequence[str]) -> Sheet:
    """Drop blank rows, repeats of the header, and empty columns that have no heading."""
    blank = np.ones(len(sheet.rows), dtype=bool)
    repeat = blank.copy()
    columns = {}
    for heading, (name, cells) in zip(header, sheet.columns.items(), strict=True):
        if heading.strip() and not (blank.any() or repeat.any()):
            columns[name] = cells
            continue
        trimmed = pc.utf8_trim(cells, " \t\xa0\x1a\ufeff")
        empty = np.asarray(pc.binary_length(trimmed)) == 0
        blank &= empty
        if repeat.any():
            repeat &= np.asarray(pc.equal(trimmed, heading.strip()))
        if heading.strip() or not empty.all():
            columns[name] = cells
    return replace(sheet, columns=columns).select(~(blank | repeat))
