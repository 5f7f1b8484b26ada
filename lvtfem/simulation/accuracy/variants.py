"""Variants of a run, which show errors that a coarser mesh shares with it and so cannot reveal.

- One has a finer mesh wherever the run is rough, and a node in each zone that holds none.
- An array or a raster cannot say where between two of its values a jump lies. For each that has
  jumps, a variant moves them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array, Mask
from lvtfem.case import closure_keys
from lvtfem.case.discretise import elements
from lvtfem.case.fields import Places
from lvtfem.case.formula import Formula
from lvtfem.case.objects.nodal import NodalArray
from lvtfem.case.raster import WidenedRaster
from lvtfem.case.schema import Case
from lvtfem.case.schema.base import CaseTable, FileField
from lvtfem.case.sources import is_geotiff
from lvtfem.case.zones import edges_of
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.cutting import extremes
from lvtfem.geometry.triangles import scattered
from lvtfem.simulation.setup import Setup
from lvtfem.simulation.transfer import on_space
from lvtfem.space.tiles import Tiling
from lvtfem.space.zoned import Edges

ROUGH_PLACES = "rough places"

# Each is the stated error as a multiple of the variant's difference from the run.
_SHARPER = 2.0
_MOVED = 0.3  # a jump moves by a whole spacing, and is at most half of one from its true place

_HALVINGS, _MOST_HALVINGS = 2, 5  # at edges and fronts; and where a field is still not resolved
_ADDED_NODES = 8000  # or as many as the run has, if that is more
_FRONT = 0.3  # the change of K across a cell, as a share of a high K
_STEEP, _UNSEEN = 0.5, 0.1  # the same for a field: across a cell, and beyond its corners' values


class Variant(NamedTuple):
    cause: str  # ROUGH_PLACES, or the key of an array or a raster
    weight: float
    of: Callable[[Setup], Setup]


def variants(setup: Setup, capitals: Sequence[Array]) -> tuple[list[Variant], list[str]]:
    """Those for runs of this set-up that end with these K; and the keys that none resolves."""
    fields, found = dict(_fields(setup.case)), []
    roughness = _Roughness(setup, fields, capitals)
    for key, field in fields.items():
        # A wall that is too thin leaks, and a road that is too thin is cut, so both ways count.
        for way in (1, -1) if key in ("model.D_V", "model.D_K") else (1,):
            moved: Any = None
            if isinstance(field, NodalArray):
                moved = field.with_jumps_moved(way)
            elif isinstance(field, FileField) and is_geotiff(field) and key in roughness.edges:
                moved = WidenedRaster.model_construct(**dict(field), way=way)
            if moved is not None:
                found.append(Variant(key, _MOVED, partial(_with_field, key, moved)))
    if (city := roughness.refined()) is not None:
        found.append(
            Variant(ROUGH_PLACES, _SHARPER, _Sharper(city, setup.space.order, roughness.arrays))
        )
    return found, roughness.unresolved


def _fields(case: Case) -> Iterator[tuple[str, Formula | FileField | NodalArray]]:
    """Those that vary in place, and that the figures with a stated error depend on."""

    def within(key: str, table: Any) -> Iterator[tuple[str, Any]]:
        for name, value in table or ():
            if isinstance(value, FileField | NodalArray) or (
                isinstance(value, Formula) and value.names - {"t"}
            ):
                yield f"{key}.{name}", value
            elif isinstance(value, CaseTable):
                yield from within(f"{key}.{name}", value)

    yield from within("model", closure_keys.model_table(case))
    yield from within("initial", case.initial)
    yield from within("reform", case.reform)


def _changed(table: Any, key: str, field: Any) -> Any:
    name, _, rest = key.partition(".")
    return table.model_copy(
        update={name: _changed(getattr(table, name), rest, field) if rest else field}
    )


def _with_field(key: str, field: Any, setup: Setup) -> Setup:
    case = _changed(setup.case, key, field)
    return on_space(replace(setup, case=case), setup.city, setup.space.plain)


class _Roughness:
    """Finds the cells at the edges of zones, at fronts of capital, and at narrow features."""

    def __init__(self, setup: Setup, fields: dict[str, Any], capitals: Sequence[Array]) -> None:
        self.setup, self.edges, self.smooth = setup, dict[str, Edges](), {}
        self.unresolved: list[str] = []
        self.arrays: dict[str, NodalArray] = {}
        # A roll is as rough as its smoothing, and is calibrated anew on each mesh.
        self.fronts = [np.zeros((0, 2)), *map(self._fronts, [] if setup.calibration else capitals)]
        for key, field in fields.items():
            if edges := edges_of(field, setup.city, setup.space.plain, setup.case.end):
                self.edges[key] = edges
            if isinstance(field, NodalArray):
                self.arrays[key], jumps = field.with_sharp_jumps()
                self.fronts.append(jumps)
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
            narrow = {key: self._narrow(key, city, tiling) for key in self.smooth}
            marked = np.any([tiling.areas < 0, *(steep for steep, _ in narrow.values())], axis=0)
            if halvings < _HALVINGS:
                marked |= self._at_jumps(city, tiling)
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

    def _narrow(self, key: str, city: CityMesh, tiling: Tiling) -> tuple[Mask, Mask]:
        """The cells that do not resolve a field, and those of them whose corners hide a feature."""
        field, count, edges = self.smooth[key], len(city.points), self.edges.get(key)
        a, b = scattered(len(tiling.areas)).T
        a, b = np.where(a + b > 1, 1 - a, a)[:, None], np.where(a + b > 1, 1 - b, b)[:, None]
        first, second, third = tiling.cell_corners.swapaxes(0, 1)
        points = np.vstack([city.points, first + a * (second - first) + b * (third - first)])
        steep, unseen = np.zeros((2, len(tiling.areas)), dtype=bool)
        timed = isinstance(field, Formula) and "t" in field.names
        for t in np.linspace(0, self.setup.case.end, 5 if timed else 1).tolist():
            values = Places(points, self.setup.city).between_nodes(field, key, t)
            if not (size := max(np.ptp(values), 0.05 * np.abs(values).max())) > 0:
                continue
            (low, high), inside = extremes(values[city.triangles]), values[count:]
            smooth = ~edges.near(tiling, t) if edges else True
            unseen |= smooth & (np.maximum(inside - high, low - inside) > _UNSEEN * size)
            steep |= smooth & (high - low > _STEEP * size)
        if (steep | unseen).any():
            steep = tiling.cells_at(tiling.nodes_of(steep | unseen))
        return steep, unseen


class _Sharper:
    """Sets a run up on a mesh, with a vertex added in each cell where a zone has none."""

    def __init__(self, city: CityMesh, order: int, arrays: dict[str, NodalArray]) -> None:
        self.city, self.space, self._complete = city, elements(city, order), False
        self.arrays = arrays

    def __call__(self, setup: Setup) -> Setup:
        for key, value in {"method": "fem", **self.arrays}.items():
            setup = replace(setup, case=_changed(setup.case, key, value))
        other, city = on_space(setup, self.city, self.space), self.city
        if self._complete or not len(strays := other.space.tiling.strays):
            return other
        from lvtfem.geometry.meshing.conforming import with_vertices
        from lvtfem.space.locate import locate

        cells, shares, _ = locate(city.points, city.triangles, strays)
        clear = shares.min(axis=1) > 1e-4
        cells, first = np.unique(cells[clear], return_index=True)
        points, triangles = with_vertices(city.points, city.triangles, cells, strays[clear][first])
        self.city, self._complete = replace(city, points=points, triangles=triangles), True
        self.space = elements(self.city, self.space.order)
        return on_space(setup, self.city, self.space)
