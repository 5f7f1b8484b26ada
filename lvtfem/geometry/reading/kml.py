"""The extended data of a KML file, which GDAL leaves out unless its schema is declared just so."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import shapely
from numpy.typing import NDArray

from lvtfem.arrays import Columns


def extended_data(file: Path, geometries: NDArray[np.object_]) -> Columns:
    """Columns of text for the shapes that GDAL read, which are recognised by their vertices."""
    by_shape: dict[bytes, list[dict[str, str]]] = {}
    try:
        for _, element in ElementTree.iterparse(file):
            if element.tag.rpartition("}")[2] == "Placemark":
                by_shape.setdefault(_fingerprint(_vertices(element)), []).append(_data(element))
                element.clear()
    except (ElementTree.ParseError, ValueError):
        return {}
    rows = []
    for shape in geometries:
        alike = by_shape.get(_fingerprint(shapely.get_coordinates(shape)))
        rows.append(alike.pop(0) if alike else {})
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: np.array([row.get(name) for row in rows], dtype=object) for name in names}


def _vertices(placemark: ElementTree.Element) -> NDArray[np.float64]:
    text = " ".join(node.text or "" for node in placemark.iterfind(".//{*}coordinates"))
    tuples = ",".join(part.strip() for part in text.split(",")).split()
    return np.array([item.split(",")[:2] for item in tuples], dtype=float).reshape(-1, 2)


def _fingerprint(vertices: NDArray[np.float64]) -> bytes:
    return np.unique(vertices @ [1, 1j]).tobytes()


def _data(placemark: ElementTree.Element) -> dict[str, str]:
    simple = {n.get("name", ""): n.text or "" for n in placemark.iterfind(".//{*}SimpleData")}
    nodes = placemark.iterfind(".//{*}Data")
    return simple | {node.get("name", ""): node.findtext("{*}value", "") for node in nodes}
