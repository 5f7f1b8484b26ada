"""Where the records of a roll are, with a city's boundary or without one."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from lvtfem.arrays import Array
from lvtfem.case.schema.data import Data
from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.frame import LONLAT, LocalPlane, reproject
from lvtfem.roll.attributes import many
from lvtfem.roll.table import JoinedTable
from lvtfem.tables.locations import Keys, Located, find_keys, locate
from lvtfem.tables.names import listing
from lvtfem.tables.numbers import Numbers
from lvtfem.tables.shapes import read_shapes
from lvtfem.tables.sheet import Sheet

# Open-data portals write a place as "(latitude, longitude)", often below the street address.
_PAIR = r"(?:^|\()\s*(?P<lat>[-+]?\d{1,3}\.\d+)°?\s*,\s*(?P<lon>[-+]?\d{1,3}\.\d+)°?\s*\)?\s*$"
_SAMPLE = 5000  # rows
_CORNERS = np.array([[-1.0, -1.0], [1.0, 1.0]])
_NO_TRIANGLES = np.empty((0, 3), dtype=int)


def place_keys(sheet: Sheet, data: Data, city: CityMesh | None) -> Keys:
    """The columns that say where the records are. One column of coordinates holds both."""
    district = data.district and sheet.find(data.district, "data.district")
    if data.x and data.y:
        return Keys((sheet.find(data.x, "data.x"), sheet.find(data.y, "data.y")), None, district)
    city = city or _unbounded(_CORNERS, LocalPlane.around(_CORNERS))
    given = Keys((), None, district)
    with suppress(InputError):
        keys = find_keys(sheet, city, data.crs, given)
        if keys.coordinates or keys.wkt or sheet.shapes is not None:
            return keys
    for name, cells in sheet.columns.items():
        filled = cells[:_SAMPLE].filter(pc.not_equal(cells[:_SAMPLE], ""))
        if city.frame and (pc.mean(pc.match_substring_regex(filled, _PAIR)).as_py() or 0) > 0.5:
            return replace(given, coordinates=(name,))
    return find_keys(sheet, city, data.crs, given)


def has_own_places(sheet: Sheet, data: Data, city: CityMesh | None) -> bool:
    """Whether the records have coordinates or shapes, and not only a district's name."""
    with suppress(InputError):
        keys = place_keys(sheet, data, city)
        return bool(keys.coordinates or keys.wkt or sheet.shapes is not None)
    return False


def locate_records(
    table: JoinedTable, keys: Keys, crs: str | None, city: CityMesh | None, warnings: list[str]
) -> tuple[Located, CityMesh]:
    """The places of the records; and the city, made up if there is none."""
    sheet, numbers = table.sheet, {}
    if len(keys.coordinates) == 1:
        numbers = _split_pairs(sheet, keys.coordinates[0])
        keys, crs = replace(keys, coordinates=tuple(numbers)), LONLAT
    for name in keys.coordinates if not numbers else ():
        _, source, column = table.fields[name]
        found = column.numbers
        numbers[name] = Numbers(source.take(found.values, None), source.take(found.blank, None))
    if city:
        return locate(sheet, keys, numbers, city, crs, "data.crs"), city
    keys, stated = replace(keys, district=None), crs or sheet.crs
    written = _as_written(sheet, keys, numbers)
    if keys.wkt and not stated:
        stated = read_shapes(sheet.select(np.arange(len(sheet.rows)) < _SAMPLE), keys.wkt)[1]
    city = _city_around(written, stated or LONLAT)
    located = locate(sheet, keys, numbers, city, crs, "data.crs")
    if city.frame and numbers:  # rolls write 0, 0 for a place that is not known
        located.points[~np.any([axis.values for axis in numbers.values()], axis=0)] = np.nan
    warnings += _off_the_earth(sheet, keys, located, written if not city.frame else None, stated)
    return located, city


def _off_the_earth(
    sheet: Sheet, keys: Keys, located: Located, unplaced: Array | None, crs: str | None
) -> list[str]:
    """`unplaced` are coordinates as they are written, if no place on the Earth was found at all."""
    columns = listing(keys.coordinates or [keys.wkt or "geometry"])
    system = f"in {crs:.40}" if crs else "as longitude and latitude"
    remedy = "Check their order and decimal marks, and name their system with data.crs."
    if unplaced is not None and len(unplaced):
        placed = ~np.isnan(located.points[:, 0])
        example = " and ".join(
            sheet.cite(placed, n) for n in keys.coordinates if n in sheet.columns
        )
        return [
            f"the coordinates in {columns}, as {example or 'in ' + sheet.cite(placed)}, lie "
            f"nowhere on the Earth {system}. The bills do not need them, but a GIS will not "
            f"find the lots. {remedy}"
        ]
    if (lost := np.abs(located.points[:, 0]) >= 1e9).any():
        return [
            f"the coordinates in {columns} lie nowhere on the Earth {system} for "
            f"{many(lost.sum(), 'record')}, which maps leave out. The first is in "
            f"{sheet.cite(lost)}. {remedy}"
        ]
    if keys.coordinates and not np.nan_to_num(located.points).any() and unplaced is not None:
        return [f"the coordinates in {columns} are all blank, unreadable or 0, and place no lot."]
    return []


def _split_pairs(sheet: Sheet, column: str) -> dict[str, Numbers]:
    pairs = pc.extract_regex(sheet.columns[column], _PAIR)
    axes = {
        name: np.asarray(pc.utf8_ltrim(pc.struct_field(pairs, name), "+").cast(pa.float64()))
        for name in ("lon", "lat")
    }
    return {name: Numbers(values, np.isnan(values)) for name, values in axes.items()}


def _as_written(sheet: Sheet, keys: Keys, numbers: dict[str, Numbers]) -> Array:
    """The coordinates of some of the records, spread through the roll."""
    count = len(sheet.rows)
    for step in (1 + count // _SAMPLE, 1):
        rows = np.arange(count) % step == 0
        some = {name: Numbers(n.values[rows], n.blank[rows]) for name, n in numbers.items()}
        points = locate(sheet.select(rows), keys, some, _unbounded(_CORNERS), None, "").points
        if len(points := points[np.isfinite(points).all(axis=1) & points.any(axis=1)]):
            break
    return points


def _city_around(points: Array, crs: str) -> CityMesh:
    """A plane centred on the records. Coordinates of no known system are left as they are."""
    if not len(points):
        return _unbounded(_CORNERS)
    distance = np.abs(points - np.quantile(points, 0.5, axis=0, method="lower")).max(axis=1)
    points = points[distance <= 5 * np.median(distance)]  # without the strays
    middle = np.array([points.min(axis=0), points.max(axis=0)])
    lonlat = reproject(middle, crs, LONLAT)
    # Far from its own region, a projection may give a place that it would not give back.
    back, size = reproject(lonlat, LONLAT, crs), np.abs(middle).max()
    returns = crs == LONLAT or size <= 360 or (np.abs(back - middle) <= 1e-3 * size).all()
    if not ((np.abs(lonlat) <= (360, 90)).all() and returns):
        return _unbounded(middle + _CORNERS)
    frame = LocalPlane.around(lonlat)
    return _unbounded(np.sort(frame.to_km(lonlat), axis=0) + 10 * _CORNERS, frame)


def _unbounded(corners: Array, frame: LocalPlane | None = None) -> CityMesh:
    """What stands for the city where the case has no boundary."""
    middle = corners.mean(axis=0, keepdims=True)
    return CityMesh(corners, _NO_TRIANGLES, middle, frame, outline=shapely.box(*corners.ravel()))
