"""Formats whose columns have types: Parquet and GIS layers."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from lvtfem.arrays import Array
from lvtfem.tables.sheet import Cells, Sheet, as_text, column_names


def read_parquet_sheet(data: bytes) -> Sheet:
    from lvtfem.geometry.reading.parquet import read_parquet

    return typed_sheet(*read_parquet(data)[:3])


def read_gis(path: Path, layer: str | None) -> Sheet:
    from lvtfem.geometry.reading.layers import read_layer

    found = read_layer(path, layer)
    table = pa.table({name: arrow_cells(values) for name, values in found.columns.items()})
    sheet = typed_sheet(table, found.geometries, found.crs)
    for written, (name, cells) in zip(found.columns, sheet.columns.items(), strict=True):
        if written in found.numerals:
            with suppress(pa.ArrowInvalid):  # a column of words
                numbers = pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.float64())
                sheet.stored[name] = np.asarray(numbers)
    sheet.warnings.extend(found.warnings)
    return sheet


def arrow_cells(values: Any) -> Cells:
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # cells of mixed types
        blank = values.isna() if hasattr(values, "isna") else [value is None for value in values]
        return pa.array([str(value) for value in values], pa.string(), mask=np.array(blank))


def typed_sheet(table: Any, shapes: Any = None, crs: str | None = None) -> Sheet:
    columns, stored, warnings = {}, {}, []
    for name, cells in zip(column_names(table.column_names), table.columns, strict=True):
        if (
            pa.types.is_floating(cells.type)
            or pa.types.is_integer(cells.type)
            or pa.types.is_decimal(cells.type)
        ):
            stored[name] = np.asarray(cells.cast(pa.float64(), safe=False))
        if pa.types.is_floating(cells.type):
            cells = _floats_as_text(cells, stored[name])
            if ((np.abs(stored[name]) >= 2**53) & (np.abs(stored[name]) < 1e30)).any():
                warnings.append(
                    f"column {name!r} is stored as floating-point numbers, which keep 15 digits. "
                    "If it holds ids, their last digits are lost: export it again as text."
                )
        columns[name] = as_text(cells)
    count = len(table) if shapes is None else len(shapes)
    placed = shapes is not None and not shapely.is_missing(shapes).all()
    rows = 1 + np.arange(count)
    return Sheet(columns, rows, stored, shapes if placed else None, crs, warnings=warnings)


def _floats_as_text(cells: Cells, numbers: Array) -> Cells:
    """NaN is a blank, and a lot number that is stored as a float keeps its digits."""
    missing = np.isnan(numbers)
    known = numbers[~missing]
    if np.all((known == known.round()) & (np.abs(known) < 2**53)):
        return pa.array(np.where(missing, 0, numbers).astype(np.int64), mask=missing)
    return pa.array(np.asarray(cells), mask=missing)
