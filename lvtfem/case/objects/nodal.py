"""An array with a value for each node, as a field."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.case.objects.base import PythonObject
from lvtfem.case.objects.function import as_numbers
from lvtfem.errors import InputError
from lvtfem.geometry.triangles import corners_of, cross, length, scattered

if TYPE_CHECKING:
    from lvtfem.space import Space

_REMEDY = "Give one number for each row of lvtfem.Simulation(case).nodes, or give a function"
# A jump is so many times steeper than the land beside it, and this share of the values there.
_ABRUPT, _LEAST, _LEAST_IF_THIN = 4.0, 1e-3, 0.25


class NodalArray(PythonObject):
    """It remembers the mesh of the case in which it was given. Elsewhere it is interpolated."""

    def __init__(self, given: Any) -> None:
        values = as_numbers(given)
        if values is None:
            raise InputError("the array holds values that are not real numbers", _REMEDY)
        if values.ndim != 1:
            raise InputError(f"the array has the shape {values.shape}", _REMEDY)
        super().__init__(values, f"array of {len(values):,} nodal values")
        self.space: Space | None = None
        self._at_jumps: Mask | None = None  # the nodes whose values are not to be interpolated

    def place_on(self, spaces: Sequence[Space]) -> None:
        """Take the one with as many nodes as it has values. The first is the case's own."""
        fitting = [space for space in spaces if len(space.nodes) == len(self.content)]
        if not fitting:
            cause = (
                f"the array has {len(self.content):,} values, but the case's mesh has "
                f"{len(spaces[0].nodes):,} nodes"
            )
            raise InputError(cause, f"{_REMEDY}. A jump in D_V or D_K adds nodes", self.key)
        near = 1e-5 * np.ptp(fitting[0].nodes)
        if not all(np.allclose(space.nodes, fitting[0].nodes, 0, near) for space in fitting):
            cause = "the array may belong to the nodes of the case's own barrier or the new one's"
            raise InputError(cause, "Put the new barrier in the case, and not in `set`", self.key)
        if len(bad := np.flatnonzero(~np.isfinite(self.content))):
            cause = f"the array holds {self.content[bad[0]]:g} at index {bad[0]}"
            raise InputError(cause, "Make every value finite", self.key)
        self.space = fitting[0]

    def at(self, points: Array) -> Array:
        assert self.space is not None
        if np.array_equal(points, self.space.nodes):
            return np.array(self.content)
        values: Array = self.space.sampler(points) @ self.content
        if self._at_jumps is None:
            return values
        from scipy.spatial import KDTree

        # The offsets settle ties, as at the middle of an edge, evenly and whatever the round-off.
        nearest = KDTree(self.space.nodes).query(points + 1e-7 * (scattered(len(points)) - 0.5))[1]
        return np.where(self._at_jumps[nearest], self.content[nearest], values)

    def with_sharp_jumps(self) -> NodalArray:
        """The array with jumps that stay jumps on a finer mesh."""
        assert self.space is not None
        (a, _), sharp = _jumps(self.space, self.content), copy.copy(self)
        sharp._at_jumps = np.bincount(a, minlength=len(self.content)) > 0
        return sharp

    def across_jumps(self) -> tuple[Array, Array]:
        """The nodes on the lower side of its jumps, and their neighbours on the higher."""
        assert self.space is not None
        a, b = _jumps(self.space, self.content)
        rising = self.content[a] < self.content[b]
        return self.space.nodes[a[rising]], self.space.nodes[b[rising]]

    def with_jumps_moved(self, way: int) -> NodalArray | None:
        """The array with the higher side of each jump one node wider, or with `way` −1 the lower.

        None if it has no jump.
        """
        assert self.space is not None
        values = way * self.content
        a, b = _jumps(self.space, values)
        if not len(a):
            return None
        np.maximum.at(values, a, values[b])
        moved = NodalArray(way * values)
        moved.space, moved.key = self.space, self.key
        return moved


def _jumps(space: Space, values: Array) -> tuple[Indices, Indices]:
    """The neighbours between which the field is far steeper than on either side, both ways."""
    (p, q, r), (u, v, w) = corners_of(space.nodes, space.triangles), values[space.triangles.T]
    rise = (v - u)[:, None] * (r - p) - (w - u)[:, None] * (q - p)
    slopes = length(rise) / np.abs(cross(q - p, r - p))
    gentlest = np.full(len(values), np.inf)
    np.minimum.at(gentlest, space.triangles.ravel(), slopes.repeat(3))
    a, b = space.neighbours.nonzero()
    around = gentlest.copy()
    np.maximum.at(around, a, gentlest[b])
    step = np.abs(values[a] - values[b])
    slope, size = step / length(space.nodes[a] - space.nodes[b]), np.abs(values[[a, b]]).max(axis=0)
    jumps = (slope > _ABRUPT * np.maximum(around[a], around[b])) & (step > _LEAST * size)
    # A zone that is one node wide is steep on all sides, and only its size tells it from a ridge.
    thin = (slope > _ABRUPT * np.minimum(gentlest[a], gentlest[b])) & (step > _LEAST * size)
    jumps |= thin & (step > _LEAST_IF_THIN * min(np.ptp(values), np.abs(values).mean()))
    return a[jumps], b[jumps]
