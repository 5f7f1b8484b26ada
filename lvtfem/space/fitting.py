"""Give each piece of land to a node of its own zone.

Capital does not diffuse, and answers steeply to its coefficients. A node with the mean of two
zones behaves like neither: half-empty land would fill up. So nodes keep their own values, and their
weights change instead. Each zone then has its exact area, and the error stays of second order.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.geometry.cutting import Pieces
from lvtfem.space import Space
from lvtfem.space.grid import Grid
from lvtfem.space.tiles import Tiles
from lvtfem.space.zoned import Edges

# A node with less of its land in its own zone keeps all of it, and takes a mean. On the grid, a
# small weight would need short steps.
_LEAST_LAND, _LEAST_ON_GRID = 1e-6, 0.2
_SLIVER = 1e-5  # of a cell: so little land may be on the wrong side of an edge by round-off
_CANDIDATES = 10  # the nearest nodes, among which a piece looks for one of its zone


def fitted(space: Space, fields: Mapping[str, Edges]) -> Space:
    """The space with weights that follow these edges, which must not move."""
    tiling, edges = space.tiling, list(fields.values())
    near = np.any([edge.near(tiling, 0.0) for edge in edges], axis=0)
    tiles = replace(tiling, pattern=tiling.nearest).tiles(tiling.cells_at(tiling.nodes_of(near)))
    whole = Pieces.whole(tiles.corners)
    pieces = whole.only(near[tiles.cell])
    for edge in edges:
        pieces = edge.cut(pieces, 0.0)
    pieces = Pieces.joined([pieces, whole.only(~near[tiles.cell])])
    pieces = pieces.only(pieces.areas > 1e-13 * tiling.areas[tiles.cell[pieces.origins]])
    owners = tiles.node[np.argsort(tiles.tile)][pieces.origins]
    cells, middles, areas = tiles.cell[pieces.origins], pieces.middles, pieces.areas

    astray = near[cells]
    astray[astray] = _apart(edges, middles[astray], space.nodes[owners[astray]])
    own, land = (np.bincount(owners, areas * u, len(space.nodes)) for u in (~astray, 1))
    band = np.bincount(cells[astray & (own[owners] > 0)], minlength=len(near)) > 0
    settled = own >= (_LEAST_ON_GRID if isinstance(space, Grid) else _LEAST_LAND) * land
    moved = np.flatnonzero(astray & settled[owners])
    owners[moved], astray[moved] = _new_owners(space, edges, middles[moved], owners[moved], settled)
    astray &= areas > _SLIVER * tiling.areas[cells]
    strays = middles[astray][np.argsort(-areas[astray].astype(np.float32), stable=True)]

    kept = band[cells]
    numbers = np.arange(kept.sum())
    given = Tiles(pieces.corners[kept], cells[kept], owners[kept], numbers, areas[kept])
    return space.retiled(replace(tiling, given=given, follows=frozenset(fields), strays=strays))


def _apart(edges: Sequence[Edges], here: Array, there: Array) -> Mask:
    apart = np.zeros(len(here), dtype=bool)
    for edge in edges:
        if len(left := np.flatnonzero(~apart)):
            apart[left] = edge.apart(here[left], there[left])
    return apart


def _new_owners(
    space: Space, edges: Sequence[Edges], points: Array, owners: Indices, settled: Mask
) -> tuple[Indices, Mask]:
    """The nearest node of each point's zone, and the points that have none and keep their owner."""
    count = min(_CANDIDATES, len(space.nodes))
    candidates = KDTree(space.nodes, balanced_tree=False).query(points, count)[1]
    found, left = owners.copy(), np.ones(len(points), dtype=bool)
    for nodes in candidates.T:
        tried = left & settled[nodes] & (space.islands[nodes] == space.islands[owners])
        tried[tried] = ~_apart(edges, points[tried], space.nodes[nodes[tried]])
        found[tried], left[tried] = nodes[tried], False
    return found, left
