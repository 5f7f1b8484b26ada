"""Leave out islands and ponds smaller than a triangle, as far as the area allows."""

from dataclasses import replace

import numpy as np
import shapely

from lvtfem.arrays import Array, Indices
from lvtfem.geometry.cleaning import merge
from lvtfem.geometry.land import Land
from lvtfem.geometry.shore import Shore

_LARGEST_SHARE = 1e-3  # of the city's area, for all dropped islands, and for all filled ponds


def without_islets(land: Land, sizes: Array, centres: Array) -> Land:
    """`sizes` are given at the shore's vertices."""
    shore = land.shore
    rings = shapely.polygons(shapely.linearrings(shore.vertices, indices=shore.rings))
    areas, budget = shapely.area(rings), _LARGEST_SHARE * shore.area
    size = np.minimum.reduceat(sizes, np.flatnonzero(np.diff(shore.rings, prepend=-1)))
    outer = np.diff(shore.ring_parts, prepend=-1) > 0
    central = np.isin(shore.ring_parts, [shore.part_at(centre) for centre in centres])

    islets = _smallest(np.flatnonzero(outer & ~central & (areas < size**2 / 2)), areas, budget)
    dropped = np.isin(shore.ring_parts, shore.ring_parts[islets])
    # A pond goes by its perimeter: a long thin hole is a canal, and a barrier.
    small = ~outer & ~dropped & (shapely.length(rings) < 2 * size)
    ponds = _smallest(np.flatnonzero(small), areas, budget)
    if not len(islets) + len(ponds):
        return land

    parts = shapely.get_parts(shore.shape)
    lost = float(shapely.area(parts[shore.ring_parts[islets]]).sum())
    kept = Shore.of(merge([*np.delete(parts, shore.ring_parts[islets]), *rings[ponds]]))
    repairs = {
        "islets_dropped": len(islets),
        "islet_area": lost,
        "ponds_filled": len(ponds),
        "pond_area": float(areas[ponds].sum()),
    }
    return replace(land, shore=kept, repairs=land.repairs | repairs)


def _smallest(rings: Indices, areas: Array, budget: float) -> Indices:
    rings = rings[np.argsort(areas[rings], stable=True)]
    return rings[np.cumsum(areas[rings]) <= budget]
