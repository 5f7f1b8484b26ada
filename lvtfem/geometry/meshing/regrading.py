"""Coarser and finer meshes of exactly the same land, made from a mesh without Gmsh."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.meshing.delaunay import flipped
from lvtfem.geometry.triangles import (
    anticlockwise,
    corners_of,
    cross,
    dot,
    edges,
    length,
    signed_areas,
    without_orphans,
)

_STRAIGHT = 1e-9  # radians
_FLAT = 1e-6  # a triangle that shrinks to this share of its area counts as having none
_MOST_SPLITS = 30
_SWEEPS = 3


def coarsened(city: CityMesh, keep: Mask | None = None) -> CityMesh:
    """The mesh with edges about twice as long.

    Each vertex that goes is merged into a neighbour that stays. The corners of the shore, the
    vertices nearest to the centres and those in `keep` all stay.
    """
    points, triangles = city.points, city.triangles
    links, of_triangle = edges(triangles)
    shore = links[np.bincount(of_triangle.ravel()) == 1]
    ashore = np.bincount(shore.ravel(), minlength=len(points)) > 0
    stays = _corners(points, shore) | (False if keep is None else keep)
    stays[_at_centres(city)] = True
    stays = _spread_out(stays, ashore, shore)
    stays = _spread_out(stays, ~ashore, links)

    # The shore keeps its shape because its vertices merge only along it.
    source, target = np.hstack(
        [
            ways.compress(goes.take(ways[0]) & stays.take(ways[1]), axis=1)
            for pairs, goes in ((links, ~stays & ~ashore), (shore, ~stays))
            for ways in (pairs.T, pairs.T[::-1])
        ]
    )
    lengths = length(np.subtract(*np.take(points, [source, target], axis=0)))
    shortest, into = np.full(len(points), np.inf), np.arange(len(points))
    np.minimum.at(shortest, source, lengths)
    best = lengths == shortest[source]
    into[source[best]] = target[best]
    areas = signed_areas(points, triangles)
    while True:
        merged = into[triangles]
        a, b, c = merged.T
        whole = np.flatnonzero((a != b) & (b != c) & (c != a))
        folded = whole[signed_areas(points, merged.take(whole, axis=0)) < _FLAT * areas[whole]]
        if not len(folded):
            break
        moved = merged[folded] != triangles[folded]
        restored = triangles[folded, moved.argmax(axis=1)]
        into[restored] = restored
    points, triangles = without_orphans(points, merged[whole])
    return replace(city, points=points, triangles=flipped(points, triangles))


def _corners(points: Array, shore: Indices) -> Mask:
    """The vertices at which the shore turns or touches itself."""
    ends = np.vstack([shore, shore[:, ::-1]])
    vertex, other = ends[np.argsort(ends[:, 0], stable=True)].T
    ways = points[other] - points[vertex]
    ways /= length(ways)[:, None]
    turns = (np.abs(cross(ways[::2], ways[1::2])) > _STRAIGHT) | (dot(ways[::2], ways[1::2]) > 0)
    corners = np.bincount(vertex, minlength=len(points)) > 2
    corners[vertex[::2][turns]] = True
    return corners


def _spread_out(chosen: Mask, candidates: Mask, links: Indices) -> Mask:
    """Choose more candidates, no two of them linked, until each has a chosen neighbour."""
    rank = np.random.default_rng(0).permutation(len(chosen))
    chosen, undecided = chosen.copy(), candidates & ~chosen
    a, b = np.ascontiguousarray(links.T)
    while undecided.any():
        undecided[a[chosen[b]]] = undecided[b[chosen[a]]] = False
        both = undecided[a] & undecided[b]
        a, b = a[both], b[both]
        winners = undecided.copy()
        winners[np.where(rank[a] < rank[b], a, b)] = False
        chosen |= winners
        undecided &= ~winners
    return chosen


def evened(city: CityMesh) -> CityMesh:
    """The mesh with each inner vertex moved to the middle of its cells, a few times over."""
    points, triangles = city.points, city.triangles
    links, of_triangle = edges(triangles)
    fixed = [*links[np.bincount(of_triangle.ravel()) == 1].ravel(), *_at_centres(city)]
    for _ in range(2):
        corners = triangles.ravel()
        for _ in range(_SWEEPS):
            areas = signed_areas(points, triangles)
            middles = np.mean(corners_of(points, triangles), axis=0)
            moments = [np.bincount(corners, (areas * axis).repeat(3)) for axis in middles.T]
            moved = np.column_stack(moments) / np.bincount(corners, areas.repeat(3))[:, None]
            back = np.array(fixed)
            while len(back):
                moved[back] = points[back]
                back = triangles[signed_areas(moved, triangles) < areas / 4].ravel()
            points = moved
        triangles = flipped(points, triangles)
    return replace(city, points=points, triangles=triangles)


def _at_centres(city: CityMesh) -> list[int]:
    return [int(length(city.points - centre).argmin()) for centre in city.centres]


def split_to(city: CityMesh, size: Callable[[Array], Array]) -> CityMesh:
    """The mesh with cells split until none is wider than `size` asks at its middle."""
    for _ in range(_MOST_SPLITS):
        points, triangles = city.points, city.triangles
        marked = np.flatnonzero(widths(points, triangles) > size(points[triangles].mean(axis=1)))
        if not len(marked):
            break
        city = halved(city, marked)
    return replace(city, triangles=flipped(city.points, city.triangles))


def halved(city: CityMesh, cells: Indices) -> CityMesh:
    """The mesh with the edges of these cells halved, and others as conformity needs."""
    import skfem

    mesh = skfem.MeshTri(city.points.T.copy(), city.triangles.T.copy()).refined(cells)
    points = np.ascontiguousarray(mesh.p.T)
    return replace(city, points=points, triangles=anticlockwise(points, mesh.t.T.astype(np.int64)))


def widths(points: Array, triangles: Indices) -> Array:
    """The side of an equilateral triangle as large as each."""
    return np.asarray(np.sqrt(signed_areas(points, triangles) * 4 / np.sqrt(3)))
