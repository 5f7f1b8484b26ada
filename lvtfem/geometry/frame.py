"""The plane, in true kilometres, in which a real city is meshed."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from lvtfem.arrays import Array

if TYPE_CHECKING:
    from pyproj import Transformer

LONLAT = "EPSG:4326"


@dataclass(frozen=True)
class LocalPlane:
    """An equal-area projection with x to the east and y to the north of the city's middle."""

    crs: str

    @classmethod
    def around(cls, lonlat: Array) -> "LocalPlane":
        # Longitudes are taken from the first point's, so a city may straddle the 180th meridian.
        east = (lonlat[:, 0] - lonlat[0, 0] + 180) % 360 - 180
        lon = (lonlat[0, 0] + (east.min() + east.max()) / 2 + 180) % 360 - 180
        lat = (lonlat[:, 1].min() + lonlat[:, 1].max()) / 2
        return cls(f"+proj=laea +lat_0={lat:.5f} +lon_0={lon:.5f} +datum=WGS84 +units=km +no_defs")

    def to_km(self, points: ArrayLike, crs: str = LONLAT) -> Array:
        """Project (n, 2) points, by default longitude and latitude. Impossible ones give inf."""
        return reproject(points, crs, self.crs)

    def to_lonlat(self, xy: ArrayLike) -> Array:
        return reproject(xy, self.crs, LONLAT)


def is_own_crs(crs: object) -> bool:
    """Whether it has the form that lvtfem writes. Other PROJ keys can name files and addresses."""
    form = r"(\+(proj|lat_0|lon_0|datum)=[\w.-]+ )+\+units=km \+no_defs"
    return isinstance(crs, str) and bool(re.fullmatch(form, crs))


def reproject(points: ArrayLike, source: str, target: str) -> Array:
    """Move (n, 2) points between coordinate systems, east before north in both."""
    x, y = np.asarray(points, dtype=float).reshape(-1, 2).T
    if len(x) == 1:  # pyproj would take one-element arrays for scalars, which NumPy deprecates
        return np.array([_transformer(source, target).transform(x[0], y[0])])
    return np.column_stack(_transformer(source, target).transform(x, y))


@lru_cache(maxsize=16)
def _transformer(source: str, target: str) -> "Transformer":
    from pyproj import Transformer, network

    network.set_network_enabled(False)  # type: ignore[attr-defined]
    return Transformer.from_crs(source, target, always_xy=True)
