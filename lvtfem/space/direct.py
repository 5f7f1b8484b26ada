"""Sparse Cholesky factors, in the form L D Lᵀ."""

import threading
from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from lvtfem.arrays import Array


class Cholesky:
    """Solves matrix · x = mass · b. Neither factorising nor solving holds the GIL."""

    wants_guess = False

    def __init__(self, matrix: Any, mass: Any) -> None:
        upper = sparse.csc_matrix(sparse.triu(matrix, format="csc"))
        self._factors, self._mass = qdldl.Solver(upper, upper=True), mass
        self._turn = threading.Lock()  # the factors have one array to work in

    def solve(self, b: Array, guess: Array | None = None) -> Array:
        load = self._mass @ b
        with self._turn:
            if load.ndim == 1:
                return np.asarray(self._factors.solve(load))
            columns = np.ascontiguousarray(load.T)
            return np.column_stack([self._factors.solve(column) for column in columns])
