"""Conjugate gradients, for a lumped mass on a mesh too large for factorisations to pay.

The preconditioner is a modified incomplete Cholesky factor that differs from the matrix only in
its diagonal. Scaled to (1 + E)(1 + Eᵀ), it allows Eisenstat's form, in which one sweep up and one
down give both the product and the preconditioner. The sweeps are in single precision, to move
less memory; they only correct a residual that is taken in double.

A sweep cannot be shared out as it stands, since each row waits for the one before. So the city is
cut in two along a seam. The halves are swept from their far ends towards it, on a thread each.

A real shore has cells thousands of times smaller than the rest, which would set the number of
iterations. Their nodes are solved for exactly, and deflated from every direction of search.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lvtfem.arrays import Array, Indices
from lvtfem.space import kernels
from lvtfem.space.direct import Cholesky
from lvtfem.threads import both, each

_MOST_GAIN = 1e-4  # what single precision can be trusted with, between two residuals
_LEAST_GAIN = 0.3  # even a good guess is improved, or it would act as an explicit step
_SMALL_CELL, _MOST_DEFLATED = 8, 0.05  # times smaller than the median; share of the nodes
_ROUND_OFF = 1e-15
_PASSES, _ITERATIONS = 8, 300


class Ordered:
    """A mass and a stiffness matrix, renumbered so that two sweeps meet at a seam like waves."""

    def __init__(self, nodes: Array, mass: Array, stiffness: Any) -> None:
        across = np.argsort(nodes @ [1.0, 0.37])  # askew, so that a grid has no ties
        left, right = across[: len(across) // 2], across[len(across) // 2 :][::-1]
        on_left = np.zeros(len(across))
        on_left[left] = 1
        seam = (abs(stiffness) @ on_left)[right] > 0
        order = np.concatenate([left, right[~seam], right[seam]])
        self.order, self.rank = order, np.empty(len(order), np.uint32)
        self.rank[order] = np.arange(len(order))
        self.mass, self.diagonal = mass, stiffness.diagonal()
        self.stiffness = stiffness.indptr, stiffness.indices, stiffness.data
        self.lower, self.upper = both(
            partial(kernels.triangle, self.stiffness, order, self.rank), -1, 1
        )
        parts = list(pairwise([0, len(left), len(order) - int(seam.sum()), len(order)]))
        self.down = [(a, b, int(np.sum(self.lower[2][:-1] < a))) for a, b in parts]
        self.up = [(a, b, int(np.sum(self.upper[2][:-1] >= b))) for a, b in parts]

        rates = self.diagonal / mass
        median, quantile = np.quantile(rates, [0.5, 1 - _MOST_DEFLATED])
        small = np.flatnonzero(rates > max(_SMALL_CELL * median, quantile))
        self.patches = [_Patch.of(stiffness, nodes) for nodes in _two_apart(stiffness, small)]


class _Patch(NamedTuple):
    small: Indices  # nodes of small cells
    near: Indices  # those nodes and their neighbours
    rows: Any  # of the stiffness matrix, small × near

    @classmethod
    def of(cls, stiffness: Any, small: Indices) -> "_Patch":
        rows = stiffness[small]
        return cls(small, near := np.unique(rows.indices), rows[:, near])


def _two_apart(stiffness: Any, nodes: Indices) -> list[Indices]:
    """The nodes in at most two sets of about one size, which have no neighbour in common."""
    if not len(nodes):
        return []
    reach = abs(stiffness[nodes])
    cluster = connected_components(reach @ reach.T, directed=False)[1]
    first = (2 * np.cumsum(np.bincount(cluster)) <= len(nodes))[cluster]
    return [part for part in (nodes[first], nodes[~first]) if len(part)]


class _Deflation:
    """Exact solves on the nodes of small cells, with all other nodes held."""

    def __init__(self, m: Ordered, shift: float, scale: Array, patch: _Patch) -> None:
        small, near, rows = patch
        self._small, self._near, self._mass = small, near, m.mass[small]
        self.ranks = m.rank[small].astype(int), m.rank[near].astype(int)
        self._scales = scale[small], scale[near]
        inside = np.searchsorted(near, small)
        pick = sparse.eye_array(len(near), format="csr")[inside]
        self._rows = pick * self._mass[:, None] + shift * rows
        # Factors for brief use also leave the GIL to the other patch.
        self._solve = Cholesky(self._rows[:, inside], sparse.eye_array(len(inside)), 1).solve
        scaled = sparse.coo_array(self._rows * self._scales[0][:, None] * self._scales[1])
        scaled.data *= self.ranks[1][scaled.col] < self.ranks[0][scaled.row]
        self._upper = sparse.csr_array((pick + scaled).T)  # those nodes' columns of 1 + Eᵀ

    def settle(self, b: Array, x: Array) -> None:
        """Leave no residual on these nodes."""
        x[self._small] += self._solve(self._mass * b[self._small] - self._rows @ x[self._near])

    def project(self, p: Any, t: Any) -> None:
        """Change the direction so that moving along it leaves none either."""
        small, near = self.ranks
        change = self._solve(self._rows @ (t[near] * self._scales[1])) / self._scales[0]
        t[small] -= change
        p[near] -= self._upper @ change


class ConjugateGradients:
    """Solves (mass + shift · stiffness) x = mass · b, to a relative error at every node."""

    wants_guess = True

    def __init__(self, m: Ordered, shift: float, tolerance: float) -> None:
        self._system, self._rank = (m.mass, m.stiffness, shift, m.rank), m.rank
        diagonal = (m.mass + shift * m.diagonal)[m.order]
        scale = 1 / np.sqrt(kernels.pivots(diagonal, m.lower, m.upper, shift))
        self._scale, self._rest = scale[m.rank], (diagonal * scale**2 - 2).astype(np.float32)
        self._lower, self._upper = both(
            lambda half: kernels.scaled(half, scale, shift), m.lower, m.upper
        )
        self._down, self._up = m.down, m.up
        self._work = np.empty((6, len(diagonal)), np.float32)
        self._deflations = each(partial(_Deflation, m, shift, self._scale), m.patches)
        self._tolerance, self.iterations = tolerance, 0

    def solve(self, b: Array, guess: Array | None = None) -> Array:
        """NaN if it does not converge, as when the step that asks has overflowed."""
        x = np.array(b if guess is None else guess)
        if not (unit := float(np.abs(b).mean())):
            return np.zeros_like(b)
        for _ in range(_PASSES):
            left = self._improve(b, x, unit)
            if left <= self._tolerance:
                return x
            if not np.isfinite(left):
                break
        return x * np.nan

    def _improve(self, b: Array, x: Array, unit: float) -> float:
        """Correct x, and return the last iteration's relative change as a measure of its error."""
        r, weight, y, p, t, s = self._work
        self._work[2:] = 0
        each(lambda patch: patch.settle(b, x), self._deflations)
        self._forwards(kernels.residual, self._system, self._scale, b, x, unit, r, weight)
        for patch in self._deflations:
            r[patch.ranks[0]] = 0  # only round-off, which no direction could remove
        first = norm = sum(self._forwards(kernels.sweep_down, self._lower, r))
        beta = change = goal = 0.0
        for count in range(_ITERATIONS):
            if norm < 1e-32:
                change = 0.0
                break
            self._backwards(kernels.turn, self._upper, np.float32(beta), r, p, t)
            each(lambda patch: patch.project(p, t), self._deflations)
            along = self._forwards(kernels.product, self._lower, self._rest, r, p, t, s)
            slope, curvature = map(sum, zip(*along, strict=True))
            # The line's true minimum, so the error cannot grow when round-off spoils conjugacy.
            alpha = np.float32(slope / curvature if curvature else 0.0)
            moved = np.array(self._forwards(kernels.advance, alpha, r, weight, y, t, s))
            smaller, change = float(moved[:, 0].sum()), float(moved[:, 1].max())
            norm, beta = smaller, smaller / norm
            self.iterations += 1
            if count == 0:
                goal = max(min(self._tolerance, _LEAST_GAIN * change), _MOST_GAIN * change)
            if not change > max(goal, _ROUND_OFF):
                break
        self._forwards(kernels.correct, x, y, self._scale, unit, self._rank)
        return change if norm <= 100 * first else np.inf

    def _forwards(self, loop: Callable[..., Any], *arguments: Any) -> list[Any]:
        """What a loop gives on the two halves, and then on the seam."""
        left, right, seam = self._down
        return [*both(partial(loop, *arguments), left, right), loop(*arguments, seam)]

    def _backwards(self, loop: Callable[..., Any], *arguments: Any) -> None:
        left, right, seam = self._up
        loop(*arguments, seam)
        both(partial(loop, *arguments), left, right)
