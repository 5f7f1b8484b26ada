"""Which polygon a point is in."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from lvtfem.arrays import Array, Indices, Values

_AT_ONCE = 200_000  # points, since each is an object of GEOS


def zone_of(polygons: NDArray[np.object_], points: Array, reach: Values = 0.0) -> Indices:
    """The smallest polygon that holds each point, else the nearest within reach, else −1."""
    reach = np.broadcast_to(reach, len(points))
    order = np.argsort(shapely.area(polygons), kind="stable")
    zones = np.full(len(points), -1)
    for start in range(0, len(points), _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        zones[part] = _first_zone(polygons[order], shapely.points(points[part]), reach[part])
    return np.asarray(np.append(order, -1)[zones])


def _first_zone(polygons: NDArray[np.object_], points: Any, reach: Array) -> Indices:
    zones = np.full(len(points), len(polygons))
    polygon, point = shapely.STRtree(points).query(polygons, "intersects")
    np.minimum.at(zones, point, polygon)

    strays = np.flatnonzero((zones == len(polygons)) & (reach > 0))
    if len(strays):
        # A search for the nearest is slow on a dense coast, so it is kept for points that are near.
        tree = shapely.STRtree(points[strays])
        near = strays[np.unique(tree.query(polygons, "dwithin", reach[strays].max())[1])]
        (point, polygon), distance = shapely.STRtree(polygons).query_nearest(
            points[near], return_distance=True, all_matches=False
        )
        within = distance <= reach[near[point]]
        zones[near[point[within]]] = polygon[within]
    return zones


def mesh_outline(vertices: Array, triangles: Indices) -> Any:
    """The polygon that a mesh covers."""
    count = len(vertices)
    edges = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2).astype(np.int64))
    keys, uses = np.unique(edges @ [count, 1], return_counts=True)
    shore = np.column_stack(np.divmod(keys[uses == 1], count))
    return shapely.build_area(shapely.multilinestrings(vertices[shore]))
