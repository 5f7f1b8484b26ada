"""Gaussian random fields of variance 1 and correlation exp(−distance² / 2ℓ²).

White noise on a lattice over the plane is smoothed by exp(−distance²/ℓ²), and each point's
weights are scaled to unit length. The lattice knows nothing of the mesh or the shore, so a seed
gives the same field on any mesh, with exactly unit variance everywhere.
"""

import math

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array, Indices
from lvtfem.compiled import kernel

SHOCKS = 4
# A point draws on the STENCIL × STENCIL lattice points around it, SPACING lengths apart. That
# holds the correlation within 0.005 of the Gaussian.
STENCIL, SPACING = 6, 0.8
# The lattice is drawn in square tiles of this side, each from a stream of its own.
TILE = 8


class NoiseField:
    def __init__(self, points: Array, length: float) -> None:
        spans = np.ptp(points, axis=0).tolist()
        covered = math.prod(span / (SPACING * length) + 2 * TILE for span in spans)
        limits.HELD_VALUES.check(64 * covered, "Lengthen it", "stochastic.correlation_length")
        # With an infinite length every point is at the lattice's origin, and gets the same numbers.
        cells = points.T[:, :, None] / (SPACING * length)
        lattice = np.floor(cells).astype(np.int64) + np.arange(STENCIL) - (STENCIL // 2 - 1)
        weights = np.exp(-((SPACING * (cells - lattice)) ** 2))
        self._weights = weights / np.linalg.norm(weights, axis=-1, keepdims=True)  # along x; y
        self._tiles, self._numbers = _number_by_tile(lattice[0, :, :, None], lattice[1, :, None])

    def streams(self, seed: int, path: int) -> list[np.random.Generator]:
        """One path's generators, a tile each."""
        keys = [(path, *tile) for tile in (self._tiles % 2**32).tolist()]
        seeds = (np.random.SeedSequence(seed, spawn_key=key) for key in keys)
        return [np.random.Generator(np.random.SFC64(s)) for s in seeds]

    def draw(self, streams: list[list[np.random.Generator]]) -> Array:
        """Independent fields of shape (paths, SHOCKS, points)."""
        white = np.empty((len(self._tiles), TILE**2, len(streams), SHOCKS))
        for path, generators in enumerate(streams):
            for tile, generator in enumerate(generators):
                white[tile, :, path] = generator.standard_normal((TILE**2, SHOCKS))
        fields = self.smooth(white.reshape(self.lattice_points, -1))
        return fields.reshape(len(streams), SHOCKS, -1)

    @property
    def lattice_points(self) -> int:
        return len(self._tiles) * TILE**2

    def smooth(self, white: Array) -> Array:
        """From (lattice points, fields) to (fields, points)."""
        fields = np.empty((white.shape[1], len(self._numbers)))
        _smooth(self._numbers, self._weights, white, fields)
        return fields


def _number_by_tile(x: Indices, y: Indices) -> tuple[Indices, Indices]:
    """The tiles in use, and the number of each lattice point (x, y), counting tile by tile."""
    lowest = np.array([x.min(), y.min()]) // TILE
    tile_x, tile_y = x // TILE - lowest[0], y // TILE - lowest[1]
    used = np.zeros((tile_x.max() + 1, tile_y.max() + 1), bool)
    used[tile_x, tile_y] = True
    firsts = (TILE**2 * (np.cumsum(used) - 1)).astype(np.uint32).reshape(used.shape)
    numbers = firsts[tile_x, tile_y] + (x % TILE * TILE).astype(np.uint32)
    return np.argwhere(used) + lowest, numbers + (y % TILE).astype(np.uint32)


@kernel
def _smooth(numbers: Indices, weights: Array, white: Array, out: Array) -> None:
    """A row of the stencil is written out, so that the loop over fields is vectorised."""
    sums = np.empty(len(out))
    for point in range(out.shape[1]):
        w, at = weights[1, point], numbers[point]
        w0, w1, w2, w3, w4, w5 = w[0], w[1], w[2], w[3], w[4], w[5]
        sums.fill(0.0)
        for i in range(STENCIL):
            n0, n1, n2, n3, n4, n5 = at[i, 0], at[i, 1], at[i, 2], at[i, 3], at[i, 4], at[i, 5]
            along_x = weights[0, point, i]
            for f in range(len(sums)):
                near = w0 * white[n0, f] + w1 * white[n1, f] + w2 * white[n2, f]
                far = w3 * white[n3, f] + w4 * white[n4, f] + w5 * white[n5, f]
                sums[f] += along_x * (near + far)
        for f in range(len(sums)):
            out[f, point] = sums[f]
