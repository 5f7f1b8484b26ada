"""Simplify a shore to the mesh size without changing its area or what is joined to what.

A short edge BC of the path ABCD gives way to one vertex E, placed so that AED encloses the same
area. Each round makes many such collapses that are too far apart to affect each other.
"""

from functools import reduce
from itertools import pairwise

import numpy as np
import shapely

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.geometry.shore import Shore, distance_to_edge, land_angle, sweep
from lvtfem.geometry.triangles import cross, dot, length

# In units of the local size:
_SHORT = 0.7  # an edge shorter than this is removed if it can be
_STEP = 0.5  # the most that one collapse moves the shore
_DRIFT = 1.0  # the most that all of them together move it
_CLEAR = 0.25  # shores nearer than this may lose only a share of the distance between them

_KEPT_CLEARANCE = 0.7
_SHARPEST_LAND, _SHARPEST_WATER = 55.0, 2.0  # degrees
_FEWEST_EDGES = 6


def simplify(shore: Shore, sizes: Array) -> Shore:
    """Remove the edges that are short against `sizes`, which are given at the vertices."""
    perimeters = np.bincount(shore.rings, shore.lengths)
    sizes = np.minimum(sizes, perimeters[shore.rings] / _FEWEST_EDGES)
    drift, settled = np.zeros(len(sizes)), np.zeros(len(sizes), dtype=bool)
    shuffle = np.random.default_rng(0)
    while True:
        settled |= (shore.lengths >= _SHORT * sizes) | (np.bincount(shore.rings) <= 4)[shore.rings]
        b = np.flatnonzero(~settled)
        if not len(b):
            return shore
        c = shore.following[b]
        paths, moved = _best_collapse(shore, b)
        total = moved + np.maximum(drift[b], drift[c])
        allowed = (moved <= _STEP * sizes[b]) & (total <= _DRIFT * sizes[b])
        settled[b[~allowed]] = True
        # Smallest changes first; among those alike, in an order that lets many go at once.
        rank = np.floor(np.log2(moved + shore.lengths[b] / 8)) + shuffle.random(len(b))
        chosen = _spaced(shore, b, np.where(allowed, rank, np.inf))
        clear = _keeps_clear(shore, b[chosen], paths[chosen], moved[chosen], sizes[b[chosen]])
        settled[b[chosen[~clear]]] = True
        chosen = chosen[clear]
        chosen = chosen[_apart(paths[chosen], rank[chosen])]

        b, c = b[chosen], c[chosen]
        vertices, keep = shore.vertices.copy(), np.ones(len(sizes), dtype=bool)
        vertices[b], drift[b], keep[c] = paths[chosen, 4], total[chosen], False
        sizes[b] = np.minimum(sizes[b], sizes[c])
        a, d = shore.preceding[b], shore.following[c]
        settled[np.concatenate([shore.preceding[a], a, d])] = False
        shore = Shore(vertices[keep], shore.rings[keep], shore.ring_parts)
        sizes, drift, settled = sizes[keep], drift[keep], settled[keep]


def _best_collapse(shore: Shore, edges: Indices) -> tuple[Array, Array]:
    """A, B, C, D and E for each edge, and how far the shore moves: infinite if no E will do."""
    first, last = shore.preceding[edges], shore.following[shore.following[edges]]
    a, b, c, d = (
        shore.vertices[first],
        shore.vertices[edges],
        shore.ends[edges],
        shore.vertices[last],
    )
    before, after = shore.vertices[shore.preceding[first]], shore.ends[last]
    with np.errstate(all="ignore"):
        e = _placements(a, b, c, d)
        moved = np.maximum.reduce(
            [_to_path(b, a, e, d), _to_path(c, a, e, d), _to_path(e, a, b, c, d)]
        )
        fit = np.minimum(length(e - a), length(e - d)) > 1e-3 * shore.lengths[edges]
        for angle, was in (
            (land_angle(before, a, e), shore.angles[first]),
            (land_angle(a, e, d), 180.0),
            (land_angle(e, d, after), shore.angles[last]),
        ):
            fit &= angle >= np.minimum(_SHARPEST_LAND, was - 1e-6)
            fit &= angle <= np.maximum(360 - _SHARPEST_WATER, was + 1e-6)
    moved = np.where(fit & np.isfinite(moved), moved, np.inf)
    best = moved.argmin(axis=0), np.arange(len(edges))
    return np.stack([a, b, c, d, e[best]], axis=1), moved[best]


def _placements(a: Array, b: Array, c: Array, d: Array) -> Array:
    """Three points that keep the area: across from the middle of BC, on AB, and on CD."""
    chord, enclosed = d - a, cross(b - a, c - a) + cross(c - a, d - a)
    starts = np.stack([(b + c) / 2, b, c])
    directions = np.stack([chord[:, ::-1] * [1, -1], b - a, c - d])
    steps = (enclosed - cross(starts - a, chord)) / cross(directions, chord)
    return np.asarray(starts + steps[..., None] * directions)


def _to_path(point: Array, *path: Array) -> Array:
    return reduce(np.minimum, (distance_to_edge(point, *edge) for edge in pairwise(path)))


def _spaced(shore: Shore, edges: Indices, rank: Array) -> Indices:
    """Those of the edges that rank lowest within three edges either way."""
    ranks = np.full(len(shore.rings), np.inf)
    ranks[edges] = rank
    lowest = np.isfinite(rank)
    for neighbour in (shore.following, shore.preceding):
        other = edges
        for _ in range(3):
            other = neighbour[other]
            lowest &= rank < ranks[other]
    return np.flatnonzero(lowest)


def _boxes(paths: Array, margin: Array | float = 0.0) -> Array:
    low, high = paths.min(axis=1).T - margin, paths.max(axis=1).T + margin
    return np.asarray(shapely.box(*low, *high))


def _keeps_clear(shore: Shore, edges: Indices, paths: Array, moved: Array, sizes: Array) -> Mask:
    """Whether each new path leaves every other edge on its side and at a distance."""
    # An edge farther off than this cannot lose too much of its distance.
    reach = np.minimum(_CLEAR * sizes, moved / (1 - _KEPT_CLEARANCE))
    segments = shapely.linestrings(np.stack([shore.vertices, shore.ends], axis=1))
    which, other = shapely.STRtree(_boxes(paths, reach)).query(segments)[::-1]
    own = edges[which]
    foreign = (other != own) & (other != shore.preceding[own]) & (other != shore.following[own])
    which, other = which[foreign], other[foreign]
    a, b, c, d, e = paths[which].swapaxes(0, 1)
    p, q = shore.vertices[other], shore.ends[other]

    was = np.minimum.reduce([_between(p, q, *edge) for edge in pairwise((a, b, c, d))])
    now = np.minimum(_between(p, q, a, e), _between(p, q, e, d))
    squeezed = now < np.minimum(_KEPT_CLEARANCE * was, _CLEAR * sizes[which])
    crossed = _crosses(p, q, a, e) | _crosses(p, q, e, d)
    turns = sum(sweep(p, *edge) for edge in pairwise((a, b, c, d, e, a)))
    passed = (np.abs(turns) > np.pi) & (p != d).any(axis=1)
    return ~np.isin(np.arange(len(edges)), which[squeezed | crossed | passed])


def _between(p: Array, q: Array, r: Array, s: Array) -> Array:
    """The distance between edges PQ and RS, unless they cross."""
    ends = ((p, r, s), (q, r, s), (r, p, q), (s, p, q))
    return reduce(np.minimum, (distance_to_edge(*end) for end in ends))


def _crosses(p: Array, q: Array, r: Array, s: Array) -> Mask:
    def straddles(start: Array, end: Array, one: Array, other: Array) -> Mask:
        edge = end - start
        return cross(edge, one - start) * cross(edge, other - start) < -1e-20 * dot(edge, edge) ** 2

    return straddles(p, q, r, s) & straddles(r, s, p, q)


def _apart(paths: Array, rank: Array) -> Mask:
    """Drop each collapse that comes near one of lower rank, such as on a river's other bank."""
    boxes = _boxes(paths)
    one, other = shapely.STRtree(boxes).query(boxes)
    return ~np.isin(np.arange(len(rank)), one[rank[other] < rank[one]])
