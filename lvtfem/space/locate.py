"""Which triangle holds a point, or is nearest to it."""

import numpy as np
from scipy.spatial import KDTree

from lvtfem.arrays import Array, Indices
from lvtfem.geometry.triangles import corners_of, length

_PAIRS_AT_ONCE = 200_000
_FEW = 30


def locate(vertices: Array, triangles: Indices, points: Array) -> tuple[Indices, Array, Array]:
    """Each point's triangle, barycentric coordinates (n, 3), and distance outside the mesh."""
    if 0 < len(points) <= _FEW and len(triangles) > _PAIRS_AT_ONCE:
        near = _near(vertices, triangles, points)
        cells, coordinates, distances = _search(vertices, triangles[near], points)
        return near[cells], coordinates, distances
    return _search(vertices, triangles, points)


def _near(vertices: Array, triangles: Indices, points: Array) -> Indices:
    """The only triangles that can be nearest. A tree of all would cost more than it saves."""
    a, b, c = corners_of(vertices, triangles)
    longest = max(length(b - a).max(), length(c - a).max())
    within = np.zeros(len(triangles), dtype=bool)
    for point in points:
        gaps = length(a - point)
        within |= gaps <= gaps.min() + longest
    return np.flatnonzero(within)


def _search(vertices: Array, triangles: Indices, points: Array) -> tuple[Indices, Array, Array]:
    corners = np.take(vertices, triangles, axis=0)
    centroids = (corners[:, 0] + corners[:, 1] + corners[:, 2]) / 3
    reach = length(corners - centroids[:, None]).max()
    tree = KDTree(centroids, balanced_tree=False)
    cells, distances = np.zeros(len(points), int), np.zeros(len(points))
    coordinates = np.zeros((len(points), 3))

    # In strips, so that one search after another meets the same part of the tree.
    strips = np.nan_to_num(points[:, 1] // (30 * reach) + np.arctan(points[:, 0] / 30) / 4)
    unsure, candidates = np.argsort(strips), 1
    while len(unsure):
        candidates = min(candidates, len(triangles))
        remaining = []
        for part in np.array_split(unsure, 1 + len(unsure) * candidates // _PAIRS_AT_ONCE):
            gaps, near = (
                a.reshape(-1, candidates)
                for a in tree.query(points[part], candidates, workers=1 + (len(part) > 20_000))
            )
            weights, distance = _closest(corners.take(near, axis=0), points[part, None])
            best = np.arange(len(part)), distance.argmin(axis=1)
            cells[part], coordinates[part] = near[best], weights[best]
            distances[part] = distance[best]
            # A triangle not yet tried is at least (last centroid's distance − reach) away.
            remaining.append(part[distance[best] > np.maximum(gaps[:, -1] - reach, 1e-12 * reach)])
        if candidates == len(triangles):
            break
        unsure, candidates = np.concatenate(remaining), candidates * 4
    return cells, coordinates, distances


def _closest(corners: Array, points: Array) -> tuple[Array, Array]:
    """Barycentric coordinates of, and distance to, the triangle's place nearest the point."""
    offsets = corners - points[..., None, :]
    a, b = np.roll(offsets, -1, axis=-2), np.roll(offsets, -2, axis=-2)
    areas = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    weights = areas / areas.sum(axis=-1, keepdims=True)
    distance = np.zeros(weights.shape[:-1])

    outside = weights.min(axis=-1) < 0
    start, edge = a[outside], (b - a)[outside]
    along = np.clip(-(start * edge).sum(axis=-1) / (edge**2).sum(axis=-1), 0, 1)
    gaps = np.linalg.norm(start + along[..., None] * edge, axis=-1)
    rows, side = np.arange(len(gaps)), gaps.argmin(axis=-1)
    on_edge = np.zeros_like(gaps)
    on_edge[rows, (side + 1) % 3] = 1 - along[rows, side]
    on_edge[rows, (side + 2) % 3] = along[rows, side]
    weights[outside], distance[outside] = on_edge, gaps[rows, side]
    return weights, distance
