"""Lagrange triangles of any order.

scikit-fem's go to order 4, on evenly spaced nodes. Past that, even spacing makes interpolation
oscillate, so the nodes crowd towards the edges as Gauss–Lobatto points do (M. G. Blyth and
C. Pozrikidis's grid).
"""

from functools import cache
from typing import Any

import numpy as np
import skfem
from scipy import special
from skfem.refdom import RefTri

from lvtfem.arrays import Array, Indices

_EVENLY_SPACED = 4


@cache
def element(order: int) -> Any:
    return getattr(skfem, f"ElementTriP{order}")() if order <= _EVENLY_SPACED else _Lobatto(order)


def lattice(order: int) -> Indices:
    """Each node's row and column among the nodes of a cell."""
    if order <= _EVENLY_SPACED:
        return np.asarray(np.rint(order * element(order).doflocs).astype(int))
    p, along = order, range(1, order)
    edges = [(k, 0) for k in along] + [(p - k, k) for k in along] + [(0, k) for k in along]
    inside = [(i, j) for j in along for i in range(1, p - j)]
    return np.array([(0, 0), (p, 0), (0, p), *edges, *inside])


def shapes(order: int, points: Array) -> Array:
    """The basis functions at points (2, n) of the reference triangle, as columns."""
    if order > _EVENLY_SPACED:
        return np.asarray(element(order).values(points).T)
    count = len(element(order).doflocs)
    return np.column_stack([element(order).lbasis(points, i)[0] for i in range(count)])


@cache
def quadrature(order: int) -> tuple[Array, Array]:
    """Points (2, n) and positive weights that integrate the product of two basis functions."""
    if order <= _EVENLY_SPACED:
        points, weights = skfem.quadrature.get_quadrature_tri(2 * order)
        return points, weights
    # Gauss's rule on a square, one side of which is drawn together into a corner.
    (x, across), (s, up) = (
        special.roots_sh_jacobi(order + 1, 2, 1),
        special.roots_sh_legendre(order + 1),
    )
    return np.array([x.repeat(len(s)), np.outer(1 - x, s).ravel()]), np.outer(across, up).ravel()


class _Lobatto(skfem.ElementH1):  # type: ignore[misc]
    """Its basis is built from Bernstein's polynomials, which keep the nodal system well posed."""

    nodal_dofs, refdom = 1, RefTri

    def __init__(self, order: int) -> None:
        self.maxdeg, self.facet_dofs = order, order - 1
        self.interior_dofs = (order - 1) * (order - 2) // 2
        self.dofnames = ["u"] * (1 + self.facet_dofs + self.interior_dofs)
        i, j = lattice(order).T
        self._powers = np.array([order - i - j, i, j])
        lobatto = np.concatenate([[0], special.roots_sh_jacobi(order - 1, 3, 2)[0], [1]])[
            self._powers
        ]
        self.doflocs = (lobatto + (1 - lobatto.sum(axis=0)) / 3)[1:].T
        self._factors = special.factorial(order) / special.factorial(self._powers).prod(axis=0)
        self._to_nodal = np.linalg.inv(self._bernstein(self.doflocs.T, self._powers))

    def _bernstein(self, points: Array, powers: Indices) -> Array:
        x, y = points.reshape(2, -1)
        exponents = np.arange(self.maxdeg + 1)[:, None]
        a, b, c = (
            (u**exponents)[k.clip(0)] for u, k in zip((1 - x - y, x, y), powers, strict=True)
        )
        return np.asarray(self._factors[:, None] * a * b * c)

    def values(self, points: Array) -> Array:
        return np.asarray(self._to_nodal @ self._bernstein(points, self._powers))

    def lbasis(self, points: Array, i: int) -> tuple[Array, Array]:
        row, lowered = self._to_nodal[i], self._powers - np.eye(3, dtype=int)[:, :, None]
        slopes = [
            (row * k) @ self._bernstein(points, p)
            for k, p in zip(self._powers, lowered, strict=True)
        ]
        value = row @ self._bernstein(points, self._powers)
        gradient = np.array([slopes[1] - slopes[0], slopes[2] - slopes[0]])
        return value.reshape(points.shape[1:]), gradient.reshape(points.shape)
