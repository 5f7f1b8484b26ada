"""The zones of a file, whose edges are straight segments: polygons, and the jumps of a raster."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from lvtfem.arrays import Array, Mask
from lvtfem.geometry.crossings import Lines, Stops
from lvtfem.geometry.cutting import Pieces, cut_at_segments
from lvtfem.geometry.triangles import cross
from lvtfem.space.tiles import Tiling
from lvtfem.space.zoned import Edges

# The share of a polygon's area that simplifying its edge may move: the first if few segments are
# left. No other mesh shows this error, but among very many segments it averages out.
_SIMPLIFIED = 1e-6, 1e-3
_FEW_SEGMENTS, _MOST_SEGMENTS = 20_000, 300_000


def segments_of(polygons: Any) -> Array:
    """Their edges, of shape (count, 2 ends, 2)."""
    widths = shapely.area(polygons) / np.maximum(shapely.length(polygons), 1e-12)
    for share in _SIMPLIFIED:
        rings = shapely.get_rings(shapely.get_parts(shapely.simplify(polygons, share * widths)))
        if shapely.get_num_coordinates(rings).sum() < _FEW_SEGMENTS:
            break
    points, ring = shapely.get_coordinates(rings, return_index=True)
    return np.asarray(np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]])


class SegmentEdges(Edges):
    """A layer with very many edges, such as one of lots, is sampled finely in place of cutting."""

    timed = moving = False

    def __init__(self, segments: Array, sample: Callable[[Array], Array]) -> None:
        self.sample = sample
        self._last: tuple[Array, Array] | None = None
        self._segments = segments if len(segments) <= _MOST_SEGMENTS else None

    @cached_property
    def _tree(self) -> Any:
        return shapely.STRtree(shapely.linestrings(self._segments))

    def near(self, tiling: Tiling, t: float) -> Mask:
        near = np.full(len(tiling.areas), self._segments is None)
        if self._segments is not None:
            near[self._tree.query(shapely.polygons(tiling.cell_corners), "intersects")[0]] = True
        return near

    def cut(self, pieces: Pieces, t: float) -> Pieces:
        if self._segments is None:
            return pieces.quartered() if len(pieces.origins) < _MOST_SEGMENTS else pieces
        pairs = self._tree.query(shapely.polygons(pieces.corners))
        return cut_at_segments(pieces, self._segments, pairs)

    def read(self, points: Array, t: float) -> tuple[Array, Array]:
        if (last := self._last) is None or last[0] is not points:  # each frame asks again
            last = self._last = points, self.sample(points)
        return last[1], last[1]

    def stops(self, lines: Lines) -> Stops:
        ends = lines.stops(np.inf)
        if self._segments is None:
            return ends
        drawn = shapely.linestrings(np.stack([lines.start, lines.end], axis=1))
        line, segment = self._tree.query(drawn, "intersects")
        a, b = self._segments[segment].swapaxes(0, 1)
        before, after = (cross(b - a, end[line] - a) for end in (lines.start, lines.end))
        with np.errstate(all="ignore"):
            met = Stops(line, np.nan_to_num(before / (before - after)).clip(0, 1))
        return ends.joined(ends.joined(met).halfway())


class RasterEdges(SegmentEdges):
    """Within a zone the value may change a little from one cell of the raster to the next."""

    def apart(self, here: Array, there: Array) -> Mask:
        ours, theirs = self.sample(here), self.sample(there)
        apart = ours != theirs
        lines = shapely.linestrings(np.stack([here[apart], there[apart]], axis=1))
        crossing = self._tree.query(lines, "intersects")[0]
        apart[apart] = np.bincount(crossing, minlength=len(lines)) > 0
        return np.asarray(apart)
