"""Where the records of a table are: by geometry, by coordinates or by district."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.zones import mesh_outline
from lvtfem.tables.names import listing, match_names, match_notes
from lvtfem.tables.numbers import Numbers
from lvtfem.tables.shapes import SHAPE_HEADINGS, read_shapes, shape_column
from lvtfem.tables.sheet import Sheet

_DEGREES = [("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"), ("long", "lat")]
_DEGREES += [("longitud", "latitud"), ("längengrad", "breitengrad"), ("lon_dd", "lat_dd")]
_PLANE = [("x", "y"), ("easting", "northing"), ("east", "north"), ("xcoord", "ycoord")]
_PLANE += [("point_x", "point_y"), ("coord_x", "coord_y"), ("x_coordinate", "y_coordinate")]
_PLANE += [("centroid_x", "centroid_y"), ("x_km", "y_km"), ("rechtswert", "hochwert")]
_DISTRICT = (
    "district",
    "district_name",
    "neighbourhood",
    "neighborhood",
    "borough",
    "ward",
    "name",
)
USUAL_HEADINGS = [
    *(name for pair in _DEGREES + _PLANE for name in pair),
    *SHAPE_HEADINGS,
    "district",
]
LONLAT = "EPSG:4326"
_STRAIGHT = 1.0  # km; an edge of this length moves by 2 cm if only its ends are projected


@dataclass(frozen=True, eq=False)
class Sites:
    """Where records are, in km. Many records can share a site, such as a district."""

    of_record: Indices
    points: Array  # one in each site
    polygons: NDArray[np.object_] | None = None  # None at a site that is a point


@dataclass(frozen=True)
class Keys:
    """The columns that say where a record is."""

    coordinates: tuple[str, ...] = ()
    wkt: str | None = None
    district: str | None = None


@dataclass(eq=False)
class Located:
    """For each record a point in km, NaN if it has none, and perhaps a polygon."""

    points: Array
    polygons: NDArray[np.object_] | None
    district: Indices  # of a record that is placed by its district alone, else −1
    swapped: Mask = field(init=False)

    def __post_init__(self) -> None:
        self.swapped = np.zeros(len(self.points), dtype=bool)

    def sites(self, kept: Mask, city: CityMesh) -> Sites:
        """One site for each kept record, but one for all those placed by the same district."""
        own = kept & (self.district < 0)
        districts, shared = np.unique(self.district[kept & ~own], return_inverse=True)
        of_record = np.cumsum(own[kept]) - 1
        of_record[~own[kept]] = own.sum() + shared
        polygons = None if self.polygons is None else self.polygons[own]
        if not len(districts) or not city.districts:
            return Sites(of_record, self.points.compress(own, axis=0), polygons)
        shapes = city.districts.shapes[districts]
        polygons = np.full(own.sum(), None) if polygons is None else polygons
        points = np.vstack([self.points[own], _inner_points(shapes)])
        return Sites(of_record, points, np.concatenate([polygons, shapes]))


def outline_of(city: CityMesh) -> Any:
    """The city as published, which has the islets that the mesh may lack."""
    outline = city.outline or mesh_outline(city.points, city.triangles)
    shapely.prepare(outline)
    return outline


def find_keys(sheet: Sheet, city: CityMesh, crs: str | None, given: Keys) -> Keys:
    if given.coordinates or sheet.shapes is not None:
        return given
    in_plane = city.frame is None or (crs is not None and not _is_geographic(crs))
    for pair in _PLANE + _DEGREES if in_plane else _DEGREES + _PLANE:
        if all(sheet.matching(name) for name in pair):
            return Keys(tuple(sheet.find(name) for name in pair), None, given.district)
    # A district that the case names gives way only to shapes under a usual heading.
    if (wkt := shape_column(sheet)) and (
        not given.district or wkt == _first(sheet, SHAPE_HEADINGS)
    ):
        return Keys((), wkt, given.district)
    if district := given.district or (city.districts and _first(sheet, _DISTRICT)):
        return Keys(district=district)
    raise InputError(
        f"no column says where the records are, among {listing(sheet.columns, 30)}",
        "Head the coordinates lon and lat, or for a roll set data.x and data.y, or data.district",
    )


def _first(sheet: Sheet, names: Sequence[str]) -> str | None:
    return next((sheet.find(name) for name in names if sheet.matching(name)), None)


def locate(
    sheet: Sheet, keys: Keys, numbers: dict[str, Numbers], city: CityMesh, crs: str | None, key: str
) -> Located:
    """`key` is the one that gives `crs`, which overrules the file's.

    District names that match inexactly, or not at all, are added to the sheet's warnings.
    """
    count = len(sheet.rows)
    located = Located(np.full((count, 2), np.nan), None, np.full(count, -1))
    if keys.coordinates:
        given = np.column_stack([numbers[name].values for name in keys.coordinates])
        _from_coordinates(located, given, city, _checked(crs, given, city, key))
    elif keys.wkt or sheet.shapes is not None:
        shapes, stated = read_shapes(sheet, keys.wkt) if keys.wkt else (sheet.shapes, sheet.crs)
        crs = _checked(crs or stated, shapely.bounds(shapes)[:, :2], city, key)
        _from_shapes(located, shapes, city, crs)
    if keys.district:
        _from_districts(located, sheet, keys.district, city)
    return located


def _is_geographic(crs: str) -> bool:
    from pyproj import CRS

    return CRS.from_user_input(crs).is_geographic


def _checked(crs: str | None, points: Array, city: CityMesh, key: str) -> str:
    """The coordinate system of the points, which is never guessed unless they are degrees."""
    size = np.maximum(*np.abs(points.T))
    known = np.isfinite(size) & (size > 0)
    if city.frame and known.any() and _is_geographic(crs or LONLAT):
        far = known & (size > 360)
        if far.sum() > known.sum() / 2:
            x, y = points[far][0]
            raise InputError(
                f"coordinates such as {x:g}, {y:g} are not longitude and latitude",
                'Name their system, such as "EPSG:2263"',
                key,
            )
    return crs or LONLAT


def _to_km(points: Array, city: CityMesh, crs: str) -> Array:
    """A point that cannot be projected is put far away; one that is missing stays NaN."""
    km = city.frame.to_km(points, crs) if city.frame and len(points) else points
    if np.abs(km).max(initial=0) < 1e9:
        return np.array(km)
    km = np.nan_to_num(km, nan=1e9).clip(-1e9, 1e9)
    return np.where(np.isnan(points).any(axis=1, keepdims=True), np.nan, km)


def _swapped(given: Array, km: Array, city: CityMesh, crs: str) -> Mask:
    """Points far from the city that are in it once their coordinates change places."""
    low, high = city.points.min(axis=0), city.points.max(axis=0)

    def near(points: Array, spans: float) -> Mask:
        margin = spans * (high - low).max()
        return np.asarray(np.logical_and(*((points > low - margin) & (points < high + margin)).T))

    swapped = ~near(km, 5) & ~np.isnan(km[:, 0]) & (city.frame is not None)
    swapped[swapped] = near(_to_km(given[swapped, ::-1], city, crs), 0.5)
    return swapped


def _from_coordinates(located: Located, given: Array, city: CityMesh, crs: str) -> None:
    located.points = _to_km(given, city, crs)
    located.swapped = _swapped(given, located.points, city, crs)
    located.points[located.swapped] = _to_km(given[located.swapped, ::-1], city, crs)


def _from_shapes(located: Located, shapes: Any, city: CityMesh, crs: str) -> None:
    _from_coordinates(located, _inner_points(shapes), city, crs)
    areal = (shapely.get_dimensions(shapes) == 2) & (np.abs(located.points[:, 0]) < 1e9)
    if areal.any():
        located.polygons = np.full(len(shapes), None)
        for part, step in ((areal & ~located.swapped, 1), (areal & located.swapped, -1)):
            located.polygons[part] = _projected(shapes[part], step, city, crs)
        broken = areal & ~shapely.is_valid(located.polygons)
        located.polygons[broken] = shapely.make_valid(located.polygons[broken])


def _projected(shapes: Any, step: int, city: CityMesh, crs: str) -> Any:
    """An edge is straight in the file's coordinates, so a long one needs corners to curve in km."""

    def to_km(points: Array) -> Array:
        return _to_km(points[:, ::step], city, crs)

    found = shapely.transform(shapes, to_km)
    own, km = (
        np.ptp(shapely.bounds(s).reshape(-1, 2, 2), axis=1).max(axis=1) for s in (shapes, found)
    )
    # One that is half the Earth wide in the file crosses the 180th meridian, or is no place.
    large = np.flatnonzero(
        bool(city.frame) & (km > _STRAIGHT) & (km < 2000) & ((own < 180) | (own > 360))
    )
    whole = shapes[large]
    broken = ~shapely.is_valid(whole)  # segmentize would mend these in its own way
    whole[broken] = shapely.make_valid(whole[broken], method="structure", keep_collapsed=False)
    whole = shapely.segmentize(whole, _STRAIGHT * own[large] / km[large])
    found[large] = shapely.transform(whole, to_km)
    return found


def _inner_points(shapes: Any) -> Array:
    points = np.full((len(shapes), 2), np.nan)
    finite = np.flatnonzero(np.isfinite(shapely.bounds(shapes)).all(axis=1))
    found, index = shapely.get_coordinates(
        shapely.point_on_surface(shapes[finite]), return_index=True
    )
    points[finite[index]] = found
    return points


def _from_districts(located: Located, sheet: Sheet, column: str, city: CityMesh) -> None:
    if not city.districts:
        raise InputError(
            f"records are placed by {column!r}, but the city has no districts",
            "Name the outline's column of district names",
            "domain.district",
        )
    labels, which = sheet.labels(column, "NFC")
    found = match_names(labels, city.districts.names)
    district, unplaced = np.array(found, dtype=int)[which], np.isnan(located.points[:, 0])
    by_name = unplaced & (district >= 0)
    located.district[by_name] = district[by_name]
    located.points[by_name] = _inner_points(city.districts.shapes)[district[by_name]]
    needed = np.unique(which[unplaced])
    labels, found = [labels[i] for i in needed], [found[i] for i in needed]
    sheet.warnings.extend(match_notes(labels, city.districts.names, found, "district"))
