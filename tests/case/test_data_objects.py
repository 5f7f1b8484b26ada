"""Outlines, meshes and rolls as Python objects give what their files give."""

import json
import tomllib

import meshio
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely
import skfem
from support import ROOT
from support.notebook import CASE

import lvtfem
from lvtfem import InputError

CITY = shapely.box(4.0, 52.0, 4.05, 52.03)
LAKE = shapely.box(4.02, 52.01, 4.03, 52.02)


def meshed(**domain):
    return lvtfem.mesh({"domain": {"kind": "outline"} | domain, "mesh": {"size": 0.5}}, out=False)


def test_a_polygon_gives_the_mesh_of_its_file(tmp_path):
    (tmp_path / "city.json").write_text(json.dumps(CITY.__geo_interface__))
    from_file, given = meshed(file=tmp_path / "city.json"), meshed(file=CITY)
    np.testing.assert_array_equal(given.points, from_file.points)
    assert "read as longitude and latitude" in given.warnings[0]
    assert given.summary["inputs"]["domain.file"]["object"] == "Polygon"
    assert given.summary["case"]["domain"]["file"] == "<Polygon>"


def test_polygons_in_km_are_told_apart_by_the_mesh_cache():
    areas = [meshed(file=shapely.box(0, 0, 4, side), crs="km").summary["area"] for side in (2, 3)]
    assert areas == pytest.approx([8, 12])


def test_geopandas_objects_bring_their_system_and_their_districts():
    geopandas = pytest.importorskip("geopandas")
    halves = [shapely.box(4.0, 52.0, 4.025, 52.03), shapely.box(4.025, 52.0, 4.05, 52.03)]
    wards = geopandas.GeoDataFrame({"ward": ["West", "East"]}, geometry=halves, crs=4326)
    lake = geopandas.GeoSeries([LAKE], crs=4326).to_crs(3857)
    whole = meshed(file=CITY, crs="EPSG:4326").summary["area"]
    for frame in (wards.set_index("ward").to_crs(28992), pa.table(wards.to_arrow())):
        results = meshed(file=frame, district="ward", subtract=lake)
        assert results.summary["area"] == pytest.approx(whole * 14 / 15, rel=1e-3)
        assert results.warnings == []
    zones = {"file": wards.assign(rate=[0.5, 2]).to_crs(28992), "column": "rate"}
    case = CASE | {"domain": {"kind": "outline", "file": wards}}
    results = lvtfem.run(case, set={"initial.K": zones, "time.end": 1}, out=False)
    places = geopandas.GeoSeries(shapely.centroid(halves), crs=4326).to_crs(28992)
    assert results.at(places, "K", t=0) == pytest.approx([0.5, 2])


SQUARES = np.linspace(0, 4, 7), np.linspace(0, 3, 5)
TRIANGLES = skfem.MeshTri.init_tensor(*SQUARES)


@pytest.mark.parametrize(
    "mesh",
    [
        TRIANGLES,
        skfem.MeshQuad.init_tensor(*SQUARES),
        skfem.MeshTri2.from_mesh(TRIANGLES),
        meshio.Mesh(TRIANGLES.p.T, [("triangle", TRIANGLES.t.T)]),
    ],
)
def test_a_mesh_keeps_its_nodes_and_takes_arrays_on_them(mesh):
    case = CASE | {"domain": {"kind": "mesh", "file": mesh}, "mesh": {}}
    results = lvtfem.run(case, set={"initial.V": 10 + TRIANGLES.p[0], "time.end": 1}, out=False)
    np.testing.assert_array_equal(results.points, TRIANGLES.p.T)
    assert results.table()["total_V"][0] == pytest.approx(12 * 12)
    assert mesh is not TRIANGLES or results.warnings == []


@pytest.fixture(scope="module")
def with_roll():
    folder = ROOT / "cases/reform"
    file = folder / tomllib.loads((folder / "case.toml").read_text("utf-8"))["data"]["file"]
    quick = {"mesh.size": 1.2, "data.smoothing": 1.0, "time.end": 1}

    def first_year(roll):
        return lvtfem.run(folder, set=quick | {"data.file": roll, "reform": None}, out=False)

    return file, first_year


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype("category").set_index(frame.columns[0]),
        pa.table,
    ],
)
def test_a_table_gives_the_run_of_its_file(with_roll, convert):
    file, first_year = with_roll
    results = first_year(convert(pd.read_csv(file, skiprows=1)))
    assert pytest.approx(first_year(file).V, rel=1e-12) == results.V
    assert "rows" in results.summary["inputs"]["data.file"]["object"]


def test_a_table_that_is_changed_in_place_is_read_again(with_roll):
    file, first_year = with_roll
    frame = pd.read_csv(file, skiprows=1)
    before = first_year(frame)
    land = before.summary["case"]["data"]["land"]
    frame.loc[:, land] *= 2
    after = first_year(frame)
    assert after.table()["total_V"][0] == pytest.approx(2 * before.table()["total_V"][0])
    assert after.summary["inputs"]["data.file"] != before.summary["inputs"]["data.file"]
    with pytest.raises(InputError, match=r"DataFrame.*data\.land: there is no column"):
        first_year(frame.drop(columns=land))


@pytest.mark.parametrize(
    ("domain", "words"),
    [
        ({"file": shapely.box(0, 0, 10, 8)}, "states no coordinate system"),
        ({"file": shapely.Polygon()}, "domain.file"),
        ({"file": shapely.Point(4, 52)}, "domain.file"),
        ({"file": TRIANGLES}, 'domain.file: .*use kind = "mesh"'),
        ({"file": CITY, "kind": "mesh"}, 'domain.file: .*use kind = "outline"'),
        ({"file": skfem.MeshTet(), "kind": "mesh"}, "domain.file: .*3 dimensions"),
        ({"file": pd.DataFrame({"a": [1]})}, "domain.file: .*no column holds shapes"),
        ({"file": object()}, "domain.file: .*not a path"),
    ],
)
def test_an_object_of_the_wrong_kind_is_refused(domain, words):
    with pytest.raises(InputError, match=words):
        meshed(**domain)


def test_bills_take_a_rate_as_an_array_on_the_mesh():
    roll = pd.DataFrame({"x": [1, 3], "y": [1, 2], "land": [100, 200], "house": [10, 10]})
    case = {"data": {"file": roll, "land": "land", "building": "house", "crs": "km"}}
    city = {"domain": CASE["domain"], "mesh": CASE["mesh"]}
    case |= {"model": {"tau": 0.01 * lvtfem.Simulation(city).nodes[:, 0]}, "reform": {"tau": 0.1}}
    found = lvtfem.bills(case | city, out=False)
    assert found.table("lots")["bill_before"].tolist() == pytest.approx([1, 6])
    with pytest.raises(InputError, match=r"model\.tau: an array needs a mesh"):
        lvtfem.bills(case, out=False)
