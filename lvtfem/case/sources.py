"""Fields that are read from files: polygon layers, tables of points and GeoTIFFs."""

import hashlib
import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import shapely

from lvtfem.arrays import Array, Values
from lvtfem.case.raster import RasterField
from lvtfem.case.schema.base import FileField
from lvtfem.errors import InputError, blame
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.reading.formats import files_of
from lvtfem.geometry.zones import ANY_DISTANCE, zone_of
from lvtfem.tables.formats import read_sheet
from lvtfem.tables.locations import USUAL_HEADINGS, Keys, find_keys, locate, outline_of
from lvtfem.tables.numbers import read_numbers
from lvtfem.tables.sheet import Sheet, listing

# Takes points and how far from each it may look; gives NaN where it finds nothing.
Source = Callable[[Array, Array], Array]

_ROUNDING = 2e-3  # km, by which one shore may differ between two files
_GAP = 0.1  # km, up to which a gap is bridged in a file that is meant to cover the city

Made = TypeVar("Made")


@dataclass(frozen=True, eq=False)
class PolygonLayer:
    polygons: Any
    values: Array

    def __call__(self, points: Array, reach: Values) -> Array:
        return np.append(self.values, np.nan)[zone_of(self.polygons, points, reach)]

    def everywhere(self, default: float | None, outline: Any, points: Array) -> Array:
        """The field between the nodes, where a gap in the layer is no reason to refuse it."""
        values = self(points, 0.0)
        if (strays := np.isnan(values)).any():
            reach = ANY_DISTANCE if default is None else _reach(points[strays], outline)
            values[strays] = self(points[strays], reach)
        return values if default is None else np.where(np.isnan(values), default, values)


def remembered(field: FileField, city: CityMesh, what: Hashable, make: Callable[[], Made]) -> Made:
    """Something that is made from a file, and kept while the file stays the same."""
    states = [(status.st_mtime_ns, status.st_size) for status in map(os.stat, files_of(field.file))]
    return city.remembered((field, *states, what), make)


def sample_file(
    field: FileField, points: Array, city: CityMesh, warnings: list[str] | None = None
) -> Array:
    """The field at points in km. Doubts about the file are added to `warnings`."""
    digest = hashlib.sha256(points.tobytes()).digest()
    values, new_warnings = remembered(field, city, digest, lambda: _sample(field, points, city))
    if warnings is not None:
        warnings += new_warnings
    return values.copy()


def polygon_layer(field: FileField, city: CityMesh) -> PolygonLayer | None:
    """The file's polygons and their values, if it is such a file."""
    return remembered(field, city, "layer", lambda: _layer_of(_source(field, city, [])))


def raster_of(field: FileField, city: CityMesh) -> RasterField | None:
    """The cells of a GeoTIFF that lie over the city, unless they are too many to search."""
    if not is_geotiff(field):
        return None
    from lvtfem.case.geotiff import raster_over

    with blame(file=field.file):
        return raster_over(field, city)


def is_geotiff(field: FileField) -> bool:
    return field.file.suffix.lower() in (".tif", ".tiff", ".geotiff")


def _layer_of(source: Source) -> PolygonLayer | None:
    return source if isinstance(source, PolygonLayer) else None


def _sample(field: FileField, points: Array, city: CityMesh) -> tuple[Array, list[str]]:
    warnings: list[str] = []
    with blame(file=field.file):
        source = _source(field, city, warnings)
        remembered(field, city, "layer", lambda: _layer_of(source))  # to read the file only once
        reach = _reach(points, outline_of(city)) + (_GAP if field.default is None else 0.0)
        values = source(points, reach)
        missing = np.isnan(values)
        if missing.any() and field.default is None:
            x, y = (city.frame.to_lonlat(points[missing]) if city.frame else points[missing])[0]
            raise InputError(
                f"the file has no value at {missing.mean():.1%} of the places, such as "
                f"({x:.6g}, {y:.6g})",
                "Give the field a default, or check its crs",
            )
    values = values if field.default is None else np.where(missing, field.default, values)
    return values, [f"{field.file.name}: {warning}" for warning in warnings]


def _reach(points: Array, outline: Any) -> Array:
    """A node on the shore or in the water takes the value of the land beside it. Inland, a zone
    ends at its edge."""
    shore, shapes = outline.boundary, shapely.points(points)
    shapely.prepare(shore)
    off = ~shapely.intersects_xy(outline, *points.T)
    reach = np.where(shapely.dwithin(shore, shapes, _ROUNDING), _ROUNDING, 0.0)
    # From a prepared shape this uses an index, which shapely.distance does not.
    reach[off] = shapely.length(shapely.shortest_line(shore, shapes[off])) + _ROUNDING
    return reach


def _source(field: FileField, city: CityMesh, warnings: list[str]) -> Source:
    if is_geotiff(field):
        from lvtfem.case.geotiff import read_geotiff

        return read_geotiff(field, city)
    known = city.districts.names if city.districts else []
    wanted = [field.column or "value", *USUAL_HEADINGS]
    sheet = read_sheet(field.file, wanted, field.layer, known=known)
    keys = find_keys(sheet, city, field.crs, Keys())
    column = _value_column(sheet, field.column, keys)
    numbers, new_warnings = read_numbers(sheet, [column], keys.coordinates)
    located = locate(sheet, keys, numbers, city, field.crs, "")
    filled = ~numbers[column].blank
    warnings += sheet.warnings + new_warnings
    nowhere = filled & np.isnan(located.points[:, 0])
    for faulty, shown, cause in (
        (numbers[column].unreadable, column, "is not a number"),
        (nowhere, keys.district or column, "has no readable place or known district"),
    ):
        if faulty.any():
            raise InputError(f"{sheet.cite(faulty, shown)} {cause}", "Mend the row, or remove it")
    if not filled.any():
        raise InputError(f"column {column!r} has no values", "Name another column")
    sites, values = located.sites(filled, city), numbers[column].values[filled]
    if sites.polygons is None:
        return _from_points(sites.points, values, city, field.default is None)
    return _from_polygons(sites.polygons[sites.of_record], values, city)


def _value_column(sheet: Sheet, name: str | None, keys: Keys) -> str:
    if name is not None:
        return sheet.find(name)
    others = [c for c in sheet.columns if c not in (*keys.coordinates, keys.wkt, keys.district)]
    if len(others) != 1:
        raise InputError("the field has no column", f"Set column to one of {listing(others, 30)}")
    return others[0]


def _refuse_elsewhere(shape: Any, city: CityMesh) -> None:
    """Refuse a file that lies far from the city. It would give one value everywhere."""
    if not shapely.intersects(shape, shapely.envelope(outline_of(city))).any():
        raise InputError("nothing in the file lies in the city", "Check the file and its crs")


def _from_polygons(polygons: Any, values: Array, city: CityMesh) -> Source:
    if shapely.is_missing(polygons).any():
        raise InputError("the file mixes polygons with other shapes", "Keep one kind")
    _refuse_elsewhere(polygons, city)
    shapes = shapely.to_wkb(polygons).tolist()
    if len(set(zip(shapes, values, strict=True))) > len(set(shapes)):
        raise InputError("one polygon or district has two values", "Keep one row for each")
    return PolygonLayer(polygons, values)


def _from_points(known: Array, values: Array, city: CityMesh, extend: bool) -> Source:
    """Linear between the points. Beyond them, the nearest one's value or the default."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import KDTree, QhullError

    low, high = city.points.min(axis=0), city.points.max(axis=0)
    around = np.abs(known - (low + high) / 2).max(axis=1) < 5 * (high - low).max()
    if not around.any():
        raise InputError("no point of the file is near the city", "Check the file and its crs")
    known, which = np.unique(known[around], axis=0, return_inverse=True)
    values = np.bincount(which, values[around]) / np.bincount(which)

    def source(points: Array, reach: Array) -> Array:
        try:
            found: Array = LinearNDInterpolator(known, values)(points)
        except QhullError:
            if not extend:
                raise InputError(
                    "the points enclose no area", "Add points, or remove the default"
                ) from None
            found = np.full(len(points), np.nan)
        beyond = np.flatnonzero(np.isnan(found))
        if not extend:
            hull = shapely.convex_hull(shapely.multipoints(known))
            beyond = beyond[shapely.dwithin(hull, shapely.points(points[beyond]), reach[beyond])]
        found[beyond] = values[KDTree(known).query(points[beyond])[1]]
        return found

    return source
