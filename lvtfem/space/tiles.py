"""The land that each node stands for, as small triangles called tiles.

A node's tiles add up to its weight. So if a node takes a field's mean over them, the field's
integral is exact, and no nodal value lies outside the field's range.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.geometry.crossings import Lines
from lvtfem.geometry.triangles import signed_areas


class Pattern(NamedTuple):
    """How every cell is tiled. All the tiles of a cell are equally large."""

    corners: Array  # (tiles, 3, nodes of a cell): each corner as a mean of nodes
    shares: Array  # (nodes of a cell, tiles): the part of the cell that a node has in each tile

    @classmethod
    def nearest(cls, count: int) -> "Pattern":
        """For a cell with a node at each corner: each node has the part that is nearest to it."""
        nodes, middle = np.eye(count), np.full(count, 1 / count)
        corners = [
            [nodes[k], (nodes[k] + nodes[(k + side) % count]) / 2, middle]
            for k in range(count)
            for side in (-1, 1)
        ]
        return cls(np.array(corners), nodes.repeat(2, axis=1) / (2 * count))

    def within(self, triangles: Indices) -> "Pattern":
        """This pattern on each of the triangles that join the nodes of a larger cell."""
        nodes = np.eye(triangles.max() + 1)[triangles]
        corners = np.concatenate([self.corners @ three for three in nodes])
        return Pattern(corners, np.hstack([three.T @ self.shares for three in nodes]) / len(nodes))

    @classmethod
    def matching(cls, places: Array, triangles: Indices, weights: Array) -> "Pattern":
        """For nodes of any weights, which add up to 1. The tiles are triangles through the nodes.

        The tiles go to near nodes of positive weight, in the amounts that Sinkhorn's iteration
        finds. Any other node reads the tiles that touch it.
        """
        corners = np.eye(len(places))[triangles]
        touching = corners.sum(axis=1).T
        shares, positive = touching / touching.sum(axis=1, keepdims=True), weights > 1e-12
        needed = 1 / len(triangles) - weights[~positive] @ shares[~positive]
        gaps = places[positive, None] - places[triangles].mean(axis=1)
        given = np.exp(-4 * len(triangles) * (gaps**2).sum(axis=2))
        for _ in range(2000):
            given *= needed / given.sum(axis=0)
            given *= (weights[positive] / given.sum(axis=1))[:, None]
        shares[positive] = given / weights[positive, None]
        return cls(corners, shares * np.where(np.abs(weights) > 1e-12, weights, 1e-12)[:, None])


class Tiles(NamedTuple):
    """The tiles of some cells. Each entry of the last three gives a node a share of a tile."""

    corners: Array  # (tiles, 3, 2)
    cell: Indices
    node: Indices
    tile: Indices
    share: Array  # km²; negative for a node whose weight is


_NONE = np.zeros(0, dtype=int)
_NO_TILES = Tiles(np.zeros((0, 3, 2)), _NONE, _NONE, _NONE, np.zeros(0))


@dataclass(frozen=True, eq=False)
class Tiling:
    nodes: Array
    cell_nodes: Indices
    areas: Array  # of the cells
    pattern: Pattern
    nearest: Pattern  # the same at order 1; above it, this does not match the nodes' weights
    # In some cells these replace the pattern. Each has one node, and lies in one zone of every
    # field whose key is in `follows`.
    given: Tiles = _NO_TILES
    follows: frozenset[str] = frozenset()
    # The middles of the pieces of land that have no node of their own zone nearby.
    strays: Array = field(default_factory=lambda: np.zeros((0, 2)))

    @classmethod
    def of_triangles(cls, points: Array, triangles: Indices) -> "Tiling":
        areas = np.abs(signed_areas(points, triangles))
        return cls(points, triangles, areas, Pattern.nearest(3), Pattern.nearest(3))

    @cached_property
    def cell_corners(self) -> Array:
        """(cells, 3 or 4, 2). A cell lists its corners before its other nodes."""
        return self.nodes[self.cell_nodes[:, : 4 if self.cell_nodes.shape[1] == 4 else 3]]

    @cached_property
    def sides(self) -> tuple[Lines, Indices]:
        """The distinct sides of the cells, and those of each cell."""
        start = self.cell_nodes[:, : self.cell_corners.shape[1]].astype(np.int64)
        end = np.roll(start, -1, axis=1)
        keys = np.minimum(start, end) * len(self.nodes) + np.maximum(start, end)
        _, first, of_cells = np.unique(keys, return_index=True, return_inverse=True)
        return Lines.around(self.cell_corners).only(first), of_cells.reshape(start.shape)

    @cached_property
    def redrawn(self) -> Mask:
        """The cells whose tiles are given."""
        return np.bincount(self.given.cell, minlength=len(self.areas)) > 0

    def nodes_of(self, cells: Mask) -> Mask:
        """The nodes that have land in these cells."""
        nodes = np.zeros(len(self.nodes), dtype=bool)
        nodes[self.cell_nodes[cells]] = nodes[self.given.node[cells[self.given.cell]]] = True
        return nodes

    def cells_at(self, nodes: Mask) -> Mask:
        """The cells in which these nodes have land."""
        cells = np.asarray(nodes[self.cell_nodes.T].any(axis=0))
        cells[self.given.cell[nodes[self.given.node]]] = True
        return cells

    def tiles(self, cells: Mask) -> Tiles:
        numbers, (pattern, shares) = np.flatnonzero(cells & ~self.redrawn), self.pattern
        nodes, (node, tile) = self.cell_nodes[numbers], np.nonzero(shares)
        regular = Tiles(
            (pattern.reshape(-1, len(shares)) @ self.nodes[nodes]).reshape(-1, 3, 2),
            numbers.repeat(len(pattern)),
            nodes[:, node].ravel(),
            (len(pattern) * np.arange(len(numbers))[:, None] + tile).ravel(),
            np.outer(self.areas[numbers], shares[node, tile]).ravel(),
        )
        given = Tiles._make(column[cells[self.given.cell]] for column in self.given)
        given = given._replace(tile=len(regular.cell) + np.arange(len(given.cell)))
        return Tiles._make(map(np.concatenate, zip(regular, given, strict=True)))
