"""Putting records on the nodes of a mesh, with their totals kept."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
import shapely
from numpy.typing import NDArray

from lvtfem.arrays import Array, Indices, Values
from lvtfem.roll.records import Roll
from lvtfem.space import Space
from lvtfem.tables.locations import Sites, outline_of

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_MOST_POINTS = 2e6  # beyond one a site; past this they are spaced more widely


@dataclass(frozen=True, eq=False)
class Placement:
    of_record: Indices  # each record's site
    points: Array  # where a zone's rate is read: one for a point, many for a polygon
    mean: Any  # sparse, sites × points; its rows sum to 1
    shares: Any  # a linear map, sites × nodes; its rows sum to 1

    def load(self, amounts: Array) -> Array:
        """The records' amounts, shared among the nodes."""
        of_site = np.bincount(self.of_record, amounts, self.shares.shape[0])
        return np.asarray(self.shares.T @ of_site)

    def from_nodes(self, values: Values) -> Values:
        """A nodal field at each record."""
        return (self.shares @ values)[self.of_record] if np.ndim(values) else values

    def from_points(self, values: Values) -> Values:
        """A field given at `points`, at each record."""
        return (self.mean @ values)[self.of_record] if np.ndim(values) else values


def place(
    sites: Sites, areas: Array, linear: Space | None, outline: Any, spacing: float
) -> Placement:
    """Spread each polygon over its shape, and each point over a disc of its record's area.

    With no space, this finds only the points at which rates are read.
    """
    count = len(sites.points)
    polygons = np.full(0, None) if sites.polygons is None else sites.polygons
    discs = np.zeros(count)
    discs[sites.of_record] = areas
    discs[np.flatnonzero(~shapely.is_missing(polygons))] = 0
    spacing = max(
        spacing, np.sqrt((discs.sum() + np.nansum(shapely.area(polygons))) / _MOST_POINTS)
    )

    in_polygons = _on_land(*_fill_polygons(polygons, spacing), outline)
    points, mean = _cloud(sites.points, in_polygons)
    if linear is None:
        return Placement(sites.of_record, points, mean, None)
    in_discs = _on_land(*_fill_discs(sites.points, discs, spacing), outline)
    spread, spread_mean = _cloud(sites.points, in_polygons, in_discs)
    return Placement(sites.of_record, points, mean, spread_mean @ linear.sampler(spread))


def place_roll(roll: Roll, linear: Space | None) -> Placement:
    """Place a roll's records, on points whose spacing does not depend on the mesh."""
    return place(roll.sites, roll.area, linear, outline_of(roll.city), roll.data.smoothing / 2)


def _counted(counts: Indices) -> tuple[Indices, Indices]:
    """For counts [2, 0, 3]: owners [0, 0, 2, 2, 2] and ranks [0, 1, 0, 1, 2]."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def _fill_discs(centres: Array, areas: Array, spacing: float) -> tuple[Array, Indices]:
    """A sunflower's seeds, which cover a disc evenly whatever their number."""
    counts = np.where(areas > spacing**2, np.maximum(np.ceil(areas / spacing**2), 8), 0).astype(int)
    owners, rank = _counted(counts)
    seeds = np.sqrt((areas / np.pi)[owners] * (rank + 0.5) / counts[owners])
    seeds = seeds * np.exp(1j * _GOLDEN_ANGLE * rank)
    offsets = np.column_stack([seeds.real, seeds.imag])
    # Few seeds are lopsided, which would move the lot.
    drift = np.column_stack([np.bincount(owners, axis, len(counts)) for axis in offsets.T])
    return centres[owners] + offsets - drift[owners] / counts[owners, None], owners


def _fill_polygons(polygons: NDArray[np.object_], spacing: float) -> tuple[Array, Indices]:
    """The points of a lattice that fall in each polygon that is wider than its spacing."""
    boxes = np.nan_to_num(shapely.bounds(polygons)).reshape(-1, 4)
    corner, extent = boxes[:, :2], boxes[:, 2:] - boxes[:, :2]
    large = extent.max(axis=1) > spacing
    # A thin or scattered shape takes a lattice far larger than its area.
    spacing = max(spacing, np.sqrt(extent[large].prod(axis=1).sum() / (4 * _MOST_POINTS)))
    cells = np.ceil(extent / spacing).clip(2, 3000).astype(int)
    owners, rank = _counted(cells.prod(axis=1) * large)
    index = np.column_stack(np.divmod(rank, cells[owners, 1]))
    points = corner[owners] + (index + 0.5) * (extent / cells)[owners]
    shapely.prepare(polygons[large])
    inside = shapely.intersects_xy(polygons[owners], *points.T)
    return points[inside], owners[inside]


def _on_land(points: Array, owners: Indices, outline: Any) -> tuple[Array, Indices]:
    """Keep the points that are in the city. They then carry the whole of their lot's value."""
    inside = shapely.intersects_xy(outline, *points.T)
    return points[inside], owners[inside]


def _cloud(own: Array, *fillings: tuple[Array, Indices]) -> tuple[Array, Any]:
    """The points of the filled sites and each other site's own, with the mean over each site."""
    filled = np.concatenate([owners for _, owners in fillings])
    counts = np.bincount(filled, minlength=len(own))
    bare = np.flatnonzero(counts == 0)
    owners = np.concatenate([bare, filled])
    mean = scipy.sparse.csr_array(
        (1 / np.maximum(counts, 1)[owners], (owners, np.arange(len(owners)))),
        shape=(len(own), len(owners)),
    )
    return np.vstack([own.take(bare, axis=0), *(points for points, _ in fillings)]), mean
