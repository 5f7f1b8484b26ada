"""Bring a file's coordinates to true kilometres, refusing a system that cannot be theirs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from lvtfem.arrays import Array
from lvtfem.errors import InputError
from lvtfem.geometry.frame import LONLAT, LocalPlane, reproject

if TYPE_CHECKING:
    from pyproj import CRS

KM_PER_UNIT = {"km": 1.0, "m": 1e-3, "ft": 0.3048e-3}
REMEDY = 'Give the system that the coordinates are in, as "EPSG:2263", or "m" or "km" for a plan'
# Degrees outside the region that a system was made for. Countries do stretch a UTM zone.
_DOUBTFUL, _IMPOSSIBLE = 1.0, 14.0


@dataclass(frozen=True)
class Projection:
    to_km: Callable[[Array], Array]
    frame: LocalPlane | None = None
    warnings: list[str] = field(default_factory=list)


def plain_unit(crs: str | None) -> float | None:
    """Kilometres in a unit of a plan that is nowhere on Earth, or None for any other system."""
    return KM_PER_UNIT.get(str(crs).strip().casefold())


def place(points: Array, crs: str | None, name: str, frame: LocalPlane | None = None) -> Projection:
    """Place the points of the file `name`: in the given frame, or in a new one round them."""
    if not np.isfinite(points).all():
        raise InputError(f"{name} has coordinates that are not numbers", "Export it again")
    if unit := plain_unit(crs):
        return Projection(lambda xy: xy * unit)
    if not crs:
        raise InputError(f"{name} states no coordinate system; {span(points)}", REMEDY)
    system = parse(crs)
    lonlat = _lonlat(points, crs, system, name)
    notes = _outside_region(lonlat, system, name)
    plane = frame or LocalPlane.around(lonlat)
    return Projection(lambda xy: plane.to_km(xy, crs), plane, notes)


def parse(crs: str) -> "CRS":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    # PROJ matches a bare name loosely, which would be a guess.
    if crs.replace(" ", "").upper() == "WGS84":
        return CRS.from_user_input(LONLAT)
    try:
        if not (crs.strip().isdigit() or any(mark in crs for mark in ":=[")):
            raise CRSError(crs)
        system = CRS.from_user_input(crs.strip())
    except CRSError:
        raise InputError(f"PROJ knows no coordinate system {crs!r:.80}", REMEDY) from None
    if not (system.is_geographic or system.is_projected):
        raise InputError(f"{system.name!r} does not place points on a map", REMEDY)
    return system


def disagreement(name: str, stated: str, given: str) -> list[str]:
    """A warning if the case overrides a real system that the file states."""
    try:
        theirs, ours = parse(stated), parse(given)
    except InputError:
        return []
    if theirs.equals(ours, ignore_axis_order=True):
        return []
    return [f"{name} states {theirs.name!r} but is read as {ours.name!r}, as the case asks"]


def span(points: Array) -> str:
    (x0, y0), (x1, y1) = points.min(axis=0), points.max(axis=0)
    return f"its x runs from {x0:.8g} to {x1:.8g} and y from {y0:.8g} to {y1:.8g}"


def _lonlat(points: Array, crs: str, system: "CRS", name: str) -> Array:
    from pyproj.exceptions import ProjError

    refusal = InputError(f"{name} cannot be in {system.name!r}: {span(points)}", REMEDY)
    sample = points[:: len(points) // 20_000 + 1]
    sample = np.vstack([sample, points[points.argmin(axis=0)], points[points.argmax(axis=0)]])
    try:
        lonlat = reproject(sample, crs, LONLAT)
    except ProjError:
        raise refusal from None
    possible = (np.abs(lonlat) <= [360, 90]).all()
    if possible and system.is_projected:
        # Beyond its edge a projection may wrap round instead of failing.
        possible = np.abs(reproject(lonlat, LONLAT, crs) - sample).max() < 100
    if not possible:
        raise refusal
    return lonlat


def _outside_region(lonlat: Array, system: "CRS", name: str) -> list[str]:
    if system.area_of_use is None:
        return []
    west, south, east, north = system.area_of_use.bounds
    lon, lat = np.median(lonlat, axis=0)
    width = (east - west) % 360 or 360
    sideways = abs((lon - west - width / 2 + 180) % 360 - 180) - width / 2
    outside = max(sideways, south - lat, lat - north)
    cause = (
        f"in {system.name!r}, {name} lies at longitude {lon:.2f}, latitude {lat:.2f}, "
        "outside the region that the system is for"
    )
    if outside > _IMPOSSIBLE:
        raise InputError(cause, REMEDY)
    return [f"{cause}: check the crs"] if outside > _DOUBTFUL else []
