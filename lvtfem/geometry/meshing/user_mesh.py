"""A user's own mesh: mended with a note, or refused with the cause. No vertex is moved."""

from collections import Counter
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array, Indices
from lvtfem.errors import InputError, blame
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.meshing import stitching
from lvtfem.geometry.reading.mesh_files import read_cells
from lvtfem.geometry.reading.projection import place, plain_unit
from lvtfem.geometry.triangles import angles, anticlockwise, signed_areas, without_orphans

_NOTES = {
    "stray_cells": "{} line or point cell(s) ignored",
    "curved_cells": "{} higher-order cell(s) reduced to their corners",
    "quadrilaterals": "{} quadrilateral(s) cut in two",
    "orphan_nodes": "{} node(s) of no triangle removed",
    "duplicate_nodes": "{} duplicate node(s) merged",
    "flat_triangles": "{} triangle(s) of no area removed",
    "duplicate_triangles": "{} duplicate triangle(s) removed",
    "clockwise_triangles": "{} clockwise triangle(s) turned",
    "hanging_nodes": "{} hanging node(s) joined in",
    "pinch_points": "{} node(s) added to part land that met only at a point",
}
_POOR_ANGLE = 5.0  # degrees
_NARROWEST_CITY, _WIDEST_CITY = 0.2, 500.0  # km


class MeshInMemory(Protocol):
    name: str

    def cells(self) -> Any: ...


def read_mesh(path: Path | MeshInMemory, crs: str | None = None) -> CityMesh:
    """The mesh, with its centroid as its centre. Without a `crs` its unit is the kilometre."""
    counts: Counter[str] = Counter()
    with blame("domain.file"):
        mesh = read_cells(path) if isinstance(path, Path) else path.cells()
        limits.NODES.check(len(mesh.points), "Use a coarser mesh")
        points, triangles, notes = _flat_triangles(mesh, path.name, counts)
        points, triangles = _mended(points, triangles, path.name, counts)
    with blame("domain.crs"):
        placement = place(points, crs or "km", path.name)
    points = placement.to_km(points)
    triangles = anticlockwise(points, triangles)
    areas = signed_areas(points, triangles)
    middle = areas @ points[triangles].mean(axis=1) / areas.sum()

    repairs = {name: int(counts[name]) for name in _NOTES if counts[name]}
    if repairs:
        done = "; ".join(_NOTES[name].format(f"{count:,}") for name, count in repairs.items())
        notes.append(f"{path.name} was mended: {done}")
    notes += placement.warnings + _warnings(points, triangles, path.name, crs)
    return CityMesh(points, triangles, middle[None], placement.frame, None, None, notes, repairs)


def _flat_triangles(mesh: Any, name: str, counts: Counter[str]) -> tuple[Array, Indices, list[str]]:
    points = np.asarray(mesh.points, dtype=float)
    blocks = [_corners(block, name, counts) for block in mesh.cells if len(block.data)]
    blocks = [block for block in blocks if len(block)]
    if not blocks or points.ndim != 2 or points.shape[1] < 2:
        remedy = "Mesh the surface; in Gmsh, put it in a physical group too, or it is not saved"
        raise InputError(f"{name} has no triangles or quadrilaterals", remedy)
    used = np.concatenate([block.ravel() for block in blocks])
    if used.min() < 0 or used.max() >= len(points):
        raise InputError(f"a cell of {name} names a node that is not there", "Export it again")
    if not (np.abs(points[used]) < 1e12).all():
        raise InputError(f"a node of {name} has coordinates that are not finite", "Export it again")
    extent = np.ptp(points[used], axis=0)
    uneven = (extent[2:] > 1e-9 * extent.max()).any()
    notes = [f"{name} is not flat: its heights are ignored"] if uneven else []
    flat = np.ascontiguousarray(points[:, :2])
    triangles = np.vstack([b if b.shape[1] == 3 else _halved(flat, b) for b in blocks])
    counts["orphan_nodes"] = len(points) - len(np.unique(used)) if not counts["curved_cells"] else 0
    return *without_orphans(flat, triangles), notes


def _corners(block: Any, name: str, counts: Counter[str]) -> Indices:
    kind, cells = block.type.lower(), np.asarray(block.data, dtype=np.int64)
    if block.dim < 2:
        counts["stray_cells"] += len(cells)
        return cells[:0]
    corners = 3 if "triangle" in kind else 4 if "quad" in kind else cells.shape[-1]
    if block.dim > 2 or corners not in (3, 4) or cells.ndim != 2 or cells.shape[1] < corners:
        remedy = "Give a plane mesh of triangles or quadrilaterals"
        raise InputError(f"{name} has cells of type {block.type}", remedy)
    counts["curved_cells"] += len(cells) * (cells.shape[1] > corners)
    counts["quadrilaterals"] += len(cells) * (corners == 4)
    return cells[:, [0, 1, 3, 2]] if kind == "pixel" else cells[:, :corners]


def _halved(points: Array, quadrilaterals: Indices) -> Indices:
    """Cut each along the diagonal that lies inside it, or gives the better angles."""
    cuts = quadrilaterals[:, [[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]]]
    halves = cuts.reshape(-1, 3)
    inside = signed_areas(points, halves).reshape(-1, 2, 2).prod(axis=2) >= 0
    smallest = angles(points, halves).reshape(-1, 2, 6).min(axis=2)
    best = np.where(inside, smallest.round(6), -1).argmax(axis=1)
    return np.asarray(cuts[np.arange(len(cuts)), best].reshape(-1, 3))


def _mended(
    points: Array, triangles: Indices, name: str, counts: Counter[str]
) -> tuple[Array, Indices]:
    same = stitching.first_of_duplicates(points, triangles)
    counts["duplicate_nodes"] = int((same != np.arange(len(points))).sum())
    triangles = same[triangles]

    flat = stitching.is_flat(points, triangles)
    if flat.all():
        raise InputError(f"{name} has no area in the x, y plane", "Draw the mesh in that plane")
    counts["flat_triangles"] = int(flat.sum())
    triangles = triangles[~flat]

    distinct = np.sort(np.unique(np.sort(triangles, axis=1), axis=0, return_index=True)[1])
    counts["duplicate_triangles"] = len(triangles) - len(distinct)
    triangles = triangles[distinct]
    counts["clockwise_triangles"] = int((signed_areas(points, triangles) < 0).sum())

    joined = stitching.join_hanging_nodes(points, anticlockwise(points, triangles))
    counts["hanging_nodes"] = len(joined) - len(triangles)
    if where := stitching.overlap(points, joined):
        raise InputError(f"the triangles of {name} overlap {where}", "Mesh the domain again")
    parted, triangles = stitching.part_pinches(points, joined)
    counts["pinch_points"] = len(parted) - len(points)
    return without_orphans(parted, triangles)


def _warnings(points: Array, triangles: Indices, name: str, crs: str | None) -> list[str]:
    notes, smallest = [], angles(points, triangles).min()
    if smallest < _POOR_ANGLE:
        notes.append(f"{name} has an angle of {smallest:.2g}°: results near it may be inaccurate")
    width, far = np.ptp(points, axis=0).max(), np.abs(points).max(axis=0)
    # A city spans under two degrees, and lies many times its width from latitude and longitude 0.
    like_degrees = (far <= [360, 90]).all() and width < 2 and far.max() > 10 * width
    if width > _WIDEST_CITY:
        advice = "check domain.crs" if crs else 'if it is in metres, set domain.crs = "m"'
        notes.append(f"{name} is {width:,.0f} km across, far wider than a city; {advice}")
    elif not crs and (like_degrees or width < _NARROWEST_CITY):
        notes.append(
            f"{name} is read in km and is only {width:.2g} km across, which is small for a city. "
            'If it is in degrees, set domain.crs = "EPSG:4326"; if it is in km, set it to "km"'
        )
    elif width < _NARROWEST_CITY and plain_unit(crs) != 1:
        notes.append(
            f"{name} is only {1000 * width:.3g} m across, too small for a city; check domain.crs"
        )
    return notes
