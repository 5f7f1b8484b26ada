"""Meshing with the system's `gmsh` program, where Gmsh's Python package has no wheel.

The job is the one that `gmsh_child` draws through pygmsh, written as a script of numbers.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lvtfem.geometry.meshing.gmsh_child import FRONTAL_DELAUNAY, OPTIONS


def write_script(path: Path, job: dict[str, Any]) -> None:
    job = {name: np.asarray(values) for name, values in job.items()}
    options = OPTIONS | {"Mesh.Algorithm": FRONTAL_DELAUNAY, "Mesh.MeshSizeMax": job["largest"]}
    settings = [f"{name} = {value};" for name, value in options.items()]
    lines = [*settings, "General.Terminal = 1;", *_drawing(job), *_sizes(job)]
    path.write_text("\n".join(lines) + "\n", encoding="ascii")


def _listed(values: Any) -> str:
    return ",".join(map(str, np.ravel(values).tolist()))


def _drawing(job: dict[str, Any]) -> Iterator[str]:
    """Points, lines, rings and parts are numbered from 1, and each line as its first point."""
    count = len(job["vertices"])
    for number, point in enumerate([*job["vertices"], *job["centres"]], 1):
        yield f"Point({number}) = {{{_listed(point)},0}};"
    rings = np.split(np.arange(1, count + 1), np.cumsum(job["ring_lengths"])[:-1])
    for number, ring in enumerate(rings, 1):
        for start, end in zip(ring, np.roll(ring, -1), strict=True):
            yield f"Line({start}) = {{{start},{end}}};"
        yield f"Curve Loop({number}) = {{{ring[0]}:{ring[-1]}}};"
    for part in np.unique(job["ring_parts"]):
        loops = 1 + np.flatnonzero(job["ring_parts"] == part)
        yield f"Plane Surface({part + 1}) = {{{_listed(loops)}}};"
    for number, part in enumerate(job["centre_parts"], count + 1):
        yield f"Point{{{number}}} In Surface{{{part + 1}}};"
    if job["whole"].any():
        yield f"Transfinite Curve{{{_listed(1 + np.flatnonzero(job['whole']))}}} = 2;"


def _sizes(job: dict[str, Any]) -> Iterator[str]:
    if len(job["background"]):
        yield 'View "size" {'
        for rows in job["background"]:  # of x, y, z and size, at a triangle's corners
            yield f"ST({_listed(rows[:3].T)}){{{_listed(rows[3])}}};"
        yield "};\nField[1] = PostView;\nField[1].ViewIndex = 0;\nBackground Field = 1;"
