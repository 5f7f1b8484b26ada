"""The zones of a Python function, found from its values along the sides of the cells."""

import numpy as np

from lvtfem.arrays import Array, Mask
from lvtfem.case.formula import Formula
from lvtfem.case.formula.variables import place_variables
from lvtfem.geometry.crossings import Jumps, Lines, Stops, jumps_between
from lvtfem.geometry.cutting import Pieces
from lvtfem.geometry.triangles import NEXT, cross
from lvtfem.space.tiles import Tiling
from lvtfem.space.zoned import Edges

_SAMPLES_ACROSS = 400  # the city's width, in the search of every side
_CLOSER = 32  # how many times closer the samples are beside a jump that has been found
_AT_A_CORNER = 1e-3  # of a side
_STRAIGHT = 4e-3  # how far the middle of a straight edge may be from its chord, for its length


class JumpEdges(Edges):
    """With a `year`, the edges are always where they are then.

    Moving edges are sought at every stage of every step, and so only between a side's two ends.
    """

    def __init__(self, function: Formula, centres: Array, year: float | None = None) -> None:
        self.function, self.centres, self._year = function, centres, year
        self.timed = "t" in function.names
        self.moving = self.timed and year is None
        self.spacing = np.inf  # of the samples along a line, which must miss no zone
        self._last: tuple[Tiling, Mask] | None = None

    def as_seen(self, tiling: Tiling, years: list[float]) -> "JumpEdges | None":
        """None if no edge shows in these years; fixed edges if they always show in one place."""
        fixed, first = None, None
        sides, spacing = tiling.sides[0], _spacing(tiling)
        for t in years:
            if not len((found := self._jumps(sides, spacing, t).stops).line):
                continue
            if first is None:
                fixed, first = JumpEdges(self.function, self.centres, t), found
            elif not np.array_equal(first, found):
                return self
        return fixed

    def near(self, tiling: Tiling, t: float) -> Mask:
        if self.moving:
            sides, of_cells = tiling.sides
            crossed = _marked(self._jumps(sides, np.inf, t).stops, sides)
            return _widened(tiling, crossed[of_cells])
        if (last := self._last) is None or last[0] is not tiling:
            last = self._last = tiling, self._traced(tiling)
        return last[1]

    def _traced(self, tiling: Tiling) -> Mask:
        """A zone that is thinner than the samples' spacing is followed from where it was hit."""
        (sides, of_cells), spacing = tiling.sides, _spacing(tiling)
        crossed = _marked(self._jumps(sides, spacing).stops, sides)
        searched, widths = np.zeros_like(crossed), [np.zeros(0)]
        while True:
            near = _widened(tiling, crossed[of_cells])
            new = np.unique(of_cells[near])
            if not len(new := new[~searched[new]]):
                break
            found = self._jumps(lines := sides.only(new), spacing / _CLOSER).stops
            searched[new] = crossed[new[found.line]] = True
            widths.append((np.diff(found.along) * lines.lengths[found.line[1:]])[found.followed])
        thin = np.sort(np.concatenate(widths))
        # A few short crossings come from corners.
        finest = thin[len(thin) // 4] / 3 if len(thin) > 4 else spacing
        self.spacing = min(self.spacing, float(np.clip(finest, spacing / _CLOSER, spacing)))
        return near

    def cut(self, pieces: Pieces, t: float) -> Pieces:
        """Split the pieces at each jump. Those in which an edge bends are first quartered."""
        done, quarterings = [], 1 if self.moving else 4
        for attempt in range(quarterings + (2 if self.moving else 6)):
            found = self._jumps(sides := Lines.around(pieces.corners), self.spacing, t).stops
            found = found.only(np.abs(found.along - 0.5) < 0.5 - _AT_A_CORNER)
            counts = np.bincount(found.line // 3, minlength=len(pieces.origins))
            done.append(pieces.only(counts == 0))
            pieces, counts = pieces.only(counts > 0), counts[counts > 0]
            if not len(counts):
                break
            first, bent = np.cumsum(counts) - counts, np.full(len(counts), attempt < quarterings)
            if attempt < quarterings:
                a, b = (sides.at(found.only(first[counts == 2] + k)) for k in range(2))
                across, middle = _STRAIGHT * (b - a)[:, ::-1] * [1, -1], (a + b) / 2
                # A sliver is so narrow that these places might lie outside it, and off the land.
                a, b = (_held(pieces.corners[counts == 2], middle, k * across) for k in (-1, 1))
                bent[counts == 2] = ~self.apart(a, b, t)
            # This plane is 0 at the jump, and at the corner that faces it.
            levels, rows = np.zeros((len(counts), 3)), np.arange(len(counts))
            side, along = found.line[first] % 3, found.along[first]
            levels[rows, side], levels[rows, NEXT[side]] = -along, 1 - along
            straight = pieces.only(~bent).split(levels[~bent])
            pieces = Pieces.joined([pieces.only(bent).quartered(), straight])
        return Pieces.joined([*done, pieces])

    def read(self, points: Array, t: float) -> tuple[Array, Array]:
        variables = place_variables(self.function.names, points, self.centres)
        values = self.function(t=t, **variables) if len(points) else np.zeros(0)
        return values, values

    def stops(self, lines: Lines) -> Stops:
        return lines.stops(self.spacing)

    def apart(self, here: Array, there: Array, t: float = 0.0) -> Mask:
        lines = Lines(here, there, here)
        return _marked(self._jumps(lines, np.inf, t).stops, lines)

    def _jumps(self, lines: Lines, spacing: float, t: float = 0.0) -> Jumps:
        year = t if self._year is None else self._year
        return jumps_between(lambda at: self.read(at, year)[0], lines, lines.stops(spacing))


def _spacing(tiling: Tiling) -> float:
    return float(np.sqrt(tiling.areas.sum())) / _SAMPLES_ACROSS


def _held(corners: Array, points: Array, steps: Array) -> Array:
    """Each point after its step, or where that step would leave its triangle."""
    sides = corners[:, NEXT] - corners
    room, used = cross(sides, points[:, None] - corners), -cross(sides, steps[:, None])
    with np.errstate(all="ignore"):
        shares = np.where(room * used > 0, room / used, 1.0).min(axis=1, initial=1.0)
    return np.asarray(points + shares[:, None] * steps)


def _marked(stops: Stops, lines: Lines) -> Mask:
    return np.bincount(stops.line, minlength=len(lines.start)) > 0


def _widened(tiling: Tiling, crossed_sides: Mask) -> Mask:
    """An edge can bulge into a neighbour through one side, or touch it at a corner."""
    return tiling.cells_at(tiling.nodes_of(np.asarray(crossed_sides.any(axis=1))))
