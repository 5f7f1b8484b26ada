"""Formats whose columns have types: Parquet and GIS layers."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from lvtfem import limits
from lvtfem.case.roll.sheet import Sheet, as_text, column_names
from lvtfem.errors import InputError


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
    from lvtfem.geometry.layers import read_layer

    found = read_layer(path, layer)
    columns = {name: pa.array(values, from_pandas=True) for name, values in found.columns.items()}
    return _sheet(pa.table(columns), found.geometries, found.crs)


def _sheet(table: Any, shapes: Any = None, crs: str | None = None) -> Sheet:
    columns, stored = {}, {}
    for name, cells in zip(column_names(table.column_names), table.columns, strict=True):
        if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
            numbers = np.asarray(cells.cast(pa.float64(), safe=False))
            stored[name] = numbers
            cells = (
                pa.array(np.asarray(cells), mask=np.isnan(numbers))
                if pa.types.is_floating(cells.type)
                else cells
            )
        elif pa.types.is_decimal(cells.type):
            stored[name] = np.asarray(cells.cast(pa.float64()))
        columns[name] = as_text(cells)
    count = len(table) if shapes is None else len(shapes)
    placed = shapes is not None and not shapely.is_missing(shapes).all()
    return Sheet(columns, 1 + np.arange(count), stored, shapes if placed else None, crs)
