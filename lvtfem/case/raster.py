"""The cells of a raster over a city, and the borders between them at which the field jumps."""

from dataclasses import dataclass, replace

import numpy as np

from lvtfem.arrays import Array, Mask
from lvtfem.case.schema.base import FileField
from lvtfem.geometry.frame import reproject

# A jump is so many times the gentler of the steps before and after it, and so large a share of
# the values beside it and of the whole range.
_ABRUPT, _OF_VALUE, _OF_RANGE = 4.0, 0.02, 0.02
_MOST_JUMPS = 40_000  # straight runs of borders; a raster with more is noise, and has no zones
_LONGEST_RUN = 64  # cells; a straight border bends in another projection


class WidenedRaster(FileField):
    """The same raster with each jump moved by one cell, to show how much its place matters."""

    way: int = 1  # 1 widens the higher side, and −1 the lower

    @classmethod
    def of(cls, field: FileField, way: int) -> "WidenedRaster":
        return cls.model_construct(**dict(field), way=way)


class SlopedRaster(FileField):
    """The same raster with a slope in each cell, to show how much it matters where a node falls."""


@dataclass(frozen=True, eq=False)
class RasterField:
    """A place p in the image's system lies in the row and the column p @ scale + origin."""

    values: Array
    scale: Array
    origin: Array
    systems: tuple[str, str] | None  # the city's and the image's, on a real city

    def __call__(self, points: Array, sloped: bool = False) -> Array:
        if self.systems and len(points):
            points = reproject(points, *self.systems)
        last = np.array(self.values.shape) - 1
        cells = np.floor(places := points @ self.scale + self.origin).clip(0, last).astype(int)
        values = self.values[tuple(cells.T)]
        if not sloped:
            return np.asarray(values)
        # The gentler of the slopes on either side keeps each cell's mean, and leaves jumps sharp.
        rises = []
        for step, offset in zip(
            np.eye(2, dtype=int), (places - cells).clip(0, 1).T - 0.5, strict=True
        ):
            before, after = (self.values[tuple((cells + s).clip(0, last).T)] for s in (-step, step))
            rises.append(offset * np.median([values - before, after - values, 0 * values], axis=0))
        return np.asarray(values + sum(rises))

    def jumps(self) -> Array:
        """Segments in km, of shape (count, 2 ends, 2)."""
        down, across = _runs(_jumps_down(self.values)), _runs(_jumps_down(self.values.T))
        ends = np.vstack([down, across[..., ::-1]]).reshape(-1, 2)
        if not 0 < len(ends) <= 2 * _MOST_JUMPS:
            return np.zeros((0, 2, 2))
        ends = (ends - self.origin) @ np.linalg.inv(self.scale)
        return (reproject(ends, *self.systems[::-1]) if self.systems else ends).reshape(-1, 2, 2)

    def across_jumps(self) -> tuple[Array, Array]:
        """The rows and columns of the cells on the lower side of its jumps, and on the higher."""
        down, across = (
            np.argwhere(_jumps_down(self.values)),
            np.argwhere(_jumps_down(self.values.T).T),
        )
        one, other = (
            np.vstack([down, across]),
            np.vstack([down + np.array([1, 0]), across + np.array([0, 1])]),
        )
        rising = (self.values[tuple(one.T)] < self.values[tuple(other.T)])[:, None]
        return np.where(rising, one, other) * 1.0, np.where(rising, other, one) * 1.0

    def widened(self, way: int) -> "RasterField":
        """Beside each jump, the cell with the lower value takes the higher, or the reverse."""
        given, values = way * self.values, way * self.values
        for old, new in ((given, values), (given.T, values.T)):
            higher = np.where(_jumps_down(old), np.maximum(old[:-1], old[1:]), -np.inf)
            for cells in (new[:-1], new[1:]):
                np.maximum(cells, higher, out=cells)
        return replace(self, values=way * values)


def _jumps_down(values: Array) -> Mask:
    """Whether the field jumps from each cell to that in the next row."""
    steps = np.abs(np.diff(values, axis=0))
    size = np.maximum(np.abs(values[:-1]), np.abs(values[1:]))
    jumps = steps > np.maximum(_OF_VALUE * size, _OF_RANGE * min(np.ptp(values), np.median(size)))
    if len(steps) > 2:
        around = np.pad(steps, [(1, 1), (0, 0)], mode="reflect")
        jumps &= steps > _ABRUPT * np.minimum(around[:-2], around[2:])
    return np.asarray(jumps)


def _runs(jumps: Mask) -> Array:
    """The row and the column of both ends of each run of jumps."""
    breaks = np.arange(jumps.shape[1] + 1) % _LONGEST_RUN == 0
    before, after = np.pad(jumps, [(0, 0), (1, 0)]), np.pad(jumps, [(0, 0), (0, 1)])
    starts, ends = after & (~before | breaks), before & (~after | breaks)
    runs: Array = np.stack([np.argwhere(starts), np.argwhere(ends)], axis=1).astype(float)
    runs[..., 0] += 1  # the border lies below the row
    return runs
