"""Fields in time, read from a PVD file and its frames as they are asked for."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray
from zlib_ng import zlib_ng

from lvtfem import limits
from lvtfem.arrays import Array, Indices
from lvtfem.errors import InputError
from lvtfem.output.store.reading import Stored, damaged
from lvtfem.output.store.vtk import DATA, FOOTER, HEADER, TYPES, VtuFile

_LONGEST_LAYOUT = 65_536  # bytes of XML before the arrays


class _Frame(NamedTuple):
    points: Array
    triangles: Indices
    fields: dict[str, Array]


class Series:
    """Frames on one mesh. A lone NAME.vtu is a series of one frame, at year 0."""

    def __init__(self, stored: Stored, file: str) -> None:
        self._stored, self._path = stored, stored.path_of(file)
        self.name = Path(file).stem
        self.basemap: object = None  # kept here by whoever first draws this mesh
        entries = _entries(stored, file) if file.endswith(".pvd") else [(0.0, file)]
        self.times: Array = np.array([t for t, _ in entries])
        self._files = [name for _, name in entries]

    @cached_property
    def _last(self) -> _Frame:
        return _read_frame(self._stored, self._files[-1])

    @property
    def points(self) -> Array:
        """The nodes, (n, 2), in km."""
        return self._last.points

    @property
    def triangles(self) -> Indices:
        return self._last.triangles

    @property
    def names(self) -> list[str]:
        return list(self._last.fields)

    def index(self, t: float | None) -> int:
        """The frame saved at year t; by default the last."""
        if t is None:
            return len(self.times) - 1
        nearest = int(np.argmin(np.abs(self.times - t)))
        if not np.isclose(self.times[nearest], t, rtol=1e-5, atol=1e-9):
            raise InputError(
                f"no frame was saved at year {t:g}",
                f"The nearest is year {self.times[nearest]:g}",
                file=self._path,
            )
        return nearest

    def frame(self, index: int, names: Sequence[str] | None = None) -> dict[str, Array]:
        """The point arrays of one frame, or just those named."""
        for name in names or ():
            if name not in self.names:
                remedy = f"Choose from {', '.join(self.names)}"
                raise InputError(f"there is no field {name!r}", remedy, file=self._path)
        file = self._files[index]
        if file == self._files[-1]:
            return {name: self._last.fields[name].copy() for name in names or self.names}
        fields = self._fields(file, names := names or self.names)
        if any(len(fields.get(name, ())) != len(self.points) for name in names):
            raise damaged(self._stored.path_of(file), "this frame is unlike the last")
        return {name: np.require(fields[name], requirements="W") for name in names}

    def _fields(self, file: str, names: Sequence[str]) -> dict[str, Array]:
        if isinstance(kept := self._stored.unwritten(file), VtuFile):
            return {name: kept.fields[name].copy() for name in names if name in kept.fields}
        with self._stored.reading(file) as stream:
            if own := _OwnFile.of(stream):
                return {name: own.array(name) for name in names if name in own.fields}
        return _read_frame(self._stored, file).fields

    def field(self, name: str, t: float | None = None) -> Array:
        """A field at the nodes in year t; by default at the end."""
        return self.frame(self.index(t), [name])[name]

    def history(self, name: str) -> Array:
        """A field in every frame, (times, nodes)."""
        shape = len(self.times), len(self.points)
        limits.HELD_VALUES.check(shape[0] * shape[1], "Read one year at a time with field(name, t)")
        values = np.empty(shape)
        for index in range(len(values)):
            values[index] = self.frame(index, [name])[name]
        return values


def _entries(stored: Stored, file: str) -> list[tuple[float, str]]:
    with stored.reading(file) as stream:
        found = ElementTree.parse(stream).iter("DataSet")
        entries = [(float(entry.attrib["timestep"]), entry.attrib["file"]) for entry in found]
    times = [t for t, _ in entries]
    if not entries or not np.isfinite(times).all() or times != sorted(times):
        raise damaged(stored.path_of(file), "this file lists no frames in order of time")
    return entries


class _OwnFile:
    """A VTU file as lvtfem writes it, from which single arrays are read many times more quickly."""

    def __init__(self, stream: IO[bytes], layout: bytes) -> None:
        self._stream, self._start = stream, len(layout) + len(DATA)
        root = ElementTree.fromstring(layout + b"</VTKFile>")
        self.fields = {tag.attrib["Name"]: tag for tag in root.iterfind(".//PointData/DataArray")}
        self._mesh = root.findall(".//Points/DataArray") + root.findall(".//Cells/DataArray")

    @classmethod
    def of(cls, stream: IO[bytes]) -> "_OwnFile | None":
        layout, found, _ = stream.read(_LONGEST_LAYOUT).partition(DATA)
        if not (found and layout.startswith(HEADER)):
            return None
        stream.seek(-len(FOOTER), os.SEEK_END)
        if stream.read() != FOOTER:
            raise ValueError("it is cut short")
        return cls(stream, layout)

    def array(self, name: str) -> Array:
        return self._read(self.fields[name]).astype(float, copy=False)

    def mesh(self) -> tuple[Array, Indices]:
        return self._read(self._mesh[0]).reshape(-1, 3), self._read(self._mesh[1]).reshape(
            -1, 3
        ).copy()

    def _read(self, tag: ElementTree.Element) -> NDArray[Any]:
        self._stream.seek(self._start + int(tag.attrib["offset"]))
        blocks, size, _, packed = np.frombuffer(self._stream.read(16), "<u4").tolist()
        limits.UNPACKED_BYTES.check(size, "Use a coarser mesh")
        unpacker = zlib_ng.decompressobj()
        data = unpacker.decompress(self._stream.read(packed), size + 1)
        if blocks != 1 or len(data) != size or not unpacker.eof:
            raise ValueError(f"the array {tag.get('Name')} is not whole")
        return np.frombuffer(data, TYPES[tag.attrib["type"]])


def _any_vtu(stream: IO[bytes]) -> tuple[Array, Indices, dict[str, Array]]:
    if own := _OwnFile.of(stream):
        return *own.mesh(), {name: own.array(name) for name in own.fields}
    import meshio

    mesh = meshio.vtu.read(stream.name)
    return mesh.points, mesh.cells_dict["triangle"], mesh.point_data


def _read_frame(stored: Stored, file: str) -> _Frame:
    """Checked, since VTK trusts the indices that it is given."""
    if isinstance(kept := stored.unwritten(file), VtuFile):
        return _Frame(kept.mesh.points.copy(), kept.mesh.triangles.astype(np.int32), kept.fields)
    with stored.reading(file) as stream:
        points, triangles, arrays = _any_vtu(stream)
        points = np.array(points[:, :2], dtype=float)
        fields = {
            key: np.asarray(values, dtype=float).reshape(len(points))
            for key, values in arrays.items()
        }
        whole = triangles.dtype.kind in "iu" and 0 <= triangles.min() <= triangles.max() < len(
            points
        )
    if not (whole and points.shape[1] == 2 and np.isfinite(points).all()):
        raise damaged(stored.path_of(file), "its triangles and points do not make a mesh")
    return _Frame(points, triangles, fields)
