"""Where a mesh is too coarse, from a solution on it and one on its uniform refinement.

The difference of the two measures the error, but does not say where it arose: diffusion carries
it about. What the coarse mesh cannot hold of the fine solution, the surplus, does. Only V carries
errors to a peak, which feels each cell's surplus of V times its area over its squared distance.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from lvtfem.arrays import Array, Indices
from lvtfem.simulation.accuracy.extrapolation import relative_norms
from lvtfem.space.elements import Elements
from lvtfem.ties import TIED, highest_first

# From a difference to the coarse solution's error: 4/3 at order 2, and more at a sharp point.
_TO_ERROR = 1.5
_MARGIN = 1.25  # aim this far past the goal, so as not to need another round
_MOST_PEAKS = 1000
_MOST_HALVINGS = 2  # in one round; a coarse trial cannot say what a much finer mesh will see


@dataclass(frozen=True, eq=False)
class Pair:
    """A space, and the one in which its cell i is cut into cells 4i to 4i + 3."""

    coarse: Elements
    fine: Elements

    @cached_property
    def _up(self) -> Any:
        return self.coarse.sampler(self.fine.nodes)

    @cached_property
    def _down(self) -> Any:
        return self.fine.sampler(self.coarse.nodes)

    @cached_property
    def _nodes_of_cell(self) -> Indices:
        return self.fine.cell_nodes.reshape(len(self.coarse.cell_nodes), -1)

    def assess(self, coarse: Array, fine: Array, land: Array, aim: float) -> tuple[float, Array]:
        """The coarse field's error, and how often to halve each cell to bring that within `aim`.

        The error is the worse of that in L² and that in the height of a peak, both relative. The
        largest error at any point would never fall beside a jump. `land` is the fine V.
        """
        halvings = np.zeros(len(self._nodes_of_cell))
        if not fine.max() > 0:
            return 0.0, halvings
        coarse, fine = self._up @ coarse / fine.max(), fine / fine.max()
        order, areas = self.coarse.order + 1, np.abs(self.coarse.mesh.mapping().detA) / 2
        overall = _TO_ERROR * relative_norms(self.fine, coarse - fine, fine).l2
        if overall > aim:
            squares = areas * np.mean(self._surplus(fine) ** 2, axis=1)
            halvings = _halvings(squares, 2 * order, self._reduction(overall, aim) ** 2)

        peaks = np.flatnonzero(fine >= (1 - TIED) * self._highest_around(fine))
        missed = (
            _TO_ERROR * (np.abs(fine - self._highest_around(coarse)) / self._scale(fine))[peaks]
        )
        if missed.max() > max(aim, overall):  # a larger error in L² is mended first
            poor = highest_first(missed)[: min(np.sum(missed > aim), _MOST_PEAKS)]
            nearness = areas / (areas + self._distances(peaks[poor], missed[poor]) ** 2)
            felt = self._relative_surplus(land).mean(axis=1) * nearness
            for_spillover = _halvings(felt, order, self._reduction(missed.max(), aim))
            at_peak = np.isin(self._nodes_of_cell, peaks[poor]).any(axis=1)
            cut_off = at_peak * self._relative_surplus(fine).max(axis=1) > aim / 2
            halvings = np.max([halvings, for_spillover, cut_off], axis=0)
        return max(overall, float(missed.max())), halvings

    def _surplus(self, fine: Array) -> Array:
        """At the fine nodes of each coarse cell."""
        return np.asarray(np.abs(fine - self._up @ (self._down @ fine))[self._nodes_of_cell])

    def _relative_surplus(self, fine: Array) -> Array:
        return np.asarray(self._surplus(fine) / self._scale(fine)[self._nodes_of_cell])

    def _scale(self, fine: Array) -> Array:
        return np.maximum(fine, self.fine.integrate(fine) / self.fine.area + np.finfo(float).tiny)

    def _distances(self, peaks: Indices, errors: Array) -> Array:
        """From each cell to the nearest peak, where one with a smaller error counts as farther."""
        middles = self.fine.nodes[self._nodes_of_cell].mean(axis=1)
        distances, nearest = KDTree(self.fine.nodes[peaks]).query(middles)
        return np.asarray(distances * np.sqrt(errors.max() / errors[nearest]))

    def _reduction(self, error: float, aim: float) -> float:
        """Less in one round than halving every cell would give: a large error is often the echo
        of one unresolved peak, and goes when that is resolved.
        """
        return min(_MARGIN * error / aim, 0.6 * 2.0 ** (self.coarse.order + 1))

    def _highest_around(self, values: Array) -> Array:
        rows = self.fine.neighbours
        return np.maximum(values, np.maximum.reduceat(values[rows.indices], rows.indptr[:-1]))


def _halvings(shares: Array, order: int, reduction: float) -> Array:
    """How often to halve each cell to reduce the sum of the shares with the fewest new cells.

    A halving divides a cell's share by 2^order, and spreads what is left over four cells.
    """
    for limit in shares.max() * 0.8 ** np.arange(1, 120):
        excess = np.maximum(shares / max(limit, 1e-300), 1.0)
        halvings = np.minimum(np.ceil(np.log2(excess) / (order + 2)), _MOST_HALVINGS)
        if np.sum(shares / 2 ** (order * halvings)) <= shares.sum() / reduction:
            break
    return np.asarray(halvings)
