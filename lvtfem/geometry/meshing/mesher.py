"""From land and a size to a mesh of good triangles."""

import math
from typing import Any

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array, Indices
from lvtfem.errors import InputError
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.meshing.delaunay import SMALLEST_ANGLE, improve
from lvtfem.geometry.meshing.gmsh_process import run_gmsh
from lvtfem.geometry.meshing.sizing import (
    AREA_PER_VERTEX,
    SLACK,
    Size,
    background,
    sample_sizes,
    size_at,
)
from lvtfem.geometry.outlines.land import Land
from lvtfem.geometry.shore import Shore
from lvtfem.geometry.triangles import (
    angles,
    anticlockwise,
    length,
    refine,
    signed_areas,
    without_orphans,
)

# Gmsh slows down on large meshes, so past this many vertices a coarser mesh is refined.
_MOST_FROM_GMSH = 40_000


def check_nodes(vertices: float, order: int) -> None:
    limits.NODES.check(vertices * order**2, "Use a larger size or a lower order", "mesh.size")


def _count_vertices(shore: Shore, size: Size, centres: Array) -> float:
    """About how many vertices the size asks for."""
    perimeter = float(shore.lengths.sum())
    # Good triangles in a narrow strip are as small as it is wide, whatever the size.
    limits.NODES.check(perimeter**2 / shore.area / 4, "Make the land less narrow", "domain")
    if callable(size):
        return sample_sizes(shore, size, centres).vertices + len(shore.ring_parts) * 4
    return (shore.area / size / AREA_PER_VERTEX + perimeter / 2) / size


def mesh_land(land: Land, size: Size, centres: Array, order: int = 1) -> CityMesh:
    """Mesh the land. The `order` of the elements counts only towards the limit on nodes."""
    vertices = _count_vertices(land.shore, size, centres)
    check_nodes(vertices, order)
    halvings = int(np.ceil(np.log2(max(vertices / _MOST_FROM_GMSH, 1)) / 2))
    coarse = _scaled(size, 2**halvings)
    moved = np.zeros((0, 3))
    if len(land.shore.vertices) > 4:
        from lvtfem.geometry.meshing.fitting import fit, offcuts

        given, land = land, fit(land, coarse, centres)
        moved = offcuts(given, land.shore)
    points, triangles = improve(*_triangulate(land.shore, coarse, centres))
    check_nodes(len(points) + len(triangles) * (4**halvings - 1) / 2, order)
    smallest = angles(points, triangles).min()
    poor = f"the mesh has an angle of {smallest:.2g}°: try another mesh.size"
    notes = [poor] if smallest < SMALLEST_ANGLE else []
    for _ in range(halvings):
        points, triangles = refine(points, triangles)
    if halvings:
        points, triangles = improve(points, triangles)
    points, triangles = _in_strips(points, triangles)
    known = (land.frame, land.districts, land.published, land.warnings + notes, land.repairs)
    return CityMesh(points, triangles, centres, *known, moved)


def _scaled(size: Size, factor: float) -> Size:
    if callable(size):
        return lambda points: factor * size_at(size, points)
    return factor * size


def _triangulate(shore: Shore, size: Size, centres: Array) -> tuple[Array, Indices]:
    origin = (shore.vertices.min(axis=0) + shore.vertices.max(axis=0)) / 2
    inside = _with_room(shore, size, centres)
    points, triangles = run_gmsh(
        {
            "vertices": shore.vertices - origin,
            "ring_lengths": np.bincount(shore.rings),
            "ring_parts": shore.ring_parts,
            "centres": inside - origin,
            "centre_parts": [shore.part_at(centre) for centre in inside],
        }
        | _size_field(shore, size, centres, origin)
    )
    points += origin
    for centre in inside:  # undo the round-off of the shift, so that d is exactly 0 there
        points[length(points - centre).argmin()] = centre
    triangles = anticlockwise(points, triangles)
    if not np.isclose(signed_areas(points, triangles).sum(), shore.area, rtol=1e-8, atol=0):
        raise InputError("Gmsh's triangles do not cover the land", "Try another size", "mesh.size")
    return without_orphans(points, triangles)


def _size_field(shore: Shore, size: Size, centres: Array, origin: Array) -> dict[str, Any]:
    if not callable(size) and shore.lengths.min() >= size:
        return {"largest": size, "background": [], "whole": shore.lengths < SLACK * size}
    sampled = sample_sizes(shore, size, centres)
    points, triangles, sizes = background(shore, sampled.points, sampled.sizes)
    corners = np.column_stack([points - origin, np.zeros(len(points)), sizes])[triangles]
    along = (sizes[: len(shore.vertices)] + sizes[shore.following]) / 2
    return {
        "largest": sizes.max(),
        "background": corners.swapaxes(1, 2),
        "whole": shore.lengths < SLACK * along,
    }


def _with_room(shore: Shore, size: Size, centres: Array) -> Array:
    """The centres that can be vertices: `d` has a cusp at each, and capital peaks there."""
    kept: list[Array] = []
    for centre in centres:
        if shore.part_at(centre) >= 0:
            room = min([shore.distance(centre), *(math.dist(centre, other) for other in kept)])
            if room > min(size_at(size, centre[None])[0], np.sqrt(shore.area)) / 4:
                kept.append(centre)
    return np.reshape(kept, (-1, 2))


def _in_strips(points: Array, triangles: Indices) -> tuple[Array, Indices]:
    """Renumber so that neighbours in the plane are neighbours in memory."""
    x, y = (points - points.min(axis=0)).T
    order = np.argsort(np.floor(y / y.max() * np.sqrt(len(y)) / 8) + x / (2 * x.max()), stable=True)
    numbers = np.empty_like(order)
    numbers[order] = np.arange(len(order))
    triangles = numbers[triangles]
    return points[order], triangles[np.argsort(triangles[:, 0], stable=True)]
