"""Fields that jump at the edges of zones, and their means over the land of each node."""

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np

from lvtfem.arrays import Array, Indices, Mask, Values
from lvtfem.geometry.crossings import Lines, Stops
from lvtfem.geometry.cutting import Pieces
from lvtfem.space.tiles import Tiles, Tiling

_REMEMBERED_VALUES = 2_000_000  # of one field; the paths of an ensemble all ask for the same years


class Edges(Protocol):
    """What a field knows of its own zones."""

    timed: bool  # whether the values change in time
    moving: bool  # whether the edges do

    def near(self, tiling: Tiling, t: float) -> Mask:
        """The cells that an edge may cross or touch."""

    def cut(self, pieces: Pieces, t: float) -> Pieces:
        """The pieces, cut along the edges."""

    def read(self, points: Array, t: float) -> tuple[Array, Array]:
        """The field at points, and a number that differs from one zone to the next."""

    def stops(self, lines: Lines) -> Stops:
        """Places on the lines that meet an edge in year 0: some in each zone that they cross."""

    def apart(self, here: Array, there: Array) -> Mask:
        """Whether each pair of points lies in two zones, in year 0."""
        return np.asarray(self.read(here, 0.0)[1] != self.read(there, 0.0)[1])


class _Band(NamedTuple):
    """All the land of the nodes near edges, in pieces that each lie in one zone."""

    nodes: Indices
    tiles: Tiles
    origins: Indices  # the tile of each piece
    middles: Array
    parts: Array  # each piece's share of its tile


class Zoned:
    """A field at the nodes. A node whose land lies in several zones has its mean there.

    `check` is given points between the nodes, the values there and the year, and may refuse them.
    `followed` says that the tiles are already cut along these edges.
    """

    def __init__(
        self,
        edges: Edges,
        tiling: Tiling,
        at_nodes: Callable[[float], Values],
        check: Callable[[Array, Array, float], Array] | None = None,
        followed: bool = False,
    ) -> None:
        self.edges, self.tiling, self._at_nodes, self._check = edges, tiling, at_nodes, check
        self._followed = followed
        self._band: _Band | None = None
        self._known: dict[float, tuple[Array, Mask]] = {}

    def __call__(self, t: float) -> Array:
        return self._at(t)[0]

    def mixed(self, t: float) -> Mask:
        """The nodes whose land is not all in the node's own zone."""
        return self._at(t)[1]

    def between_nodes(self, t: float) -> Array:
        """Points near the edges, among which every zone has some."""
        return self._cut(t).middles

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_known": dict(islice(self._known.items(), 1))}

    def _at(self, t: float) -> tuple[Array, Mask]:
        t = t if self.edges.timed else 0.0
        if (found := self._known.get(t)) is None:
            found = self._averaged(t)
            if len(self._known) > max(1, _REMEMBERED_VALUES / len(found[0])):
                self._known.popitem()
            self._known[t] = found
        return found

    def _averaged(self, t: float) -> tuple[Array, Mask]:
        count, band = len(self.tiling.nodes), self._cut(t)
        values, mixed = np.full(count, self._at_nodes(t)), np.zeros(count, dtype=bool)
        if not len(band.nodes):
            return values, mixed
        tiles, (inside, zones) = band.tiles, self.edges.read(band.middles, t)
        inside = self._check(band.middles, inside, t) if self._check else inside

        def extreme(pick: np.ufunc, of_pieces: Array) -> Array:
            of_tiles, of_nodes = np.full(len(tiles.corners), np.nan), np.full(count, np.nan)
            pick.at(of_tiles, band.origins, of_pieces)
            pick.at(of_nodes, tiles.node, of_tiles[tiles.tile])
            return of_nodes[band.nodes]

        in_tiles = np.bincount(band.origins, band.parts * inside)[tiles.tile]
        total, land = (np.bincount(tiles.node, tiles.share * u)[band.nodes] for u in (in_tiles, 1))
        low, high, own = extreme(np.fmin, inside), extreme(np.fmax, inside), values[band.nodes]
        several = extreme(np.fmin, zones) < extreme(np.fmax, zones)
        # A node on an edge can have a value that none of its land has.
        mixed[band.nodes] = several | (np.maximum(own - high, low - own) > 5 * (high - low))
        values[mixed] = np.clip(total / land, low, high)[mixed[band.nodes]]
        return values, mixed

    def _cut(self, t: float) -> _Band:
        if (band := self._band) is None:
            nodes = self.tiling.nodes_of(near := self.edges.near(self.tiling, t))
            tiles = self.tiling.tiles(self.tiling.cells_at(nodes))
            pieces, crossed = Pieces.whole(tiles.corners), near[tiles.cell]
            if not self._followed:
                cut = self.edges.cut(pieces.only(crossed), t)
                pieces = Pieces.joined([pieces.only(~crossed), cut])
            areas = pieces.areas
            parts = areas / np.bincount(pieces.origins, areas)[pieces.origins]
            band = _Band(np.flatnonzero(nodes), tiles, pieces.origins, pieces.middles, parts)
            self._band = band if self.edges.timed and not self.edges.moving else None
        return band


class ZonedTerm(NamedTuple):
    """A zoned field that makes up this share of a key such as model.tau."""

    key: str
    field: Zoned
    share: float = 1.0
