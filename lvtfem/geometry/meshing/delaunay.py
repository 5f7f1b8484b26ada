"""Make a mesh Delaunay and free of sharp angles, which Gmsh nearly does but does not promise.

With no obtuse angle facing the boundary either, no off-diagonal entry of the linear elements'
Laplacian is positive, so diffusion keeps values non-negative.
"""

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array, Indices
from lvtfem.geometry.triangles import angles, side_vertices

SMALLEST_ANGLE = 22.0
_ROUND_OFF = 1e-7  # degrees
_MOST_ROUNDS = 200


def improve(points: Array, triangles: Indices) -> tuple[Array, Indices]:
    """Flip edges, and split those that end Rivara's longest-edge paths from bad triangles."""
    triangles, corners = triangles.copy(), angles(points, triangles)
    for _ in range(_MOST_ROUNDS):
        _flip(points, triangles, corners)
        obtuse = np.flatnonzero(corners.ravel() > 90 + _ROUND_OFF)
        sharp = np.flatnonzero(corners.ravel() < SMALLEST_ANGLE) // 3
        bad = np.union1d(sharp, obtuse[_twins(triangles, obtuse) < 0] // 3)
        if not len(bad):
            break
        limits.NODES.check(len(points) + len(bad), "Widen or remove the narrowest land", "domain")
        points, triangles, changed = _split(points, triangles, _path_ends(triangles, corners, bad))
        corners = np.vstack([corners, np.empty((len(triangles) - len(corners), 3))])
        corners[changed] = angles(points, triangles[changed])
    return points, triangles


def flipped(points: Array, triangles: Indices) -> Indices:
    """The Delaunay triangles of the same vertices, inside the same shore."""
    triangles = triangles.copy()
    _flip(points, triangles, angles(points, triangles))
    return triangles


def _twins(triangles: Indices, sides: Indices) -> Indices:
    """The same edges as sides of the neighbouring triangles; −1 on the boundary."""
    _, start, end = side_vertices(triangles, sides)
    count = int(triangles.max()) + 1
    marked = np.zeros(count, dtype=np.uint8)
    marked[start] = marked[end] = 1
    near = np.flatnonzero(sum(marked[corner] for corner in triangles.T) >= 2)
    others = (3 * near[:, None] + np.arange(3)).ravel()
    _, other_start, other_end = side_vertices(triangles, others)
    keys, wanted = other_end * count + other_start, start * count + end
    order = np.argsort(keys)
    found = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    return np.where(keys[found] == wanted, others[found], -1)


def _flip(points: Array, triangles: Indices, corners: Array) -> None:
    """Swap, in place, every edge whose two facing angles exceed 180°."""
    facing = corners.reshape(-1)
    for _ in range(_MOST_ROUNDS):
        sides: Indices = np.flatnonzero(facing > 90)
        twins = _twins(triangles, sides)
        wrong = (twins >= 0) & (facing[sides] + facing[twins] > 180 + _ROUND_OFF)
        if not wrong.any():
            return
        sides, twins = _disjoint(sides[wrong], twins[wrong])
        apex, start, end = side_vertices(triangles, sides)
        other = side_vertices(triangles, twins)[0]
        triangles[sides // 3] = np.column_stack([apex, start, other])
        triangles[twins // 3] = np.column_stack([apex, other, end])
        changed = np.concatenate([sides, twins]) // 3
        corners[changed] = angles(points, triangles[changed])


def _disjoint(sides: Indices, twins: Indices) -> tuple[Indices, Indices]:
    """Those edges that are the first to claim both of their triangles."""
    rows = np.column_stack([sides, twins]).ravel() // 3
    first = rows < 0
    first[np.unique(rows, return_index=True)[1]] = True
    keep = first[::2] & first[1::2]
    return sides[keep], twins[keep]


def _path_ends(triangles: Indices, corners: Array, rows: Indices) -> Indices:
    """Cross longest edges from each triangle until the next is no longer, or the shore is near."""
    ends, seen = [], np.zeros(len(triangles), dtype=bool)
    while len(rows):
        seen[rows] = True
        _, second, longest = 3 * rows + corners[rows].argsort(axis=1).T
        twins, beyond_second = np.split(_twins(triangles, np.concatenate([longest, second])), 2)
        last = (twins < 0) | (corners[twins // 3].argmax(axis=1) == twins % 3)
        ashore = last & (twins >= 0) & (beyond_second < 0) & (corners[rows].min(axis=1) < 30)
        ends.append(np.where(ashore, second, longest)[last])
        rows = np.unique(twins[~last] // 3)
        rows = rows[~seen[rows]]
    return np.concatenate(ends)


def _split(points: Array, triangles: Indices, sides: Indices) -> tuple[Array, Indices, Indices]:
    """Put a vertex in each edge, and say which triangles changed.

    It goes to the middle of the edge's two triangles: the edge's own middle can bring back the
    same bad shape, smaller, for ever.
    """
    sides, twins = _disjoint(sides, _twins(triangles, sides))
    inner = twins >= 0
    apex, start, end = side_vertices(triangles, sides)
    middles = (points[start] + points[end]) / 2
    apexes = points[apex[inner]] + points[side_vertices(triangles, twins[inner])[0]]
    middles[inner] = middles[inner] / 2 + apexes / 4
    new = len(points) + np.arange(len(sides))
    sides, new = np.concatenate([sides, twins[inner]]), np.concatenate([new, new[inner]])
    apex, start, end = side_vertices(triangles, sides)
    changed = np.concatenate([sides // 3, len(triangles) + np.arange(len(sides))])
    triangles = np.vstack([triangles, np.column_stack([apex, new, end])])
    triangles[sides // 3] = np.column_stack([apex, start, new])
    return np.vstack([points, middles]), triangles, changed
