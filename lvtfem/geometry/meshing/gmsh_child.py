"""A script that reads a meshing job on standard input and writes the triangles to standard output.

It imports nothing from lvtfem, to start quickly, and ends as soon as its input closes, which is
what happens when its parent dies.
"""

import io
import os
import sys
import threading
from itertools import compress
from typing import Any

import numpy as np

NO_LIBRARIES = 3
FRONTAL_DELAUNAY = 6
OPTIONS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,
    "Geometry.AutoCoherence": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.LcIntegrationPrecision": 1e-3,
    "Mesh.Smoothing": 1,
}


def _draw(geometry: Any, job: dict[str, Any]) -> None:
    rings = np.split(job["vertices"], np.cumsum(job["ring_lengths"])[:-1])
    lines = []
    for part in np.unique(job["ring_parts"]):
        shell, *holes = (rings[i] for i in np.flatnonzero(job["ring_parts"] == part))
        loops = [geometry.add_polygon(hole, make_surface=False) for hole in holes]
        land = geometry.add_polygon(shell, holes=loops)
        for centre in job["centres"][job["centre_parts"] == part]:
            geometry.in_surface(geometry.add_point(centre), land.surface)
        lines += [line for ring in (land, *loops) for line in ring.lines]
    # Left to itself Gmsh would halve an edge that is only a little longer than the size.
    for line in compress(lines, job["whole"]):
        geometry.set_transfinite_curve(line, 2, "Progression", 1.0)


def _set_sizes(gmsh: Any, job: dict[str, Any]) -> None:
    gmsh.option.setNumber("Mesh.MeshSizeMax", float(job["largest"]))
    if len(job["background"]):
        view = gmsh.view.add("size")
        gmsh.view.addListData(view, "ST", len(job["background"]), job["background"].ravel())
        field = gmsh.model.mesh.field.add("PostView")
        gmsh.model.mesh.field.setNumber(field, "ViewTag", view)
        gmsh.model.mesh.field.setAsBackgroundMesh(field)


def _libraries() -> tuple[Any, Any]:
    try:
        import gmsh
        import pygmsh
    except (OSError, ImportError) as error:
        print(error, file=sys.stderr, flush=True)
        os._exit(NO_LIBRARIES)
    return gmsh, pygmsh


def _mesh(gmsh: Any, pygmsh: Any, job: dict[str, Any]) -> Any:
    # pygmsh's own start would read the user's Gmsh settings, and meshes would differ by user.
    gmsh.initialize(readConfigFiles=False)
    for name, value in OPTIONS.items():
        gmsh.option.setNumber(name, value)
    geometry = pygmsh.geo.Geometry()
    _draw(geometry, job)
    _set_sizes(gmsh, job)
    return geometry.generate_mesh(dim=2, algorithm=FRONTAL_DELAUNAY)


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def main() -> None:
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what Gmsh prints must not mix with the answer
    count = int(sys.stdin.buffer.readline())
    job = dict(np.load(io.BytesIO(sys.stdin.buffer.read(count))))
    # On Windows, loading a library never ends while another thread waits on standard input.
    gmsh, pygmsh = _libraries()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    mesh = _mesh(gmsh, pygmsh, job)
    np.savez(answer, points=mesh.points[:, :2], triangles=mesh.get_cells_type("triangle"))
    answer.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
