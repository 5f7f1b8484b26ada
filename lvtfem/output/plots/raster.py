"""A mesh sampled on square pixels, for maps and GeoTIFFs."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import scipy

from lvtfem.arrays import Array, Indices
from lvtfem.geometry.triangles import (
    NEXT,
    PREVIOUS,
    anticlockwise,
    barycentric,
    edges,
    signed_areas,
)
from lvtfem.threads import each

_LONGEST_SIDE = 2000
_AT_ONCE = 50_000  # pairs of a pixel and a triangle
_SLACK = 1e-9


@dataclass(frozen=True)
class Raster:
    """Rows run from south to north. Each covered pixel is a weighted sum of three nodes."""

    points: Array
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
        return np.asarray(self._sampler @ values)

    @cached_property
    def _sampler(self) -> Any:
        rows = self.weights.ravel(), self.nodes.ravel(), 3 * np.arange(len(self.covered) + 1)
        return scipy.sparse.csr_array(rows, shape=(len(self.covered), len(self.points)))

    def image(self, values: Array) -> Array:
        """The values at every pixel, NaN outside the city."""
        image = np.full(self.shape, np.nan)
        image.ravel()[self.covered] = self.sample(values)
        return image

    def overdrawn(self) -> "Raster":
        """With every pixel that holds a node, and a rim: clipping to the coast leaves no gaps."""
        rows, columns = self.shape
        lone = np.arange(len(self.points))
        nodes = np.vstack([np.column_stack([lone] * 3), self.nodes])
        weights = np.vstack([np.full((len(lone), 3), 1 / 3), self.weights])
        source = np.full(rows * columns, -1)
        source[((self.points - self.corner) // self.pixel).astype(int) @ [1, columns]] = lone
        source[self.covered] = len(lone) + np.arange(len(self.covered))
        for shift in (1, columns):
            for neighbour in (np.roll(source, shift), np.roll(source, -shift)):
                source = np.where(source < 0, neighbour, source)
        covered = np.flatnonzero(source >= 0)
        chosen = source[covered]
        return replace(self, covered=covered, nodes=nodes[chosen], weights=weights[chosen])


def rasterise(points: Array, triangles: Indices, pixels: int) -> Raster:
    """Cover the city with about so many pixels, and leave a margin of two around it."""
    areas = signed_areas(points, triangles)
    span, least = (np.array([measure(u) for u in points.T]) for measure in (np.ptp, np.min))
    pixel = float(max(np.sqrt(np.abs(areas).sum() / pixels), span.max() / _LONGEST_SIDE))
    corner = least - 2 * pixel
    columns, rows = (np.ceil(span / pixel).astype(int) + 4).tolist()
    scaled = (points - corner) / pixel - 0.5  # pixel centres fall on whole numbers

    low, sides = _boxes(scaled, triangles)
    counts = sides[:, 0] * sides[:, 1]
    holding = np.flatnonzero(counts)  # on a fine mesh, most triangles hold no pixel's centre
    work = np.cumsum(counts[holding])
    cuts = np.unique(work.searchsorted(np.arange(_AT_ONCE, counts.sum(), _AT_ONCE)))
    batches = each(
        lambda batch: _hits(scaled.take(triangles[batch], axis=0), low[batch], sides[batch], batch),
        np.split(holding, cuts),
    )
    owner, centres, weights = map(np.concatenate, zip(*batches, strict=True))
    covered, first = np.unique(centres @ [1, columns], return_index=True)
    nodes = triangles[owner[first]]
    return Raster(points, corner, pixel, (rows, columns), covered, nodes, weights[first])


def _boxes(points: Array, triangles: Indices) -> tuple[Indices, Indices]:
    """The first pixel centre in each triangle's bounding box, and how many lie along each side."""
    above, below = np.ceil(points - _SLACK), np.floor(points + _SLACK)
    low, high = (
        reduce(extreme, (np.take(whole.astype(np.int32), corner, axis=0) for corner in triangles.T))
        for extreme, whole in ((np.minimum, above), (np.maximum, below))
    )
    return low, high - low + 1


def _hits(
    corners: Array, low: Indices, sides: Indices, batch: Indices
) -> tuple[Indices, Indices, Array]:
    """Each pixel centre inside a triangle of the batch, with its barycentric coordinates."""
    counts = sides[:, 0] * sides[:, 1]
    owner = np.repeat(np.arange(len(batch)), counts)
    rank = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    row, column = np.divmod(rank, sides[owner, 0])
    centres = low.take(owner, axis=0) + np.column_stack([column, row])
    x, y = (corners[..., axis].T.take(owner, axis=1) - centres[:, axis] for axis in (0, 1))
    weights = barycentric(x, y)
    inside = np.flatnonzero(weights.min(axis=0) >= -_SLACK)
    return batch[owner[inside]], centres.take(inside, axis=0), weights[:, inside].T.clip(0, 1)


def coast(points: Array, triangles: Indices) -> list[Array]:
    """The boundary as closed rings with the city on their left."""
    triangles = anticlockwise(points, triangles)
    # Round an inner vertex, the corners that follow it are the same as those that precede it.
    marks = np.random.default_rng(0).integers(2**40, size=len(points)).astype(float)[triangles]
    balance = np.bincount(triangles.ravel(), (marks[:, NEXT] - marks[:, PREVIOUS]).ravel())
    on_shore = balance != 0
    triangles = triangles[sum(on_shore[corner].view(np.uint8) for corner in triangles.T) >= 2]
    _, sides = edges(triangles)
    shore = np.bincount(sides.ravel())[sides] == 1
    shore &= on_shore[triangles[:, NEXT]] & on_shore[triangles[:, PREVIOUS]]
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
