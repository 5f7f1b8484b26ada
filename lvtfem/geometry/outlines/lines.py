"""The areas that lines enclose, for boundaries and shores that are published as lines."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.ops import substring

from lvtfem.arrays import Indices
from lvtfem.geometry.outlines import repair
from lvtfem.geometry.shore import Shape


class Enclosure(NamedTuple):
    areas: NDArray[np.object_]  # one for each row if each has its own, and else one in all
    holes: NDArray[np.object_]  # rings inside others, which are left out
    enclaves: int  # rings inside others that are kept, since they have names of their own
    loose: NDArray[np.object_]  # lines that enclose nothing


def enclose(rows: NDArray[np.object_], gap: float, names: Sequence[str] = ()) -> Enclosure:
    """The land inside lines, in km. An end within `gap` of a line is joined to it.

    `names` has a name for each row, or "" where it has none.
    """
    drawn = np.flatnonzero(shapely.length(rows) > 0)
    network = _joined(rows[drawn], gap)
    faces = _faces(network)
    depths = _depths(faces, faces)
    own = np.full(len(rows), None)
    for row in drawn:
        own[row] = inside_of(_joined(rows[[row]], gap))
        if own[row].is_empty:
            land, holes = repair.merge(faces[depths % 2 == 0]), faces[depths % 2 == 1]
            return Enclosure(np.array([land]), holes, 0, _loose(network, gap))
    holes, enclaves = _cut_inner_rings(own, faces, names)
    loose = [_loose(_joined(rows[[row]], gap), gap) for row in drawn]
    return Enclosure(own, holes, enclaves, np.concatenate([rows[:0], *loose]))


def inside_of(lines: Any) -> Shape:
    """What closed lines go round. A ring inside another is a hole, and one in that an island."""
    faces = _faces(lines)
    return repair.merge(faces[_depths(faces, faces) % 2 == 0])


def _faces(lines: Any) -> NDArray[np.object_]:
    return repair.polygons(shapely.polygonize(shapely.get_parts(shapely.union_all(lines))))


def _depths(shapes: NDArray[np.object_], faces: NDArray[np.object_]) -> Indices:
    """In how many of the faces' holes each shape lies."""
    inside, _ = shapely.STRtree(repair.holes(faces)).query(
        shapely.point_on_surface(shapes), "within"
    )
    return np.bincount(inside, minlength=len(shapes))


def _cut_inner_rings(
    areas: NDArray[np.object_], faces: NDArray[np.object_], names: Sequence[str]
) -> tuple[NDArray[np.object_], int]:
    """Take each row that lies free inside another out of it, in place. Gives holes and enclaves."""
    whole = areas.copy()
    inner, outer = shapely.STRtree(whole).query(whole, "within")
    covers = np.bincount(inner, minlength=len(whole)) - 1
    # A ring that is drawn twice is a hole and the district that fills it, so it counts as land.
    cut = (_depths(whole, faces) > 0) & (covers % 2 == 1)
    holes, enclaves = [], 0
    for row in np.flatnonzero(cut).tolist():
        around = outer[(inner == row) & (outer != row)]
        around = around[~shapely.equals(whole[around], whole[row])]
        areas[around] = shapely.difference(areas[around], whole[row])
        if len(names) and names[row] not in ("", *(names[other] for other in around)):
            enclaves += 1
        elif len(around):
            holes.append(row)
    areas[holes] = None
    return whole[holes], enclaves


def _joined(lines: NDArray[np.object_], gap: float) -> NDArray[np.object_]:
    """The lines, cut where they cross, and with each free end led to the nearest line in reach."""
    pieces = _pieces(lines)
    ends = np.concatenate([shapely.get_point(pieces, 0), shapely.get_point(pieces, -1)])
    _, which, meeting = np.unique(
        shapely.get_coordinates(ends) @ [1, 1j], return_inverse=True, return_counts=True
    )
    tree, bridges = shapely.STRtree(pieces), []
    for index in np.flatnonzero(meeting[which] == 1):
        end, own = ends[index], index % len(pieces)
        others = [pieces[i] for i in tree.query(end, "dwithin", gap) if i != own]
        # An end may also meet its own line, but not the stretch that leads up to it.
        if pieces[own].length > 4 * gap:
            forward = pieces[own] if index == own else pieces[own].reverse()
            others.append(substring(forward, 3 * gap, forward.length))
        if (
            others
            and (bridge := shapely.shortest_line(end, shapely.union_all(others))).length <= gap
        ):
            start, stop = np.array(bridge.coords)
            # A little too long, so that rounding cannot leave it short of the line.
            beyond = stop + (stop - start) * 3 * repair.GRID / max(bridge.length, 1e-300)
            bridges.append(shapely.LineString([start, stop, beyond]))
    return _pieces([*pieces, *bridges]) if bridges else pieces


def _pieces(lines: Any) -> NDArray[np.object_]:
    parts = shapely.get_parts(shapely.union_all(lines, grid_size=repair.GRID))
    parts = parts[shapely.length(parts) > 0]
    return np.asarray(shapely.get_parts(shapely.line_merge(shapely.multilinestrings(parts))))


def _loose(pieces: NDArray[np.object_], gap: float) -> NDArray[np.object_]:
    _, between, dangling, _ = shapely.polygonize_full(pieces)
    loose = shapely.get_parts([between, dangling])
    return np.asarray(loose[shapely.length(loose) > 2 * gap])
