"""What a time scheme or an indicator may ask of a discretisation."""

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from lvtfem.arrays import Array, Indices, Mask, Values
from lvtfem.space.diffusion import Diffusion, same_coefficient
from lvtfem.space.tiles import Tiling
from lvtfem.threads import MANY


class Distribution(NamedTuple):
    """Points of positive weight, for statistics that are not integrals, such as a Gini index."""

    weights: Array
    sampler: Any = None  # from the nodes to the points; None where they are the nodes

    def sample(self, values: Values) -> Values:
        return values if self.sampler is None or not np.ndim(values) else self.sampler @ values


class Space(ABC):
    """Functions given by their values at `nodes`."""

    nodes: Array  # (n, 2), km
    triangles: Indices  # linear triangles through every node
    weights: Array  # the integral of each node's basis function; ≤ 0 at some nodes above order 1
    mass: Any  # sparse; diagonal at order 1
    order: int
    _plain: "Space | None" = None

    def __init__(self) -> None:
        self._diffusions: list[Diffusion] = []

    @abstractmethod
    def stiffness(self, D: Values) -> Any:
        """The sparse matrix of ∫ D ∇u·∇v."""

    @abstractmethod
    def locate(self, points: Array) -> tuple[Any, Array]:
        """The sparse matrix from nodal values to the points, and each one's distance outside.

        A point outside takes the value at the nearest place inside.
        """

    @cached_property
    def tiling(self) -> Tiling:
        """The land that each node stands for."""
        return Tiling.of_triangles(self.nodes, self.triangles)

    def retiled(self, tiling: Tiling) -> Self:
        """A copy in which the given tiles' areas are the nodes' masses in their cells."""
        other = copy.copy(self)
        other.tiling, other._plain = tiling, self.plain
        if tiling.redrawn.any():
            land = np.bincount(tiling.given.node, tiling.given.share, len(self.nodes))
            other.mass = scipy.sparse.csr_array(
                self._mass_outside(tiling.redrawn) + scipy.sparse.diags_array(land)
            )
            other.weights, other._diffusions = other.mass.sum(axis=1), []
            vars(other).pop("distribution", None)
        return other

    def in_place_of(self, plain: "Space") -> Self:
        """Note that this space was made from another, by cutting its mesh along barriers."""
        self._plain = plain
        return self

    @property
    def plain(self) -> "Space":
        """The space as it was before it was fitted to any zones or barriers."""
        return self._plain or self

    def _mass_outside(self, cells: Mask) -> Any:
        nodes, areas = self.tiling.cell_nodes[~cells], self.tiling.areas[~cells]
        shares = (areas / nodes.shape[1]).repeat(nodes.shape[1])
        return scipy.sparse.diags_array(
            np.bincount(nodes.ravel(), shares, len(self.nodes)).astype(float)
        )

    def sampler(self, points: Array) -> Any:
        return self.locate(points)[0]

    @cached_property
    def distribution(self) -> Distribution:
        return Distribution(self.weights)

    @cached_property
    def area(self) -> float:
        return float(self.weights.sum())

    def integrate(self, values: Values) -> float:
        # Not BLAS, whose threads would make the rounding depend on the machine's cores.
        if np.size(values) >= MANY:
            return float(np.einsum("i,i", self.weights, values))  # with no array in between
        return float(np.sum(self.weights * values))

    def diffusion(self, D: Values) -> Diffusion:
        """The operator ∇·D∇. Runs on one space share it, and so its factorisations."""
        for known in self._diffusions:
            if same_coefficient(known.D, D):
                return known
        diffusion = Diffusion(D, self.nodes, self.mass, self.stiffness(D))
        self._diffusions = [diffusion, *self._diffusions[:1]]
        return diffusion

    @cached_property
    def neighbours(self) -> Any:
        """A sparse matrix whose row i has an entry at each node next to node i."""
        a, b = self.triangles.ravel(), np.roll(self.triangles, 1, axis=1).ravel()
        edges = scipy.sparse.csr_array((np.ones(len(a), bool), (a, b)), shape=self.mass.shape)
        return edges + edges.T

    @cached_property
    def islands(self) -> Indices:
        """For each node, the number of its connected part."""
        return np.asarray(
            scipy.sparse.csgraph.connected_components(self.neighbours, directed=False)[1]
        )

    def non_negative(self, values: Array) -> Array:
        """Raise undershoots to 0 and scale the rest, so that each island keeps its total."""
        if not values.min() < 0:
            return values
        raised = np.maximum(values, 0.0)
        wanted, held = (np.bincount(self.islands, self.weights * u) for u in (values, raised))
        scale = np.divide(wanted, held, out=np.ones_like(held), where=held > 0)
        return np.asarray(raised * np.clip(scale, 0.0, 1.0)[self.islands])
