"""Tables, shapes and meshes from other libraries, in place of a file.

Each is known by what it can do, so that none of those libraries has to be installed. It is copied,
so that a later change by the user cannot reach a run.
"""

from __future__ import annotations

import copy
import json
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lvtfem.case.objects.base import PythonObject
from lvtfem.case.objects.fingerprint import fingerprint
from lvtfem.errors import InputError
from lvtfem.geometry.frame import LONLAT

if TYPE_CHECKING:
    from lvtfem.geometry.reading.layers import ShapeLayer
    from lvtfem.tables.sheet import Sheet

_WIDEST_IN_DEGREES = 2.0  # a wider shape is more likely a plan in km than a city


class _Rows(NamedTuple):
    table: Any  # an Arrow table of the columns that hold no shapes
    shapes: Any = None
    crs: str | None = None


class DataObject(PythonObject):
    """The readers of files ask it for what they would have read."""

    suffix = ""

    def __init__(self, content: Any, kind: str, size: str) -> None:
        super().__init__(content, f"{kind} {size}".strip())
        self.name, self.stem = f"the {kind}", kind

    @cached_property
    def digest(self) -> str:
        if not isinstance(self.content, _Rows):
            return fingerprint(
                [self.content.points, [(b.type, b.data) for b in self.content.cells]]
            )
        import shapely

        table, shapes, crs = self.content
        shapes = None if shapes is None else shapely.to_wkb(shapes).tolist()
        return fingerprint([table.column_names, table.columns, shapes, crs])

    def sheet(self) -> Sheet:
        from lvtfem.tables.typed import typed_sheet

        if not isinstance(self.content, _Rows):
            raise InputError(f"{self.name} is not a table", "Give a DataFrame or an Arrow table")
        return typed_sheet(*self.content)

    def layer(self, crs: str | None) -> ShapeLayer | None:
        """Its shapes, if it has any. With no system, those of a city's size are in degrees."""
        import shapely

        from lvtfem.geometry.reading.layers import shape_layer

        if not isinstance(self.content, _Rows):
            raise InputError(f"{self.name} is not an outline", 'For a mesh, use kind = "mesh"')
        table, shapes, stated = self.content
        if shapes is None:
            return None
        columns = {
            name: np.fromiter(table[name].to_pylist(), object) for name in table.schema.names
        }
        points = shapely.get_coordinates(shapes)
        in_degrees = len(points) > 0 and (np.abs(points) <= [360, 90]).all()
        assumed = not stated and in_degrees and np.ptp(points, axis=0).max() < _WIDEST_IN_DEGREES
        layer = shape_layer(self.name, shapes, columns, LONLAT if assumed else stated, assumed)
        if assumed and not crs and self.key == "domain.file":
            layer.warnings.append(
                f"{self.name} states no coordinate system, so it is read as longitude and "
                'latitude. Set domain.crs to "EPSG:4326" to confirm that, or to "km" for a plan.'
            )
        return layer.with_crs(crs)

    def cells(self) -> Any:
        """A meshio.Mesh."""
        if isinstance(self.content, _Rows):
            raise InputError(f"{self.name} is not a mesh", 'For a boundary, use kind = "outline"')
        return self.content


def data_object(given: Any) -> DataObject | None:
    """None unless it is a table, shapes or a mesh."""
    if isinstance(given, DataObject):
        return given
    kind = type(given).__name__
    try:
        if mesh := _mesh(given):
            return DataObject(mesh, kind, f"with {len(mesh.points):,} nodes")
        if rows := _rows(given):
            count = len(rows.table if rows.shapes is None else rows.shapes)
            return DataObject(rows, kind, f"of {count:,} rows" * (count != 1))
    except Exception as error:  # each library fails in its own way
        raise InputError(f"the {kind} cannot be read ({error!s:.300})", "Check it") from error
    return None


def _from(library: str, given: Any) -> bool:
    return any(kind.__module__.partition(".")[0] == library for kind in type(given).__mro__)


def _mesh(given: Any) -> Any:
    if _from("meshio", given):
        return type(given)(np.array(given.points), copy.deepcopy(given.cells))
    if not (_from("skfem", given) and hasattr(given, "t")):
        return None
    import meshio

    from lvtfem.geometry.triangles import anticlockwise

    points, cells = np.array(given.p.T[: given.t.max() + 1]), np.array(given.t.T)
    if points.shape[1] != 2:
        raise ValueError(f"it has {points.shape[1]} dimensions, and not 2")
    if cells.shape[1] == 4:
        return meshio.Mesh(points, [("quad", cells)])
    # scikit-fem sorts each triangle's corners, so their direction means nothing.
    return meshio.Mesh(points, [("triangle", anticlockwise(points, cells))])


def _rows(given: Any) -> _Rows | None:
    crs = getattr(given, "crs", None)
    crs = crs.to_string() if hasattr(crs, "to_wkt") and crs is not None else None
    if _from("pandas", given):
        frame = given.to_frame() if given.ndim == 1 else given
        named = [name for name in frame.index.names if name is not None and name not in frame]
        active = getattr(given, "active_geometry_name", None)
        return _from_columns(frame.reset_index(named) if named else frame, active, crs)
    if hasattr(given, "__arrow_c_stream__"):
        return _from_arrow(given)
    shapes = [given] if _from("shapely", given) else given
    if isinstance(shapes, list | tuple | np.ndarray) and _are_shapes(shapes):
        import pyarrow as pa

        return _Rows(pa.table({}), _flat(shapes))
    return None


def _from_columns(frame: Any, active: Any, crs: str | None) -> _Rows:
    import pyarrow as pa

    from lvtfem.tables.typed import arrow_cells

    names, columns, shapes = [], [], {}
    for name, cells in frame.items():
        if str(cells.dtype) == "geometry" or (cells.dtype == object and _are_shapes(cells)):
            shapes[name] = cells
        else:
            names.append(" ".join(map(str, name)).strip() if type(name) is tuple else str(name))
            columns.append(arrow_cells(cells.copy()))
    chosen = shapes.get(active, next(iter(shapes.values()), None))
    return _Rows(pa.table(columns, names=names), None if chosen is None else _flat(chosen), crs)


def _from_arrow(given: Any) -> _Rows:
    """Shapes are found as GeoParquet marks them, or as GeoArrow does."""
    import pyarrow as pa

    from lvtfem.geometry.reading.parquet import split_shapes
    from lvtfem.tables.typed import decoded

    table = pa.table(given)
    geo = json.loads((table.schema.metadata or {}).get(b"geo", "{}"))
    for field in () if geo else table.schema:
        marks = field.metadata or {}
        if (kind := marks.get(b"ARROW:extension:name", b"").decode()).startswith("geoarrow."):
            about = json.loads(marks.get(b"ARROW:extension:metadata") or "{}")
            about = {"encoding": kind.partition(".")[2], "crs": about.get("crs")}
            geo = geo or {"primary_column": field.name, "columns": {field.name: about}}
    table, shapes, crs, _ = split_shapes(table, geo)
    return _Rows(pa.table([*map(decoded, table.columns)], names=table.column_names), shapes, crs)


def _are_shapes(cells: Any) -> bool:
    return _from("shapely", next((cell for cell in cells if not _is_blank(cell)), None))


def _is_blank(cell: Any) -> bool:
    return cell is None or isinstance(cell, float) or type(cell).__name__ == "NAType"


def _flat(shapes: Any) -> Any:
    import shapely

    kept = (shape if isinstance(shape, shapely.Geometry) else None for shape in shapes)
    return shapely.force_2d(np.fromiter(kept, object))
