"""Read the cells of a mesh file: through meshio, and where that fails through VTK or Gmsh."""

import io
import math
import os
import re
import subprocess
import sys
import warnings
from contextlib import redirect_stderr
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array
from lvtfem.errors import InputError
from lvtfem.geometry.reading.xdmf import read_grids

# meshio.read would end the process on a bad file, so each format's own reader is called.
_READERS = {
    ".msh": "gmsh",
    ".vtu": "vtu",
    ".vtp": "vtu",
    ".vtk": "vtk",
    ".xdmf": "xdmf",
    ".xmf": "xdmf",
    ".mesh": "medit",
    ".inp": "abaqus",
    ".obj": "obj",
    ".stl": "stl",
}
# meshio fails on a Gmsh file in which only some of the cells belong to physical groups.
_GROUPS = re.compile(rb"(?ms)^\$(Entities|PhysicalNames)\r?\n.*?\$End\1\r?\n")
# Gmsh runs a file that begins otherwise as a script, and may read part of one that is cut short.
_FOR_GMSH = {
    "gmsh": rb"(?s)\$MeshFormat\r?\n.*\$EndElements",
    "medit": rb"(?s)\s*MeshVersionFormatted.*\sEnd\b",
}
_SURELY_SMALL = 100_000  # bytes, which zlib cannot unpack to more than about 100 MB
_CELLS_PER_NODE = 4  # with room for lines; a plane mesh has under two triangles for each node
_ABAQUS_PLANE = r"(?:CPS|CPEG?|CG?AX|[AD]?C2D|DCAX|(?:SF)?M3D|R3D|STRI|D?S)([34689])\w*"
_ABAQUS_KINDS = {"3": "triangle", "6": "triangle6", "4": "quad", "8": "quad8", "9": "quad9"}
_COARSER = "Use a coarser mesh"


class CellBlock(NamedTuple):
    """Cells of one kind, with the fields of meshio's own blocks."""

    type: str
    dim: int
    data: Any


class MeshFile(NamedTuple):
    points: Array
    cells: list[Any]


def read_cells(path: Path) -> Any:
    """An object with `points` and `cells`, as a meshio.Mesh has."""
    reader = _READERS.get(path.suffix.lower())
    if reader is None or not path.is_file():
        remedy = f'Give one of {", ".join(_READERS)}; for a boundary, use kind = "outline"'
        raise InputError(f"{path.name} is not a mesh file that can be read", remedy)
    limits.UNPACKED_BYTES.check(path.stat().st_size, _COARSER)
    try:
        with TemporaryDirectory(prefix="lvtfem-", ignore_cleanup_errors=True) as scratch:
            return _read(path, reader, Path(scratch))
    except InputError:
        raise
    except Exception as error:  # the readers fail in every way there is
        reason = f" ({str(error).strip():.150})" if str(error).strip() else ""
        raise InputError(
            f"{path.name} cannot be read{reason}. It is damaged, or uses a part of the {reader} "
            "format that is not supported",
            "Export it again, as MSH or VTU",
        ) from None


def _read(path: Path, reader: str, scratch: Path) -> Any:
    content = path.read_bytes() if reader in ("gmsh", "medit", "vtu", "vtk") else b""
    _refuse_vast(content, reader)
    has_other_reader = reader in ("vtu", "vtk") or re.match(_FOR_GMSH.get(reader, b"(?!)"), content)
    # meshio unpacks every array, however large, and VTK only those that make the mesh.
    packing = re.search(rb"compressor\s*=\s*.vtk(\w+)", content[:4096]) if reader == "vtu" else None
    if not packing or (packing[1].startswith(b"ZLib") and len(content) < _SURELY_SMALL):
        try:
            return _with_meshio(path, content, reader, scratch)
        except Exception:
            if not has_other_reader:
                raise
    copy = scratch / f"mesh{path.suffix.lower()}"  # Gmsh would also run a .opt file beside it
    copy.write_bytes(content)
    return _in_child(copy)


def _refuse_vast(content: bytes, reader: str) -> None:
    """Go by the counts that the file declares, for which its readers would take memory."""

    def declared(pattern: bytes) -> list[list[int]]:
        return [list(map(int, found.split())) for found in re.findall(pattern, content)]

    nodes = cells = 0
    if reader == "vtu":
        nodes = sum(n for [n] in declared(rb"NumberOfPoints\s*=\s*.\s*(\d+)"))
        cells = sum(n for [n] in declared(rb"NumberOf(?:Cells|Polys|Strips)\s*=\s*.\s*(\d+)"))
    elif reader == "vtk":
        nodes = max(map(math.prod, declared(rb"\n(?:POINTS|DIMENSIONS)((?: +\d+)+)")), default=0)
    elif reader == "medit":
        nodes = sum(n for [n] in declared(rb"Vertices\s+(\d+)"))
    elif reader == "gmsh":  # the count stands alone, or after that of the blocks
        nodes = sum(line[:2][-1] for line in declared(rb"\$Nodes\r?\n(\d+(?: \d+)*)"))
    limits.NODES.check(max(nodes, cells / _CELLS_PER_NODE), _COARSER)


def _with_meshio(path: Path, content: bytes, reader: str, scratch: Path) -> Any:
    import meshio

    with redirect_stderr(io.StringIO()) as complaints, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if reader == "xdmf":
            return _joined(read_grids(path, scratch))
        if reader == "gmsh":
            (path := scratch / "plain.msh").write_bytes(_GROUPS.sub(b"", content))
        if reader == "abaqus":
            _prepare_for_abaqus(path)
        mesh = getattr(meshio, reader).read(str(path))
    if re.search(r"cannot\s+handle", complaints.getvalue()):  # it has left those cells out
        raise ValueError("it has cells of an unknown type")
    return mesh


def _prepare_for_abaqus(path: Path) -> None:
    """Teach meshio the names of this file's plane elements, and refuse what it would misread."""
    from meshio.abaqus._abaqus import abaqus_to_meshio_type

    text = path.read_text(errors="replace")
    for name in re.findall(r"(?im)^\*element\b.*\btype\s*=\s*(\w+)", text):
        if plane := re.fullmatch(_ABAQUS_PLANE, name.upper()):
            abaqus_to_meshio_type.setdefault(name, _ABAQUS_KINDS[plane[1]])
    several = len(re.findall(r"(?im)^\*node[ \t]*(?:,|$)", text)) > 1
    if several or re.search(r"(?im)^\*(?:instance.*\n\s*[-+.\d]|(?:n|el)(?:gen|fill|copy))", text):
        raise InputError(
            f"{path.name} has several lists of nodes, or moves or generates them, "
            "which is not supported",
            "Export it as one part with one *NODE list, or as MSH or VTU",
        )


def _joined(meshes: list[Any]) -> MeshFile:
    points, cells = np.empty((0, 3)), []
    for mesh in meshes:
        cells += [CellBlock(b.type, b.dim, b.data + len(points)) for b in mesh.cells]
        points = np.vstack([points, np.pad(mesh.points, [(0, 0), (0, 3 - mesh.points.shape[1])])])
    return MeshFile(points, cells)


def _in_child(file: Path) -> MeshFile:
    script, answer = Path(__file__).with_name("mesh_child.py"), file.with_name("cells.npz")
    done = subprocess.run(
        [sys.executable, "-P", script, file, answer],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(str(path) for path in sys.path if path)},
        timeout=min(limits.MESHING_SECONDS.value, 1e6),
    )
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(reason.replace(str(file), "the file"))
    with np.load(answer) as arrays:
        kinds = {name: name.split()[0] for name in arrays if name != "points"}
        dimensions = {"line": 1, "solid": 3}
        cells = [CellBlock(kind, dimensions.get(kind, 2), arrays[n]) for n, kind in kinds.items()]
        return MeshFile(arrays["points"], cells)
