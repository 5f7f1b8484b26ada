"""What every map of one mesh shares."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lvtfem.arrays import Array, Indices
from lvtfem.geometry.city import Districts
from lvtfem.output.plots.districts import border_lines
from lvtfem.output.plots.raster import Raster, coast, rasterise


@dataclass(frozen=True, eq=False)
class BaseMap:
    points: Array
    triangles: Indices
    districts: Districts | None = None

    @cached_property
    def raster(self) -> Raster:
        """Fine enough for print, and finer than the mesh."""
        pixels = int(np.clip(3 * len(self.points), 100_000, 1_500_000))
        return rasterise(self.points, self.triangles, pixels)

    @cached_property
    def span(self) -> float:
        return float(np.ptp(self.points, axis=0).max())

    @cached_property
    def coast(self) -> list[Array]:
        return coast(self.points, self.triangles)

    @cached_property
    def borders(self) -> list[Array]:
        return border_lines(self.districts, self.coast, self.span)


def joined(lines: Sequence[Array]) -> Array:
    """Lines as one array of points, with a row of NaN after each."""
    gap = np.full((1, 2), np.nan)
    return np.vstack([part for line in lines for part in (line, gap)] or [gap])
