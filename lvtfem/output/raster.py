"""A mesh sampled on square pixels, for maps and GeoTIFFs."""

from dataclasses import dataclass

import numpy as np

from lvtfem.arrays import Array, Indices
from lvtfem.geometry.triangles import NEXT, PREVIOUS, anticlockwise, cross, edges, signed_areas

_LONGEST_SIDE = 2000


@dataclass(frozen=True)
class Raster:
    """Rows run from south to north. Each covered pixel is a weighted sum of three nodes."""

    corner: Array  # south-west, km
    pixel: float  # km
    shape: tuple[int, int]
    covered: Indices  # ascending flat indices
    nodes: Indices
    weights: Array

    @property
    def extent(self) -> tuple[float, float, float, float]:
        (x, y), (rows, columns) = self.corner.tolist(), self.shape
        return x, x + columns * self.pixel, y, y + rows * self.pixel

    def sample(self, values: Array) -> Array:
        """The values at the covered pixels."""
        sampled: Array = np.einsum("ij,ij->i", values[self.nodes], self.weights)
        return sampled

    def image(self, values: Array) -> Array:
        """The values at every pixel, NaN outside the city."""
        image = np.full(self.shape, np.nan)
        image.flat[self.covered] = self.sample(values)
        return image

    def overdrawn(self) -> "Raster":
        """With a rim one pixel wide, so that clipping to the coast leaves no gaps."""
        rows, columns = self.shape
        source = np.full(rows * columns, -1)
        source[self.covered] = np.arange(len(self.covered))
        for shift in (1, columns):
            before = source.copy()
            for neighbour in (np.roll(before, shift), np.roll(before, -shift)):
                source = np.where(source < 0, neighbour, source)
        covered = np.flatnonzero(source >= 0)
        rim = source[covered]
        return Raster(
            self.corner, self.pixel, self.shape, covered, self.nodes[rim], self.weights[rim]
        )


def node_areas(points: Array, triangles: Indices) -> Array:
    """A third of the area of each triangle at each of its corners."""
    thirds = np.repeat(np.abs(signed_areas(points, triangles)) / 3, 3)
    return np.bincount(triangles.ravel(), thirds, len(points)).astype(float)


def rasterise(points: Array, triangles: Indices, pixels: int) -> Raster:
    """Cover the city with about so many pixels, and leave a margin of two around it."""
    areas = signed_areas(points, triangles)
    triangles, areas = triangles[areas != 0], areas[areas != 0]
    span = np.ptp(points, axis=0)
    pixel = float(max(np.sqrt(np.abs(areas).sum() / pixels), span.max() / _LONGEST_SIDE))
    corner = points.min(axis=0) - 2 * pixel
    columns, rows = (np.ceil(span / pixel).astype(int) + 4).tolist()
    scaled = (points - corner) / pixel - 0.5  # pixel centres fall on whole numbers

    owner, centres = _candidates(scaled[triangles])
    a, b, c = (scaled[triangles[owner, i]] - centres for i in range(3))
    weights = np.column_stack([cross(b, c), cross(c, a), cross(a, b)])
    weights *= (pixel**2 / 2 / areas[owner])[:, None]
    hits = np.flatnonzero((weights >= -1e-9).all(axis=1))
    covered, first = np.unique(centres[hits] @ [1, columns], return_index=True)
    hits = hits[first]
    nodes = triangles[owner[hits]]
    return Raster(corner, pixel, (rows, columns), covered, nodes, weights[hits].clip(0, 1))


def _candidates(corners: Array) -> tuple[Indices, Indices]:
    """Each pair of a triangle and a pixel centre in its bounding box."""
    low = np.ceil(corners.min(axis=1) - 1e-9).astype(int)
    sides = np.floor(corners.max(axis=1) + 1e-9).astype(int) - low + 1
    counts = sides.prod(axis=1)
    owner = np.repeat(np.arange(len(corners)), counts)
    rank = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    row, column = np.divmod(rank, sides[owner, 0])
    return owner, low[owner] + np.column_stack([column, row])


def coast(points: Array, triangles: Indices) -> list[Array]:
    """The boundary as closed rings with the city on their left."""
    triangles = anticlockwise(points, triangles)
    _, sides = edges(triangles)
    shore = np.bincount(sides.ravel())[sides] == 1
    starts, ends = triangles[:, NEXT][shore], triangles[:, PREVIOUS][shore]
    onward: dict[int, list[int]] = {}
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        onward.setdefault(start, []).append(end)
    rings = []
    for origin in onward:
        ring = [origin]
        while onward.get(ring[-1]):
            ring.append(onward[ring[-1]].pop())
        if len(ring) > 1:
            rings.append(points[ring])
    return rings
