"""Mesh a case's domain, and say how good the mesh is and what was repaired."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lvtfem.arrays import Array
from lvtfem.case.domain import mesh_case
from lvtfem.case.load import Settings, Source, load_case
from lvtfem.errors import blame
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.triangles import angles, label_parts, signed_areas
from lvtfem.jobs.arguments import Out, public_job
from lvtfem.jobs.common import job
from lvtfem.output.results import Results
from lvtfem.output.store.vtk import write_vtu
from lvtfem.progress import SILENT, Progress

_SHOWN_REPAIRS = {
    "published_area": "area as published, km²",
    "invalid_features": "invalid shapes mended",
    "water_area": "water subtracted, km²",
    "slivers_closed": "slivers closed",
    "sliver_area": "added by closing gaps, km²",
    "pond_area": "ponds filled, km²",
    "islet_area": "islets left out, km²",
    "pier_area": "piers cut off, km²",
}


@public_job
def mesh(
    case: Source,
    *,
    out: Out = None,
    set: Settings | None = None,
    report: bool = True,
    progress: Progress = SILENT,
) -> Results:
    """Mesh a case's [domain], and measure the quality of the mesh.

    Returns:
        The results, with the series `mesh`. Their folder has `mesh.msh` and `mesh.vtu`.

    Example:
        >>> round(lvtfem.mesh(case, out=False).summary["area"], 6)
        12.0
    """
    loaded = load_case(case, set, needs=())
    with blame(file=loaded.file):
        progress.begin("Meshing")
        if loaded.mesh.adapt:
            from lvtfem.simulation.accuracy.adapt import adapted

            city = adapted(loaded, progress)[0]
        else:
            city = mesh_case(loaded)
    smallest = angles(city.points, city.triangles).min(axis=1)
    with job("mesh", loaded, out, report, progress) as running:
        running.describe_city(city)
        running.folder.write("mesh.msh", _MshFile(city))
        fields = _quality_at_vertices(city, smallest)
        write_vtu(running.folder, "mesh.vtu", city.points, city.triangles, fields)
        running.summary |= _summary(city, smallest)
    return running.results


@dataclass(frozen=True)
class _MshFile:
    city: CityMesh

    def write_to(self, path: Path) -> None:
        import meshio

        # Everything belongs to surface 1, which other solvers need as a physical group.
        points, triangles = self.city.points, self.city.triangles
        surface = [np.ones(len(triangles), dtype=int)]
        cells = meshio.Mesh(
            np.pad(points, [(0, 0), (0, 1)]),
            [("triangle", triangles)],
            point_data={"gmsh:dim_tags": np.tile([2, 1], (len(points), 1))},
            cell_data={"gmsh:geometrical": surface, "gmsh:physical": surface},
        )
        meshio.gmsh.write(path, cells, fmt_version="4.1", binary=True)


def _quality_at_vertices(city: CityMesh, smallest: Array) -> dict[str, Any]:
    corners = city.triangles.ravel()
    sides = np.sqrt(signed_areas(city.points, city.triangles) * 4 / np.sqrt(3))
    worst = np.full(len(city.points), 60.0)
    np.minimum.at(worst, corners, smallest.repeat(3))
    return {
        "size": np.bincount(corners, sides.repeat(3)) / np.bincount(corners),
        "min_angle": worst,
        "part": label_parts(city.triangles) + 1,
    }


def _summary(city: CityMesh, smallest: Array) -> dict[str, Any]:
    repairs = {label: city.repairs.get(name, 0) for name, label in _SHOWN_REPAIRS.items()}
    return {
        "area": city.area,
        "nodes": len(city.points),
        "triangles": len(city.triangles),
        "parts": city.parts,
        "min_angle": smallest.min(),
        "size": city.size,
        "warnings": list(city.warnings),
        "headline": {
            "nodes": len(city.points),
            "triangles": len(city.triangles),
            "parts": city.parts,
            "typical edge, km": city.size,
            "smallest angle, degrees": smallest.min(),
            "area, km²": city.area,
            **{label: value for label, value in repairs.items() if value > 1e-6},
        },
    }
