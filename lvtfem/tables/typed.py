"""Formats whose columns have types: Parquet, GIS layers, and tables from other libraries."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from lvtfem.arrays import Array
from lvtfem.tables.encoding import code_page
from lvtfem.tables.sheet import Cells, Sheet, column_names

_WHOLE = 2**53  # up to here a float holds every whole number


def read_parquet_sheet(data: bytes) -> Sheet:
    from lvtfem.geometry.reading.parquet import read_parquet

    return typed_sheet(*read_parquet(data)[:3])


def read_gis(path: Path, layer: str | None, encoding: str | None, known: Sequence[str]) -> Sheet:
    from lvtfem.geometry.reading.layers import Decoding, read_table

    choose = partial(code_page, encoding=encoding, known=known)
    found = read_table(path, layer, Decoding(encoding, choose))
    table = pa.table({name: arrow_cells(values) for name, values in found.columns.items()})
    sheet = typed_sheet(table, found.geometries, found.crs)
    for written, (name, cells) in zip(found.columns, sheet.columns.items(), strict=True):
        if written in found.numerals:
            with suppress(pa.ArrowInvalid):  # a column of words
                numbers = pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.float64())
                sheet.stored[name] = np.asarray(numbers)
        if written in found.moments:
            sheet.columns[name] = _tidy_moments(pc.replace_substring(cells, "T", " "))
    sheet.warnings.extend(found.warnings)
    return sheet


def arrow_cells(values: Any) -> Cells:
    """A column of NumPy or pandas. One of mixed kinds is a union of numbers and text."""
    with suppress(pa.ArrowException, OverflowError, TypeError, ValueError):
        found = pa.array(values, from_pandas=True)
        # Only pandas knows how to show its own types, such as the intervals of `cut`.
        if not isinstance(getattr(found.type, "value_type", found.type), pa.BaseExtensionType):
            return decoded(found)
    blank = np.array(values.isna() if hasattr(values, "isna") else [v is None for v in values])
    cells = [None if missing else value for value, missing in zip(values, blank, strict=True)]
    texts = pa.array([cell_text(cell).encode(errors="replace") for cell in cells], pa.string())
    floats = np.array([cell if isinstance(cell, float) else np.nan for cell in cells])
    if np.isnan(floats).all():
        return texts
    which = pa.array(~np.isnan(floats)).cast(pa.int8())
    return pa.UnionArray.from_sparse(which, [texts, pa.array(floats)])


def decoded(cells: Cells) -> Cells:
    """A column as the plain values that it stands for, whether categories, runs or views."""
    kind = cells.type
    if isinstance(cells, pa.ChunkedArray) and cells.num_chunks:
        return pa.chunked_array([decoded(chunk) for chunk in cells.chunks])
    if isinstance(cells, pa.DictionaryArray):
        return decoded(cells.dictionary).take(cells.indices)
    if isinstance(cells, pa.RunEndEncodedArray):
        return decoded(pc.run_end_decode(cells))
    if isinstance(cells, pa.ExtensionArray):
        return pa.array([cell_text(cell) for cell in cells.to_pylist()], pa.string())
    if pa.types.is_string_view(kind) or pa.types.is_binary_view(kind):
        with suppress(pa.ArrowException):  # older versions of Arrow cannot cast a view
            return cells.cast(pa.string())
        return pa.array(cells.to_pylist())
    return cells


def cell_text(cell: Any) -> str:
    """One value as its owner sees it: the lot number 17.0 is 17, and midnight is no time."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else str(cell)
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if isinstance(cell, datetime) and cell.time() == time():
        return str(cell.date())
    return "" if cell is None else str(cell)


def typed_sheet(table: Any, shapes: Any = None, crs: str | None = None) -> Sheet:
    columns, stored, warnings = {}, {}, []
    for name, cells in zip(column_names(table.column_names), table.columns, strict=True):
        cells = decoded(cells)
        text, numbers = _shown(cells)
        columns[name] = text.fill_null("") if text.null_count else text
        if numbers is None:
            continue
        stored[name], size = numbers, np.abs(numbers)
        if pa.types.is_float64(cells.type) and ((size >= _WHOLE) & (size < 1e30)).any():
            warnings.append(
                f"column {name!r} is stored as floating-point numbers, which keep 15 digits. "
                "If it holds ids, their last digits are lost: export it again as text."
            )
    count = len(table) if shapes is None else len(shapes)
    placed = shapes is not None and not shapely.is_missing(shapes).all()
    rows = 1 + np.arange(count)
    return Sheet(columns, rows, stored, shapes if placed else None, crs, warnings=warnings)


def _shown(cells: Cells) -> tuple[Cells, Array | None]:
    """The text of a column, and its numbers if it has any."""
    kind = cells.type
    if pa.types.is_integer(kind):
        return cells.cast(pa.string()), np.asarray(cells.cast(pa.float64(), safe=False))
    if pa.types.is_floating(kind):
        numbers = _widened(np.asarray(cells))
        return numbers_as_text(numbers), numbers
    if pa.types.is_decimal(kind):
        text = pc.replace_substring_regex(cells.cast(pa.string()), r"^-?0\.?E.*", "0")
        text = pc.replace_substring_regex(text, r"\.0+$|(\.\d*[1-9])0+$", r"\1")
        return text, np.asarray(text.cast(pa.float64()))
    if pa.types.is_union(kind):
        values = cells.to_pylist()
        numbers = np.array([value if isinstance(value, float) else np.nan for value in values])
        return pa.array(map(cell_text, values), pa.string()), numbers
    with suppress(pa.ArrowException):  # lists, records and bytes cannot be cast
        if pa.types.is_timestamp(kind):
            local = pc.local_timestamp(cells) if kind.tz else cells
            return _tidy_moments(local.cast(pa.string())), None
        return cells.cast(pa.string()), None
    with suppress(pa.ArrowException, ValueError, LookupError, OverflowError):  # an unknown zone
        return pa.array(map(cell_text, cells.to_pylist()), pa.string()), None
    return pa.repeat("#VALUE!", len(cells)), None


def _widened(numbers: Array) -> Array:
    """A short float stands for the shortest decimal that gives it: 0.1, and not 0.10000000149."""
    if numbers.itemsize == 8:
        return numbers
    digits = pa.array(numbers if numbers.itemsize == 4 else numbers.astype(str))
    wide = np.asarray(digits.cast(pa.string()).cast(pa.float64()))
    with np.errstate(invalid="ignore"):
        return np.where(numbers == np.floor(numbers), numbers, wide)


def numbers_as_text(numbers: Array) -> Cells:
    """NaN is a blank, and a whole number has all its digits and no point."""
    missing = np.isnan(numbers)
    with np.errstate(invalid="ignore"):
        whole = (numbers == np.floor(numbers)) & (np.abs(numbers) < _WHOLE)
    text = pa.array(numbers, mask=missing | whole).cast(pa.string())
    if whole.any():
        digits = pa.array(np.where(whole, numbers, 0).astype(np.int64), mask=~whole)
        text = pc.coalesce(digits.cast(pa.string()), text)
    return text.fill_null("")


def _tidy_moments(cells: Cells) -> Cells:
    """Dates with times, less midnight and the fractions of a second that are 0."""
    return pc.replace_substring_regex(cells, r"( 00:00:00(\.0+)?Z?|\.0+)$", "")
