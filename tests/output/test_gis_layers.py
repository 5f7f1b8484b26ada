"""The districts that a GIS is given land where the city is."""

import json
import subprocess
import sys

import numpy as np
import pytest
import shapely
from pyogrio import raw

from lvtfem.geometry.city import Districts
from lvtfem.geometry.frame import LONLAT, LocalPlane, reproject
from lvtfem.output.gis import write_geopackage
from lvtfem.output.store.districts import read_districts, write_districts
from lvtfem.output.store.folder import Folder
from lvtfem.output.store.held import HeldFolder


def written(folder, west, south):
    """A district of 0.1° by 0.05°."""
    corners = shapely.get_coordinates(shapely.box(west, south, west + 0.1, south + 0.05))
    frame = LocalPlane.around(corners)
    districts = Districts(["Côte"], np.array([shapely.Polygon(frame.to_km(corners))]))
    write_districts(Folder(folder), districts, frame)
    write_geopackage(Folder(folder), "districts", districts.shapes, frame, {"n": np.array([1])})
    return districts


@pytest.mark.parametrize("name", ["districts.json", "districts.geojson", "districts.gpkg"])
def test_new_york_is_in_new_york(tmp_path, name):
    districts = written(tmp_path, -74.0, 40.7)
    about, _, [shape], _ = raw.read(tmp_path / name)
    found = shapely.transform(shapely.from_wkb(shape), lambda p: reproject(p, about["crs"], LONLAT))
    assert found.bounds == pytest.approx((-74.0, 40.7, -73.9, 40.75), abs=1e-6)
    assert read_districts(HeldFolder(tmp_path)).shapes[0].area == pytest.approx(
        districts.shapes[0].area, 1e-5
    )
    assert "crs" not in json.loads((tmp_path / "districts.geojson").read_text())


@pytest.mark.parametrize("name", ["districts.geojson", "districts.gpkg"])
def test_a_district_across_the_180th_meridian_is_cut_there(tmp_path, name):
    written(tmp_path, 179.97, -16.8)
    parts = shapely.get_parts(shapely.from_wkb(raw.read(tmp_path / name)[2]))
    expected = [[-180, -16.8, -179.93, -16.75], [179.97, -16.8, 180, -16.75]]
    assert np.sort(shapely.bounds(parts), axis=0) == pytest.approx(np.array(expected), abs=1e-6)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_no_room_for_a_geopackage_is_reported_as_such(tmp_path):
    script = """
import pathlib, resource, numpy, shapely
from lvtfem.geometry.city import Districts
from lvtfem.output.store.folder import writing
from lvtfem.output.store.folder import Folder
from lvtfem.output.gis import write_geopackage
districts = Districts(["a"], numpy.array([shapely.box(0, 0, 1, 1)]))
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
with writing(here := pathlib.Path.cwd()):
    write_geopackage(Folder(here), "districts", districts.shapes, None, {"n": numpy.array([1])})
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert b"InputError" in (last := done.stderr.splitlines()[-1]) and b"Free some space" in last
    assert [path.name for path in tmp_path.iterdir()] == [".lvtfem-files"]
