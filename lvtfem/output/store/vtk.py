"""Fields as binary VTU files, and series of them as PVD files.

Each frame repeats the mesh, as the format demands. So the mesh is compressed once, and its bytes
are reused. Fields would hardly shrink, and are stored as they are. meshio's own writer encodes the
mesh anew for each frame, and on a large mesh that takes as long as solving does.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from html import escape
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from zlib_ng import zlib_ng

from lvtfem.arrays import Array, Indices, Values
from lvtfem.output.store.folder import Folder
from lvtfem.output.store.units import Units

HEADER = (
    b'<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="0.1" '
    b'byte_order="LittleEndian" compressor="vtkZLibDataCompressor">\n'
)
DATA, FOOTER = b'<AppendedData encoding="raw">\n_', b"\n</AppendedData>\n</VTKFile>\n"
TYPES = {"Float64": "<f8", "Float32": "<f4", "Int32": "<i4", "UInt8": "u1"}
_TRIANGLE = 5
_LEVEL = 2  # of compression; at 1, the mesh is half as large again
_EXACT = ("V", "K")
_SINGLE_FROM = 40_000  # nodes; on a smaller mesh, other fields keep double precision too
_LATER_FROM = 10_000  # nodes; on a smaller mesh, a frame is written before a thread could wake


class _Block(NamedTuple):
    """One array: its XML attributes, and its bytes after VTK's header of sizes."""

    attributes: str
    sizes: bytes
    data: bytes
    unit: str = ""


def _block(name: str, values: Any, kind: str, level: int, more: str = "", unit: str = "") -> _Block:
    plain = np.ascontiguousarray(values, TYPES[kind])
    data = zlib_ng.compress(plain.data, level)
    sizes = np.array([1, plain.nbytes, plain.nbytes, len(data)], "<u4").tobytes()
    return _Block(f'type="{kind}" Name="{escape(name)}"{more}', sizes, data, unit)


def _tag(block: _Block, offset: int) -> str:
    """The unit is in the key that VTK has for it."""
    start = f'<DataArray {block.attributes} format="appended" offset="{offset}"'
    if not block.unit:
        return f"{start}/>\n"
    key = f'<InformationKey name="UNITS_LABEL" location="vtkDataArray">{escape(block.unit)}'
    return f"{start}>{key}</InformationKey></DataArray>\n"


@dataclass(frozen=True, eq=False)
class Triangulation:
    points: Array
    triangles: Indices

    @cached_property
    def blocks(self) -> list[_Block]:
        count, points = len(self.triangles), np.pad(self.points, [(0, 0), (0, 1)])
        return [
            _block("Points", points, "Float64", _LEVEL, ' NumberOfComponents="3"', "km"),
            _block("connectivity", self.triangles, "Int32", _LEVEL),
            _block("offsets", 3 * np.arange(1, count + 1), "Int32", _LEVEL),
            _block("types", np.full(count, _TRIANGLE), "UInt8", _LEVEL),
        ]


class VtuFile:
    """Fields on a mesh. It has copies of them, since it may be written later."""

    def __init__(
        self,
        mesh: Triangulation,
        fields: Mapping[str, Values],
        units: Units | None = None,
        series: str = "",
    ) -> None:
        self.mesh = mesh
        self.units = {name: (units or Units()).of_field(name, series) for name in fields}
        self.fields = {
            name: np.broadcast_to(np.array(values, float), len(mesh.points))
            for name, values in fields.items()
        }

    def write_to(self, path: Path) -> None:
        with path.open("wb") as stream:
            stream.writelines(self.parts())

    def parts(self) -> list[bytes]:
        """The arrays come in the reverse order of the tags.

        meshio renumbers each offset as it goes, and finds the next by its number. In the usual
        order, it can mistake an offset that it has just written for that one.
        """
        fields = [
            _block(k, values, _kind(k, values), 0, unit=self.units[k])
            for k, values in self.fields.items()
        ]
        blocks = [*self.mesh.blocks, *fields][::-1]
        offsets = accumulate((len(b.sizes) + len(b.data) for b in blocks), initial=0)
        tags = list(map(_tag, blocks, offsets))[::-1]
        counts = (
            f'NumberOfPoints="{len(self.mesh.points)}" NumberOfCells="{len(self.mesh.triangles)}"'
        )
        layout = (
            f"<UnstructuredGrid>\n<Piece {counts}>\n<Points>\n{tags[0]}</Points>\n"
            f"<Cells>\n{''.join(tags[1:4])}</Cells>\n<PointData>\n{''.join(tags[4:])}</PointData>\n"
            "</Piece>\n</UnstructuredGrid>\n"
        )
        arrays = (part for block in blocks for part in (block.sizes, block.data))
        return [HEADER, layout.encode(), DATA, *arrays, FOOTER]


def _kind(name: str, values: Array) -> str:
    if name in _EXACT or len(values) < _SINGLE_FROM:
        return "Float64"
    largest = max(np.fmax.reduce(values), -np.fmin.reduce(values))
    return "Float64" if largest > 1e38 or 0 < largest < 1e-25 else "Float32"


def write_vtu(
    folder: Folder, name: str, points: Array, triangles: Indices, fields: Mapping[str, Values]
) -> None:
    folder.write(name, VtuFile(Triangulation(points, triangles), fields, folder.units))


class SeriesWriter:
    """NAME.pvd and its frames NAME/0000.vtu, ... It is valid after each frame.

    `times` are those of frames that are already there. Given the `count` of frames to come, it
    is valid only after the last.
    """

    def __init__(
        self,
        folder: Folder,
        name: str,
        points: Array,
        triangles: Indices,
        times: Sequence[float] = (),
        count: int = 0,
    ) -> None:
        self.folder, self.name, self.times, self._count = folder, name, list(times), count
        self.mesh = Triangulation(points, triangles)
        self._frames = [self._file_of(index) for index in range(len(self.times))]
        if self.times:
            self._write_index(len(self.times))

    @property
    def files(self) -> list[str]:
        return [f"{self.name}.pvd", *self._frames] if self.times else []

    def add(self, t: float, fields: Mapping[str, Values]) -> None:
        file = self._file_of(len(self.times))
        self._do(
            partial(
                self.folder.write, file, VtuFile(self.mesh, fields, self.folder.units, self.name)
            )
        )
        self._list(t, file)

    def repeat(self, t: float) -> None:
        """Let the last frame stand for this time too."""
        self._list(t, self._frames[-1])

    def _list(self, t: float, file: str) -> None:
        self.times.append(float(t))
        self._frames.append(file)
        if len(self.times) >= self._count:
            self._do(partial(self._write_index, len(self.times)))

    def _do(self, writing: Callable[[], None]) -> None:
        if len(self.mesh.points) < _LATER_FROM:
            writing()
        else:
            self.folder.later(writing)

    def _file_of(self, index: int) -> str:
        return f"{self.name}/{index:04d}.vtu"

    def _write_index(self, count: int) -> None:
        frames = "".join(
            f'    <DataSet timestep="{t!r}" part="0" file="{file}"/>\n'
            for t, file in zip(self.times[:count], self._frames[:count], strict=True)
        )
        with self.folder.file(f"{self.name}.pvd") as path:
            path.write_text(
                '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n'
                f"  <Collection>\n{frames}  </Collection>\n</VTKFile>\n",
                encoding="utf-8",
            )
