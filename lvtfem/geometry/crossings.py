"""Where a function of place jumps along straight lines, found from its values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.geometry.triangles import length

# A stretch is cut into this many parts, again and again. To be a jump, the largest difference
# across a part must be this share of the difference across the whole.
_FINER = 4, 0.8
_SEARCH = (2, 0.6), (2, 0.6), (4, 0.4), (4, 0.6), *[_FINER] * 4
_GOLDEN = (np.sqrt(5) - 1) / 2
_LEAN = 1e-10


class Stops(NamedTuple):
    """Places on lines: the number of each one's line, and how far along it is, from 0 to 1."""

    line: Indices
    along: Array

    def only(self, chosen: Mask | Indices) -> "Stops":
        return Stops(self.line[chosen], self.along[chosen])

    def joined(self, *others: "Stops") -> "Stops":
        """All of them, in their order along each line."""
        line, along = map(np.concatenate, zip(self, *others, strict=True))
        return Stops(line, along).only(np.argsort(2 * line + along, stable=True))

    @property
    def followed(self) -> Indices:
        """Those that have a next one on the same line."""
        return np.flatnonzero(self.line[:-1] == self.line[1:])

    def halfway(self) -> "Stops":
        first = self.followed
        return Stops(self.line[first], (self.along[first] + self.along[first + 1]) / 2)


class Lines(NamedTuple):
    """Segments. Each bends by a hair towards a point, so that none runs exactly along a jump."""

    start: Array
    end: Array
    towards: Array

    @classmethod
    def around(cls, corners: Array) -> "Lines":
        """The sides of cells, from each corner to the next."""
        ends, middles = np.roll(corners, -1, axis=1), corners.mean(axis=1)
        return cls(corners.reshape(-1, 2), ends.reshape(-1, 2), middles.repeat(ends.shape[1], 0))

    def only(self, chosen: Mask | Indices) -> "Lines":
        return Lines._make(points[chosen] for points in self)

    @property
    def lengths(self) -> Array:
        return length(self.end - self.start)

    def at(self, stops: Stops) -> Array:
        along, points = stops.along, np.empty((len(stops.line), 2))
        lean = _LEAN * along * (1 - along)
        for axis in range(2):  # several times faster than both at once
            start, end, towards = (ends[:, axis] for ends in self)
            points[:, axis] = (
                start[stops.line]
                + along * (end - start)[stops.line]
                + lean * (towards - (start + end) / 2)[stops.line]
            )
        return points

    def stops(self, spacing: float) -> Stops:
        """Both ends, and places this far apart. They are staggered from one line to the next."""
        inner = np.floor(self.lengths / spacing + _GOLDEN / 100).astype(int)
        line = np.arange(len(inner)).repeat(inner + 2)
        number = np.arange(len(line)) - (np.cumsum(inner + 2) - inner - 2)[line]
        phase = 0.01 + 0.98 * (line * _GOLDEN % 1)
        return Stops(line, ((number - phase) / np.maximum(inner[line], 1e-3)).clip(0, 1))


class Jumps(NamedTuple):
    """Each lies just beside its jump, on the side of the larger value."""

    stops: Stops
    low: Array
    high: Array

    def only(self, chosen: Mask) -> "Jumps":
        return Jumps(self.stops.only(chosen), self.low[chosen], self.high[chosen])


def jumps_between(
    read: Callable[[Array], Array], lines: Lines, stops: Stops, precision: float = np.inf
) -> Jumps:
    """At most one jump between each stop and the next, placed to `precision` km or better.

    Across a jump, the difference between two places does not shrink with their distance.
    """
    values, at = read(lines.at(stops)), stops.followed
    size = np.maximum(np.abs(values[at]), np.abs(values[at + 1]))
    with np.errstate(invalid="ignore"):
        at = at[np.abs(values[at + 1] - values[at]) > 1e-9 * size + 1e-13 * size.max(initial=0)]
    line, along, width = stops.line[at], stops.along[at], np.diff(stops.along)[at]
    first, last, lengths, search = values[at], values[at + 1], lines.lengths, list(_SEARCH)
    while len(line) and (search or (width * lengths[line]).max() > precision):
        parts, share = search.pop(0) if search else _FINER
        width = width / parts
        inner = along[:, None] + width[:, None] * np.arange(1, parts)
        values = read(lines.at(Stops(line.repeat(parts - 1), inner.ravel()))).reshape(inner.shape)
        values, before = np.column_stack([first, values, last]), np.abs(last - first)
        rows, part = np.arange(len(line)), np.abs(np.diff(values)).argmax(axis=1)
        first, last, along = values[rows, part], values[rows, part + 1], along + width * part
        kept = np.abs(last - first) > share * before
        line, along, width, first, last = (u[kept] for u in (line, along, width, first, last))
    beside = np.maximum(width, precision / lengths[line]) if precision < np.inf else width
    along = along + width / 2 + np.where(last > first, beside, -beside)
    return Jumps(Stops(line, along.clip(0, 1)), np.minimum(first, last), np.maximum(first, last))


def zeros_between(level: Callable[[Array], Array], lines: Lines, stops: Stops) -> Stops:
    """Where a function changes its sign between each stop and the next."""
    signs, at = level(lines.at(stops)) > 0, stops.followed
    at = at[signs[at] != signs[at + 1]]
    line, low, high = stops.line[at], stops.along[at], stops.along[at + 1]
    for _ in range(22 if len(at) else 0):
        middle = (low + high) / 2
        beyond = (level(lines.at(Stops(line, middle))) > 0) == signs[at]
        low, high = np.where(beyond, middle, low), np.where(beyond, high, middle)
    return Stops(line, (low + high) / 2)
