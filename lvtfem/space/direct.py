"""Sparse Cholesky factors, by whichever of two libraries is done sooner.

QDLDL factorises in under half the time that CHOLMOD takes to order and factorise, and does not hold
the GIL. CHOLMOD's factors are smaller, so its solves take a third less time.
"""

import math
import threading
import weakref
from contextlib import suppress
from typing import Any

import numpy as np
import scipy

from lvtfem.arrays import Array

_FEW_SOLVES, _FEW_UNKNOWNS = 120, 150_000  # from either on, CHOLMOD is the quicker


def are_for_brief_use(unknowns: int, solves: float) -> bool:
    return solves < _FEW_SOLVES and unknowns < _FEW_UNKNOWNS


class Cholesky:
    """Solves matrix · x = mass · b, about so many times."""

    wants_guess = False

    def __init__(self, matrix: Any, mass: Any, solves: float = math.inf) -> None:
        self._mass, self._factors = mass, _factorised(matrix, solves)

    def solve(self, b: Array, guess: Array | None = None) -> Array:
        return self._factors.solve(self._mass @ b)


def _factorised(matrix: Any, solves: float) -> "_Cholmod | _Qdldl":
    if not are_for_brief_use(matrix.shape[0], solves):
        with suppress(ImportError):  # cholespy has no wheel for Linux on ARM
            return _Cholmod(matrix)
    return _Qdldl(matrix)


class _Cholmod:
    def __init__(self, matrix: Any) -> None:
        from cholespy import CholeskySolverD, MatrixType

        matrix = scipy.sparse.csc_array(matrix)
        matrix.sum_duplicates()
        places = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        self._held: Any = [CholeskySolverD(matrix.shape[0], *places, matrix.data, MatrixType.CSC)]
        # This also runs at exit. cholespy prints a page about leaks if a factor outlives Python.
        weakref.finalize(self, self._held.clear)

    def solve(self, load: Array) -> Array:
        x = np.empty(load.shape)
        self._held[0].solve(np.ascontiguousarray(load), x)
        return x


class _Qdldl:
    def __init__(self, matrix: Any) -> None:
        import qdldl

        upper = scipy.sparse.csc_matrix(scipy.sparse.triu(matrix, format="csc"))
        self._factors = qdldl.Solver(upper, upper=True)
        self._turn = threading.Lock()  # the factors have one array to work in

    def solve(self, load: Array) -> Array:
        with self._turn:
            if load.ndim == 1:
                return np.asarray(self._factors.solve(load))
            return np.column_stack([*map(self._factors.solve, np.ascontiguousarray(load.T))])
