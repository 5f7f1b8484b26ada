"""Repair polygons as they are published. Nothing here depends on the mesh size."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from lvtfem.arrays import Array
from lvtfem.geometry.shore import Shape, Shore

GRID = 1e-6  # km: coordinates are rounded to a millimetre, so that near misses become meetings
_SHARPEST = 44.9  # degrees; in a sharper corner the refinement of triangles need not end


def polygons(shapes: Any) -> NDArray[np.object_]:
    """The polygons in shapes of any kind, however nested."""
    parts = shapely.get_parts(shapes)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = shapely.get_parts(parts)
    return np.asarray(parts[shapely.area(parts) > 0])


def only_land(shape: Shape) -> Shape:
    return shapely.multipolygons(polygons(shape)) or shapely.MultiPolygon()


def mend(shapes: NDArray[np.object_]) -> NDArray[np.object_]:
    """Valid shapes. Where a ring crosses itself, all that it goes round is land."""
    shapes = shapes.copy()
    for index in np.flatnonzero(~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)):
        parts = shapely.get_parts(shapes[index])
        mended = shapely.make_valid(parts, method="structure", keep_collapsed=False)
        # Holes larger than their polygon: the rings are in the wrong order.
        inverted = shapely.area(parts) < 0
        mended[inverted] = shapely.make_valid(parts[inverted], method="linework")
        shapes[index] = merge(mended)
    return shapes


def merge(shapes: Any) -> Shape:
    return only_land(shapely.union_all(polygons(shapes)))


def holes(land: Shape) -> NDArray[np.object_]:
    rings, parts = shapely.get_rings(polygons(land), return_index=True)
    return np.asarray(shapely.polygons(rings[np.diff(parts, prepend=-1) == 0]))


def narrower_than(shapes: NDArray[np.object_], width: float) -> NDArray[np.object_]:
    """The shapes narrower than `width` on average and than twice that everywhere."""
    thin = shapes[2 * shapely.area(shapes) < width * shapely.length(shapes)]
    return np.asarray(thin[shapely.is_empty(shapely.buffer(thin, -width))])


def close_slivers(land: Shape, gap: float) -> Shape:
    """Fill holes, cracks and straits narrower than `gap`."""
    if len(slivers := narrower_than(holes(land), gap)):
        land = merge([land, *slivers])
    # Buffers are slow on a dense coast, and detail this fine is no use to them.
    land = shapely.simplify(land, gap / 10, preserve_topology=False)
    return _offset(_offset(land, gap / 2), -gap / 2)


def wider_than(land: Shape, width: float) -> Shape:
    """Nearly the land less its narrow places; a corner may stand out a little."""
    return _offset(_offset(land, -width / 2), width / 2)


def _offset(land: Shape, distance: float) -> Shape:
    moved = land.buffer(distance, join_style="mitre", mitre_limit=3.0)
    return only_land(moved) if moved.is_valid else merge(mend(polygons(moved)))


def remove_threads(land: Shape, width: float) -> Shape:
    """Remove land narrower than `width`: spikes, and what is left between two tiles of water."""
    return only_land(shapely.intersection(land, wider_than(land, width), grid_size=GRID))


def nick(land: Shape, radius: float) -> Shape:
    """Cut a small notch wherever shores touch or a corner is too sharp for good triangles."""
    for attempt in range(8):
        land = only_land(shapely.set_precision(land, GRID))
        land = shapely.set_precision(land, 0)
        if land.is_empty or not len(places := _awkward_places(Shore.of(land), radius / 10)):
            break
        notches = shapely.buffer(shapely.points(places), radius * 1.3**attempt, quad_segs=2)
        land = only_land(land.difference(shapely.union_all(notches)))
    return land


def _awkward_places(shore: Shore, touching: float) -> Array:
    edges = shapely.linestrings(np.stack([shore.vertices, shore.ends], axis=1))
    vertex, edge = shapely.STRtree(edges).query(shapely.points(shore.vertices), "dwithin", touching)
    # A vertex is near its neighbours along the ring, too, without touching anything.
    travelled = np.cumsum(shore.lengths) - shore.lengths
    perimeter = np.bincount(shore.rings, shore.lengths)[shore.rings[vertex]]
    ahead = (travelled[edge] - travelled[vertex]) % perimeter
    along = np.minimum(ahead, perimeter - ahead - shore.lengths[edge])
    meets = (shore.rings[vertex] != shore.rings[edge]) | (along > 20 * touching)
    return shore.vertices[np.union1d(vertex[meets], np.flatnonzero(shore.angles < _SHARPEST))]
