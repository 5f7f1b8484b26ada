"""Lagrange triangles of order 1 to 4, from scikit-fem."""

from functools import cached_property
from typing import Any

import numpy as np
import skfem
from scipy import sparse
from skfem.helpers import dot, grad

from lvtfem.arrays import Array, Indices, Values
from lvtfem.space.base import Distribution, Space
from lvtfem.space.locate import locate

_ELEMENTS = {1: "ElementTriP1", 2: "ElementTriP2", 3: "ElementTriP3", 4: "ElementTriP4"}


def _mass(u: Any, v: Any, _: Any) -> Any:
    return u * v


def _stiffness(u: Any, v: Any, w: Any) -> Any:
    return w.D * dot(grad(u), grad(v))


class Elements(Space):
    """Continuous piecewise polynomials on a mesh. The mesh's vertices are the first nodes."""

    def __init__(self, vertices: Array, cells: Indices, order: int = 1) -> None:
        super().__init__()
        self.order = order
        self.mesh = skfem.MeshTri(np.ascontiguousarray(vertices.T), np.ascontiguousarray(cells.T))
        self.element = getattr(skfem, _ELEMENTS[order])()
        basis = self.basis(2 * order)
        self.cell_nodes: Indices = basis.element_dofs.T
        self.nodes = np.ascontiguousarray(basis.doflocs.T)
        self.nodes[: len(vertices)] = vertices
        self.triangles = cells if order == 1 else self._subdivided()
        self.mass = sparse.csr_array(skfem.BilinearForm(_mass).assemble(basis))
        self.weights = self.mass.sum(axis=1)
        if order == 1:
            # Lumping keeps V from undershooting next to a jump, at no loss of order.
            self.mass = sparse.diags_array(self.weights, format="csr")

    def basis(self, degree: int) -> Any:
        """scikit-fem's basis, with quadrature exact to this degree. Too large to keep."""
        return skfem.Basis(self.mesh, self.element, intorder=degree)

    def stiffness(self, D: Values) -> Any:
        basis = self.basis(2 * self.order if np.ndim(D) else 2 * self.order - 2)
        if np.ndim(D):
            D = np.maximum(np.asarray(basis.interpolate(D)), D.min())
        return sparse.csr_array(skfem.BilinearForm(_stiffness).assemble(basis, D=D))

    def locate(self, points: Array) -> tuple[Any, Array]:
        cells, barycentric, outside = locate(self.mesh.p.T, self.mesh.t.T, points)
        return self._values_at(cells, self._shapes(barycentric[:, 1:].T)), outside

    @cached_property
    def distribution(self) -> Distribution:
        if self.order == 1:
            return Distribution(self.weights)
        points, weights = skfem.quadrature.get_quadrature_tri(2 * self.order)
        cells = np.arange(self.mesh.nelements)
        shapes = np.tile(self._shapes(points), (len(cells), 1))
        areas = np.abs(self.mesh.mapping().detA)
        return Distribution(
            np.outer(areas, weights).ravel(), self._values_at(cells.repeat(len(weights)), shapes)
        )

    def _shapes(self, reference_points: Array) -> Array:
        count = self.cell_nodes.shape[1]
        return np.column_stack([self.element.lbasis(reference_points, i)[0] for i in range(count)])

    def _values_at(self, cells: Indices, shapes: Array) -> Any:
        rows = np.arange(len(cells) + 1) * shapes.shape[1]
        return sparse.csr_array(
            (shapes.ravel(), self.cell_nodes[cells].ravel(), rows), (len(cells), len(self.nodes))
        )

    def _subdivided(self) -> Indices:
        """Each cell as order² anticlockwise triangles through its nodes."""
        p = self.order
        at = {(round(x * p), round(y * p)): k for k, (x, y) in enumerate(self.element.doflocs)}
        pattern = [[at[i, j], at[i + 1, j], at[i, j + 1]] for i, j in at if i + j < p]
        pattern += [[at[i + 1, j], at[i + 1, j + 1], at[i, j + 1]] for i, j in at if i + j < p - 1]
        triangles = self.cell_nodes[:, pattern]
        clockwise = self.mesh.mapping().detA < 0
        triangles[clockwise] = triangles[clockwise, :, ::-1]
        return triangles.reshape(-1, 3)
