"""Read the cells of a mesh file through meshio, whose readers trust their input."""

import io
import re
import warnings
from contextlib import redirect_stderr
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lvtfem import limits
from lvtfem.errors import InputError

# meshio.read would end the process on a bad file, so each format's own reader is called.
_READERS = {
    ".msh": "gmsh",
    ".vtu": "vtu",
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


def read_cells(path: Path) -> Any:
    """A meshio.Mesh."""
    reader = _READERS.get(path.suffix.lower())
    if reader is None or not path.is_file():
        remedy = f'Give one of {", ".join(_READERS)}; for a boundary, use kind = "outline"'
        raise InputError(f"{path.name} is not a mesh file that can be read", remedy)
    limits.UNPACKED_BYTES.check(path.stat().st_size, "Use a coarser mesh")
    try:
        with redirect_stderr(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _read(path, reader)
    except Exception as error:  # the readers fail in every way there is
        reason = f" ({str(error).strip():.150})" if str(error).strip() else ""
        cause = f"{path.name} is damaged, or is not in the {reader} format{reason}"
        raise InputError(cause, "Export it again, as MSH, VTU or XDMF") from None


def _read(path: Path, reader: str) -> Any:
    import meshio

    if reader == "gmsh":
        with TemporaryDirectory(prefix="lvtfem-") as folder:
            plain = Path(folder) / "plain.msh"
            plain.write_bytes(_GROUPS.sub(b"", path.read_bytes()))
            return meshio.gmsh.read(plain)
    return getattr(meshio, reader).read(str(path))
