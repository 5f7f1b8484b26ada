"""An array with a value for each node, as a field."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lvtfem.arrays import Array
from lvtfem.case.objects.base import PythonObject
from lvtfem.case.objects.function import as_numbers
from lvtfem.errors import InputError

if TYPE_CHECKING:
    from lvtfem.space import Space

_REMEDY = "Give one number for each row of lvtfem.Simulation(case).nodes, or give a function"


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

    def place_on(self, space: Space) -> None:
        if len(self.content) != len(space.nodes):
            cause = (
                f"the array has {len(self.content):,} values, but the case's mesh has "
                f"{len(space.nodes):,} nodes"
            )
            raise InputError(cause, _REMEDY, self.key)
        if len(bad := np.flatnonzero(~np.isfinite(self.content))):
            cause = f"the array holds {self.content[bad[0]]:g} at index {bad[0]}"
            raise InputError(cause, "Make every value finite", self.key)
        self.space = space

    def at(self, points: Array) -> Array:
        assert self.space is not None
        if np.array_equal(points, self.space.nodes):
            return np.array(self.content)
        return np.asarray(self.space.sampler(points) @ self.content)
