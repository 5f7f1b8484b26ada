"""Fit land to the mesh size: leave out what is far smaller than a triangle, and simplify the rest.

Islets, ponds and piers each go smallest first, and only while they add up to a thousandth of the
area, so an archipelago stays an archipelago.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.geometry.meshing.simplify import simplify
from lvtfem.geometry.meshing.sizing import Size, size_at
from lvtfem.geometry.outlines import repair
from lvtfem.geometry.outlines.land import DISC_LACKS, Land
from lvtfem.geometry.shore import Shape, Shore

_LARGEST_SHARE = 1e-3
_NOTABLE_ISLETS, _NOTABLE_CHANGE = 1e-4, 5e-3  # of the area
_FEWEST_ACROSS = 12  # however large the size, the shore keeps detail on this scale
_PIER_WIDTH = 0.2  # sizes


def fit(land: Land, size: Size, centres: Array) -> Land:
    largest = float(np.sqrt(land.shore.area)) / _FEWEST_ACROSS

    def sizes(shore: Shore) -> Array:
        return np.minimum(size_at(size, shore.vertices), largest)

    if land.published is None:
        return replace(land, shore=simplify(land.shore, sizes(land.shore)))
    shore, islets = _without_islets(land.shore, sizes(land.shore), centres)
    # Piers are sought on a lighter shore, which is quicker, but one that still has their shape.
    shore = simplify(shore, _PIER_WIDTH * sizes(shore))
    shore, piers = _without_piers(shore, sizes(shore), centres)
    shore = simplify(shore, sizes(shore))
    outcome = {
        "simplified_vertices": len(shore.vertices),
        "area_outside_outline": shore.shape.difference(land.published).area,
    }
    repairs = land.repairs | islets | piers | outcome
    notes = land.warnings + _notes(repairs, shore.area / land.published.area - 1)
    return replace(land, shore=shore, repairs=repairs, warnings=notes)


def offcuts(land: Land, fitted: Shore) -> Array:
    """The middle and the area of each piece of land that was lost; below 0, of each one gained."""
    given, rows = land.shore, []
    for sign, whole, less in ((1, given, fitted), (-1, fitted, given)):
        pieces = repair.polygons(whole.shape.difference(less.shape))
        middles = shapely.get_coordinates(shapely.centroid(pieces))
        rows.append(np.column_stack([middles, sign * shapely.area(pieces)]))
    if land.published is None:  # discs, which were drawn as polygons
        shares = given.lengths / given.lengths.sum()
        rows.append(np.column_stack([given.vertices, DISC_LACKS * given.area * shares]))
    return np.vstack(rows)


def _notes(repairs: dict[str, Any], area_change: float) -> list[str]:
    notes = []
    if repairs["islet_area"] > _NOTABLE_ISLETS * repairs["published_area"]:
        notes.append(
            f"{repairs['islets_dropped']:,} small island(s) are left out "
            f"({repairs['islet_area']:.2g} km² in all); a smaller mesh.size keeps more, unless the "
            "mesh is large already"
        )
    if abs(area_change) > _NOTABLE_CHANGE:
        notes.append(
            f"repairs change the outline's area by {area_change:+.1%}: look at the mesh, and at "
            "domain.gap"
        )
    return notes


def _without_islets(shore: Shore, sizes: Array, centres: Array) -> tuple[Shore, dict[str, Any]]:
    rings = shapely.polygons(shapely.linearrings(shore.vertices, indices=shore.rings))
    areas, parts = shapely.area(rings), shapely.get_parts(shore.shape)
    size = np.minimum.reduceat(sizes, np.flatnonzero(np.diff(shore.rings, prepend=-1)))
    outer = np.diff(shore.ring_parts, prepend=-1) > 0

    islets = _smallest(parts, (areas < size**2 / 2)[outer] & ~_central(parts, centres), shore.area)
    # A pond goes by its perimeter: a long thin hole is a canal, and a barrier.
    small = ~outer & ~np.isin(shore.ring_parts, islets) & (shapely.length(rings) < 2 * size)
    ponds = _smallest(rings, small, shore.area)
    repairs = {
        "islets_dropped": len(islets),
        "islet_area": float(shapely.area(parts[islets]).sum()),
        "ponds_filled": len(ponds),
        "pond_area": float(areas[ponds].sum()),
    }
    kept = np.delete(parts, islets)
    land = repair.merge([*kept, *rings[ponds]]) if len(ponds) else shapely.multipolygons(kept)
    return Shore.of(land), repairs


def _without_piers(shore: Shore, sizes: Array, centres: Array) -> tuple[Shore, dict[str, Any]]:
    """Cut off narrow dead ends. A causeway, which joins land to land, stays."""
    width = _PIER_WIDTH * float(np.median(sizes))
    margin = width / 100
    body = repair.wider_than(shore.shape, width).buffer(margin, join_style="mitre")
    narrow = repair.polygons(shore.shape.difference(body))
    cuts = shapely.buffer(narrow, margin / 2, join_style="mitre")

    which, vertex = shapely.STRtree(shapely.points(shore.vertices)).query(cuts, "intersects")
    size = np.full(len(narrow), np.inf)
    np.minimum.at(size, which, sizes[vertex])
    small = (shapely.area(narrow) < size**2 / 2) & (size > width) & ~_central(narrow, centres)
    piers = _smallest(narrow, small & _dead_ends(shore.shape, cuts), shore.area)
    if not len(piers):
        return shore, {"piers_cut": 0, "pier_area": 0.0}
    land = repair.nick(shore.shape.difference(shapely.union_all(cuts[piers])), width / 10)
    return Shore.of(land), {"piers_cut": len(piers), "pier_area": shore.area - land.area}


def _dead_ends(land: Shape, cuts: NDArray[np.object_]) -> Mask:
    """Whether each cut's rim crosses the land along no more than one line."""
    rims = shapely.line_merge(shapely.intersection(shapely.boundary(cuts), land))
    return np.asarray(shapely.get_num_geometries(rims) <= 1)


def _central(shapes: NDArray[np.object_], centres: Array) -> Mask:
    return np.asarray(shapely.intersects(shapes, shapely.multipoints(centres)))


def _smallest(shapes: NDArray[np.object_], allowed: Mask, whole_area: float) -> Indices:
    areas = shapely.area(shapes)
    chosen = np.flatnonzero(allowed)[np.argsort(areas[allowed], stable=True)]
    return chosen[np.cumsum(areas[chosen]) <= _LARGEST_SHARE * whole_area]
