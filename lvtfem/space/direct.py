"""Sparse Cholesky factors, or SciPy's LU factors where cholespy is not installed."""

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
        self._mass, matrix = mass, sparse.csc_array(matrix)
        matrix.sum_duplicates()
        try:
            from cholespy import CholeskySolverD, MatrixType
        except ImportError:  # it has no wheel for Linux on ARM
            self._factor = _SuperLU(matrix)
            return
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


class _SuperLU:
    """SciPy's solver, told that the matrix is symmetric and needs no pivoting."""

    def __init__(self, matrix: Any) -> None:
        from scipy.sparse.linalg import splu

        options = {"SymmetricMode": True}
        self._factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)

    def solve(self, load: Array, x: Array) -> None:
        x[...] = self._factors.solve(load)


_alive: weakref.WeakSet[Cholesky] = weakref.WeakSet()


@atexit.register
def _release() -> None:
    """cholespy prints a page about leaks if a factor outlives the interpreter."""
    for solver in list(_alive):
        del solver._factor
