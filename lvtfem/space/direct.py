"""Sparse Cholesky factors."""

import atexit
import weakref
from typing import Any

import numpy as np
from scipy import sparse

from lvtfem.arrays import Array


class Cholesky:
    """Solves matrix · x = mass · b."""

    wants_guess = False

    def __init__(self, matrix: Any, mass: Any) -> None:
        from cholespy import CholeskySolverD, MatrixType

        matrix = sparse.csc_array(matrix)
        matrix.sum_duplicates()
        self._mass = mass
        self._factor = CholeskySolverD(
            matrix.shape[0],
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            MatrixType.CSC,
        )
        _alive.add(self)

    def solve(self, b: Array, guess: Array | None = None) -> Array:
        load = np.ascontiguousarray(self._mass @ b)
        x = np.empty_like(load)
        self._factor.solve(load, x)
        return x


_alive: weakref.WeakSet[Cholesky] = weakref.WeakSet()


@atexit.register
def _release() -> None:
    """cholespy prints a page about leaks if a factor outlives the interpreter."""
    for solver in list(_alive):
        del solver._factor
