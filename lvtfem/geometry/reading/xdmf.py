"""The mesh in an XDMF file, which may also hold fields, tags and a series in time."""

import math
from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from lvtfem import limits
from lvtfem.errors import InputError

_MOST_VALUES = 12  # in the cells, for each node; a mesh of triangles has about 6


def read_grids(path: Path, scratch: Path) -> list[Any]:
    """A meshio.Mesh for each grid. meshio is shown one at a time, and none of the fields."""
    import meshio

    root, meshes = ElementTree.parse(path).getroot(), []
    for grid in _grids(root):
        bare = Element("Xdmf", Version=root.get("Version", "2"))
        only = ElementTree.SubElement(ElementTree.SubElement(bare, "Domain"), "Grid")
        for tag in ("Geometry", "Topology"):
            only.append(part := deepcopy(_referred(grid.findall(tag)[0], root)))
            part[:] = [_checked(_referred(item, root), path, scratch, tag) for item in part]
            for name in {"Type", f"{tag}Type"} & part.attrib.keys():
                part.set(f"{tag}Type", part.attrib.pop(name))
        ElementTree.ElementTree(bare).write(scratch / "grid.xdmf")
        meshes.append(meshio.xdmf.read(scratch / "grid.xdmf"))
    return meshes


def _grids(parent: Element) -> Iterator[Element]:
    """Those with a mesh of their own; of a series in time, the first."""
    if parent.find("Geometry") is not None and parent.find("Topology") is not None:
        yield parent
    for child in parent:
        if found := list(_grids(child)) if child.tag in ("Domain", "Grid") else []:
            yield from found
            if parent.get("CollectionType", "").lower() == "temporal":
                return


def _referred(element: Element, root: Element) -> Element:
    if (reference := element.get("Reference")) is None:
        return element
    path = (element.text or "") if reference == "XML" else reference
    return root.findall(path.strip().removeprefix("/Xdmf/"))[0]


def _checked(item: Element, path: Path, scratch: Path, tag: str) -> Element:
    """An array's entry, with its size checked and its HDF5 data copied to `scratch`."""
    item = deepcopy(item)
    if item.get("Format") == "Binary":
        item.text = str(path.parent / (item.text or "").strip())
    if item.get("Format") != "HDF":
        return item
    import h5py

    file, _, name = (item.text or "").strip().rpartition(":")
    if not (path.parent / file).is_file():
        raise InputError(
            f"{file}, which holds the numbers of {path.name}, is missing",
            "Keep the two files together",
        )
    with h5py.File(path.parent / file) as source, h5py.File(scratch / f"{tag}.h5", "w") as target:
        data = source[name]
        # What counts is the size that the HDF5 file declares, whatever the XDMF file says.
        size = max(math.prod(data.shape), math.prod(data.chunks or ()))
        per_node = min(data.shape[-1], 3) if tag == "Geometry" else _MOST_VALUES
        limits.NODES.check(size / per_node, "Use a coarser mesh")
        limits.UNPACKED_BYTES.check(size * data.dtype.itemsize, "Use a coarser mesh")
        target["data"] = data[()]
    item.text = f"{tag}.h5:/data"
    return item
