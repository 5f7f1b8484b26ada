"""Variants of a run, which show errors that a coarser mesh shares with it and so cannot reveal.

- One has a finer mesh wherever the run is rough, and a node in each zone that holds none.
- An array or a raster cannot say where between two of its values a jump lies. For each that has
  jumps, a variant moves them.
- A node takes the value of a raster's cell wherever in it it lies, and rows of nodes may all lie
  to one side. For each raster that has slopes, a variant reads it with them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lvtfem.arrays import Array
from lvtfem.case import closure_keys
from lvtfem.case.discretise import elements
from lvtfem.case.formula import Formula
from lvtfem.case.objects.nodal import NodalArray
from lvtfem.case.raster import SlopedRaster, WidenedRaster
from lvtfem.case.schema import Case
from lvtfem.case.schema.base import CaseTable, FileField
from lvtfem.case.sources import raster_of
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.triangles import length, scattered
from lvtfem.simulation.accuracy.roughness import Roughness
from lvtfem.simulation.setup import Setup
from lvtfem.simulation.transfer import on_space
from lvtfem.stepping.problem import Instant

ROUGH_PLACES, SAMPLING = "rough places", "sampling"

# Each is the stated error as a multiple of the variant's difference from the run.
_SHARPER, _SLOPED = 1.5, 1.1
_MOVED = 0.42  # a jump moves by a whole spacing, and is at most half its play from its true place

_LEAST_PLAY = 0.2
_STRETCH, _MOST_STRETCHES = 12, 100  # pairs of neighbours along which a jump is taken as straight


class Variant(NamedTuple):
    cause: str  # ROUGH_PLACES, SAMPLING, or the key of an array or a raster
    weight: float
    of: Callable[[Setup], Setup]


def variants(setup: Setup, ends: Sequence[Instant]) -> tuple[list[Variant], list[str]]:
    """Those for runs of this set-up that end so; and the keys that none resolves."""
    fields, found = dict(_fields(setup.case)), []
    roughness = Roughness(setup, fields, ends)
    for key, field in fields.items():
        moved: Callable[[int], Any]
        if isinstance(field, NodalArray):
            pairs, moved = field.across_jumps(), field.with_jumps_moved
        elif isinstance(field, FileField) and (raster := raster_of(field, setup.city)):
            if not np.array_equal(
                raster(setup.space.nodes, sloped=True), raster(setup.space.nodes)
            ):
                sloped = SlopedRaster.model_construct(**dict(field))
                found.append(Variant(SAMPLING, _SLOPED, partial(_with_field, key, sloped)))
            if key not in roughness.edges:
                continue
            pairs, moved = raster.across_jumps(), partial(WidenedRaster.of, field)
        else:
            continue
        weight = _MOVED * max(play(*pairs), _LEAST_PLAY)
        # A wall that is too thin leaks, and a road that is too thin is cut, so both ways count.
        for way in (1, -1) if key in ("model.D_V", "model.D_K") else (1,):
            if (other := moved(way)) is not None:
                found.append(Variant(key, weight, partial(_with_field, key, other)))
    if (city := roughness.refined()) is not None:
        found.append(Variant(ROUGH_PLACES, _SHARPER, _Sharper(city, setup.space.order)))
    return found, roughness.unresolved


def play(low: Array, high: Array) -> float:
    """How far a jump could slide and still pass between these pairs of places, in spacings.

    That is 1 along a row of values. A jump that crosses the rows askew is held from both sides.
    """
    from scipy.spatial import KDTree

    if len(low) < 2 * _STRETCH:
        return 1.0
    middles = (low + high) / 2
    tried = middles[:: len(low) // _MOST_STRETCHES + 1] + 1e-7 * scattered(1)  # which settles ties
    near = KDTree(middles).query(tried, _STRETCH)[1]
    turns = np.linspace(0, 2 * np.pi, 1440, endpoint=False)
    below, above = (side[near] @ np.array([np.cos(turns), np.sin(turns)]) for side in (low, high))
    facing = above - below > 1e-9  # the other pairs cross the far edge of a thin zone
    gaps = above.min(1, where=facing, initial=np.inf) - below.max(1, where=facing, initial=-np.inf)
    gaps[facing.sum(axis=1) < _STRETCH / 2] = 0
    spacings = length(high - low)[near].mean(axis=1)
    return float(min(gaps.max(axis=1).clip(0).sum() / spacings.sum(), 1.0))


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


def with_sharp_arrays(case: Case) -> Case:
    """For a finer mesh, on which the jumps of arrays would otherwise become slopes."""
    for key, field in _fields(case):
        if isinstance(field, NodalArray):
            case = _changed(case, key, field.with_sharp_jumps())
    return case


def _with_field(key: str, field: Any, setup: Setup) -> Setup:
    case = _changed(setup.case, key, field)
    return on_space(replace(setup, case=case), setup.city, setup.space.plain)


class _Sharper:
    """Sets a run up on a mesh, with a vertex added in each cell where a zone has none."""

    def __init__(self, city: CityMesh, order: int) -> None:
        self.city, self.space, self._complete = city, elements(city, order), False

    def __call__(self, setup: Setup) -> Setup:
        setup = replace(setup, case=_changed(with_sharp_arrays(setup.case), "method", "fem"))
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
