"""Shapes that are written in the cells of a table: as WKT, hexadecimal WKB or GeoJSON."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc
import shapely

from lvtfem.errors import InputError, blame
from lvtfem.geometry.frame import LONLAT
from lvtfem.geometry.reading.layers import ShapeLayer, read_layer, shape_layer
from lvtfem.tables.formats import HeldTable, is_table, read_sheet
from lvtfem.tables.names import listing
from lvtfem.tables.sheet import Sheet

SHAPE_HEADINGS = ("geometry", "geom", "the_geom", "wkt", "shape")
_KINDS = "POINT|LINESTRING|POLYGON|SURFACE|CURVE|GEOMETRYCOLLECTION"
_READERS = {
    rf"(?i)(SRID=\d+;)?\s*\w*({_KINDS})[ ZM]*\(": shapely.from_wkt,
    r"(?i)(010[1-7]0000|00[02468ace]000000[1-7])[0-9a-f]{32}": shapely.from_wkb,
    r'\{\s*"(type"\s*:\s*"(Multi|Point|Line|Polygon|Geometry)|coordinates")': shapely.from_geojson,
}
_SAMPLE = 100  # cells


def shape_column(sheet: Sheet) -> str | None:
    """The column that holds shapes. Among several, areas come first, and then usual headings."""
    ranks = {}
    for name in sheet.columns:
        if (reader := _reader(sheet, name)) is not None:
            dimension = shapely.get_dimensions(_parse(reader, _sample(sheet, name))[0]).max()
            ranks[name] = dimension, name.casefold() in SHAPE_HEADINGS
    return max(ranks, key=ranks.__getitem__, default=None)


def read_shapes(sheet: Sheet, column: str) -> tuple[Any, str | None]:
    """The shapes, None where a cell holds none, and the coordinate system that the cells state."""
    return _parse(_reader(sheet, column), sheet.text(column).to_pylist())


def read_any_layer(
    path: Path | HeldTable, layer: str | None, crs: str | None, table: str
) -> ShapeLayer:
    """As `read_layer`, but also from a text table or a workbook."""
    with blame(f"{table}.file"):
        if not isinstance(path, Path):
            if found := path.layer(crs):
                return found
        elif not is_table(path):
            return read_layer(path, layer, crs, table=table)
        sheet = read_sheet(path, SHAPE_HEADINGS, layer)
        if (column := shape_column(sheet)) is None:
            raise InputError(
                f"{path.name} is not a GIS layer, and no column holds shapes among "
                f"{listing(sheet.columns, 30)}",
                "Give a GIS file, or add a column of WKT such as POLYGON ((...))",
            )
        shapes, stated = read_shapes(sheet, column)
        if (
            lost := shapely.is_missing(shapes) & np.asarray(pc.not_equal(sheet.text(column), ""))
        ).any():
            raise InputError(
                f"the shape {sheet.cite(lost, column)} of {path.name} cannot be read",
                "Export it again as a GIS file; a spreadsheet cuts long cells short",
            )
    columns = {name: np.asarray(cells, dtype=object) for name, cells in sheet.columns.items()}
    read = shape_layer(path.name, shapes, columns, stated or LONLAT, assumed=not stated)
    read.warnings.extend(f"{path.name}: {warning}" for warning in sheet.warnings)
    return read.with_crs(crs)


def _sample(sheet: Sheet, column: str) -> list[str]:
    cells = sheet.columns[column]
    filled = cells.filter(pc.greater(pc.binary_length(cells), 8))
    return [cell.strip(' "') for cell in filled[:_SAMPLE].to_pylist()]


def _reader(sheet: Sheet, column: str) -> Any:
    cells = _sample(sheet, column)
    forms = (form for form in _READERS if any(re.match(form, cell) for cell in cells))
    return _READERS.get(next(forms, ""))


def _parse(reader: Any, cells: list[str]) -> tuple[Any, str | None]:
    prefixes = [re.match(r"(?i)SRID=(\d+);", cell) for cell in cells]
    texts = [(c[p.end() :] if p else c) or None for c, p in zip(cells, prefixes, strict=True)]
    try:
        with np.errstate(all="ignore"):
            shapes = reader(np.array(texts, dtype=object), on_invalid="ignore")
    except NotImplementedError:
        cause = "the table has curved shapes, such as CURVEPOLYGON"
        raise InputError(cause, "Save it as a GeoPackage, from which curves are read") from None
    codes = {int(p[1]) for p in prefixes if p} | set(np.unique(shapely.get_srid(shapes)).tolist())
    if len(stated := [f"EPSG:{code}" for code in sorted(codes) if code > 0]) > 1:
        cause = f"the shapes are in several coordinate systems: {listing(stated)}"
        raise InputError(cause, "Export them all in one")
    return shapely.force_2d(shapes), next(iter(stated), None)
