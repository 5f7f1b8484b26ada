"""Place the centres that a case names, noticing those that cannot be what was meant."""

from collections.abc import Sequence

import numpy as np

from lvtfem.arrays import Array
from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.frame import LocalPlane
from lvtfem.geometry.triangles import length

_FARTHEST = 150.0  # km: a town may look to a metropolis, but not to one farther off than this


def place_centres(
    given: Sequence[tuple[float, float]], land: Array, frame: LocalPlane | None
) -> Array:
    """The centres in km. `land` is any set of points that spans the city."""
    if frame is None:
        return np.array(given, dtype=float)

    def outside(lon: float, lat: float) -> float:
        point = frame.to_km([lon, lat])[0] if abs(lon) <= 360 else np.full(2, np.inf)
        return float(length(point - point.clip(land.min(axis=0), land.max(axis=0))))

    for lon, lat in given:
        away, swapped = outside(lon, lat), outside(lat, lon)
        if away > 0 and (swapped == 0 or swapped < _FARTHEST < away):
            remedy = f"Give longitude first: [{lat:.10g}, {lon:.10g}]"
        elif not away < _FARTHEST:
            remedy = "Give longitude and latitude; the city is at [{:.3f}, {:.3f}]".format(
                *frame.to_lonlat([0, 0])[0]
            )
        else:
            continue
        raise InputError(f"[{lon:.10g}, {lat:.10g}] is far from the city", remedy, "domain.centres")
    return frame.to_km(given)


def centres_in_water(city: CityMesh, given: Sequence[tuple[float, float]] | None) -> list[str]:
    """A warning for each centre that the case put well away from any land."""
    if not given:
        return []
    longest = length(city.points[city.triangles[:, 0]] - city.points[city.triangles[:, 1]]).max()
    return [
        f"centre {number} is about {away:.2g} km from the nearest land: check domain.centres"
        for number, centre in enumerate(city.centres, 1)
        if (away := length(city.points - centre).min()) > longest
    ]
