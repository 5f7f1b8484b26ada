"""Find and mend the places where a mesh's triangles do not fit together.

Each such fault is a false shore: nothing would diffuse across it, and nothing would show that.
"""

import numpy as np
from scipy.spatial import KDTree

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.geometry.shore import distance_to_edge
from lvtfem.geometry.triangles import (
    NEXT,
    PREVIOUS,
    edges,
    groups_of,
    length,
    side_vertices,
    signed_areas,
)

_SAME_PLACE = 1e-3  # of a short edge, which allows for coordinates saved in single precision
_ON_EDGE = 1e-5  # of the edge's length


def first_of_duplicates(points: Array, triangles: Indices) -> Indices:
    """For each point, the first one at the same place."""
    longest = _edge_lengths(points, triangles).max(axis=1)
    _, first, which = np.unique(points @ [1, 1j], return_index=True, return_inverse=True)
    near = KDTree(points[first]).query_pairs(
        _SAME_PLACE * np.quantile(longest, 0.01), output_type="ndarray"
    )
    groups = groups_of(len(first), near)
    leaders = np.full(groups.max() + 1, len(points))
    np.minimum.at(leaders, groups, first)
    return np.asarray(leaders[groups[which]])


def is_flat(points: Array, triangles: Indices) -> Mask:
    longest = _edge_lengths(points, triangles).max(axis=1)
    return np.asarray(2 * np.abs(signed_areas(points, triangles)) <= _ON_EDGE * longest**2)


def join_hanging_nodes(points: Array, triangles: Indices) -> Indices:
    """Cut each triangle that has another's vertex part of the way along an edge."""
    while len(sides := _open_sides(triangles)):
        apex, start, end = side_vertices(triangles, sides)
        candidates = np.unique(start)
        reach = length(points[end] - points[start]) / 2
        middles = (points[start] + points[end]) / 2
        found = KDTree(points[candidates]).query_ball_point(middles, reach * (1 - _ON_EDGE))
        side = np.repeat(np.arange(len(sides)), [len(near) for near in found])
        node = candidates[np.concatenate(found).astype(int)]
        off = distance_to_edge(points[node], points[start[side]], points[end[side]])
        hangs = (off <= 2 * _ON_EDGE * reach[side]) & (node != apex[side])
        hangs &= (node != start[side]) & (node != end[side])
        if not hangs.any():
            break
        # One cut to a triangle at a time, nearest the middle first.
        order = np.flatnonzero(hangs)[length(points[node] - middles[side])[hangs].argsort()]
        rows, first = np.unique(sides[side[order]] // 3, return_index=True)
        side, node = side[order[first]], node[order[first]]
        triangles = np.vstack([triangles, np.column_stack([apex[side], node, end[side]])])
        triangles[rows] = np.column_stack([apex[side], start[side], node])
    return triangles


def overlap(points: Array, triangles: Indices) -> str | None:
    """Where anticlockwise triangles cover the same ground twice, in words, if they do."""
    import shapely

    directed = np.sort((triangles[:, NEXT] * len(points) + triangles[:, PREVIOUS]).ravel())
    if len(twice := directed[1:][np.diff(directed) == 0]):
        x, y = points[twice[0] // len(points)]
        return f"near x = {x:.8g}, y = {y:.8g}"
    _, start, end = side_vertices(triangles, _open_sides(triangles))
    shore = shapely.multilinestrings(np.stack([points[start], points[end]], axis=1))
    area = signed_areas(points, triangles).sum()
    excess = abs(area - shapely.build_area(shapely.node(shore)).area) / area
    return "one another" if excess > 1e-7 else None


def part_pinches(points: Array, triangles: Indices) -> tuple[Array, Indices]:
    """Give each fan of triangles that only touches another at a vertex a vertex of its own."""
    starts = side_vertices(triangles, _open_sides(triangles))[1]
    pinched = np.bincount(starts, minlength=len(points)) > 1
    corners = np.flatnonzero(pinched[triangles])
    if not len(corners):
        return points, triangles
    vertex, after, before = side_vertices(triangles, corners)
    _, one, other = np.intersect1d(
        vertex * len(points) + after, vertex * len(points) + before, return_indices=True
    )
    fans = groups_of(len(corners), np.column_stack([one, other]))
    numbers = vertex[np.unique(fans, return_index=True)[1]]
    extra = np.setdiff1d(np.arange(len(numbers)), np.unique(numbers, return_index=True)[1])
    copies, numbers[extra] = points[numbers[extra]], len(points) + np.arange(len(extra))
    triangles = triangles.copy()
    triangles.flat[corners] = numbers[fans]
    return np.vstack([points, copies]), triangles


def _edge_lengths(points: Array, triangles: Indices) -> Array:
    return length(points[triangles[:, NEXT]] - points[triangles])


def _open_sides(triangles: Indices) -> Indices:
    of_triangle = edges(triangles)[1].ravel()
    return np.flatnonzero(np.bincount(of_triangle)[of_triangle] == 1)
