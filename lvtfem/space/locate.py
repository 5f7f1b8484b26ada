"""Which triangle holds a point, or is nearest to it."""

import numpy as np
from scipy.spatial import KDTree

from lvtfem.arrays import Array, Indices
from lvtfem.geometry.triangles import barycentric, corners_of, edges, length, signed_areas
from lvtfem.threads import each

_PAIRS_AT_ONCE = 200_000
_FEW, _MANY = 30, 40_000  # points
_MOST_STRIDES = 12


def locate(vertices: Array, triangles: Indices, points: Array) -> tuple[Indices, Array, Array]:
    """Each point's triangle, barycentric coordinates (n, 3), and distance outside the mesh."""
    if 0 < len(points) <= _FEW and len(triangles) > _PAIRS_AT_ONCE:
        near = _near(vertices, triangles, points)
        cells, coordinates, distances = _search(vertices, triangles[near], points)
        return near[cells], coordinates, distances
    if len(points) < max(_MANY, len(triangles) / 2):
        return _search(vertices, triangles, points)
    walk = _Walk(vertices, triangles)
    blocks = each(walk, np.array_split(points, 1 + len(points) // _MANY))
    cells, coordinates = map(np.concatenate, zip(*blocks, strict=True))
    lost, distances = np.flatnonzero(cells < 0), np.zeros(len(points))
    cells[lost], coordinates[lost], distances[lost] = _search(vertices, triangles, points[lost])
    return cells, coordinates, distances


class _Walk:
    """From a triangle nearby, each point crosses the side that it lies furthest beyond."""

    def __init__(self, vertices: Array, triangles: Indices) -> None:
        self.x, self.y = (axis[triangles.T] for axis in vertices.T)
        sides, own = edges(triangles)[1], np.arange(len(triangles))[:, None]
        sums = np.bincount(sides.ravel(), (own + 1).repeat(3)).astype(int)
        self.across = sums[sides] - own - 2  # −1 at the shore

        # Each square of a grid knows a triangle whose middle lies in it.
        self.low, span = vertices.min(axis=0), np.ptp(vertices, axis=0)
        typical = np.sqrt(2.5 * np.median(np.abs(signed_areas(vertices, triangles))))
        self.width = max(typical, np.sqrt(span.prod() / len(triangles) / 20))
        self.starts = np.full((span // self.width).astype(int) + 1, -1)
        self.starts[self._square(self.x.mean(axis=0), self.y.mean(axis=0))] = own[:, 0]

    def _square(self, *places: Array) -> tuple[Indices, ...]:
        return tuple(
            np.fmin(np.fmax((u - low) / self.width, 0), count - 1).astype(int)
            for u, low, count in zip(places, self.low, self.starts.shape, strict=True)
        )

    def __call__(self, points: Array) -> tuple[Indices, Array]:
        """Each point's triangle and barycentric coordinates; −1 where the walk finds none."""
        cells, coordinates = np.full(len(points), -1), np.zeros((len(points), 3))
        walking, here = np.arange(len(points)), self.starts[self._square(*points.T)]
        for _ in range(_MOST_STRIDES):
            walking, here = walking[here >= 0], here[here >= 0]
            at = points.take(walking, axis=0)
            x, y = self.x.take(here, axis=1) - at[:, 0], self.y.take(here, axis=1) - at[:, 1]
            weights = barycentric(x, y)
            inside = weights.min(axis=0) >= 0
            cells[walking[inside]], coordinates[walking[inside]] = here[inside], weights.T[inside]
            walking, beyond = walking[~inside], weights[:, ~inside].argmin(axis=0)
            here = self.across[here[~inside], beyond]
        return cells, coordinates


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
            gaps, near = (a.reshape(-1, candidates) for a in tree.query(points[part], candidates))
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
    weights = barycentric(*offsets.T).T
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
