"""Text tables: commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lvtfem import limits
from lvtfem.arrays import Indices
from lvtfem.columns import long_cells
from lvtfem.errors import InputError
from lvtfem.tables.sheet import (
    HEADER_WITHIN,
    Cells,
    Sheet,
    bytes_of,
    column_names,
    find_header,
    without_filler,
)

_DELIMITERS = ",;\t|"
_USUAL_MARKS = {",": ".", ";": ","}  # where a comma marks decimals, semicolons part the cells
# An apostrophe that keeps a spreadsheet from taking the text after it for a formula.
_GUARD = r"""(^|[;\t\r\n])'([\s"]*[-+=@＝＠＋－])"""
_HEAD = 500_000  # characters in which the header is sought
_BLOCK = 1 << 24  # bytes; Arrow cannot read a longer row
_QUOTE_REMEDY = "Close it, or remove it"


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    header: list[str]
    header_row: int
    start: int  # where the records begin in the text
    width: int  # cells in a typical record
    score: tuple[float, int]  # how like a header its header is


@long_cells()
def read_delimited(text: str, wanted: Sequence[str]) -> Sheet:
    if not text or text.isspace():
        raise InputError("the file is empty", "Give a table with a header and a row a record")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"line {line} is not text", "Save the table as CSV, xlsx or Parquet")
    layout = max(
        (_layout(text[:_HEAD], delimiter, wanted) for delimiter in _DELIMITERS),
        key=lambda layout: layout.score,
    )
    columns, ragged = _parse(text, layout)
    header = [re.sub(_GUARD, r"\1\2", heading) for heading in layout.header]
    header = (header + [""] * layout.width)[: layout.width]
    rows = layout.header_row + 1 + np.arange(len(columns[0]))
    named = zip(column_names(header), map(_as_shown, columns), strict=True)
    sheet = Sheet(dict(named), rows, usual_mark=_USUAL_MARKS.get(layout.delimiter))
    _refuse_swallowed_rows(sheet, layout)
    _refuse_cells_past_header(sheet, layout)
    warnings = [
        f"{len(ragged):,} rows do not have {layout.width} cells like the rest, the first being "
        f"row {rows[ragged[0]]}. Check that their cells are in the right columns."
        for _ in ragged[:1]
    ]
    return replace(without_filler(sheet, header), warnings=warnings)


def _as_shown(cells: Cells) -> Cells:
    return pc.replace_substring_regex(cells, _GUARD, r"\1\2") if b"'" in bytes_of(cells) else cells


def _split(lines: Any, delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _layout(head: str, delimiter: str, wanted: Sequence[str]) -> _Layout:
    lines = io.StringIO(head, newline="")
    rows: list[list[str]] = []
    ends: list[int] = []
    try:
        for row in islice(_split(lines, delimiter), 2 * HEADER_WITHIN):
            rows.append(row)
            ends.append(lines.tell())
    except csv.Error:  # Arrow will judge it
        rows.append([])
        ends.append(len(head))
    index, score = find_header(rows, wanted)
    header = rows[index]
    named = max((number for number, cell in enumerate(header, 1) if cell.strip()), default=1)
    widths = Counter(len(row) for row in rows[index + 1 :] if len(row) >= named)
    width = widths.most_common(1)[0][0] if widths else named
    return _Layout(delimiter, header, index + 1, ends[index], width, score)


def _parse(text: str, layout: _Layout) -> tuple[list[Cells], Indices]:
    """The columns, and which of the records had too few cells."""
    start = layout.start
    lines = max(text.count(end, start) if end in text else 0 for end in "\n\r")
    limits.HELD_VALUES.check(lines * layout.width, "Remove columns or rows that are not needed")
    uneven: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        uneven[row.number - 1] = row.text
        return "skip"

    names = [str(number) for number in range(layout.width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(_body(text, start)),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK),
            pyarrow.csv.ParseOptions(
                delimiter=layout.delimiter,
                newlines_in_values=text.find('"', start) >= 0,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        raise InputError("a quotation mark is never closed", _QUOTE_REMEDY) from None
    if not uneven:
        return table.slice(1).columns, np.empty(0, dtype=int)
    split = [_cells_of(row, layout, layout.header_row + index) for index, row in uneven.items()]
    mended = [(cells + [""] * layout.width)[: layout.width] for cells in split]
    extra = pa.table([pa.array(cells) for cells in zip(*mended, strict=True)], names)
    is_extra = np.zeros(len(table) + len(extra), dtype=bool)
    is_extra[list(uneven)] = True
    order = np.where(is_extra, len(table) + np.cumsum(is_extra), np.cumsum(~is_extra)) - 1
    columns = pa.concat_tables([table, extra]).take(order[1:]).columns
    # A footnote or a comment fills one cell, and is no record.
    suspect = [
        len(cells) < layout.width and sum(bool(cell.strip()) for cell in cells) > 1
        for cells in split
    ]
    return columns, np.array(list(uneven))[suspect] - 1


def _body(text: str, start: int) -> Any:
    """A leading blank line keeps Arrow from refusing an empty body or eating a byte-order mark."""
    if text[start - 1] != "\n":
        return f"\n{text[start:]}".encode(errors="replace")
    skipped = len(text[: start - 1].encode(errors="replace"))
    return memoryview(text.encode(errors="replace"))[skipped:]


def _cells_of(text: str, layout: _Layout, row: int) -> list[str]:
    """A row that Arrow could not split, as when a space comes before a quotation mark."""
    try:
        [cells] = list(_split(io.StringIO(text, newline=""), layout.delimiter)) or [[]]
    except (csv.Error, ValueError):
        raise InputError(f"row {row} has an unclosed quotation mark", _QUOTE_REMEDY) from None
    if "".join(cells[layout.width :]).strip():
        raise _too_many_cells(row, layout.delimiter)
    return list(cells)


def _too_many_cells(row: int, delimiter: str) -> InputError:
    return InputError(
        f"row {row} has more cells than the header",
        f"Put quotation marks round cells that contain {delimiter!r}, and head every column",
    )


def _refuse_cells_past_header(sheet: Sheet, layout: _Layout) -> None:
    for cells in list(sheet.columns.values())[len(layout.header) :]:
        filled = np.asarray(pc.binary_length(pc.utf8_trim_whitespace(cells))) > 0
        if filled.any():
            raise _too_many_cells(int(sheet.rows[filled][0]), layout.delimiter)


def _refuse_swallowed_rows(sheet: Sheet, layout: _Layout) -> None:
    """An unclosed quotation mark makes one cell of all the rows up to the next mark."""
    for name, cells in sheet.columns.items():
        if b"\n" not in (text := bytes_of(cells)) and b"\r" not in text:
            continue
        crowded = np.asarray(pc.count_substring(cells, layout.delimiter)) >= layout.width - 1
        if not crowded.any():
            continue
        swallowed = crowded & np.asarray(pc.match_substring_regex(cells, r"[\r\n]"))
        if swallowed.any():
            raise InputError(
                f"a quotation mark in column {name!r} of {sheet.cite(swallowed)} takes in the "
                "rows after it",
                _QUOTE_REMEDY,
            )
