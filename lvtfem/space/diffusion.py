"""The operator L = ∇·D∇ with no flux, and the solves that implicit steps need."""

import math
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from lvtfem.arrays import Array, Values

# Factors are kept for reuse while their matrices hold no more than this many entries in all.
_KEPT_ENTRIES = 6_000_000


class Solver(Protocol):
    def solve(self, b: Array, guess: Array | None = None) -> Array:
        """(1 − shift L)⁻¹ b, for b of shape (n,) or (n, m)."""


class Cholesky:
    """Solves matrix · x = mass · b."""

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

    def solve(self, b: Array, guess: Array | None = None) -> Array:
        load = np.ascontiguousarray(self._mass @ b)
        x = np.empty_like(load)
        self._factor.solve(load, x)
        return x


class Diffusion:
    """L = −M⁻¹S, for a mass matrix M and a stiffness matrix S."""

    def __init__(self, D: Values, mass: Any, stiffness: Any) -> None:
        self.D, self.mass, self.stiffness = D, mass, stiffness
        self.lumped = mass.nnz == mass.shape[0]
        self._factors: dict[float, Cholesky] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Factors cannot travel to another process."""
        return Diffusion, (self.D, self.mass, self.stiffness)

    @cached_property
    def matrix(self) -> Any:
        """L itself, which is sparse only for a lumped mass."""
        return sparse.diags_array(-1 / self.mass.diagonal()) @ self.stiffness

    def apply(self, u: Array) -> Array:
        if self.lumped:
            return np.asarray(self.matrix @ u)
        return Cholesky(self.mass, -self.stiffness).solve(u)

    def implicit(self, shift: float, solves: float = math.inf, tolerance: float = 0.0) -> Solver:
        """The cheapest way to about this many solves of this relative accuracy."""
        factor = self._factors.pop(shift, None)
        while self._factors and (len(self._factors) + 1) * self.stiffness.nnz > _KEPT_ENTRIES:
            del self._factors[next(iter(self._factors))]
        self._factors[shift] = factor or Cholesky(self.mass + shift * self.stiffness, self.mass)
        return self._factors[shift]
