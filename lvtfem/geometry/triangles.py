"""Measures of a triangulation, and the changes to it that move no vertex.

Edge k of a triangle is the one opposite its corner k. A side is an edge as one triangle has it:
side 3t + k is edge k of triangle t.
"""

import numpy as np

from lvtfem.arrays import Array, Indices
from lvtfem.threads import pointwise

NEXT, PREVIOUS = np.array([1, 2, 0]), np.array([2, 0, 1])


def cross(u: Array, v: Array) -> Array:
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def dot(u: Array, v: Array) -> Array:
    return u[..., 0] * v[..., 0] + u[..., 1] * v[..., 1]


def length(u: Array) -> Array:
    return np.sqrt(dot(u, u))


def scattered(count: int, dimensions: int = 2) -> Array:
    """Points spread evenly over the unit square or cube, in no rows. They are always the same."""
    primes = [n for n in range(2, 8 * dimensions) if all(n % k for k in range(2, n))]
    multiples = np.outer(np.sqrt(primes[:dimensions]), np.arange(1.0, count + 1)).T
    return np.asarray(multiples - np.floor(multiples))


def corners_of(points: Array, triangles: Indices) -> list[Array]:
    """The first, second and third corner of each triangle. `take` is quicker than indexing."""
    return [np.take(points, corner, axis=0) for corner in triangles.T]


def barycentric(x: Array, y: Array) -> Array:
    """A point's weights on three corners, given theirs less its own coordinates; all (3, n)."""
    areas = x[NEXT] * y[PREVIOUS] - y[NEXT] * x[PREVIOUS]
    with np.errstate(all="ignore"):  # a flat triangle holds nothing
        return np.asarray(areas / areas.sum(axis=0))


def signed_areas(points: Array, triangles: Indices) -> Array:
    """Positive for anticlockwise triangles."""

    def of_block(corners: Indices) -> Array:
        a, b, c = corners_of(points, corners.T)
        return cross(b - a, c - a) / 2

    return np.asarray(pointwise(of_block, len(triangles), triangles.T))


def angles(points: Array, triangles: Indices) -> Array:
    """The angle at each corner, in degrees, of shape (m, 3)."""

    def of_block(block: Indices) -> Array:
        a, b, c = corners_of(points, block.T)
        legs = (b - a, c - a), (c - b, a - b), (a - c, b - c)
        return np.degrees([np.arctan2(np.abs(cross(u, v)), dot(u, v)) for u, v in legs])

    result = np.empty(triangles.shape)
    pointwise(of_block, len(triangles), triangles.T, out=result.T)
    return result


def typical_edge(points: Array, triangles: Indices) -> float:
    """The side of an equilateral triangle as large as the one over a typical place."""
    areas = np.sort(signed_areas(points, triangles))
    covered = np.cumsum(areas)
    return float(np.sqrt(areas[np.searchsorted(covered, covered[-1] / 2)] * 4 / np.sqrt(3)))


def anticlockwise(points: Array, triangles: Indices) -> Indices:
    return np.where(signed_areas(points, triangles)[:, None] < 0, triangles[:, ::-1], triangles)


def without_orphans(points: Array, triangles: Indices) -> tuple[Array, Indices]:
    used = np.zeros(len(points), dtype=bool)
    used[triangles] = True
    return points[used], (np.cumsum(used) - 1)[triangles]


def edges(triangles: Indices) -> tuple[Indices, Indices]:
    """The distinct edges as pairs of vertices, and the three edges of each triangle."""
    start, end = triangles[:, NEXT].astype(np.int64), triangles[:, PREVIOUS]
    spans = np.abs(start - end)
    width = int(spans.max()) + 1
    distinct, of_triangle = _distinct((np.minimum(start, end) * width + spans).ravel())
    low, span = np.divmod(distinct, width)
    return np.column_stack([low, low + span]), of_triangle.reshape(-1, 3)


def _distinct(keys: Indices) -> tuple[Indices, Indices]:
    """As `numpy.unique` with its inverse. Keys that can carry their places sort far faster."""
    bits = len(keys).bit_length()
    if int(keys.max()).bit_length() + bits > 63:
        return np.unique(keys, return_inverse=True)
    packed = np.sort((keys << bits) | np.arange(len(keys)))
    rising, inverse = packed >> bits, np.empty_like(keys)
    new = np.append(True, rising[1:] != rising[:-1])
    inverse[packed & ((1 << bits) - 1)] = np.cumsum(new) - 1
    return rising.compress(new), inverse


def refine(points: Array, triangles: Indices) -> tuple[Array, Indices]:
    """Cut triangle i into the similar triangles 4i to 4i + 3. Old vertices keep their numbers."""
    ends, of_triangle = edges(triangles)
    a, b, c = triangles.T
    bc, ca, ab = (of_triangle + len(points)).T
    children = np.column_stack([a, ab, ca, ab, b, bc, ca, bc, c, bc, ca, ab]).reshape(-1, 3)
    return np.vstack([points, (points[ends[:, 0]] + points[ends[:, 1]]) / 2]), children


def side_vertices(triangles: Indices, sides: Indices) -> tuple[Indices, Indices, Indices]:
    """The vertex that each side faces, and the side's start and end."""
    row, k = np.divmod(sides, 3)
    return triangles[row, k], triangles[row, NEXT[k]], triangles[row, PREVIOUS[k]]


def groups_of(count: int, links: Indices) -> Indices:
    """For each of `count` things, the number of the group that the linked pairs put it in."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(links), dtype=bool), tuple(links.T)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def label_parts(triangles: Indices) -> Indices:
    """For each vertex, the number of the connected part that holds it."""
    return groups_of(int(triangles.max()) + 1, triangles[:, [0, 1, 1, 2]].reshape(-1, 2))
