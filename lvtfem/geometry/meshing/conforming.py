"""Meshes with added vertices, such that their edges follow given curves. No vertex is moved."""

from collections.abc import Callable

import numpy as np

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.geometry.crossings import Lines, Stops
from lvtfem.geometry.meshing.delaunay import flipped
from lvtfem.geometry.triangles import NEXT, PREVIOUS, side_vertices

_WITH_FLIPS, _MOST_ROUNDS = 4, 9


def conformed(
    points: Array, triangles: Indices, near: Mask, crossings: Callable[[Lines], Stops], most: float
) -> tuple[Array, Indices, Mask] | None:
    """Split the edges at the `near` vertices wherever they cross a curve, until none does.

    Also gives the vertices that are then near. None if it would take more than `most` vertices.
    """
    clear, before = np.zeros(0, dtype=np.int64), 0
    for attempt in range(_MOST_ROUNDS):
        sides = (3 * np.flatnonzero(near[triangles].any(axis=1))[:, None] + np.arange(3)).ravel()
        apex, start, end = side_vertices(triangles, sides)
        keys, first = np.unique(_key(start, end), return_index=True)
        new = ~np.isin(keys, clear)
        keys, apex, start, end = keys[new], *(u[first[new]] for u in (apex, start, end))
        stops = crossings(Lines(points[start], points[end], points[apex]))
        # Splits close in on a sharp corner without end, and multiply once they meet round-off.
        if not len(stops.line) or (attempt > _WITH_FLIPS + 1 and len(stops.line) > before):
            break
        before = len(stops.line)
        if not attempt:  # so that a band which is thinner than a cell has vertices of its own
            stops = stops.joined(stops.halfway())
        if len(points) + len(stops.line) > most:
            return None
        clear = np.append(clear, np.delete(keys, stops.line))
        points, triangles = _split(points, triangles, start, end, stops)
        near = np.append(near, np.ones(len(stops.line), dtype=bool))
        # A flip gives better triangles, but may cross a curve anew.
        if attempt < _WITH_FLIPS:
            triangles = flipped(points, triangles)
    return points, triangles, near


def _key(a: Indices, b: Indices) -> Indices:
    return np.asarray(np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b))


def _split(
    points: Array, triangles: Indices, start: Indices, end: Indices, stops: Stops
) -> tuple[Array, Indices]:
    """Put a vertex at each stop, and join it to the corners that face its edge."""
    start, end, new = start[stops.line], end[stops.line], len(points) + np.arange(len(stops.line))
    added = points[start] + stops.along[:, None] * (points[end] - points[start])
    start[stops.followed + 1] = new[stops.followed]  # a later stop splits what is left of its edge
    order = np.argsort(keys := _key(start, end))
    keys, new, done = keys[order], new[order], []
    while len(triangles):
        sides = _key(triangles[:, NEXT], triangles[:, PREVIOUS])
        found = np.searchsorted(keys, sides).clip(max=len(keys) - 1)
        waiting = keys[found] == sides
        done.append(triangles[~waiting.any(axis=1)])
        rows = np.flatnonzero(waiting.any(axis=1))
        k = waiting[rows].argmax(axis=1)
        (apex, a, b), middle = side_vertices(triangles, 3 * rows + k), new[found[rows, k]]
        triangles = np.column_stack([apex, a, middle, apex, middle, b]).reshape(-1, 3)
    return np.vstack([points, added]), np.vstack(done)


def with_vertices(
    points: Array, triangles: Indices, cells: Indices, inside: Array
) -> tuple[Array, Indices]:
    """The mesh with a new vertex inside each of these cells."""
    (a, b, c), new = triangles[cells].T, len(points) + np.arange(len(cells))
    thirds = np.column_stack([a, b, new, b, c, new, c, a, new]).reshape(-1, 3)
    points = np.vstack([points, inside])
    return points, flipped(points, np.vstack([np.delete(triangles, cells, axis=0), thirds]))
