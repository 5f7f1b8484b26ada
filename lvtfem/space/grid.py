"""The paper's grid.

The five-point Laplacian with mirror ghost points equals −W⁻¹S, where W holds the trapezoid
rule's weights and S sums squared differences along the grid lines. So the grid is a Space too.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy

from lvtfem.arrays import Array, Indices, Values
from lvtfem.space.base import Space
from lvtfem.space.diffusion import with_jumps
from lvtfem.space.tiles import Pattern, Tiling


class Grid(Space):
    """Nx × Ny points on a rectangle, boundary included; x varies fastest."""

    order = 1

    def __init__(self, size: tuple[float, float], points: tuple[int, int]) -> None:
        super().__init__()
        self.size, self.points = np.array(size), np.array(points)
        self.spacing = self.size / (self.points - 1)
        x, y = np.meshgrid(np.linspace(0, size[0], points[0]), np.linspace(0, size[1], points[1]))
        self.nodes = np.column_stack([x.ravel(), y.ravel()])
        self._widths = [np.convolve(np.ones(n - 1), [h / 2, h / 2]) for n, h in self._axes()]
        self.weights = np.outer(self._widths[1], self._widths[0]).ravel()
        self.mass = scipy.sparse.diags_array(self.weights, format="csr")
        corners = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
        above = points[0]
        self.triangles = (corners + np.array([0, 1, above + 1, 0, above + 1, above])).reshape(-1, 3)

    def _axes(self) -> list[tuple[int, float]]:
        return list(zip(self.points, self.spacing, strict=True))

    @cached_property
    def _differences(self) -> tuple[Any, Array]:
        """The difference along each grid line's pieces, and their width over their length."""
        (nx, dx), (ny, dy) = self._axes()
        along_x, along_y = (
            scipy.sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
            for n in (nx, ny)
        )
        blocks = [
            scipy.sparse.kron(scipy.sparse.eye_array(ny), along_x, "csr"),
            scipy.sparse.kron(along_y, scipy.sparse.eye_array(nx), "csr"),
        ]
        ratios = [np.repeat(self._widths[1], nx - 1) / dx, np.tile(self._widths[0], ny - 1) / dy]
        return scipy.sparse.vstack(blocks, format="csr"), np.concatenate(ratios)

    @cached_property
    def links(self) -> Indices:
        """The two ends of each piece of a grid line."""
        return np.asarray(self._differences[0].indices.reshape(-1, 2))

    @cached_property
    def tiling(self) -> Tiling:
        squares = self.triangles.reshape(-1, 6)[:, [0, 1, 2, 5]]
        areas = np.full(len(squares), self.spacing.prod())
        return Tiling(self.nodes, squares, areas, Pattern.nearest(4), Pattern.nearest(4))

    def stiffness(self, D: Values) -> Any:
        difference, ratios = self._differences
        between = with_jumps(D, abs(difference) @ np.asarray(D) / 2) if np.ndim(D) else D
        return scipy.sparse.csr_array(
            difference.T @ scipy.sparse.diags_array(ratios * between) @ difference
        )

    def locate(self, points: Array) -> tuple[Any, Array]:
        """Bilinear interpolation."""
        inside = np.clip(points, 0, self.size)
        cell = np.minimum(inside // self.spacing, self.points - 2).astype(int)
        u, v = (inside / self.spacing - cell).T
        above = self.points[0]
        columns = (cell @ [1, above])[:, None] + [0, 1, above, above + 1]
        shapes = np.column_stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v])
        rows = 4 * np.arange(len(points) + 1)
        sampler = scipy.sparse.csr_array(
            (shapes.ravel(), columns.ravel(), rows), (len(points), len(self.nodes))
        )
        return sampler, np.linalg.norm(points - inside, axis=1)
