"""The table in a workbook: which worksheet holds it, and where."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lvtfem.arrays import Mask
from lvtfem.errors import InputError
from lvtfem.tables.sheet import (
    HEADER_WITHIN,
    Sheet,
    column_names,
    find_header,
    listing,
    plain,
    without_filler,
)
from lvtfem.tables.typed import cell_text
from lvtfem.tables.worksheets import PERCENT, Span, Worksheet, worksheets


def read_workbook(data: bytes, wanted: Sequence[str], layer: str | None) -> Sheet:
    warnings: list[str] = []
    try:
        worksheet = _chosen(worksheets(data, warnings), wanted, layer)
        rows, spans = worksheet.rows(None), worksheet.spans()
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise InputError(f"the workbook cannot be read: {error}", "Save it again as xlsx") from None
    del worksheet
    index = _header(rows, spans, wanted)
    continued = _fill(rows, [span for span in spans if span.top > index])
    header, records = [cell_text(cell) for cell in rows[index]], rows[index + 1 :]
    sheet = Sheet({}, index + 2 + np.arange(len(records)), warnings=warnings)
    for number, name in enumerate(column_names(header)):
        _add_column(sheet, name, [record[number] for record in records])
        if number in continued:
            sheet.continued[name] = continued[number][index + 1 :]
    return without_filler(sheet, header)


def _add_column(sheet: Sheet, name: str, cells: list[Any]) -> None:
    texts = [cell_text(cell) for cell in cells]
    numbers = np.array([cell if type(cell) in (int, float) else np.nan for cell in cells], float)
    for row in range(len(texts)) if PERCENT in "".join(texts) else ():
        if texts[row].startswith(PERCENT):
            try:
                numbers[row] = float(texts[row][1:])
            except ValueError:
                continue
            texts[row] = f"{100 * numbers[row]:.15g}%"
    sheet.columns[name] = pa.array(texts, pa.string())
    if not np.isnan(numbers).all():
        sheet.stored[name] = numbers


def _header(rows: list[list[Any]], spans: list[Span], wanted: Sequence[str]) -> int:
    """The index of the header. A heading that is merged down to it from above is moved there."""
    top = _texts(rows[:HEADER_WITHIN])
    _fill(top, spans)
    index = find_header(top, wanted)[0]
    rows[index] = top[index]
    return index


def _fill(rows: list[list[Any]], spans: list[Span]) -> dict[int, Mask]:
    """Copy each merged cell down. Gives, by column, the rows that hold a copy."""
    continued: dict[int, Mask] = {}
    for column, top, bottom in spans:
        if top < min(bottom, len(rows)) and column < len(rows[top]):
            if column not in continued:
                continued[column] = np.zeros(len(rows), dtype=bool)
            continued[column][top + 1 : bottom + 1] = True
            for row in rows[top + 1 : bottom + 1]:
                row[column] = rows[top][column]
    return continued


def _chosen(
    book: dict[str, Callable[[], Worksheet]], wanted: Sequence[str], layer: str | None
) -> Worksheet:
    """The worksheet that was named, else the one with the wanted columns."""
    names = [name for name in book if layer is None or plain(name) == plain(layer)]
    if not names:
        raise InputError(f"there is no worksheet {layer!r}", f"Set layer to one of {listing(book)}")
    sheets = {name: book[name]() for name in names}
    tops = {name: _texts(sheet.rows(HEADER_WITHIN)) for name, sheet in sheets.items()}
    scores = {name: find_header(top, wanted)[1][0] for name, top in tops.items() if top}
    if not scores:
        raise InputError("the workbook is empty", "Give a table with a header and a row a record")
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and scores[best[0]]:
        raise InputError(
            f"the worksheets {listing(best)} all have these columns", "Set layer to one of them"
        )
    return sheets[best[0]]


def _texts(rows: list[list[Any]]) -> list[list[str]]:
    return [[cell_text(cell) for cell in row] for row in rows]
