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

_BISECTIONS = 24


class JumpEdges(Edges):
    def __init__(self, function: Formula, centres: Array) -> None:
        self.function, self.centres = function, centres
        self.timed = self.moving = "t" in function.names

    def near(self, tiling: Tiling, t: float) -> Mask:
        crossed = self._crossed(tiling.cell_corners, t)
        # An edge can bulge into a neighbour through one side.
        return tiling.cells_at(tiling.nodes_of(crossed))

    def cut(self, pieces: Pieces, t: float) -> Pieces:
        done = []
        for _ in range(2):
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
        start = corners.reshape(-1, 2)
        span = np.roll(corners, -1, axis=1).reshape(-1, 2) - start
        first = self.read(start, t)[0]
        last = np.roll(first.reshape(corners.shape[:2]), -1, axis=1).ravel()
        sides = np.flatnonzero(np.abs(last - first) > 1e-9 * np.abs(first).max(initial=0.0))
        first, last, along = first[sides], last[sides], np.zeros(len(sides))
        for k in range(1, _BISECTIONS + 1):
            middle = self.read(start[sides] + (along + 2.0**-k)[:, None] * span[sides], t)[0]
            later, before = np.abs(last - middle) > np.abs(middle - first), np.abs(last - first)
            first, last = np.where(later, middle, first), np.where(later, last, middle)
            kept = np.abs(last - first) > (0.6 if k < 6 else 0.9) * before
            along = along + later * 2.0**-k
            sides, first, last, along = sides[kept], first[kept], last[kept], along[kept]
        found = np.full(len(start), np.nan)
        found[sides] = along + 2.0 ** -(_BISECTIONS + 1)
        return found.reshape(corners.shape[:2])
