"""Sparse Cholesky factors, or SciPy's LU factors where cholespy is not installed."""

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
            self._held = [_SuperLU(matrix)]
            return
        factor: Any = CholeskySolverD(
            matrix.shape[0],
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            MatrixType.CSC,
        )
        self._held = [factor]
        # This also runs at exit. cholespy prints a page about leaks if a factor outlives Python.
        weakref.finalize(self, self._held.clear)

    def solve(self, b: Array, guess: Array | None = None) -> Array:
        load = np.ascontiguousarray(self._mass @ b)
        x = np.empty_like(load)
        self._held[0].solve(load, x)
        return x


class _SuperLU:
    """SciPy's solver, told that the matrix is symmetric and needs no pivoting."""

    def __init__(self, matrix: Any) -> None:
        from scipy.sparse.linalg import splu

        options = {"SymmetricMode": True}
        self._factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)

    def solve(self, load: Array, x: Array) -> None:
        x[...] = self._factors.solve(load)
