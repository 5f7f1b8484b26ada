"""Spreadsheets: xlsx, xlsb, xls and ods."""

import io
import re
import zipfile
from collections.abc import Sequence
from functools import cache
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook

from lvtfem import limits
from lvtfem.errors import InputError
from lvtfem.tables.sheet import (
    HEADER_WITHIN,
    Sheet,
    column_names,
    find_header,
    header_score,
    listing,
    plain,
    without_filler,
)


def read_workbook(data: bytes, wanted: Sequence[str], layer: str | None) -> Sheet:
    try:
        book = CalamineWorkbook.from_filelike(_vetted(data))
        rows = _chosen_sheet(book, wanted, layer).to_python(skip_empty_area=False)
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise InputError(f"the workbook cannot be read: {error}", "Save it again as xlsx") from None
    index = find_header(_texts(rows[:HEADER_WITHIN]), wanted)
    header = [_text(cell) for cell in rows[index]]
    records = rows[index + 1 :]
    columns, stored = {}, {}
    for number, name in enumerate(column_names(header)):
        cells = [record[number] for record in records]
        columns[name] = pa.array([_text(cell) for cell in cells], pa.string())
        stored[name] = np.array([c if type(c) in (int, float) else np.nan for c in cells], float)
    return without_filler(Sheet(columns, index + 2 + np.arange(len(records)), stored), header)


def _vetted(data: bytes) -> io.BytesIO:
    """The workbook with its codes made text, and #REF! too, which calamine would give as blank."""
    if not data.startswith(b"PK"):
        return io.BytesIO(data)
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        padding = _zero_padding(source)
        for name in dict.fromkeys(source.namelist()):
            part = source.read(name)
            if "worksheets/" in name and name.endswith(".xml"):
                _refuse_vast(part)
                part = _codes_as_text(part.replace(b' t="e"', b' t="str"'), padding)
            target.writestr(name, part)
    return io.BytesIO(copy.getvalue())


def _zero_padding(book: zipfile.ZipFile) -> dict[int, int]:
    """The number of digits shown by each cell style whose format is like 00000."""
    if "xl/styles.xml" not in book.namelist():
        return {}
    styles = ElementTree.fromstring(book.read("xl/styles.xml"))
    formats = {f.get("numFmtId"): f.get("formatCode", "") for f in styles.iterfind("*/{*}numFmt")}
    codes = [formats.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/*")]
    return {index: len(code) for index, code in enumerate(codes) if re.fullmatch("00+", code)}


def _codes_as_text(xml: bytes, padding: dict[int, int]) -> bytes:
    """Whole numbers that are shown with leading zeros, or have more digits than a float keeps."""

    def as_shown(cell: re.Match[bytes]) -> bytes:
        attributes, digits = cell[1].replace(b' t="n"', b""), cell[2]
        style = re.search(rb' s="(\d+)"', attributes)
        shown = digits.zfill(padding.get(int(style[1]), 0) if style else 0)
        if b" t=" in attributes or (shown == digits and len(digits) < 16):
            return cell[0]
        return b'<c%b t="str"><v>%b</v>' % (attributes, shown)

    if not (padding or re.search(rb"<v>\d{16}", xml)):
        return xml
    return re.sub(rb"<c( [^>]*)><v>(\d+)</v>", as_shown, xml)


def _refuse_vast(xml: bytes) -> None:
    """calamine holds the rectangle round the filled cells, and aborts if that will not fit."""
    rows = columns = 1
    for cell in re.finditer(rb'r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', xml):
        rows, columns = max(rows, int(cell[2])), max(columns, _column_number(cell[1]))
    limits.HELD_VALUES.check(rows * columns, "Delete stray cells far from the table")


@cache
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _chosen_sheet(book: CalamineWorkbook, wanted: Sequence[str], layer: str | None) -> Any:
    """The worksheet that was named, else the one with the wanted columns."""
    names = [name for name in book.sheet_names if layer is None or plain(name) == plain(layer)]
    if not names:
        raise InputError(
            f"there is no worksheet {layer!r}", f"Set layer to one of {listing(book.sheet_names)}"
        )
    sheets = {name: book.get_sheet_by_name(name) for name in names}
    scores = {name: _wanted_in(sheet, wanted) for name, sheet in sheets.items() if sheet.height}
    if not scores:
        raise InputError("the workbook is empty", "Give a table with a header and a row a record")
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and scores[best[0]]:
        raise InputError(
            f"the worksheets {listing(best)} all have these columns", "Set layer to one of them"
        )
    return sheets[best[0]]


def _wanted_in(sheet: Any, wanted: Sequence[str]) -> int:
    size = (sheet.total_height + 1) * (sheet.total_width + 1)
    limits.HELD_VALUES.check(size, "Remove columns or rows that are not needed")
    head = sheet.to_python(skip_empty_area=False, nrows=HEADER_WITHIN)
    return max((header_score(row, wanted)[0] for row in _texts(head)), default=0)


def _texts(rows: list[list[Any]]) -> list[list[str]]:
    return [[_text(cell) for cell in row] for row in rows]


def _text(cell: Any) -> str:
    """A workbook stores the lot number 17 as 17.0."""
    whole = type(cell) is float and cell.is_integer() and abs(cell) < 1e16
    return str(int(cell) if whole else cell)
