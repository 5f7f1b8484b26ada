"""The zones of a Python function, found from its values alone.

A zone that holds no corner of a cell, and is crossed by no side, is not found.
"""

import numpy as np

from lvtfem.arrays import Array, Mask
from lvtfem.case.formula import Formula
from lvtfem.case.formula.variables import place_variables
from lvtfem.geometry.cutting import Pieces
from lvtfem.geometry.triangles import NEXT, PREVIOUS
from lvtfem.space.tiles import Tiling
from lvtfem.space.zoned import Edges

# A side is cut into this many parts, again and again. To be a jump, the largest difference across
# a part must be this share of the difference across the whole.
_SEARCH = (2, 0.6), (2, 0.6), (16, 0.3), (16, 0.8), (16, 0.8)


class JumpEdges(Edges):
    """With a `year`, the edges are always where they are then."""

    def __init__(self, function: Formula, centres: Array, year: float | None = None) -> None:
        self.function, self.centres, self._year = function, centres, year
        self.timed = "t" in function.names
        self.moving = self.timed and year is None

    def as_seen(self, tiling: Tiling, years: list[float]) -> "JumpEdges | None":
        """None if no edge shows in these years; fixed edges if they always show in one place."""
        fixed, first = None, None
        for t in years:
            if np.isnan(jumps := self._jumps(tiling.cell_corners, t)).all():
                continue
            if first is None:
                fixed, first = JumpEdges(self.function, self.centres, t), jumps
            elif not np.array_equal(first, jumps, equal_nan=True):
                return self
        return fixed

    def near(self, tiling: Tiling, t: float) -> Mask:
        crossed = self._crossed(tiling.cell_corners, t)
        # An edge can bulge into a neighbour through one side.
        return tiling.cells_at(tiling.nodes_of(crossed))

    def cut(self, pieces: Pieces, t: float) -> Pieces:
        done = []
        for _ in range(1 if self.moving else 2):
            crossed = self._crossed(pieces.corners, t)
            done.append(pieces.only(~crossed))
            pieces = pieces.only(crossed).quartered()
        along = self._jumps(pieces.corners, t)
        # Where two sides are crossed, a plane that is −1 at their common corner is 0 at both.
        rows = np.flatnonzero(np.isfinite(along).sum(axis=1) == 2)
        corner = PREVIOUS[np.isnan(along[rows]).argmax(axis=1)]
        levels = np.full(along.shape, -1.0)
        levels[rows, NEXT[corner]] = 1 / along[rows, corner] - 1
        levels[rows, PREVIOUS[corner]] = 1 / (1 - along[rows, PREVIOUS[corner]]) - 1
        return Pieces.joined([*done, pieces.split(levels)])

    def read(self, points: Array, t: float) -> tuple[Array, Array]:
        variables = place_variables(self.function.names, points, self.centres)
        values = self.function(t=t, **variables) if len(points) else np.zeros(0)
        return values, values

    def apart(self, here: Array, there: Array) -> Mask:
        return np.asarray(np.isfinite(self._jumps(np.stack([here, there], axis=1), 0.0)[:, 0]))

    def _crossed(self, corners: Array, t: float) -> Mask:
        return np.asarray(np.isfinite(self._jumps(corners, t)).any(axis=1))

    def _jumps(self, corners: Array, t: float) -> Array:
        """How far along the side from each corner to the next there is a jump; NaN if none.

        Across a jump, the difference between the two ends does not shrink with their distance.
        """
        t, start = t if self._year is None else self._year, corners.reshape(-1, 2)
        span = np.roll(corners, -1, axis=1).reshape(-1, 2) - start
        first = self.read(start, t)[0]
        last = np.roll(first.reshape(corners.shape[:2]), -1, axis=1).ravel()
        sides = np.flatnonzero(np.abs(last - first) > 1e-9 * np.abs(first).max(initial=0.0))
        first, last, along = first[sides], last[sides], np.zeros(len(sides))
        width = 1.0
        for parts, share in _SEARCH:
            width /= parts
            inner = along[:, None] + width * np.arange(1, parts)
            points = start[sides, None] + inner[..., None] * span[sides, None]
            values = self.read(points.reshape(-1, 2), t)[0].reshape(inner.shape)
            values, before = np.column_stack([first, values, last]), np.abs(last - first)
            rows, part = np.arange(len(sides)), np.abs(np.diff(values)).argmax(axis=1)
            first, last, along = values[rows, part], values[rows, part + 1], along + width * part
            kept = np.abs(last - first) > share * before
            sides, first, last, along = sides[kept], first[kept], last[kept], along[kept]
        found = np.full(len(start), np.nan)
        found[sides] = along + width / 2
        return found.reshape(corners.shape[:2])
