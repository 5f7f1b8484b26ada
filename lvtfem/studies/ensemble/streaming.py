"""Statistics of paths that arrive in batches, in memory that does not grow with their number.

The last axis of a batch runs over its paths. NaN marks a value that does not exist, such as that
of a path after its runaway; it is left out, and the counts say so.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lvtfem.arrays import Array, Indices
from lvtfem.compiled import kernel


class Moments(NamedTuple):
    paths: Indices
    centre: Array  # the mean, but 0 where there are no paths
    squares: Array  # the sum of squared distances from it

    @classmethod
    def of(cls, batch: Array) -> "Moments":
        cells = np.ascontiguousarray(batch, dtype=float).reshape(-1, batch.shape[-1])
        return cls._make(part.reshape(batch.shape[:-1]) for part in _moments(cells))

    def merged(self, other: "Moments") -> "Moments":
        """By Chan's formula, which does not cancel when the spread is small."""
        paths = self.paths + other.paths
        share, gap = other.paths / np.maximum(paths, 1), other.centre - self.centre
        squares = self.squares + other.squares + gap**2 * share * self.paths
        return Moments(paths, self.centre + share * gap, squares)

    @property
    def mean(self) -> Array:
        return np.where(self.paths > 0, self.centre, np.nan)

    @property
    def std(self) -> Array:
        return np.sqrt(self.squares / np.where(self.paths > 1, self.paths - 1, np.nan))

    @property
    def standard_error(self) -> Array:
        """The Monte Carlo error of the mean."""
        return np.asarray(self.std / np.sqrt(np.maximum(self.paths, 1)))


NO_PATHS = Moments(np.array(0, np.int32), np.array(0.0), np.array(0.0))


class Correlations:
    """Between the variables of batches of shape (..., variables, paths)."""

    def __init__(self) -> None:
        self._paths, self._mean, self._products = (np.zeros((1, 1)) for _ in range(3))

    def add(self, batch: Array) -> None:
        whole = ~np.isnan(batch).any(axis=-2, keepdims=True)
        paths = whole.sum(axis=-1, keepdims=True)
        mean = np.sum(batch, axis=-1, where=whole, keepdims=True) / np.maximum(paths, 1)
        centred = np.where(whole, batch - mean, 0.0)
        share, gap = paths / np.maximum(self._paths + paths, 1), mean - self._mean
        between = gap * gap.mT * share * self._paths
        self._products = self._products + np.einsum("...ip,...jp", centred, centred) + between
        self._paths, self._mean = self._paths + paths, self._mean + share * gap

    @property
    def matrix(self) -> Array:
        """NaN for a variable that does not vary beyond round-off."""
        spread = np.sqrt(np.diagonal(self._products, axis1=-2, axis2=-1))[..., None]
        spread = np.where(spread > 1e-12 * abs(self._mean) * np.sqrt(self._paths), spread, np.nan)
        return np.asarray(np.clip(self._products / spread / spread.mT, -1.0, 1.0))


class QuantileSketch:
    """Keeps the first paths, and of the later ones only how many fall between each pair of those.

    So the rank of every kept value is known exactly. With all paths kept this is `np.quantile`.
    """

    def __init__(self, shape: Sequence[int], kept: int) -> None:
        self._shape, cells = tuple(shape), math.prod(shape)
        self._kept, self._filled = np.full((cells, kept), np.nan), 0
        self._between = np.zeros((cells, kept + 1), np.int32)
        self._extremes = np.tile([np.inf, -np.inf], (cells, 1))

    def add(self, batch: Array) -> None:
        cells = np.ascontiguousarray(batch).reshape(len(self._kept), -1)
        room = min(self._kept.shape[1] - self._filled, cells.shape[1])
        if room:
            self._kept[:, self._filled : self._filled + room] = cells[:, :room]
            self._filled += room
            if self._filled == self._kept.shape[1]:
                self._kept.sort()
        _count_between(self._kept, cells, room, self._between, self._extremes)

    def at(self, levels: Sequence[float]) -> tuple[Array, float]:
        """The quantiles, along a new first axis, and a bound on the error of their levels."""
        if self._filled < self._kept.shape[1]:
            self._kept[:, : self._filled].sort()
        found, error = _interpolate(self._kept, self._between, self._extremes, np.array(levels))
        return found.reshape(len(levels), *self._shape), error


@kernel
def _moments(cells: Array) -> tuple[Indices, Array, Array]:
    paths = np.zeros(len(cells), np.int32)
    centre, squares = np.zeros(len(cells)), np.zeros(len(cells))
    for cell, row in enumerate(cells):
        # Sums about one of the values, so that equal values have exactly no spread.
        count, origin, total, spread = 0, 0.0, 0.0, 0.0
        for value in row:
            if not np.isnan(value):
                origin = origin if count else value
                count, total = count + 1, total + (value - origin)
        mean = origin + total / max(count, 1)
        for value in row:
            spread += 0.0 if np.isnan(value) else (value - mean) ** 2
        paths[cell], centre[cell], squares[cell] = count, mean, spread
    return paths, centre, squares


@kernel
def _count_between(kept: Array, cells: Array, first: int, between: Indices, ends: Array) -> None:
    for cell in range(len(cells)):
        for value in cells[cell]:
            if not np.isnan(value):
                ends[cell, 0], ends[cell, 1] = min(ends[cell, 0], value), max(ends[cell, 1], value)
        # Bisection for all the values at once, so that no comparison waits for another.
        values, edges = cells[cell, first:], kept[cell]
        below, width = np.zeros(len(values), np.uint32), len(edges) + 1
        while width > 1:
            half = np.uint32(width // 2)
            for i in range(len(values)):
                below[i] += half * (edges[below[i] + half - np.uint32(1)] < values[i])
            width -= width // 2
        for i in range(len(values)):
            between[cell, below[i]] += not np.isnan(values[i])


@kernel
def _interpolate(kept: Array, between: Indices, ends: Array, levels: Array) -> tuple[Array, float]:
    found, error = np.full((len(levels), len(kept)), np.nan), 0.0
    for cell in range(len(kept)):
        known = np.count_nonzero(~np.isnan(kept[cell]))
        last = known + between[cell].sum() - 1
        gap, rank, value = -1, 0, ends[cell, 0]
        low_rank, low = rank, value
        for i in range(len(levels) if last >= 0 else 0):
            wanted = levels[i] * last
            while rank < wanted:
                gap, low_rank, low = gap + 1, rank, value
                rank = min(rank + between[cell, gap] + (gap > 0), last)
                value = kept[cell, gap] if gap < known else ends[cell, 1]
            share = (wanted - low_rank) / max(rank - low_rank, 1)
            found[i, cell] = low + share * (value - low)
            if value > low and rank - low_rank > 1:
                error = max(error, (rank - low_rank) / last)
    return found, error
