"""From the layers that a city publishes to clean land in true kilometres."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from lvtfem.errors import InputError, blame
from lvtfem.geometry import cleaning
from lvtfem.geometry.city import Districts
from lvtfem.geometry.frame import Frame
from lvtfem.geometry.land import Land
from lvtfem.geometry.layers import Layer
from lvtfem.geometry.placing import Placement, place, plain_unit
from lvtfem.geometry.shore import Shape, Shore

GAP = 0.005  # km: wider than the slips of digitising, narrower than a canal
_LEAST_GAP = 20 * cleaning.GRID
_SMALLEST_AREA, _LARGE_AREA, _WIDEST = 1e-3, 1e4, 5000.0  # km², km², km
_NARROW_WATER = 0.02  # km
_UNNAMED = "(unnamed)"


def outline_land(
    layer: Layer, district: str | None = None, waters: Sequence[Layer] = (), gap: float = GAP
) -> Land:
    shapes, placement, invalid = _in_km(layer, "domain.file", "domain.crs")
    whole = cleaning.merge(shapes)
    notes = [*layer.warnings, *placement.warnings, *_doubts(whole, layer, placement.frame)]
    water = _water(waters, placement.frame, whole, notes)
    land, changes = clean(whole, water, gap)
    published = cleaning.only_land(whole.difference(water))
    repairs = {
        "features": len(shapes),
        "invalid_features": invalid,
        "published_vertices": int(shapely.get_num_coordinates(layer.geometries).sum()),
        "published_area": published.area,
        "overlap_area": max(0.0, float(np.nansum(shapely.area(shapes))) - whole.area),
        "water_area": max(0.0, whole.area - published.area),
    }
    notes += _narrow_holes(whole, gap)
    districts = _districts(layer, district, shapes, water) if district else None
    middle = np.array(published.centroid.coords[0])
    known = (placement.frame, districts, published, notes, repairs | changes)
    return Land(Shore.of(land), middle, *known)


def clean(whole: Shape, water: Shape, gap: float) -> tuple[Shape, dict[str, Any]]:
    """Land that can be meshed, and what was changed. Slivers close first, so water never does."""
    gap = max(gap, _LEAST_GAP)
    # Water seldom meets the outline exactly, and leaves threads wider than any spike.
    width = min(gap, GAP / 5 if water.is_empty else GAP)
    closed = cleaning.close_slivers(whole, gap)
    dry = cleaning.only_land(closed.difference(water))
    land = cleaning.nick(cleaning.remove_threads(dry, width), width / 2)
    if land.is_empty:
        key = "domain.file" if water.is_empty else "domain.subtract"
        raise InputError("no land is left to mesh", "Check that the file is the right one", key)
    return land, {
        "slivers_closed": max(0, len(cleaning.holes(whole)) - len(cleaning.holes(closed))),
        "sliver_area": max(0.0, closed.area - whole.area),
        "thread_area": max(0.0, dry.area - land.area),
    }


def _in_km(
    layer: Layer, file_key: str, crs_key: str, frame: Frame | None = None
) -> tuple[NDArray[np.object_], Placement, int]:
    """The layer's shapes, mended; how they were placed; and how many needed mending."""
    shapes = layer.geometries
    points = shapely.get_coordinates(shapes)
    if not (shapely.get_dimensions(shapes) == 2).any() or not len(points):
        shapes = _enclosed(layer, file_key)
    with blame(crs_key):
        placement = place(points, layer.crs, layer.name, frame)
    # An edge is straight in the file's coordinates, and so curved in ours.
    if placement.frame and (extent := np.ptp(points, axis=0).max()):
        geographic_jump = np.ptp(points[:, 0]) > 180 and np.abs(points).max() <= 360
        if not geographic_jump:
            shapes = _densified(shapes, extent / 100)
    shapes = shapely.transform(shapes, placement.to_km)
    if not np.abs(shapely.get_coordinates(shapes)).max() < (_WIDEST if placement.frame else 1e7):
        raise InputError(f"{layer.name} spans a continent", "Check the system and units", crs_key)
    invalid = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    return cleaning.mend(shapes), placement, int(invalid.sum())


def _densified(shapes: NDArray[np.object_], longest: float) -> NDArray[np.object_]:
    # segmentize would mend an invalid polygon in its own way, which can lose land.
    shapes, valid = shapes.copy(), shapely.is_valid(shapes)
    shapes[valid] = shapely.segmentize(shapes[valid], longest)
    return shapes


def _enclosed(layer: Layer, key: str) -> NDArray[np.object_]:
    """A boundary published as lines: the land inside each closed one, or inside them all."""
    with np.errstate(invalid="ignore"):
        each = shapely.build_area(layer.geometries)
    if (shapely.area(each) > 0).all() and len(each):
        return np.asarray(each)
    lines = shapely.union_all(layer.geometries)
    faces = cleaning.polygons(shapely.polygonize(shapely.get_parts(lines)))
    if not len(faces):
        remedy = "Give a layer of polygons, such as the city's boundary or its districts"
        raise InputError(f"{layer.name} has no polygons", remedy, key)
    return faces


def _doubts(whole: Shape, layer: Layer, frame: Frame | None) -> list[str]:
    """Refuse an outline that no city could have, unless the case vouches for its system."""
    remedy = (
        'Give the system that the coordinates are in, as "EPSG:4326", or "m" or "km" for a plan'
    )
    if whole.area < _SMALLEST_AREA:
        cause = f"{layer.name} covers only {whole.area * 1e6:.3g} m² in its coordinate system"
        raise InputError(cause, remedy, "domain.crs")
    doubt = None
    if whole.area > _LARGE_AREA:
        doubt = f"{layer.name} covers {whole.area:,.0f} km², far more than a city"
    elif frame and not -60 < (latitude := frame.to_lonlat([0, 0])[0, 1]) < 79:
        doubt = f"{layer.name} lies at latitude {latitude:.1f}, as if its coordinates were swapped"
    if doubt and layer.assumed:
        raise InputError(f"read as longitude and latitude, {doubt}", remedy, "domain.crs")
    return [f"{doubt}: check domain.crs"] if doubt else []


def _narrow_holes(whole: Shape, gap: float) -> list[str]:
    narrow = cleaning.narrower_than(cleaning.holes(whole), _NARROW_WATER)
    narrow = narrow[shapely.length(narrow) > 20 * _NARROW_WATER]
    count = len(narrow) - len(cleaning.narrower_than(narrow, gap))
    note = (
        f"{count} long hole(s) under {1000 * _NARROW_WATER:g} m wide are taken for water; if they "
        f"are gaps between districts, set domain.gap = {_NARROW_WATER:g}"
    )
    return [note] if count else []


def _water(layers: Sequence[Layer], frame: Frame | None, whole: Shape, notes: list[str]) -> Shape:
    key, pieces = "domain.subtract", []
    for layer in layers:
        if bool(plain_unit(layer.crs)) == bool(frame):
            cause = f"of {layer.name} and the outline, only one has a place on Earth"
            raise InputError(cause, "Give both a crs of one kind", key)
        shapes, placement, _ = _in_km(layer, key, f"{key}.crs", frame)
        near = cleaning.polygons(shapes[shapely.intersects(shapes, whole)])
        notes += layer.warnings + placement.warnings
        if not len(near):
            notes.append(f"{layer.name} does not meet the outline, so nothing is subtracted")
        pieces += list(near)
    return cleaning.merge(np.array(pieces, dtype=object))


def _districts(layer: Layer, column: str, shapes: NDArray[np.object_], water: Shape) -> Districts:
    names = np.array([_name(value) for value in layer.column(column, "domain.district")])
    if len(names) != len(shapes):
        cause = f"the lines of {layer.name} do not each enclose a district"
        raise InputError(cause, "Give a layer of polygons", "domain.district")
    distinct, which = np.unique(names, return_inverse=True)
    groups = np.split(shapes[np.argsort(which, stable=True)], np.cumsum(np.bincount(which))[:-1])
    merged = shapely.difference([cleaning.merge(group) for group in groups], water)
    kept = shapely.area(merged) > 0
    return Districts(distinct[kept].tolist(), merged[kept])


def _name(value: Any) -> str:
    if isinstance(value, float | np.floating):  # whole numbers become these beside a blank
        value = None if np.isnan(value) else f"{value:.15g}"
    return _UNNAMED if value is None else str(value).strip() or _UNNAMED
