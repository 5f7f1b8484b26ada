"""Continuous Lagrange triangles, assembled by scikit-fem."""

from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import skfem
from scipy import sparse
from skfem.assembly import Dofs
from skfem.helpers import dot, grad

from lvtfem.arrays import Array, Indices, Mask, Values
from lvtfem.space import lagrange
from lvtfem.space.base import Distribution, Space
from lvtfem.space.diffusion import with_jumps
from lvtfem.space.locate import locate
from lvtfem.space.tiles import Pattern, Tiling
from lvtfem.threads import pointwise


def _stiffness(u: Any, v: Any, w: Any) -> Any:
    return w.D * dot(grad(u), grad(v))


@cache
def _on_reference_triangle(order: int) -> tuple[Array, Array]:
    """The mass matrix, flat, and the xx, xy and yy parts of the stiffness matrix, as rows.

    Every cell is an affine image of that triangle, so its matrices are combinations of these.
    """
    element, (points, weights) = lagrange.element(order), lagrange.quadrature(order)
    found = [element.lbasis(points, i) for i in range(len(element.doflocs))]
    u, (u_x, u_y) = (
        np.array([value for value, _ in found]),
        np.stack([slope for _, slope in found], 1),
    )

    def integral(f: Array, g: Array) -> Array:
        """∫ (f_i g_j + g_i f_j)/2 for each pair of basis functions."""
        products = (f * weights) @ g.T
        return np.asarray((products + products.T).ravel() / 2)

    return integral(u, u), np.array([integral(u_x, u_x), integral(u_x, u_y), integral(u_y, u_y)])


@cache
def _subdivision(p: int) -> Indices:
    """The p² triangles through the nodes of a cell of order p."""
    at = {(i, j): k for k, (i, j) in enumerate(lagrange.lattice(p).tolist())}
    upright = [[at[i, j], at[i + 1, j], at[i, j + 1]] for i, j in at if i + j < p]
    inverted = [[at[i + 1, j], at[i + 1, j + 1], at[i, j + 1]] for i, j in at if i + j < p - 1]
    return np.array(upright + inverted)


@cache
def _tile_pattern(order: int) -> Pattern:
    places = lagrange.element(order).doflocs @ [[1, 0], [1 / 2, np.sqrt(3) / 2]]  # made equilateral
    weights = 2 * _on_reference_triangle(order)[0].reshape(len(places), -1).sum(axis=1)
    return Pattern.matching(places, _subdivision(order), weights)


class Elements(Space):
    """Continuous piecewise polynomials on a mesh. The mesh's vertices are the first nodes."""

    def __init__(self, vertices: Array, cells: Indices, order: int = 1) -> None:
        super().__init__()
        self.order, self.element = order, lagrange.element(order)
        self.mesh = skfem.MeshTri(np.ascontiguousarray(vertices.T), np.ascontiguousarray(cells.T))
        self.cell_nodes: Indices = Dofs(self.mesh, self.element).element_dofs.T
        self._jacobians: Array = pointwise(self._jacobians_of, len(cells), self.mesh.t)
        self.nodes = vertices if order == 1 else self._placed_nodes()
        self.triangles = cells if order == 1 else self._subdivided()

        sizes, mass = np.abs(self._jacobians), _on_reference_triangle(order)[0]
        shares = mass.reshape(self.cell_nodes.shape[1], -1).sum(axis=1)
        self.weights = np.asarray(
            np.bincount(self.cell_nodes.ravel(), np.outer(sizes, shares).ravel()), float
        )
        if order == 1:
            # Lumping keeps V from undershooting next to a jump, at no loss of order.
            self.mass = sparse.diags_array(self.weights, format="csr")
        else:
            self.mass = self._assembled(np.outer(mass, sizes))

    def stiffness(self, D: Values) -> Any:
        if np.ndim(D) and self.order > 1:
            basis = skfem.Basis(self.mesh, self.element, quadrature=lagrange.quadrature(self.order))
            D = with_jumps(D, np.maximum(np.asarray(basis.interpolate(np.asarray(D))), D.min()))
            return sparse.csr_array(skfem.BilinearForm(_stiffness).assemble(basis, D=D))
        reference = _on_reference_triangle(self.order)[1]

        def in_cells(corners: Indices, factor: Array) -> Array:
            (ax, ay), (bx, by) = self._sides(corners)
            metric = np.array([bx * bx + by * by, -2 * (ax * bx + ay * by), ax * ax + ay * ay])
            return np.asarray(reference.T @ (metric * factor))

        means = with_jumps(D, D[self.cell_nodes].mean(axis=1)) if np.ndim(D) else D
        factors = np.asarray(means / np.abs(self._jacobians))
        local = np.empty((reference.shape[1], len(factors)))
        return self._assembled(pointwise(in_cells, len(factors), self.mesh.t, factors, out=local))

    def _sides(self, corners: Indices) -> tuple[Array, Array]:
        """The images of the reference triangle's two legs, each (2, cells)."""
        origin, first, second = (self.mesh.p.take(corner, axis=1) for corner in corners)
        return first - origin, second - origin

    def _jacobians_of(self, corners: Indices) -> Array:
        (ax, ay), (bx, by) = self._sides(corners)
        return np.asarray(ax * by - ay * bx)

    def _assembled(self, local: Array) -> Any:
        """From the cells' symmetric matrices, each flat in a column. Only half of one is read."""
        nodes, size = self.cell_nodes.T.astype(np.int32, copy=False), len(self.nodes)
        i, j = np.triu_indices(count := len(nodes), 1)
        entries = local[i * count + j].ravel(), (nodes[i].ravel(), nodes[j].ravel())
        half = sparse.csr_array(entries, shape=(size, size))
        diagonal = sum(map(partial(np.bincount, minlength=size), nodes, local[:: count + 1]))
        return half + half.T + sparse.diags_array(diagonal, format="csr")

    def _placed_nodes(self) -> Array:
        x, y = self.element.doflocs.T
        nodes = np.empty((self.cell_nodes.max() + 1, 2))
        nodes[self.cell_nodes] = np.column_stack([1 - x - y, x, y]) @ self.mesh.p.T[self.mesh.t.T]
        return nodes

    def locate(self, points: Array) -> tuple[Any, Array]:
        cells, barycentric, outside = locate(self.mesh.p.T, self.mesh.t.T, points)
        return self._values_at(cells, lagrange.shapes(self.order, barycentric[:, 1:].T)), outside

    @cached_property
    def distribution(self) -> Distribution:
        if self.order == 1:
            return Distribution(self.weights)
        points, weights = lagrange.quadrature(self.order)
        cells = np.arange(self.mesh.nelements)
        shapes = np.tile(lagrange.shapes(self.order, points), (len(cells), 1))
        areas = np.abs(self._jacobians)
        return Distribution(
            np.outer(areas, weights).ravel(), self._values_at(cells.repeat(len(weights)), shapes)
        )

    @cached_property
    def tiling(self) -> Tiling:
        nearest = Pattern.nearest(3).within(_subdivision(self.order))
        pattern = nearest if self.order == 1 else _tile_pattern(self.order)
        return Tiling(self.nodes, self.cell_nodes, np.abs(self._jacobians) / 2, pattern, nearest)

    def _mass_outside(self, cells: Mask) -> Any:
        if self.order == 1:
            return super()._mass_outside(cells)
        sizes = np.abs(self._jacobians) * ~cells
        return self._assembled(np.outer(_on_reference_triangle(self.order)[0], sizes))

    def _values_at(self, cells: Indices, shapes: Array) -> Any:
        rows = np.arange(len(cells) + 1) * shapes.shape[1]
        return sparse.csr_array(
            (shapes.ravel(), self.cell_nodes[cells].ravel(), rows), (len(cells), len(self.nodes))
        )

    def _subdivided(self) -> Indices:
        """Each cell as order² anticlockwise triangles through its nodes."""
        triangles = self.cell_nodes[:, _subdivision(self.order)]
        clockwise = self._jacobians < 0
        triangles[clockwise] = triangles[clockwise, :, ::-1]
        return triangles.reshape(-1, 3)
