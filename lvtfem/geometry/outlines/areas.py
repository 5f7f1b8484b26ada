"""The areas in a layer, as valid shapes in true kilometres."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from lvtfem.errors import InputError, blame
from lvtfem.geometry.frame import LocalPlane, reproject
from lvtfem.geometry.outlines import repair
from lvtfem.geometry.reading.layers import ShapeLayer
from lvtfem.geometry.reading.projection import REMEDY, parse, place, plain_unit, span
from lvtfem.geometry.shore import Shape

_SMALLEST_AREA, _LARGE_AREA, _WIDEST = 1e-3, 1e4, 5000.0  # km², km², km
_INHABITED = (-60, 79)  # latitudes


@dataclass(frozen=True, eq=False)
class Areas:
    shapes: NDArray[np.object_]  # one for each row of the layer; None where it has no area
    whole: Shape
    frame: LocalPlane | None
    invalid: int
    warnings: list[str]


def city_areas(layer: ShapeLayer) -> Areas:
    shapes = _with_area(layer, "domain.file")
    points = shapely.get_coordinates(shapes)
    with blame("domain.crs"):
        placement = place(points, layer.crs, layer.name)
        shapes = shapely.transform(_densified(shapes, layer), placement.to_km)
        if not np.ptp(shapely.get_coordinates(shapes), axis=0).max() < _WIDEST:
            cause = f"in its coordinate system, {layer.name} spans a continent: {span(points)}"
            raise InputError(cause, f"Remove what is far from the city, if anything is. {REMEDY}")
        invalid = int((~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)).sum())
        shapes = repair.mend(shapes)
        whole = repair.merge(shapes)
        notes = layer.warnings + placement.warnings + _doubts(whole, layer, placement.frame)
    return Areas(shapes, whole, placement.frame, invalid, notes)


def water_areas(layer: ShapeLayer, city: Areas) -> tuple[Shape, list[str]]:
    """The layer's polygons near the city, with warnings. It may hold all the world's oceans."""
    shapes = _with_area(layer, "domain.subtract")
    with blame("domain.subtract.crs"):
        if bool(plain_unit(layer.crs)) == bool(city.frame) and layer.crs:
            cause = f"of {layer.name} and the outline, only one has a place on Earth"
            raise InputError(cause, "Give both a crs of one kind")
        placement = place(shapely.get_coordinates(shapes), layer.crs, layer.name, city.frame)
    if city.frame and layer.crs:
        frame, crs = city.frame, layer.crs
        window = city.whole.envelope.buffer(1 + city.whole.envelope.length / 20)
        window = shapely.transform(window, lambda xy: reproject(xy, frame.crs, crs))
        if not _wraps(window, layer):
            near = repair.mend(shapes[shapely.intersects(shapely.envelope(shapes), window)])
            shapes = shapely.intersection(near, window.envelope)
    water = repair.merge(repair.mend(shapely.transform(_densified(shapes, layer), placement.to_km)))
    missed = f"{layer.name} does not meet the outline, so nothing is subtracted"
    return water, layer.warnings + placement.warnings + [missed] * water.disjoint(city.whole)


def _with_area(layer: ShapeLayer, key: str) -> NDArray[np.object_]:
    """The rows' polygons; or, for a boundary published as lines, the land that they enclose."""
    shapes = layer.geometries
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        cause = f"{layer.name} has coordinates that are not numbers"
        raise InputError(cause, "Export it again", key)
    if (flat := (shapely.get_dimensions(shapes) == 2) & ~shapely.is_empty(shapes)).any():
        return np.asarray(np.where(flat, shapes, np.array(None)))
    each = shapely.build_area(shapes)
    if len(each) and (shapely.area(each) > 0).all():
        return np.asarray(each)
    faces = repair.polygons(shapely.polygonize(shapely.get_parts(shapely.union_all(shapes))))
    if not len(faces):
        remedy = "Give a layer of polygons, such as the city's boundary or its districts"
        raise InputError(f"{layer.name} has no polygons", remedy, key)
    return faces


def _densified(shapes: NDArray[np.object_], layer: ShapeLayer) -> NDArray[np.object_]:
    """An edge is straight in the file's coordinates, and so needs vertices to curve in ours."""
    if plain_unit(layer.crs) or not len(shapes) or _wraps(shapes, layer):
        return shapes
    longest = np.ptp(shapely.total_bounds(shapes).reshape(2, 2), axis=0).max() / 100
    # segmentize would mend an invalid polygon in its own way, which can lose land.
    shapes, valid = shapes.copy(), shapely.is_valid(shapes)
    shapes[valid] = shapely.segmentize(shapes[valid], longest if longest > 0 else 1.0)
    return shapes


def _wraps(shapes: Shape, layer: ShapeLayer) -> bool:
    """Whether longitudes jump at the 180th meridian."""
    west, _, east, _ = shapely.total_bounds(shapes)
    return bool(east - west > 180 and parse(str(layer.crs)).is_geographic)


def _doubts(whole: Shape, layer: ShapeLayer, frame: LocalPlane | None) -> list[str]:
    """Refuse an outline that no city could have, unless its system is vouched for."""
    if whole.area < _SMALLEST_AREA:
        cause = f"in its coordinate system, {layer.name} covers only {whole.area * 1e6:.3g} m²"
        raise InputError(cause, REMEDY)
    latitude = frame.to_lonlat([0, 0])[0, 1] if frame else 0.0
    if whole.area > _LARGE_AREA:
        doubt = f"{layer.name} covers {whole.area:,.0f} km², far more than a city"
    elif not _INHABITED[0] < latitude < _INHABITED[1]:
        doubt = f"{layer.name} lies at latitude {latitude:.1f}, as if its coordinates were swapped"
    else:
        return []
    if layer.assumed:
        remedy = f'{REMEDY}; or "EPSG:4326" if this is right'
        raise InputError(f"read as longitude and latitude, {doubt}", remedy)
    return [f"{doubt}: check domain.crs"]
