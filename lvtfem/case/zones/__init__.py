"""The edges of a field's zones, for each kind of field that can have them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import pairwise

import numpy as np

from lvtfem.case.formula import Formula
from lvtfem.case.formula.variables import place_variables
from lvtfem.case.objects.function import Function
from lvtfem.case.schema.base import FileField, TaxRate
from lvtfem.case.zones.comparisons import ComparisonEdges
from lvtfem.case.zones.jumps import JumpEdges
from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh
from lvtfem.space import Space
from lvtfem.space.zoned import Edges

_YEARS_TRIED = 9  # in which a Python function of time is searched for edges
# Revenue and land value are linear in these, so a node can take their mean at no loss.
_LINEAR = ("tau", "tau_K", "r", "mu")
# Diffusion acts between nodes, so these take no means. Their zones still divide the land.
_BETWEEN_NODES = ("model.D_V", "model.D_K")


def fitted_to(fields: Mapping[str, TaxRate], city: CityMesh, space: Space, end: float) -> Space:
    """The space with weights that follow the zones in which capital behaves differently."""
    found: dict[str, Edges] = {}
    for key, field in fields.items():
        if not _linear(key):
            with suppress(InputError):  # reported, with the other errors, when it is evaluated
                found |= dict(_at_rest(field, key, city, space, end))
    if not found:
        return space
    from lvtfem.space.fitting import fitted

    return fitted(space, found)


def _at_rest(
    field: TaxRate, key: str, city: CityMesh, space: Space, end: float
) -> Iterator[tuple[str, Edges]]:
    """A field's edges if they are fixed; else where they rest at the start or the end of a run."""
    if (edges := edges_of(field, city, space, end)) is None:
        return
    if not edges.moving:
        edges.read(space.nodes[:1], 0.0)  # to fail here, if it fails at all
        yield key, edges
        return
    assert isinstance(field, Formula)
    for t, near_it in ((0.0, end / 50), (end, end - end / 50)):
        resting = np.array_equal(edges.near(space.tiling, t), edges.near(space.tiling, near_it))
        if resting and (fixed := edges_of(field.given(t=t), city, space, end)):
            yield f"{key} in year {t}", fixed


def averaged_edges(
    field: TaxRate, key: str, city: CityMesh, space: Space, end: float
) -> Edges | None:
    """The field's edges, unless its values at the nodes are better than its means there."""
    edges = None if key in _BETWEEN_NODES else edges_of(field, city, space, end)
    return (
        edges if edges and (_linear(key) or edges.moving or key in space.tiling.follows) else None
    )


def _linear(key: str) -> bool:
    return not key.startswith(("model.", "initial.")) or key.partition(".")[2] in _LINEAR


def edges_of(field: TaxRate, city: CityMesh, space: Space, end: float) -> Edges | None:
    """None for a field that has no zones until `end`, or that is known only at the nodes."""
    if isinstance(field, FileField):
        from lvtfem.case.sources import remembered

        return remembered(field, city, "edges", lambda: _of_file(field, city))
    if not isinstance(field, Formula) or not field.names - {"t"}:
        return None
    if isinstance(field, Function):
        until = end if "t" in field.names else 0.0
        return city.remembered(
            (id(field), until), lambda: (field, _of_function(field, city, space, until))
        )[1]
    edges = ComparisonEdges(field, city.centres)
    return edges if edges.tests else None


def _of_file(field: FileField, city: CityMesh) -> Edges | None:
    from lvtfem.case.sources import polygon_layer, raster_of
    from lvtfem.case.zones.segments import RasterEdges, SegmentEdges, segments_of
    from lvtfem.tables.locations import outline_of

    if raster := raster_of(field, city):
        return RasterEdges(segments, raster) if len(segments := raster.jumps()) else None
    if (layer := polygon_layer(field, city)) is None:
        return None
    sample = partial(layer.everywhere, field.default, outline_of(city))
    return SegmentEdges(segments_of(layer.polygons), sample)


def _of_function(function: Function, city: CityMesh, space: Space, end: float) -> Edges | None:
    """Only a function whose value at a point depends on that point alone can be read elsewhere."""
    edges = JumpEdges(function, city.centres)
    everywhere = edges.read(space.nodes, 0.0)[0]
    ranked = np.argsort(everywhere)
    for nodes in (ranked[::2], ranked[:1], ranked[-1:], ranked[[len(ranked) // 2]]):
        try:
            alone = edges.read(space.nodes[nodes], 0.0)[0]
        except InputError:  # it returns a stored array
            return None
        if not np.allclose(alone, everywhere[nodes], rtol=1e-9, atol=0):  # as for x / x.max()
            return None
    return edges.as_seen(space.tiling, _years_to_try(edges, space, end) if edges.timed else [0.0])


def _years_to_try(edges: JumpEdges, space: Space, end: float) -> list[float]:
    """Even years, and some between the function's switches, where a zone may be brief."""
    places = place_variables(edges.function.names, space.nodes, edges.centres)
    switches = edges.function.given(**places).switches("t", 0.0, end)[:_YEARS_TRIED]
    between = [(a + b) / 2 for a, b in pairwise(switches)]
    return [*np.linspace(0, end, _YEARS_TRIED).tolist(), *between]
