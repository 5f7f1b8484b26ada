"""From the edge length that a case asks for to a smooth field of lengths that Gmsh can follow."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from lvtfem.arrays import Array, Indices
from lvtfem.geometry.shore import Shore
from lvtfem.geometry.triangles import edges, length

# The edge length wanted, in km: the same everywhere, or a function of (n, 2) points on land.
Size: TypeAlias = float | Callable[[Array], Array]

GRADING = 0.35  # the most that the length may grow for each unit of distance
SLACK = 1.4  # the ratio by which an edge of the shore may differ from the size
AREA_PER_VERTEX = math.sqrt(3) / 2  # among equilateral triangles of side 1
_SAMPLES = 100_000


def size_at(size: Size, points: Array) -> Array:
    return size(points) if callable(size) else np.full(len(points), size)


@dataclass(frozen=True)
class SizeSample:
    """The size at points all over the land, closer together where it is small."""

    points: Array
    sizes: Array
    vertices: float  # about how many a mesh of these sizes has inside the land


def sample_sizes(shore: Shore, size: Size, centres: Array, samples: int = _SAMPLES) -> SizeSample:
    import shapely

    land, corner = shore.shape, shore.vertices.min(axis=0)
    shapely.prepare(land)
    extent = np.ptp(shore.vertices, axis=0)
    width = float(np.sqrt(max(shore.area, extent.prod() / 10) / samples))
    coast = shapely.get_coordinates(shapely.segmentize(land, width))
    near = around(centres, width)
    points = [coast, near[shapely.intersects_xy(land, *near.T)]]
    sizes = [size_at(size, group) for group in points]

    cells: Indices = np.indices(np.ceil(extent / width).astype(int).tolist()).reshape(2, -1).T
    vertices = 0.0
    while len(cells):
        middles = corner + (cells + 0.5) * width
        on_land = shapely.contains_xy(land, *middles.T)
        points.append(middles[on_land])
        sizes.append(size_at(size, points[-1]))
        unresolved = sizes[-1] < width
        # With so many the mesh is made coarser and then refined, so these samples are enough.
        if unresolved.sum() > samples / 2:
            unresolved[:] = False
        vertices += ((width / sizes[-1][~unresolved]) ** 2).sum() / AREA_PER_VERTEX
        cells, width = _quarters(cells[on_land][unresolved]), width / 2
    return SizeSample(np.vstack(points), np.concatenate(sizes), vertices)


def around(centres: Array, width: float) -> Array:
    """Rings that close in on each centre, where the narrowest refinements are asked for."""
    turns = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    radii = 2 * width * 0.75 ** np.arange(24)
    offsets = radii[:, None, None] * np.column_stack([np.cos(turns), np.sin(turns)])
    return np.vstack([centres, (centres[:, None] + offsets.reshape(-1, 2)).reshape(-1, 2)])


def _quarters(cells: Indices) -> Indices:
    return np.vstack([2 * cells + offset for offset in ([0, 0], [0, 1], [1, 0], [1, 1])])


def background(shore: Shore, points: Array, sizes: Array) -> tuple[Array, Indices, Array]:
    """Points, the shore's first; triangles between them; and the size at each point.

    The size is at most what was sampled and what the shore's edges allow, and changes gently.
    """
    from scipy.spatial import Delaunay

    points, sizes = _thin(points, sizes)
    points = np.vstack([shore.vertices, points])
    shortest = np.minimum(shore.lengths, shore.lengths[shore.preceding])
    sizes = np.concatenate([np.minimum(SLACK * shortest, sizes.max()), sizes])
    mesh = Delaunay(points - points.mean(axis=0))
    repeats = mesh.coplanar[:, [0, 2]]
    links = np.vstack([edges(mesh.simplices)[0], repeats])
    return points, mesh.simplices, _graded(points, links, sizes)


def _thin(points: Array, sizes: Array) -> tuple[Array, Array]:
    """Keep the smallest size in each square about one size wide."""
    level = np.round(np.log2(sizes))
    squares = np.column_stack([level, np.floor(points / 2 ** level[:, None])])
    order = np.lexsort([sizes, *squares.T])
    first = order[np.append(True, np.diff(squares[order], axis=0).any(axis=1))]
    return points[first], sizes[first]


def _graded(points: Array, links: Indices, sizes: Array) -> Array:
    """The least of size + GRADING × distance over all points: shortest paths from one more node."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    count = len(points)
    weights = np.concatenate([GRADING * length(points[links[:, 0]] - points[links[:, 1]]), sizes])
    links = np.vstack([links, np.column_stack([np.arange(count), np.full(count, count)])])
    graph = csr_matrix((weights, tuple(links.T)), shape=(count + 1, count + 1))
    return np.asarray(dijkstra(graph, directed=False, indices=count)[:count])
