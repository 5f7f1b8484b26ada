"""Where a mesh is too coarse, from a solution on it and one on its uniform refinement.

The difference of the two measures the error, but does not say where it arose: diffusion carries
it about. What the coarse mesh cannot hold of the fine solution, the surplus, does.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lvtfem.arrays import Array, Indices, Values
from lvtfem.simulation.accuracy.extrapolation import relative_norms
from lvtfem.space.elements import Elements

# From a difference to the coarse solution's error: 4/3 at order 2, and more at a sharp point.
_TO_ERROR = 1.5
_MARGIN = 1.5  # aim this far past the goal, so as not to need another round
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

    def assess(self, coarse: Array, fine: Array, aim: float) -> tuple[float, Array]:
        """The coarse field's error, and how often to halve each cell to bring that within `aim`.

        The error is the worse of that in L² and that in the height of a peak, both relative. The
        largest error at any point would never fall beside a jump.
        """
        halvings = np.zeros(len(self._nodes_of_cell))
        if not fine.max() > 0:
            return 0.0, halvings
        coarse, fine = self._up @ coarse / fine.max(), fine / fine.max()
        surplus = np.abs(fine - self._up @ (self._down @ fine))
        scale = np.maximum(fine, self.fine.integrate(fine) / self.fine.area)

        overall = _TO_ERROR * relative_norms(self.fine, coarse - fine, fine).l2
        if overall > aim:
            halvings = self._for_l2(surplus, self._reduction(overall, aim))
        peaks = np.flatnonzero(fine >= self._highest_around(fine))
        missed = _TO_ERROR * (np.abs(fine - self._highest_around(coarse)) / scale)[peaks]
        if missed.max() > aim:
            relative, poor = surplus / scale, missed > aim
            allowed = self._highest_around(relative)[peaks[poor]] / self._reduction(
                missed[poor], aim
            )
            in_cell = relative[self._nodes_of_cell].max(axis=1)
            limit = max(allowed.min(), in_cell.max() * 1e-3)
            halvings = np.maximum(halvings, _halvings(in_cell, limit, self.coarse.order + 1))
        return max(overall, float(missed.max())), halvings

    def _reduction(self, error: Values, aim: float) -> Values:
        """Less in one round than halving every cell would give: a large error is often the echo
        of one unresolved peak, and goes when that is resolved.
        """
        return np.minimum(_MARGIN * error / aim, 0.75 * 2 ** (self.coarse.order + 1))

    def _for_l2(self, surplus: Array, reduction: float) -> Array:
        """Give the cells equal shares of the error, as large as will achieve the reduction."""
        order = self.coarse.order + 1
        areas = np.abs(self.coarse.mesh.mapping().detA)
        shares = np.sqrt(areas * np.mean(surplus[self._nodes_of_cell] ** 2, axis=1))
        goal = np.sum(shares**2) / reduction**2
        for limit in shares.max() * 0.8 ** np.arange(1, 60):
            halvings = _halvings(shares, limit, order + 1)
            if np.sum(shares**2 / 4 ** (order * halvings)) <= goal:
                break
        return halvings

    def _highest_around(self, values: Array) -> Array:
        rows = self.fine.neighbours
        return np.maximum(values, np.maximum.reduceat(values[rows.indices], rows.indptr[:-1]))


def _halvings(indicator: Array, limit: float, order: int) -> Array:
    """How often to halve each cell, if its indicator falls at this order, to meet the limit."""
    excess = np.maximum(indicator / max(limit, 1e-300), 1.0)
    return np.asarray(np.minimum(np.ceil(np.log2(excess) / order), _MOST_HALVINGS))
