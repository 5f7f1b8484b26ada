"""Fields as binary VTU files, and series of them as PVD files."""

from collections.abc import Mapping, Sequence

import numpy as np

from lvtfem.arrays import Array, Indices, Values
from lvtfem.output.folder import Folder


def write_vtu(
    folder: Folder, name: str, points: Array, triangles: Indices, fields: Mapping[str, Values]
) -> None:
    import meshio

    data = {key: np.full(len(points), values, dtype=float) for key, values in fields.items()}
    cells = [("triangle", triangles.astype(np.int32))]
    mesh = meshio.Mesh(np.pad(points, [(0, 0), (0, 1)]), cells, point_data=data)
    with folder.file(name) as path:
        meshio.vtu.write(path, mesh, binary=True, compression=None)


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
        self._mesh = points, triangles
        if self.times:
            self._write_index()

    @property
    def files(self) -> list[str]:
        return [f"{self.name}.pvd", *map(self._frame, range(len(self.times)))] if self.times else []

    def add(self, t: float, fields: Mapping[str, Values]) -> None:
        write_vtu(self.folder, self._frame(len(self.times)), *self._mesh, fields)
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
