"""What every map of one mesh shares: its pixels, its coast and its districts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lvtfem.arrays import Array, Indices
from lvtfem.geometry.city import Districts
from lvtfem.output.plots.raster import Raster, coast, rasterise

_MOST_PRINTED = 600_000  # pixels, which is more than a figure has for its map


@dataclass(frozen=True, eq=False)
class BaseMap:
    points: Array
    triangles: Indices
    districts: Districts | None = None

    @cached_property
    def raster(self) -> Raster:
        """Finer than the mesh, for GeoTIFFs and for sums over districts."""
        pixels = int(np.clip(3 * len(self.points), 100_000, 1_500_000))
        return rasterise(self.points, self.triangles, pixels)

    @cached_property
    def printed(self) -> Raster:
        if 3 * len(self.points) <= _MOST_PRINTED:
            return self.raster.overdrawn()
        return rasterise(self.points, self.triangles, _MOST_PRINTED).overdrawn()

    @cached_property
    def on_screen(self) -> Raster:
        """Coarse enough for a page to hold many frames."""
        pixels = int(np.clip(4 * len(self.points), 30_000, 60_000))
        return rasterise(self.points, self.triangles, pixels).overdrawn()

    @cached_property
    def district_of_pixel(self) -> Indices | None:
        return district_numbers(self.districts, self.raster) if self.districts else None

    def prepare(self) -> None:
        """Make now the parts that a report needs."""
        for part in ("raster", "printed", "on_screen", "coast", "borders", "district_of_pixel"):
            getattr(self, part)

    @cached_property
    def bounds(self) -> Array:
        """The south-west corner and the north-east one."""
        return np.array([[extreme(axis) for axis in self.points.T] for extreme in (np.min, np.max)])

    @property
    def span(self) -> float:
        return float(np.ptp(self.bounds, axis=0).max())

    @cached_property
    def coast(self) -> list[Array]:
        return coast(self.points, self.triangles)

    @cached_property
    def borders(self) -> list[Array]:
        return _border_lines(self.districts, self.coast, self.span)


def joined(lines: Sequence[Array]) -> Array:
    """Lines as one array of points, with a row of NaN after each."""
    gap = np.full((1, 2), np.nan)
    return np.vstack([part for line in lines for part in (line, gap)] or [gap])


def _border_lines(districts: Districts | None, coast: list[Array], span: float) -> list[Array]:
    """The districts' outlines where they are not the coast, in the detail a map can show."""
    if districts is None:
        return []
    import shapely

    rings = shapely.simplify(shapely.get_rings(shapely.get_parts(districts.shapes)), span / 2000)
    points, ring = shapely.get_coordinates(shapely.segmentize(rings, span / 400), return_index=True)
    shore = shapely.MultiLineString(coast)
    shapely.prepare(shore)
    inland = ~shapely.dwithin(shore, shapely.points(points), span / 500)
    joined = (ring[1:] == ring[:-1]) & (inland[1:] | inland[:-1])
    return [line for line in np.split(points, np.flatnonzero(~joined) + 1) if len(line) > 1]


def district_numbers(districts: Districts, raster: Raster) -> Indices:
    """At each covered pixel, the number from 1 of the smallest district there, or 0."""
    import shapely

    numbers = np.zeros(raster.shape, dtype=np.uint32)
    rows, columns = raster.shape
    x = raster.corner[0] + (np.arange(columns) + 0.5) * raster.pixel
    y = raster.corner[1] + (np.arange(rows) + 0.5) * raster.pixel
    for index in np.argsort(-shapely.area(districts.shapes)):
        shape = districts.shapes[index]
        west, south, east, north = shapely.bounds(shape)
        up, across = slice(*y.searchsorted([south, north])), slice(*x.searchsorted([west, east]))
        shapely.prepare(shape)
        numbers[up, across][shapely.contains_xy(shape, x[across], y[up, None])] = index + 1
    return numbers.ravel()[raster.covered]
