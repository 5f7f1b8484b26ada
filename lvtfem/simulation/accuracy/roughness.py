"""The places at which a run is rough, and a mesh that is finer there."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array, Mask
from lvtfem.case.fields import Places
from lvtfem.case.formula import Formula
from lvtfem.case.objects.nodal import NodalArray
from lvtfem.case.zones import edges_of
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.cutting import extremes
from lvtfem.geometry.triangles import scattered
from lvtfem.model.equations import erosion
from lvtfem.simulation.setup import Setup
from lvtfem.space.tiles import Tiling
from lvtfem.space.zoned import Edges
from lvtfem.stepping.problem import Instant
from lvtfem.ties import highest_first

_HALVINGS, _MOST_HALVINGS = 2, 5  # at edges and fronts; and where something is still not resolved
_ADDED_NODES = 8000  # or as many as the run has, if that is more
_OF_THE_ROOM = 0.6
_OF_THE_LAYER = 0.7  # the spacing of nodes that resolves it
_FRONT = 0.3  # the change of K across a cell, as a share of a high K
_STEEP, _UNSEEN = 0.5, 0.1  # the same for a field: across a cell, and beyond its corners' values


def _one_in_each(city: CityMesh) -> Array:
    """A point in each cell, at no fixed place, so that no thin line can miss them all."""
    a, b = scattered(len(city.triangles)).T
    a, b = np.abs((a + b > 1) - a), np.abs((a + b > 1) - b)
    corners = (axis.take(city.triangles.T) for axis in city.points.T)
    return np.column_stack([p + a * (q - p) + b * (r - p) for p, q, r in corners])


class Roughness:
    """Finds the cells at the edges of zones, at fronts of capital, and at narrow features."""

    def __init__(self, setup: Setup, fields: dict[str, Any], ends: Sequence[Instant]) -> None:
        self.setup, self.ends = setup, ends
        self.edges, self.smooth = dict[str, Edges](), dict[str, Any]()
        self.unresolved: list[str] = []
        # A roll is as rough as its smoothing, and is calibrated anew on each mesh.
        capitals = [] if setup.calibration else [end.state.K for end in ends]
        self.fronts = [np.zeros((0, 2)), *map(self._fronts, capitals)]
        for key, field in fields.items():
            if edges := edges_of(field, setup.city, setup.space.plain, setup.case.end):
                self.edges[key] = edges
            if isinstance(field, NodalArray):
                self.fronts.append(np.mean(field.across_jumps(), axis=0))
            else:
                self.smooth[key] = field

    def _fronts(self, K: Array) -> Array:
        """Places at which capital has made a jump or a spike of its own."""
        space = self.setup.space
        low, high = extremes(K[space.triangles])
        usual = space.integrate(K * (K / (K.max() or 1.0))) / (space.integrate(K) or 1.0) * K.max()
        steep = high - low > _FRONT * np.maximum(high, usual)
        return np.asarray(space.nodes[space.triangles[steep]].mean(axis=1))

    def refined(self) -> CityMesh | None:
        from lvtfem.geometry.meshing.delaunay import flipped
        from lvtfem.geometry.meshing.regrading import halved

        city, cost = self.setup.city, self.setup.space.order**2
        most = len(city.points) + max(len(city.points), _ADDED_NODES / cost)
        for halvings in range(_MOST_HALVINGS + 1):
            tiling = Tiling.of_triangles(city.points, city.triangles)
            places = Places(np.vstack([city.points, _one_in_each(city)]), self.setup.city)
            narrow = {key: self._narrow(key, city, tiling, places) for key in self.smooth}
            marked = np.any([tiling.areas < 0, *(steep for steep, _ in narrow.values())], axis=0)
            at_jumps = self._at_jumps(city, tiling)
            if halvings >= _HALVINGS:
                at_jumps &= self._hides_layer(tiling, at_jumps)
            if halvings:
                # Halving a cell adds about two vertices. Some room is kept for the next round.
                room = (most - len(city.points)) / 2 - marked.sum()
                at_jumps = self._weightiest(tiling, at_jumps, int(max(room, 0) * _OF_THE_ROOM))
            marked |= at_jumps
            nodes = len(city.points) + 2 * marked.sum()
            affordable = nodes < (most if halvings else limits.NODES.value / cost)
            if not (marked.any() and affordable) or halvings == _MOST_HALVINGS:
                self.unresolved = [
                    key
                    for key, (_, unseen) in narrow.items()
                    if isinstance(self.smooth[key], Formula) and unseen.sum() > 10
                ]
                break
            city = halved(city, np.flatnonzero(marked))
        if city is self.setup.city:
            return None
        return replace(city, triangles=flipped(city.points, city.triangles))

    def _at_jumps(self, city: CityMesh, tiling: Tiling) -> Mask:
        marked = np.zeros(len(tiling.areas), dtype=bool)
        for key, edges in self.edges.items():
            # A roll's rates are those of its records.
            if not (self.setup.calibration and key.endswith(("tau", "tau_K"))):
                for t in (0.0, self.setup.case.end) if edges.moving else (0.0,):
                    marked |= edges.near(tiling, t)
        if len(fronts := np.vstack(self.fronts)):
            from lvtfem.space.locate import locate

            cells = np.bincount(locate(city.points, city.triangles, fronts)[0], None, len(marked))
            marked |= tiling.cells_at(tiling.nodes_of(cells > 0))
        return marked

    def _hides_layer(self, tiling: Tiling, cells: Mask) -> Mask:
        """Which of the cells are too wide for the layer in which V spills over from a jump."""
        space, D, found = self.setup.space, self.setup.problem.D_V, np.zeros_like(cells)
        if self.setup.calibration or not cells.any():
            return found
        end = self.ends[-1]
        # Value spreads only for as long as it lasts, and while the rent is much the same.
        pace = np.maximum(erosion(end.c), 0.0) + np.fmax(end.rates()[1], 0.0) + 1 / (end.t or 1.0)
        widths = np.full(len(space.nodes), np.sqrt(D / pace))
        layer = space.sampler(tiling.cell_corners[cells].mean(axis=1)) @ widths
        spacing = np.sqrt(2 * tiling.areas[cells]) / space.order
        found[cells] = (spacing > _OF_THE_LAYER * layer) & (layer > 0)
        return found

    def _weightiest(self, tiling: Tiling, cells: Mask, count: int) -> Mask:
        """So many of the cells: those in which the most capital is at stake."""
        if cells.sum() <= count:
            return cells
        sampler = self.setup.space.sampler(tiling.cell_corners[cells].reshape(-1, 2))
        steps = [np.ptp((sampler @ end.state.K).reshape(-1, 3), axis=1) for end in self.ends]
        at_stake, found = np.max(steps, axis=0) * tiling.areas[cells], np.zeros_like(cells)
        found[np.flatnonzero(cells)[highest_first(at_stake)[:count]]] = True
        return found

    def _narrow(
        self, key: str, city: CityMesh, tiling: Tiling, places: Places
    ) -> tuple[Mask, Mask]:
        """The cells that do not resolve a field, and those of them whose corners hide a feature.

        The places are the vertices, and then one in each cell.
        """
        field, count, edges = self.smooth[key], len(city.points), self.edges.get(key)
        steep, unseen = np.zeros((2, len(tiling.areas)), dtype=bool)
        timed = isinstance(field, Formula) and "t" in field.names
        for t in np.linspace(0, self.setup.case.end, 5 if timed else 1).tolist():
            values = places.between_nodes(field, key, t)
            if not (size := max(np.ptp(values), 0.05 * np.abs(values).max())) > 0:
                continue
            (low, high), inside = extremes(values[city.triangles]), values[count:]
            smooth = ~edges.near(tiling, t) if edges else True
            unseen |= smooth & (np.maximum(inside - high, low - inside) > _UNSEEN * size)
            steep |= smooth & (high - low > _STEEP * size)
        if (steep | unseen).any():
            steep = tiling.cells_at(tiling.nodes_of(steep | unseen))
        return steep, unseen
