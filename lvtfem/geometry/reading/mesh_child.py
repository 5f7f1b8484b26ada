"""A script that reads a mesh file with VTK or Gmsh, either of which may crash on a bad one.

Its arguments are that file and the .npz file to write, which gets `points` and the cells in blocks.
The name of a block begins with its kind.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

# VTK's cell types whose first points are their corners, and its strips of triangles.
_TRIANGLES, _QUADRILATERALS, _PIXEL, _STRIP = (5, 22, 34, 69, 76), (9, 23, 28, 30, 70, 77), 8, 6
_LINES = (0, 1, 2, 3, 4, 21, 35, 68, 75)
_POLYGON = 7


def _with_gmsh(file: str) -> dict[str, Any]:
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.merge(file)
    tags, points, _ = gmsh.model.mesh.getNodes()
    order = np.argsort(tags)
    found = {"points": points.reshape(-1, 3)[order]}
    for kind, _, nodes in zip(*gmsh.model.mesh.getElements(), strict=True):
        _, dimension, _, width, _, corners = gmsh.model.mesh.getElementProperties(kind)
        name = ("line", "line", "triangle" if corners == 3 else "quad", "solid")[dimension]
        found[f"{name} {kind}"] = np.searchsorted(tags[order], nodes).reshape(-1, width)
    return found


def _with_vtk(file: str) -> dict[str, Any]:
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    vtkOutputWindow.SetInstance(complaints := vtkStringOutputWindow())
    reader = _vtk_reader(file)
    reader.Update()
    if complaints.GetOutput().strip() or reader.GetOutput() is None:
        sys.exit(complaints.GetOutput().strip().rpartition("): ")[2])
    if not (grid := reader.GetOutput()).IsA("vtkUnstructuredGrid"):
        converter = vtkAppendFilter()
        converter.AddInputData(grid)
        converter.Update()
        grid = converter.GetOutput()
    if not grid.GetNumberOfCells():
        return {"points": np.empty((0, 3))}
    kinds = np.fromiter(map(grid.GetCellType, range(grid.GetNumberOfCells())), int)
    cells = grid.GetCells()
    blocks = _vtk_blocks(
        kinds, vtk_to_numpy(cells.GetOffsetsArray()), vtk_to_numpy(cells.GetConnectivityArray())
    )
    return {"points": np.array(vtk_to_numpy(grid.GetPoints().GetData())), **blocks}


def _vtk_reader(file: str) -> Any:
    from vtkmodules import vtkIOLegacy, vtkIOXML

    if file.lower().endswith(".vtk"):
        reader = vtkIOLegacy.vtkDataSetReader()
        reader.SetFileName(file)
        return reader
    is_surface = file.lower().endswith(".vtp")
    reader = (
        vtkIOXML.vtkXMLPolyDataReader() if is_surface else vtkIOXML.vtkXMLUnstructuredGridReader()
    )
    reader.SetFileName(file)
    reader.UpdateInformation()
    for fields in (reader.GetPointDataArraySelection(), reader.GetCellDataArraySelection()):
        fields.DisableAllArrays()
    return reader


def _vtk_blocks(kinds: Any, offsets: Any, nodes: Any) -> dict[str, Any]:
    names = dict.fromkeys(_TRIANGLES, "triangle") | dict.fromkeys(_QUADRILATERALS, "quad")
    names |= dict.fromkeys(_LINES, "line") | {_PIXEL: "pixel", _POLYGON: "polygon"}
    blocks, widths = {}, np.diff(offsets)
    for kind, width in np.unique(np.column_stack([kinds, widths]), axis=0).tolist():
        cells = nodes[offsets[:-1][(kinds == kind) & (widths == width), None] + np.arange(width)]
        name = names.get(kind, "solid")
        if kind == _STRIP:
            name, turns = "triangle", np.arange(width - 2)[:, None]
            cells = cells[:, turns + np.where(turns % 2, [1, 0, 2], [0, 1, 2])].reshape(-1, 3)
        blocks[f"{name} {kind} {width}"] = cells
    return blocks


if __name__ == "__main__":
    source, target = sys.argv[1:]
    read = _with_vtk if Path(source).suffix.lower().startswith(".vt") else _with_gmsh
    np.savez(target, **read(source))
