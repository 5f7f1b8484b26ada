"""From the layers that a city publishes to clean land in true kilometres."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from lvtfem.errors import InputError
from lvtfem.geometry.city import Districts
from lvtfem.geometry.outlines import repair
from lvtfem.geometry.outlines.areas import city_areas, water_areas
from lvtfem.geometry.outlines.land import Land
from lvtfem.geometry.reading.layers import ShapeLayer
from lvtfem.geometry.shore import Shape, Shore

GAP = 0.005  # km: wider than the slips of digitising, narrower than a canal
_LEAST_GAP = 100 * repair.GRID
_NARROW_WATER = 0.02  # km
_UNNAMED = "(unnamed)"


def outline_land(
    layer: ShapeLayer,
    district: str | None = None,
    waters: Sequence[ShapeLayer] = (),
    gap: float = GAP,
) -> Land:
    names = (
        [_name(value) for value in layer.column(district, "domain.district")] if district else []
    )
    city = city_areas(layer, max(gap, _LEAST_GAP), names)
    wet = [water_areas(water, city) for water in waters]
    whole, water = city.whole, repair.merge(np.array([shape for shape, _ in wet], dtype=object))
    districts = _districts(layer.name, names, city.shapes, water) if district else None
    land, changes = _clean(whole, water, gap)
    published = repair.only_land(whole.difference(water))
    repairs = {
        "features": len(city.shapes),
        "invalid_features": city.invalid,
        "published_vertices": int(shapely.get_num_coordinates(layer.geometries).sum()),
        "published_area": published.area,
        "overlap_area": max(0.0, float(np.nansum(shapely.area(city.shapes))) - whole.area),
        "water_area": max(0.0, whole.area - published.area),
    }
    notes = city.warnings + [note for _, found in wet for note in found]
    notes += _narrow_holes(whole, gap) + _fragments(land)
    middle = np.array(published.centroid.coords[0])
    return Land(Shore.of(land), middle, city.frame, districts, published, notes, repairs | changes)


def _clean(whole: Shape, water: Shape, gap: float) -> tuple[Shape, dict[str, Any]]:
    """Land that can be meshed, and what was changed. Slivers close first, so water never does."""
    gap = max(gap, _LEAST_GAP)
    # Water seldom meets the outline exactly, and leaves threads wider than any spike.
    width = min(gap, GAP / 5 if water.is_empty else GAP)
    closed = repair.close_slivers(whole, gap)
    dry = repair.only_land(closed.difference(water))
    land = repair.nick(repair.remove_threads(dry, width), width / 2)
    if land.is_empty:
        key = "domain.file" if water.is_empty else "domain.subtract"
        raise InputError("no land is left to mesh", "Check that the file is the right one", key)
    return land, {
        "slivers_closed": max(0, len(repair.holes(whole)) - len(repair.holes(closed))),
        "sliver_area": max(0.0, closed.area - whole.area),
        "thread_area": max(0.0, dry.area - land.area),
    }


def _fragments(land: Shape) -> list[str]:
    areas = shapely.area(repair.polygons(land))
    note = (
        f"the land falls into {len(areas):,} parts, and no value spreads between them; if they are "
        "blocks or lots, set domain.gap above the width of a street"
    )
    return [note] if areas.max() < areas.sum() / 5 else []


def _narrow_holes(whole: Shape, gap: float) -> list[str]:
    narrow = repair.narrower_than(repair.holes(whole), _NARROW_WATER)
    narrow = narrow[shapely.length(narrow) > 20 * _NARROW_WATER]
    count = len(narrow) - len(repair.narrower_than(narrow, gap))
    note = (
        f"{count} long hole(s) under {1000 * _NARROW_WATER:g} m wide are taken for water; if they "
        f"are gaps between districts, set domain.gap = {_NARROW_WATER:g}"
    )
    return [note] if count else []


def _districts(file: str, names: list[str], shapes: NDArray[np.object_], water: Shape) -> Districts:
    if len(names) != len(shapes):
        cause = f"the lines of {file} do not each enclose a district"
        raise InputError(cause, "Give a layer of polygons", "domain.district")
    distinct, which = np.unique([name or _UNNAMED for name in names], return_inverse=True)
    groups = np.split(shapes[np.argsort(which, stable=True)], np.cumsum(np.bincount(which))[:-1])
    merged = shapely.difference([repair.merge(group) for group in groups], water)
    kept = shapely.area(merged) > 0
    return Districts(distinct[kept].tolist(), merged[kept])


def _name(value: Any) -> str:
    if isinstance(value, float | np.floating):  # small whole numbers are these beside a blank
        value = None if np.isnan(value) else f"{value:.0f}" if value.is_integer() else str(value)
    return "" if value is None else str(value).strip()
