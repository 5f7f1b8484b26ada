"""Fields as binary VTU files, and series of them as PVD files.

meshio writes the same files, but encodes the mesh anew for each frame, and on a large mesh that
takes as long as solving does.
"""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from lvtfem.arrays import Array, Indices, Values
from lvtfem.output.store.folder import Folder

HEADER = b'<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian">'
_TYPES = {"Float64": "<f8", "Int32": "<i4", "UInt8": "u1"}
_TRIANGLE = 5


def array_tag(name: str, kind: str = "Float64", more: str = "") -> bytes:
    return f'<DataArray type="{kind}" Name="{escape(name)}"{more} format="binary">'.encode()


def _array(name: str, values: Any, kind: str = "Float64", more: str = "") -> list[bytes]:
    data = np.asarray(values, _TYPES[kind]).tobytes()
    encoded = b64encode(len(data).to_bytes(4, "little") + data)
    return [array_tag(name, kind, more), b"\n", encoded, b"\n</DataArray>\n"]


def _opening(points: Array, triangles: Indices) -> list[bytes]:
    """A VTU file up to its point data."""
    cells = len(triangles)
    piece = f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{cells}">'
    return [
        b'<?xml version="1.0"?>\n' + HEADER + f"\n<UnstructuredGrid>\n{piece}\n<Points>\n".encode(),
        *_array("Points", np.pad(points, [(0, 0), (0, 1)]), more=' NumberOfComponents="3"'),
        b"</Points>\n<Cells>\n",
        *_array("connectivity", triangles, "Int32"),
        *_array("offsets", 3 * np.arange(1, cells + 1), "Int32"),
        *_array("types", np.full(cells, _TRIANGLE), "UInt8"),
        b"</Cells>\n<PointData>\n",
    ]


@dataclass(frozen=True, eq=False)
class Triangulation:
    points: Array
    triangles: Indices

    @cached_property
    def opening(self) -> list[bytes]:
        return _opening(self.points, self.triangles)


class VtuFile:
    """Fields on a mesh. It has copies of them, since it may be written later."""

    def __init__(self, mesh: Triangulation, fields: Mapping[str, Values]) -> None:
        self.mesh = mesh
        self.fields = {
            name: np.broadcast_to(np.array(values, float), len(mesh.points))
            for name, values in fields.items()
        }

    def write_to(self, path: Path) -> None:
        with path.open("wb") as stream:
            stream.writelines(self.mesh.opening)
            for name, values in self.fields.items():
                stream.writelines(_array(name, values))
            stream.write(b"</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def write_vtu(
    folder: Folder, name: str, points: Array, triangles: Indices, fields: Mapping[str, Values]
) -> None:
    folder.write(name, VtuFile(Triangulation(points, triangles), fields))


class SeriesWriter:
    """NAME.pvd and its frames NAME/0000.vtu, ... It is valid after each frame.

    `times` are those of frames that are already there.
    """

    def __init__(
        self,
        folder: Folder,
        name: str,
        points: Array,
        triangles: Indices,
        times: Sequence[float] = (),
    ) -> None:
        self.folder, self.name, self.times = folder, name, list(times)
        self._mesh = Triangulation(points, triangles)
        if self.times:
            self._write_index()

    @property
    def files(self) -> list[str]:
        return [f"{self.name}.pvd", *map(self._frame, range(len(self.times)))] if self.times else []

    def add(self, t: float, fields: Mapping[str, Values]) -> None:
        self.folder.write(self._frame(len(self.times)), VtuFile(self._mesh, fields))
        self.times.append(float(t))
        self._write_index()

    def _frame(self, index: int) -> str:
        return f"{self.name}/{index:04d}.vtu"

    def _write_index(self) -> None:
        frames = "".join(
            f'    <DataSet timestep="{t!r}" part="0" file="{self._frame(index)}"/>\n'
            for index, t in enumerate(self.times)
        )
        with self.folder.file(f"{self.name}.pvd") as path:
            path.write_text(
                '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n'
                f"  <Collection>\n{frames}  </Collection>\n</VTKFile>\n",
                encoding="utf-8",
            )
