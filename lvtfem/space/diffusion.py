"""The operator L = ∇·D∇ with no flux, and the solves that implicit steps need."""

import math
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from lvtfem.arrays import Array, Values
from lvtfem.space.direct import Cholesky

# Factors are kept for reuse while their matrices hold no more than this many entries in all.
_KEPT_ENTRIES = 6_000_000
LARGE = 40_000  # nodes; below this, loading the compiled loops costs what they save
_MOST_ITERATIONS = 150


class Solver(Protocol):
    wants_guess: bool

    def solve(self, b: Array, guess: Array | None = None) -> Array:
        """(1 − shift L)⁻¹ b, for b of shape (n,), or (n, m) where no tolerance was given."""


class Diffusion:
    """L = −M⁻¹S, for a mass matrix M and a stiffness matrix S."""

    def __init__(self, D: Values, nodes: Array, mass: Any, stiffness: Any) -> None:
        self.D, self.nodes, self.mass, self.stiffness = D, nodes, mass, stiffness
        self.lumped = mass.nnz == mass.shape[0]
        self._factors: dict[float, Cholesky] = {}
        self._iterative: tuple[tuple[float, float], Solver] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Factors cannot travel to another process."""
        return Diffusion, (self.D, self.nodes, self.mass, self.stiffness)

    @cached_property
    def matrix(self) -> Any:
        """L itself, which is sparse only for a lumped mass."""
        return sparse.diags_array(-1 / self.mass.diagonal()) @ self.stiffness

    def apply(self, u: Array) -> Array:
        if self.lumped:
            return np.asarray(self.matrix @ u)
        return Cholesky(self.mass, -self.stiffness).solve(u)

    def implicit(self, shift: float, solves: float = math.inf, tolerance: float = 0.0) -> Solver:
        """The cheapest way to about this many solves of this relative accuracy.

        The choice rests on the arguments and the matrices alone, never on a clock or on the
        factors at hand, so that a run gives the same digits when it is resumed or part of a sweep.
        """
        if tolerance and self._iterating_pays(shift, solves, tolerance):
            from lvtfem.space.iterative import ConjugateGradients

            if self._iterative is None or self._iterative[0] != (shift, tolerance):
                solver = ConjugateGradients(self._ordered, shift, tolerance)
                self._iterative = (shift, tolerance), solver
            return self._iterative[1]
        factor = self._factors.pop(shift, None)
        while self._factors and (len(self._factors) + 1) * self.stiffness.nnz > _KEPT_ENTRIES:
            del self._factors[next(iter(self._factors))]
        self._factors[shift] = factor or Cholesky(self.mass + shift * self.stiffness, self.mass)
        return self._factors[shift]

    def _iterating_pays(self, shift: float, solves: float, tolerance: float) -> bool:
        n = len(self.nodes)
        if not self.lumped or n < LARGE:
            return False
        # In units of one iteration, fitted to timings of New York's meshes.
        factorising, substituting = 700 * (n / 1e5) ** 0.4, 10
        digits = max(1.0, math.log10(1e-4 / tolerance))
        iterating = 2 + 1.2 * digits * (1 + shift * self._typical_rate) ** 0.3
        return bool(iterating < min(substituting + factorising / solves, _MOST_ITERATIONS))

    @cached_property
    def _typical_rate(self) -> float:
        """How fast diffusion levels out a cell, which sets the number of iterations."""
        return float(np.quantile(self.stiffness.diagonal() / self.mass.diagonal(), 0.9))

    @cached_property
    def _ordered(self) -> Any:
        from lvtfem.space.iterative import Ordered

        return Ordered(self.nodes, self.mass.diagonal(), self.stiffness)
