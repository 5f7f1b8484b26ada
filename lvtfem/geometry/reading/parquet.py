"""Parquet and GeoParquet, with shapes stored as WKB or as nested lists of coordinates."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from numpy.typing import NDArray
from pyarrow import parquet

from lvtfem import limits
from lvtfem.errors import InputError
from lvtfem.geometry.frame import LONLAT

_NATIVE = ("point", "linestring", "polygon", "multipoint", "multilinestring", "multipolygon")
_SHAPE_BYTES = 400  # about the least that a shape takes in memory, with its WKB
_REMEDY = "Remove columns or rows that are not needed"


class ParquetContent(NamedTuple):
    table: Any  # an Arrow table of the columns that hold no shapes
    shapes: NDArray[np.object_] | None = None
    crs: str | None = None
    unreadable: int = 0  # shapes


def read_parquet(source: Path | bytes) -> ParquetContent:
    try:
        with pa.BufferReader(source) if isinstance(source, bytes) else source.open("rb") as stream:
            file = parquet.ParquetFile(stream)
            geo = json.loads((file.metadata.metadata or {}).get(b"geo", "{}"))
            _refuse_vast(stream, file.metadata, _SHAPE_BYTES if geo else 0)
            table = file.read(use_threads=False)
        return split_shapes(table, geo)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Arrow, GEOS and faulty metadata each fail in their own ways
        cause = f"the Parquet file cannot be read: {error!s:.300}"
        raise InputError(cause, "Download or export it again") from None


def split_shapes(table: Any, geo: dict[str, Any]) -> ParquetContent:
    """`geo` is the metadata by which GeoParquet describes the columns of shapes."""
    if not geo:
        return ParquetContent(table)
    about, column = geo["columns"][geo["primary_column"]], table[geo["primary_column"]]
    shapes = _shapes(column, about["encoding"])
    # With no entry the system is longitude and latitude; a null entry says it is unknown.
    crs = about.get("crs", LONLAT)
    return ParquetContent(
        table.drop_columns([name for name in geo["columns"] if name in table.column_names]),
        shapes,
        json.dumps(crs) if isinstance(crs, dict) else crs,
        int(shapely.is_missing(shapes).sum()) - column.null_count,
    )


def _refuse_vast(stream: Any, metadata: Any, row_bytes: int) -> None:
    """Judge the unpacked size from what the file declares, before taking the memory."""
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
    values = sum(chunk.num_values for chunk in chunks)
    limits.HELD_VALUES.check(values, _REMEDY)
    size = row_bytes * metadata.num_rows
    size += sum(max(chunk.total_uncompressed_size, 8 * chunk.num_values) for chunk in chunks)
    limits.UNPACKED_BYTES.check(size, _REMEDY)
    # A repeated text or shape is stored, and declared, only once. Count its copies.
    texts = {c.path_in_schema for c in chunks if c.physical_type == "BYTE_ARRAY"}
    repeated = sorted(texts & {c.path_in_schema for c in chunks if c.has_dictionary_page})
    file = parquet.ParquetFile(stream, metadata=metadata, read_dictionary=repeated)
    for group in range(metadata.num_row_groups if repeated else 0):
        for column in file.read_row_group(group, repeated, use_threads=False).columns:
            size += sum(map(_expanded_bytes, column.chunks))
            limits.UNPACKED_BYTES.check(size, _REMEDY)


def _expanded_bytes(cells: Any) -> int:
    if pa.types.is_dictionary(cells.type):
        return int(pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0)
    if pa.types.is_struct(cells.type):
        return sum(map(_expanded_bytes, cells.flatten()))
    return _expanded_bytes(cells.values) if hasattr(cells, "values") else 0


def _shapes(column: Any, encoding: str) -> Any:
    cells = column.combine_chunks()
    cells = getattr(cells, "storage", cells)  # where another package has registered GeoArrow
    if encoding.upper() == "WKB":
        stored = cells.to_numpy(zero_copy_only=False)
        return shapely.force_2d(shapely.from_wkb(stored, on_invalid="fix"))
    if encoding not in _NATIVE:
        raise InputError(f"its geometry is stored as {encoding!r}", "Save it with WKB geometry")
    shapes, present = np.full(len(cells), None), np.asarray(cells.is_valid())
    cells, offsets = cells.drop_null(), list[Any]()
    while not (pa.types.is_struct(cells.type) or pa.types.is_fixed_size_list(cells.type)):
        offsets.insert(0, np.append(0, np.cumsum(cells.value_lengths())))
        cells = cells.flatten()
    if pa.types.is_struct(cells.type):
        points = np.column_stack([np.asarray(pc.struct_field(cells, axis)) for axis in "xy"])
    else:
        points = np.asarray(cells.flatten()).reshape(-1, cells.type.list_size)[:, :2]
    kind = shapely.GeometryType[encoding.upper()]
    shapes[present] = shapely.from_ragged_array(kind, np.array(points, float), offsets or None)
    return shapes
