"""The boundary of the land, as arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from lvtfem.arrays import Array, Indices
from lvtfem.geometry.triangles import cross, dot, length

Shape: TypeAlias = Any  # a shapely geometry


@dataclass(frozen=True, eq=False)
class Shore:
    """Closed rings with the land on their left. Edge i runs from vertex i to `following[i]`."""

    vertices: Array
    rings: Indices  # of each vertex, ascending
    ring_parts: Indices  # of each ring, ascending; a part's first ring is its outer one

    @classmethod
    def of(cls, land: Shape) -> "Shore":
        import shapely

        parts = shapely.get_parts(shapely.orient_polygons(land))
        outlines, ring_parts = shapely.get_rings(parts, return_index=True)
        vertices, rings = shapely.get_coordinates(outlines, return_index=True)
        not_closing = np.append(rings[1:] == rings[:-1], False)
        return cls(vertices[not_closing], rings[not_closing], ring_parts)

    @cached_property
    def shape(self) -> Shape:
        import shapely

        outlines = shapely.linearrings(self.vertices, indices=self.rings)
        return shapely.multipolygons(shapely.polygons(outlines, indices=self.ring_parts))

    @cached_property
    def following(self) -> Indices:
        following = np.arange(1, len(self.rings) + 1)
        last = np.flatnonzero(np.diff(self.rings, append=-1))
        following[last] = np.append(0, last[:-1] + 1)
        return following

    @cached_property
    def preceding(self) -> Indices:
        preceding = np.empty_like(self.following)
        preceding[self.following] = np.arange(len(preceding))
        return preceding

    @cached_property
    def ends(self) -> Array:
        """Where each edge ends."""
        return self.vertices[self.following]

    @cached_property
    def lengths(self) -> Array:
        return length(self.ends - self.vertices)

    @cached_property
    def angles(self) -> Array:
        return land_angle(self.vertices[self.preceding], self.vertices, self.ends)

    @property
    def area(self) -> float:
        return float(cross(self.vertices - self.vertices[0], self.ends - self.vertices).sum() / 2)

    def distance(self, point: Array) -> float:
        return float(distance_to_edge(point, self.vertices, self.ends).min())

    def part_at(self, point: Array) -> int:
        """The part that holds a point, or −1."""
        turns = np.bincount(self.ring_parts[self.rings], sweep(point, self.vertices, self.ends))
        return int(turns.argmax()) if turns.max() > np.pi else -1


def sweep(point: Array, start: Array, end: Array) -> Array:
    """The signed angle that an edge fills as seen from a point."""
    return np.arctan2(cross(start - point, end - point), dot(start - point, end - point))


def land_angle(before: Array, vertex: Array, after: Array) -> Array:
    """The angle on the left of a path at a vertex, from 0 to 360 degrees."""
    return np.degrees(sweep(vertex, after, before)) % 360


def distance_to_edge(point: Array, start: Array, end: Array) -> Array:
    edge, offset = end - start, point - start
    along = (dot(offset, edge) / np.maximum(dot(edge, edge), 1e-300)).clip(0, 1)
    return length(offset - along[..., None] * edge)
