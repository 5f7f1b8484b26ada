"""Small files that unpack to gigabytes are refused by what they declare."""

import base64
import json
import subprocess
import sys
import zlib

import h5py
import numpy as np
import pyarrow as pa
import pytest
import shapely
from pyarrow import parquet


def hdf5(folder, shapes):
    with h5py.File(folder / "a.h5", "w") as file:
        for name, shape in zip(("points", "cells"), shapes, strict=True):
            file.create_dataset(name, shape, "f8" if name == "points" else "i8", chunks=True)
    (folder / "a.xdmf").write_text(
        '<Xdmf Version="3.0"><Domain><Grid><Geometry GeometryType="XY"><DataItem Format="HDF" '
        'Dimensions="4 2">a.h5:/points</DataItem></Geometry><Topology TopologyType="Triangle">'
        '<DataItem Format="HDF" Dimensions="2 3">a.h5:/cells</DataItem></Topology></Grid></Domain>'
        "</Xdmf>"
    )
    return "mesh", folder / "a.xdmf"


def vtu(folder, points):
    """Its array of points unpacks to 2.4 GB, whatever count it declares."""
    block = zlib.compress(bytes(2**24))
    header = np.array([144, 2**24, 2**24, *[len(block)] * 144], "<u4").tobytes()
    data = (base64.b64encode(header) + base64.b64encode(block * 144)).decode()
    (folder / "a.vtu").write_text(
        '<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian" '
        f'compressor="vtkZLibDataCompressor"><UnstructuredGrid><Piece NumberOfPoints="{points}" '
        'NumberOfCells="1"><Points><DataArray type="Float64" NumberOfComponents="3" '
        f'format="binary">{data}</DataArray></Points></Piece></UnstructuredGrid></VTKFile>'
    )
    return "mesh", folder / "a.vtu"


def text(folder, name, content):
    (folder / name).write_text(content)
    return "mesh", folder / name


def geoparquet(folder, rows, shape):
    cells = pa.DictionaryArray.from_arrays(np.zeros(rows, np.int8), [shape.wkb])
    geo = json.dumps({"primary_column": "g", "columns": {"g": {"encoding": "WKB"}}})
    table = pa.table({"g": cells})
    with parquet.ParquetWriter(folder / "a.parquet", table.schema, store_schema=False) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({"geo": geo})
    return "outline", folder / "a.parquet"


GRID = "# vtk DataFile Version 3.0\na\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 20000 20000 1\n"
FILES = {
    "hdf5 points": (lambda folder: hdf5(folder, [(2 * 10**8, 2), (2, 3)]), "MAX_NODES"),
    "hdf5 cells": (lambda folder: hdf5(folder, [(4, 2), (10**8, 3)]), "MAX_NODES"),
    "vtu": (lambda folder: vtu(folder, 10**8), "MAX_NODES"),
    "vtu that understates": (lambda folder: vtu(folder, 4), "cannot be read"),
    "grid": (lambda folder: text(folder, "a.vtk", GRID), "MAX_NODES"),
    "many shapes": (lambda f: geoparquet(f, 10**7, shapely.box(0, 0, 1, 1)), "MAX_UNPACKED"),
    "copies": (lambda f: geoparquet(f, 10**5, shapely.Point(0, 0).buffer(1, 1000)), "MAX_UNPACKED"),
}
SCRIPT = """import resource, sys, lvtfem
resource.setrlimit(resource.RLIMIT_DATA, (2 * 10**9, 2 * 10**9))
for kind, file in zip(sys.argv[1::2], sys.argv[2::2]):
    try:
        lvtfem.mesh({"domain": {"kind": kind, "file": file}})
    except lvtfem.InputError as error:
        print(repr(str(error)))
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])"""


@pytest.mark.skipif(sys.platform != "linux", reason="measures memory as Linux does")
def test_each_is_refused_without_taking_the_memory(tmp_path):
    arguments = []
    for name, (make, _) in FILES.items():
        (tmp_path / name).mkdir()
        arguments += make(tmp_path / name)
        assert arguments[-1].stat().st_size < 4e6
    command = [sys.executable, "-c", SCRIPT, *arguments]
    *refusals, kilobytes = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    for refusal, (_, words) in zip(refusals, FILES.values(), strict=True):
        assert words in refusal
    assert int(kilobytes) < 400_000
