"""Jumps in D_V and D_K, such as a river or a railway, with their true place and width.

The mesh is cut along them, so that each cell lies on one side. The new vertices lie a hair inside
the side that diffuses more, whose value is continuous up to the edge. Around a corner, or the end
of a wall, cells are first halved a few times. The paper's grid cannot be cut: there each link
between two points takes the resistance that it meets.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from lvtfem.arrays import Array, Indices, Mask, Values
from lvtfem.case.discretise import discretise, elements
from lvtfem.case.fields import Places
from lvtfem.case.schema import Case
from lvtfem.case.zones import edges_of
from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.crossings import Lines, Stops, jumps_between
from lvtfem.geometry.cutting import Pieces
from lvtfem.geometry.triangles import dot, length
from lvtfem.geometry.triangles import edges as edges_of_mesh
from lvtfem.space import Space
from lvtfem.space.diffusion import Piecewise
from lvtfem.space.grid import Grid
from lvtfem.space.tiles import Tiling
from lvtfem.space.zoned import Edges

_NOTABLE = 1.05  # the ratio of a jump that is worth following
_HAIR, _TOUCHING = 1e-9, 1e-6  # of the city's width
_STRAYING = 0.02  # how far an edge may be from the mesh's edges, as a share of a cell's width
_MOST_HALVINGS, _MOST_HALVED = 4, 100  # more cells than that are a ragged edge, and not corners
_CORNER = 0.8  # the cosine of the turn that makes one
_GROWTH, _FREE_VERTICES = 3, 20_000  # the mesh may grow to so many times its size, and these


@dataclass(frozen=True)
class Barriers:
    space: Space  # whose cells follow them
    between: Mapping[str, Array] = field(default_factory=dict)  # by key, as `Piecewise` holds it
    not_followed: Mapping[str, str] = field(default_factory=dict)  # the cause, by key

    @property
    def warnings(self) -> list[str]:
        return [
            f"{key} has {cause} for the mesh to follow, so a barrier may let too much through. "
            "Simplify the field, or use a smaller mesh.size."
            for key, cause in self.not_followed.items()
        ]

    def coefficient(self, key: str, at_nodes: Values) -> Values:
        if key not in self.between:
            return at_nodes
        return Piecewise.of(np.full(len(self.space.nodes), at_nodes), self.between[key])


def solved_space(case: Case) -> Space:
    """The nodes that a run of the case has, unless its mesh adapts."""
    return barriers_of(case, *discretise(case)).space


def barriers_of(case: Case, city: CityMesh, space: Space) -> Barriers:
    found = {}
    for name in ("D_V", "D_K"):
        with suppress(InputError):  # reported, with the other errors, when it is evaluated
            if edges := edges_of(getattr(case.model, name), city, space, 0.0):
                edges.read(space.nodes[:1], 0.0)
                found[f"model.{name}"] = edges
    if not found:
        return Barriers(space)
    if isinstance(space, Grid):
        return Barriers(space, {k: _on_links(k, edges, city, space) for k, edges in found.items()})
    # The runs of a sweep then share the cut mesh.
    recipe = space, *((key, getattr(edges, "formula", edges)) for key, edges in found.items())
    return city.remembered(recipe, lambda: _on_mesh(found, city, space))


def _read(key: str, edges: Edges, city: CityMesh, points: Array) -> Array:
    values = edges.read(points, 0.0)[0] if len(points) else np.zeros(0)
    return np.asarray(Places(points, city).checked(values, key)) if len(points) else values


def _crossings(fields: Mapping[str, Edges], city: CityMesh, lines: Lines) -> Stops:
    """The notable jumps along the lines, except those at their ends."""
    width, found = np.sqrt(city.area), []
    for key, edges in fields.items():
        read = partial(_read, key, edges, city)
        jumps = jumps_between(read, lines, edges.stops(lines), _HAIR * width)
        found.append(jumps.stops.only(jumps.high > _NOTABLE * jumps.low))
    stops = Stops.joined(*found)
    lengths, room = lines.lengths[stops.line], np.minimum(stops.along, 1 - stops.along)
    second = stops.followed + 1
    room[second] = np.minimum(room[second], stops.along[second] - stops.along[second - 1])
    return stops.only(room * lengths > _TOUCHING * width)


def _on_links(key: str, edges: Edges, city: CityMesh, grid: Grid) -> Array:
    """The harmonic mean along each link that starts or ends near a jump."""
    near = grid.tiling.nodes_of(edges.near(grid.tiling, 0.0))[grid.links].all(axis=1)
    start, end = grid.nodes[grid.links[near].T]
    lines = Lines(start, end, np.broadcast_to(grid.size / np.pi, start.shape))
    stops = lines.stops(np.inf).joined(_crossings({key: edges}, city, lines))
    parts, between = stops.halfway(), np.full(len(grid.links), np.nan)
    with np.errstate(divide="ignore"):
        resistance = np.diff(stops.along)[stops.followed] / _read(key, edges, city, lines.at(parts))
    between[near] = 1 / np.bincount(parts.line, resistance, len(start))
    return between


def _on_mesh(fields: Mapping[str, Edges], city: CityMesh, space: Space) -> Barriers:
    from lvtfem.geometry.meshing.conforming import conformed
    from lvtfem.geometry.meshing.regrading import halved

    most, base, best = _GROWTH * len(city.points) + _FREE_VERTICES, city, None
    for halvings in range(_MOST_HALVINGS + 1):
        tiling = Tiling.of_triangles(base.points, base.triangles)
        near = tiling.nodes_of(np.any([e.near(tiling, 0.0) for e in fields.values()], axis=0))
        cut = conformed(base.points, base.triangles, near, partial(_crossings, fields, city), most)
        if cut is None:
            break
        mesh = replace(city, points=cut[0], triangles=cut[1])
        best = mesh, {key: _Sides(key, edges, mesh, cut[2]) for key, edges in fields.items()}
        cells = np.concatenate([sides.poorly_followed(base) for sides in best[1].values()])
        if not 0 < len(cells := np.unique(cells)) <= _MOST_HALVED or halvings == _MOST_HALVINGS:
            break
        base = halved(base, cells)
    if best is None:
        return Barriers(space, {}, dict.fromkeys(fields, "too many jumps"))
    mesh, found = best
    missed = {key: "a zone that is too thin" for key, sides in found.items() if sides.missed}
    between = {key: s.between for key, s in found.items() if not np.isnan(s.between).all()}
    if not between:
        return Barriers(space, {}, missed)
    return Barriers(elements(mesh, space.order).in_place_of(space), between, missed)


class _Sides:
    """A field in the cells of a mesh that is cut along its jumps."""

    def __init__(self, key: str, edges: Edges, mesh: CityMesh, near: Mask) -> None:
        self.edges, self.read, self.missed = edges, partial(_read, key, edges, mesh), False
        cells = np.flatnonzero(near[mesh.triangles].any(axis=1))
        self.corners = corners = mesh.points[mesh.triangles[cells]]
        # A curved wall may be too thin to hold a cell's middle, but it holds two of its sides.
        tried = 0.495 * (corners + np.roll(corners, 1, axis=1)) + corners.mean(1)[:, None] / 100
        values = self.read(tried.reshape(-1, 2)).reshape(-1, 3)
        median = np.arange(len(cells)), values.argsort(axis=1, stable=True)[:, 1]
        self.places, self.values = tried[median], values[median]

        ends, of_cells = edges_of_mesh(mesh.triangles[cells]) if len(cells) else 2 * [corners[:, 0]]
        order = np.argsort(of_cells.ravel(), stable=True)
        links = of_cells.ravel()[order]
        shared = np.flatnonzero(links[:-1] == links[1:])
        one, other = order[shared] // 3, order[shared + 1] // 3
        jumps = self._differ(one, self.places[other], self.values[other])
        chords = ends[links[shared[jumps]].astype(int)].astype(int)
        self.chords = mesh.points[chords]
        beside = np.isin(mesh.triangles[cells], chords).any(axis=1)
        self.between = np.full(len(mesh.triangles), np.nan)
        self.between[cells[beside]] = self.values[beside]

    def _differ(self, cells: Indices, places: Array, values: Array) -> Mask:
        """Whether each place lies across a notable jump from its cell."""
        own = self.values[cells]
        differ = np.maximum(own, values) > _NOTABLE * np.minimum(own, values)
        differ[differ] = self.edges.apart(self.places[cells[differ]], places[differ])
        return differ

    def poorly_followed(self, base: CityMesh) -> Indices:
        """The cells of the uncut mesh at the corners of the cuts, and where a jump strays."""
        import shapely

        from lvtfem.space.locate import locate

        pieces = self.edges.cut(Pieces.whole(self.corners), 0.0)
        places = pieces.middles
        places = places[self._differ(pieces.origins, places, self.read(places))]
        turning = locate(base.points, base.triangles, self._corners())[0]
        if not len(places):
            return turning
        cells, gaps = locate(base.points, base.triangles, places)[0], np.full(len(places), np.inf)
        tree = shapely.STRtree(shapely.linestrings(self.chords))
        (which, _), distances = tree.query_nearest(shapely.points(places), return_distance=True)
        gaps[which] = distances
        corners = base.points[base.triangles[cells]]
        gaps /= length(corners - np.roll(corners, 1, axis=1)).mean(axis=1)
        # One such cell holds a speck. Many are a line that no edge was seen to cross.
        self.missed = len(np.unique(cells[gaps > 2])) > 20
        return np.append(cells[gaps > _STRAYING], turning)

    def _corners(self) -> Array:
        """Places around them. The flow is singular there, as at the end of a wall."""
        ends = np.vstack([self.chords, self.chords[:, ::-1]])
        here, there = ends[np.lexsort(ends[:, 0].T)].swapaxes(0, 1)
        ways = (there - here) / length(there - here)[:, None]
        turns = (here[:-1] == here[1:]).all(axis=1) & (dot(ways[:-1], ways[1:]) > -_CORNER)
        around = _TOUCHING * np.ptp(self.corners) * np.array([[1, 0.3], [-0.8, 0.7], [-0.2, -1]])
        return np.asarray((here[:-1][turns, None] + around).reshape(-1, 2))
