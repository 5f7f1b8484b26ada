"""The areas in a layer, as valid shapes in true kilometres."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from lvtfem.errors import InputError, blame
from lvtfem.geometry.frame import LocalPlane, reproject
from lvtfem.geometry.outlines import repair
from lvtfem.geometry.outlines.lines import Enclosure, enclose, inside_of
from lvtfem.geometry.reading.layers import ShapeLayer
from lvtfem.geometry.reading.projection import REMEDY, parse, place, plain_unit, span
from lvtfem.geometry.shore import Shape

_SMALLEST_AREA, _LARGE_AREA, _WIDEST = 1e-3, 1e4, 5000.0  # km², km², km
_GIVE_POLYGONS = "Give a layer of polygons, such as the city's boundary or its districts"
_INHABITED = (-60, 79)  # latitudes


@dataclass(frozen=True, eq=False)
class Areas:
    shapes: NDArray[
        np.object_
    ]  # one a row (None if it has no area), or one for lines that close only together
    whole: Shape
    frame: LocalPlane | None
    invalid: int
    warnings: list[str]


def city_areas(layer: ShapeLayer, gap: float, names: Sequence[str] = ()) -> Areas:
    """`gap` and the rows' `names` serve a boundary that is published as lines."""
    shapes, notes = _polygons_or_lines(layer, "domain.file"), list(layer.warnings)
    points = shapely.get_coordinates(shapes)
    with blame("domain.crs"):
        placement = place(points, layer.crs, layer.name)
        shapes = shapely.transform(_densified(shapes, layer), placement.to_km)
        if not np.ptp(shapely.get_coordinates(shapes), axis=0).max() < _WIDEST:
            cause = f"in its coordinate system, {layer.name} spans a continent: {span(points)}"
            raise InputError(cause, f"Remove what is far from the city, if anything is. {REMEDY}")
    lines = shapes if shapely.get_dimensions(shapes).max() == 1 else None
    if lines is not None:
        enclosed = enclose(shapes, gap, names)
        shapes = enclosed.areas
        notes += _notes_on_lines(enclosed, layer.name, placement.frame)
    with blame("domain.crs"):
        invalid = int((~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)).sum())
        shapes = repair.mend(shapes)
        whole = repair.merge(shapes)
        notes += placement.warnings + _warnings(whole, layer, placement.frame)
    sizes = shapely.area(shapes) if lines is None else shapely.length(lines)
    if ignored := int((~(sizes > 0)).sum()):
        notes.append(f"{ignored:,} feature(s) of {layer.name} have no area and are ignored")
    return Areas(shapes, whole, placement.frame, invalid, notes)


def water_areas(layer: ShapeLayer, city: Areas) -> tuple[Shape, list[str]]:
    """The layer's polygons near the city, with warnings. It may hold all the world's oceans."""
    shapes, notes = _water_polygons(layer)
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
    return water, notes + placement.warnings + [missed] * water.disjoint(city.whole)


def _polygons_or_lines(layer: ShapeLayer, key: str) -> NDArray[np.object_]:
    """The rows' polygons, or their lines if there are none. Other rows give None."""
    shapes = layer.geometries
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        cause = f"{layer.name} has coordinates that are not numbers"
        raise InputError(cause, "Export it again", key)
    for dimension in (2, 1):
        if (
            kept := (shapely.get_dimensions(shapes) == dimension) & ~shapely.is_empty(shapes)
        ).any():
            return np.asarray(np.where(kept, shapes, np.array(None)))
    raise InputError(f"{layer.name} has no polygons", _GIVE_POLYGONS, key)


def _notes_on_lines(enclosed: Enclosure, name: str, frame: LocalPlane | None) -> list[str]:
    """Say how the lines were read, and refuse them if they enclose nothing."""
    notes = []
    if len(enclosed.loose):
        lengths = shapely.length(enclosed.loose)
        ends = shapely.get_coordinates(enclosed.loose[lengths.argmax()])[[0, -1]]
        ends = frame.to_lonlat(ends) if frame else ends
        start, stop = (f"({x:.6f}, {y:.6f})" for x, y in ends)
        notes.append(
            f"{len(lengths):,} line(s) of {name}, {lengths.sum():.3g} km in all, enclose nothing, "
            f"so land may be missing; the longest runs from {start} to {stop}. If it stops short "
            "of another line, raise domain.gap"
        )
    if not (shapely.area(enclosed.areas) > 0).any():
        cause = f"{name} has no polygons, and its lines do not close"
        raise InputError(cause, f"{_GIVE_POLYGONS}, or raise domain.gap", "domain.file")
    if len(enclosed.holes):
        notes.append(
            f"{len(enclosed.holes):,} ring(s) of {name} lie inside others and are taken for water, "
            f"{shapely.area(enclosed.holes).sum():.3g} km² in all; if they are land, give polygons"
        )
    if enclosed.enclaves:
        notes.append(
            f"{enclosed.enclaves:,} ring(s) of {name} lie inside others and are taken for "
            "districts, since they have names of their own; if they are water, give polygons"
        )
    return notes


def _water_polygons(layer: ShapeLayer) -> tuple[NDArray[np.object_], list[str]]:
    """Lines count as shores only if they all close. A river's centre line has no width."""
    shapes, notes = _polygons_or_lines(layer, "domain.subtract"), list(layer.warnings)
    lines = layer.geometries[shapely.get_dimensions(layer.geometries) == 1]
    if shapely.get_dimensions(shapes).max() == 2:
        ignored = f"{len(lines):,} line(s) of {layer.name} have no width and are not subtracted"
        return shapes, notes + [ignored] * bool(len(lines))
    parts = shapely.get_parts(shapely.get_parts(lines))
    parts = parts[shapely.length(parts) > 0]
    pieces = shapely.line_merge(shapely.multilinestrings(parts[~shapely.is_closed(parts)]))
    if not shapely.is_closed(shapely.get_parts(pieces)).all():
        raise InputError(
            f"{layer.name} has lines that do not close, as the centre lines of rivers do",
            "Give polygons of water; a GIS can buffer each line by half the river's width",
            "domain.subtract",
        )
    notes.append(f"the closed lines of {layer.name} are taken for shores, with water inside them")
    return np.array([inside_of(parts)]), notes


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


def _warnings(whole: Shape, layer: ShapeLayer, frame: LocalPlane | None) -> list[str]:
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
