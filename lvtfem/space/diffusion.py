"""The operator L = ∇·D∇ with no flux, and the solves that implicit steps need."""

import math
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import scipy

from lvtfem.arrays import Array, Values
from lvtfem.space.direct import Cholesky, are_for_brief_use

# Factors are kept for reuse while their matrices hold no more than this many entries in all.
_KEPT_ENTRIES = 6_000_000
LARGE = 80_000  # nodes; below this, loading the compiled loops costs what they save
_MOST_ITERATIONS = 150


class Piecewise(np.ndarray[Any, np.dtype[np.float64]]):
    """A coefficient D at the nodes, which also knows what they cannot tell: its jumps.

    `between` has a value for each cell, or each link of a grid, and is NaN away from the jumps.
    Division by a number keeps it. All other arithmetic sees only the nodes.
    """

    between: Array | None = None

    @classmethod
    def of(cls, at_nodes: Array, between: Array | None) -> "Piecewise":
        D = np.asarray(at_nodes, float).view(cls)
        D.between = between
        return D

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return Piecewise.of, (np.asarray(self), self.between)

    def __deepcopy__(self, memo: Any) -> "Piecewise":
        return Piecewise.of(np.array(self), self.between)

    def __array_wrap__(self, array: Any, context: Any = None, scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __truediv__(self, other: Any) -> Any:
        if np.ndim(other) or self.between is None:
            return np.asarray(self) / other
        return Piecewise.of(np.asarray(self) / other, self.between / other)


def with_jumps(D: Values, means: Values) -> Values:
    """The means of D over the cells or links, put right where D knows better."""
    if (between := getattr(D, "between", None)) is None:
        return means
    # Each cell of a higher order may have been divided into linear ones.
    between = between.repeat(np.size(means) // len(between)).reshape(np.shape(means))
    return np.where(np.isnan(between), means, between)


def same_coefficient(one: Values, other: Values) -> bool:
    ours, theirs = (D.between if isinstance(D, Piecewise) else None for D in (one, other))
    if ours is None or theirs is None:
        return ours is theirs and np.array_equal(one, other)
    return np.array_equal(one, other) and np.array_equal(ours, theirs, equal_nan=True)


class Solver(Protocol):
    wants_guess: bool

    def solve(self, b: Array, guess: Array | None = None) -> Array:
        """(1 − shift L)⁻¹ b, for b of shape (n,), or (n, m) where no tolerance was given."""


class Diffusion:
    """L = −M⁻¹S, for a mass matrix M and a stiffness matrix S."""

    def __init__(self, D: Values, nodes: Array, mass: Any, stiffness: Any) -> None:
        self.D, self.nodes, self.mass, self.stiffness = D, nodes, mass, stiffness
        self.lumped = mass.nnz == mass.shape[0]
        self._factors: dict[tuple[float, bool], Cholesky] = {}
        self._iterative: tuple[tuple[float, float], Solver] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Factors cannot travel to another process."""
        return Diffusion, (self.D, self.nodes, self.mass, self.stiffness)

    @cached_property
    def matrix(self) -> Any:
        """L itself, which is sparse only for a lumped mass."""
        return scipy.sparse.diags_array(-1 / self.mass.diagonal()) @ self.stiffness

    def apply(self, u: Array) -> Array:
        if self.lumped:
            return np.asarray(self.matrix @ u)
        return Cholesky(self.mass, -self.stiffness, 1).solve(u)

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
        key = shift, are_for_brief_use(len(self.nodes), solves)
        factor = self._factors.pop(key, None)
        while self._factors and (len(self._factors) + 1) * self.stiffness.nnz > _KEPT_ENTRIES:
            del self._factors[next(iter(self._factors))]
        factor = factor or Cholesky(self.mass + shift * self.stiffness, self.mass, solves)
        return self._factors.setdefault(key, factor)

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
