"""Formats whose columns have types: Parquet and GIS layers."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from lvtfem import limits
from lvtfem.arrays import Array
from lvtfem.errors import InputError
from lvtfem.tables.sheet import Cells, Sheet, as_text, column_names


def read_parquet(data: bytes) -> Sheet:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        size = file.metadata.num_rows * file.metadata.num_columns
        limits.HELD_VALUES.check(size, "Remove columns or rows that are not needed")
        table = file.read(use_threads=False)
        geo = json.loads((table.schema.metadata or {}).get(b"geo", "{}"))
        if not geo:
            return _sheet(table)
        name = geo["primary_column"]
        shapes = _shapes(table[name], geo["columns"][name]["encoding"])
        # With no entry the system is longitude and latitude; a null entry says it is unknown.
        crs = geo["columns"][name].get("crs")
        crs = json.dumps(crs) if isinstance(crs, dict) else crs
        return _sheet(table.drop_columns(list(geo["columns"])), shapes, crs)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"the Parquet file cannot be read: {error}", "Save it again") from None


def _shapes(column: Any, encoding: str) -> Any:
    if encoding == "point":
        x, y = (axis.to_numpy() for axis in column.flatten()[:2])
        return shapely.points(x, y)
    if encoding != "WKB":
        raise InputError(f"its geometry is stored as {encoding!r}", "Save it with WKB geometry")
    return shapely.from_wkb(np.array(column.to_pylist(), dtype=object), on_invalid="fix")


def read_gis(path: Path, layer: str | None) -> Sheet:
    from lvtfem.geometry.reading.layers import read_layer

    found = read_layer(path, layer)
    table = pa.table({name: _arrow(values) for name, values in found.columns.items()})
    return replace(_sheet(table, found.geometries, found.crs), warnings=list(found.warnings))


def _arrow(values: Any) -> Cells:
    try:
        return pa.array(values, from_pandas=True)
    except pa.ArrowException:  # cells of mixed types
        return pa.array([None if value is None else str(value) for value in values], pa.string())


def _sheet(table: Any, shapes: Any = None, crs: str | None = None) -> Sheet:
    columns, stored = {}, {}
    for name, cells in zip(column_names(table.column_names), table.columns, strict=True):
        if (
            pa.types.is_floating(cells.type)
            or pa.types.is_integer(cells.type)
            or pa.types.is_decimal(cells.type)
        ):
            stored[name] = np.asarray(cells.cast(pa.float64(), safe=False))
        if pa.types.is_floating(cells.type):
            cells = _floats_as_text(cells, stored[name])
        columns[name] = as_text(cells)
    count = len(table) if shapes is None else len(shapes)
    placed = shapes is not None and not shapely.is_missing(shapes).all()
    return Sheet(columns, 1 + np.arange(count), stored, shapes if placed else None, crs)


def _floats_as_text(cells: Cells, numbers: Array) -> Cells:
    """NaN is a blank, and a lot number that is stored as a float keeps its digits."""
    missing = np.isnan(numbers)
    known = numbers[~missing]
    if np.all((known == known.round()) & (np.abs(known) < 2**53)):
        return pa.array(np.where(missing, 0, numbers).astype(np.int64), mask=missing)
    return pa.array(np.asarray(cells), mask=missing)
