"""Which polygon a point is in."""

from itertools import product
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from lvtfem.arrays import Array, Indices, Values

ANY_DISTANCE = 1e6  # km
_FIRST_RING = 0.25  # km
_MANY_POINTS, _CELLS = 100_000, 1500


def zone_of(polygons: NDArray[np.object_], points: Array, reach: Values = 0.0) -> Indices:
    """The smallest polygon that holds each point, else the nearest within reach, else −1."""
    if len(points) > max(_MANY_POINTS, 2 * shapely.get_num_coordinates(polygons).sum()):
        asked, answer = _one_for_many(polygons, points)
        zones = _holding(polygons, points.take(asked, axis=0))[answer]
    else:
        zones = _holding(polygons, points)
    reach = np.broadcast_to(reach, len(points))
    strays = np.flatnonzero((zones < 0) & (reach > 0))
    if len(strays):
        zones[strays] = _nearest(polygons, shapely.points(points[strays]), reach[strays])
    return zones


def _one_for_many(polygons: NDArray[np.object_], points: Array) -> tuple[Indices, Indices]:
    """Some of the points, and for every point one of these that lies in the same polygons.

    Along a row of a grid, all the cells between two that are near an edge have one answer.
    """
    low, high = shapely.total_bounds(polygons).reshape(2, 2)
    width, side = (high - low).max() / _CELLS, _CELLS + 7

    def cell_of(places: Array) -> Indices:
        x, y = (
            np.fmin(np.fmax((u - u0) / width + 3, 0), side - 1)
            for u, u0 in zip(places.T, low, strict=True)
        )
        return np.asarray(y.astype(int) * side + x.astype(int))

    parts = shapely.get_parts(shapely.get_parts(polygons))
    if not width > 0 or (shapely.get_type_id(parts) != shapely.GeometryType.POLYGON).any():
        return np.arange(len(points)), np.arange(len(points))
    crossed = cell_of(shapely.get_coordinates(shapely.segmentize(shapely.get_rings(parts), width)))
    near = np.zeros(side**2, dtype=bool)
    for up, right in product((-side, 0, side), (-1, 0, 1)):
        near[crossed + up + right] = True
    cells, numbers = cell_of(points), np.arange(len(points))
    stretch = np.cumsum(near)[cells]
    one_of = np.zeros(side**2 + 1, dtype=int)
    clear = ~near[cells]
    one_of[stretch[clear]] = numbers[clear]
    stand_in = np.where(clear, one_of[stretch], numbers)
    asked = stand_in == numbers
    return numbers[asked], (np.cumsum(asked) - 1)[stand_in]


def _holding(polygons: NDArray[np.object_], points: Array) -> Indices:
    """By strips of x, which is several times faster than making each point a shape for a tree."""
    order = np.argsort(points[:, 0])
    x, y = points[order].T
    west, south, east, north = shapely.bounds(polygons).T
    starts, stops = np.searchsorted(x, west), np.searchsorted(x, east, "right")
    zones = np.full(len(points), -1)
    by_area = np.argsort(shapely.area(polygons), kind="stable")
    for i in by_area[(stops > starts)[by_area]]:
        strip = slice(starts[i], stops[i])
        tried = np.flatnonzero((y[strip] >= south[i]) & (y[strip] <= north[i]) & (zones[strip] < 0))
        if len(tried):
            tried += starts[i]
            zones[tried[shapely.intersects_xy(polygons[i], x[tried], y[tried])]] = i
    unsorted = np.empty_like(zones)
    unsorted[order] = zones
    return unsorted


def _nearest(polygons: NDArray[np.object_], points: Any, reach: Array) -> Indices:
    """The distance to a dense coast is slow to find, so polygons are tried in widening rings."""
    zones, left = np.full(len(points), -1), np.arange(len(points))
    shapely.prepare(polygons)
    tree, ring = shapely.STRtree(polygons), _FIRST_RING
    while len(left):
        x, y = shapely.get_coordinates(points[left]).T
        point, polygon = tree.query(shapely.box(x - ring, y - ring, x + ring, y + ring))
        point = left[point]
        near = shapely.dwithin(polygons[polygon], points[point], np.minimum(ring, reach[point]))
        point, polygon = point[near], polygon[near]
        distance = shapely.length(shapely.shortest_line(polygons[polygon], points[point]))
        furthest_first = np.argsort(-distance, kind="stable")
        zones[point[furthest_first]] = polygon[furthest_first]
        left, ring = left[(zones[left] < 0) & (reach[left] > ring)], 4 * ring
    return zones


def mesh_outline(vertices: Array, triangles: Indices) -> Any:
    """The polygon that a mesh covers."""
    count = len(vertices)
    edges = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2).astype(np.int64))
    keys, uses = np.unique(edges @ [count, 1], return_counts=True)
    shore = np.column_stack(np.divmod(keys[uses == 1], count))
    return shapely.build_area(shapely.multilinestrings(vertices[shore]))
