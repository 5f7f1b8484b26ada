"""The points on which distributions, such as a Gini index, are taken.

Next to a zone's edge the nodes hold means of two zones, which no real place has, and a polynomial
through them overshoots. There the points are pieces of land that each lie in one zone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from lvtfem.arrays import Array, Mask, Values
from lvtfem.geometry.cutting import Pieces
from lvtfem.space import Space
from lvtfem.space.base import Distribution
from lvtfem.space.zoned import ZonedTerm
from lvtfem.stepping.problem import Schedule

_IN_DETAIL = ("model.r", "model.tau", "model.mu", "model.A", "weights.p")


@dataclass(frozen=True)
class SamplePoints:
    distribution: Distribution
    t: float = 0.0
    zones: Sequence[ZonedTerm] = ()
    pieces: Array = field(default_factory=lambda: np.zeros((0, 2)))  # the last of the points

    @property
    def weights(self) -> Array:
        return self.distribution.weights

    def sample(self, values: Values) -> Values:
        return self.distribution.sample(values)

    def places(self, nodes: Array) -> Array:
        """Where the points are."""
        return np.vstack([self.sample(nodes)[: len(self.weights) - len(self.pieces)], self.pieces])

    def rate(self, key: str, values: Values) -> Values:
        """A coefficient to which a policy or a shock may have added something."""
        values = self._without_overshoot(values)
        if (detail := self._detail(key)) is None:
            return values
        values, (exact, nodal) = np.full(len(self.weights), values), detail
        values[-len(exact) :] = exact + (values[-len(exact) :] - nodal)
        return values

    def amount(self, key: str, values: Values) -> Values:
        """A coefficient that is never negative, and that they may have multiplied."""
        values = np.maximum(self._without_overshoot(values), 0.0)
        if (detail := self._detail(key)) is None:
            return values
        values, (exact, nodal) = np.full(len(self.weights), values), detail
        values[-len(exact) :] *= exact / np.where(nodal > 0, nodal, np.inf)
        return values

    def _without_overshoot(self, values: Values) -> Values:
        """A raster or an array has no known edges. It jumps where a cell has just two values."""
        sampled, sampler = self.sample(values), self.distribution.sampler
        if sampler is None or not np.ndim(values) or 4 * len(np.unique(values)) > len(values):
            return sampled
        nodal, firsts, counts = (
            values[sampler.indices],
            sampler.indptr[:-1],
            np.diff(sampler.indptr),
        )
        low, high = np.minimum.reduceat(nodal, firsts), np.maximum.reduceat(nodal, firsts)
        at_either = (nodal == low.repeat(counts)) | (nodal == high.repeat(counts))
        jumps = np.logical_and.reduceat(at_either, firsts)
        return np.where(jumps, np.clip(sampled, low, high), sampled)

    def _detail(self, key: str) -> tuple[Array, Array] | None:
        """The key's zoned fields on the pieces: as they are, and as the nodes have them."""
        terms = [term for term in self.zones if term.key == key]
        if not (terms and len(self.pieces)):
            return None
        exact = sum(z.share * z.field.edges.read(self.pieces, self.t)[0] for z in terms)
        nodal = self._without_overshoot(sum(z.share * z.field(self.t) for z in terms))
        return np.asarray(exact), nodal[-len(self.pieces) :]


class SamplePointFinder:
    """Finds the points of each year, and keeps them while no edge moves."""

    def __init__(self, space: Space, schedule: Schedule | None = None) -> None:
        self.space, self.schedule = space, schedule
        self._last: tuple[Any, Distribution, Array] | None = None

    def at(self, t: float) -> SamplePoints:
        zones = self.schedule.zones_at(t) if self.schedule else ()
        if not zones:
            return SamplePoints(self.space.distribution)
        mixed = np.any([term.field.mixed(t) for term in zones], axis=0)
        state = mixed.tobytes(), t if any(term.field.edges.moving for term in zones) else None
        if (last := self._last) is None or last[0] != state:
            last = self._last = state, *self._points(zones, mixed, t)
        return SamplePoints(last[1], t, zones, last[2])

    def _points(
        self, zones: Sequence[ZonedTerm], mixed: Mask, t: float
    ) -> tuple[Distribution, Array]:
        tiling, (weights, sampler) = self.space.tiling, self.space.distribution
        cells = tiling.cells_at(mixed) | tiling.redrawn
        if not cells.any():
            return self.space.distribution, np.zeros((0, 2))
        tiles = tiling.tiles(cells)
        pieces = Pieces.whole(tiles.corners)
        for term in zones:
            if term.key in _IN_DETAIL and term.key not in tiling.follows:
                pieces = term.field.edges.cut(pieces, t)
        # A piece reads the nodes that its tile belongs to. This mean cannot overshoot.
        shares = np.abs(tiles.share)
        shares /= np.bincount(tiles.tile, shares)[tiles.tile]
        shape = len(tiles.corners), len(tiling.nodes)
        reading = scipy.sparse.csr_array((shares, (tiles.tile, tiles.node)), shape)[pieces.origins]
        if sampler is None:
            sampler = scipy.sparse.eye_array(len(weights), format="csr")
            left = weights - reading.T @ pieces.areas
        else:
            left = weights * ~cells.repeat(len(weights) // len(cells))
        kept = left > 1e-9 * weights
        sampler = scipy.sparse.vstack([sampler[kept], reading], format="csr")
        return Distribution(np.append(left[kept], pieces.areas), sampler), pieces.middles
