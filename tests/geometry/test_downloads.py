"""Layers as portals and web services hand them out. Each town is 4 km by 2 km on a UTM grid."""

import json
import zipfile

import numpy as np
import pyarrow as pa
import pytest
import shapely
from pyarrow import parquet
from pyogrio import raw
from pyproj import CRS
from support.meshing import case_of, write_geojson

from lvtfem.case.domain import land_of
from lvtfem.errors import InputError
from lvtfem.geometry.reading.layers import read_layer
from lvtfem.tables.formats import read_sheet

TOWN, UTM = shapely.box(500_000, 5_700_000, 504_000, 5_702_000), "EPSG:32632"
SCALE = 1 / 0.9996**2  # true km² in one of the grid, on its central meridian


def area(file, **keys):
    return land_of(case_of(kind="outline", file=file, **keys).domain).published.area


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


POLYGON = (
    f'<a:boundary><gml:Polygon srsName="{UTM}"><gml:exterior><gml:LinearRing><gml:posList>'
    + " ".join(f"{value:.0f}" for value in shapely.get_coordinates(TOWN).ravel())
    + "</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon></a:boundary>"
)
LABEL = (
    f'<a:label><gml:Point srsName="{UTM}"><gml:pos>501000 5701000</gml:pos></gml:Point></a:label>'
)


def gml(content, notes=""):
    return (
        f'<gml:FeatureCollection xmlns:gml="http://www.opengis.net/gml/3.2" xmlns:a="a:a" {notes}>'
        f"<gml:featureMember><a:Town><a:name>a</a:name>{content}</a:Town></gml:featureMember>"
        "</gml:FeatureCollection>"
    )


def mapinfo(suffix):
    def make(folder):
        path, names = folder / f"city.{suffix}", [np.array(["a"], object)]
        raw.write(
            path,
            [TOWN.wkb],
            names,
            ["name"],
            driver="MapInfo File",
            crs=UTM,
            geometry_type="Polygon",
        )
        return path

    return make


def zipped(make):
    def pack(folder):
        make(folder)
        files = list(folder.iterdir())
        with zipfile.ZipFile(folder / "a.zip", "w") as archive:
            for file in files:
                archive.write(file, file.name)
        return folder / "a.zip"

    return pack


def table(name, text):
    return lambda folder: written(folder / name, text)


def native(shapes, interleaved=False):
    def make(folder):
        kind, points, offsets = shapely.to_ragged_array(shapes)
        cells = pa.StructArray.from_arrays(list(points.T), "xy")
        if interleaved:
            cells = pa.FixedSizeListArray.from_arrays(points.ravel(), 2)
        for level in offsets:
            cells = pa.ListArray.from_arrays(level, cells)
        about = {"encoding": kind.name.lower(), "crs": CRS(UTM).to_json_dict()}
        geo = json.dumps({"version": "1.1.0", "primary_column": "g", "columns": {"g": about}})
        cells = pa.concat_arrays([pa.nulls(0 if interleaved else 1, cells.type), cells])
        content = pa.table({"name": ["a"] * len(cells), "g": cells}, metadata={"geo": geo})
        parquet.write_table(content, folder / "a.parquet")
        return folder / "a.parquet"

    return make


EWKB = shapely.to_wkb(shapely.set_srid(TOWN, 32632), hex=True, include_srid=True)
FILES = {
    "label after the polygon": table("a.gml", gml(POLYGON + LABEL)),
    "label before the polygon": table("a.gml", gml(LABEL + POLYGON)),
    "gml named xml": table("a.xml", gml(POLYGON)),
    "zipped xml": zipped(table("a.xml", gml(POLYGON))),
    "mif": mapinfo("mif"),
    "tab": mapinfo("tab"),
    "zipped tab": zipped(mapinfo("tab")),
    "wkt": table("a.csv", f'name,centre,area\na,POINT (501000 5701000),"SRID=32632;{TOWN.wkt}"\n'),
    "wkb": table("a.tab", f"name\tgeom\na\t{EWKB}\n"),
    "zipped table": zipped(table("a.csv", f"name;geom\na;{EWKB}\n")),
    "native polygons": native([TOWN]),
    "native multipolygons": native([shapely.MultiPolygon([TOWN])], interleaved=True),
    "native lines": native([shapely.LineString(TOWN.exterior)]),
}


@pytest.mark.parametrize("name", FILES)
def test_formats(name, tmp_path):
    file = FILES[name](tmp_path)
    assert area(file, district="name") == pytest.approx(8 * SCALE, rel=1e-5)
    assert read_sheet(file, ["name"]).columns["name"][0].as_py() == "a"


def test_native_points_are_a_table_with_places(tmp_path):
    shapes = read_sheet(native([TOWN.centroid])(tmp_path), []).shapes
    assert shapes.tolist() == [None, TOWN.centroid]


@pytest.mark.parametrize("form", [shapely.to_wkt, shapely.to_geojson])
def test_a_long_shape_in_a_table_takes_the_cases_system(form, tmp_path):
    cell = form(TOWN.segmentize(0.3)).replace('"', '""')
    file = written(tmp_path / "a.csv", f'name,the_geom\na,"{cell}"\n')
    assert area(file, crs=UTM) == pytest.approx(8 * SCALE, rel=1e-5)
    with pytest.raises(InputError, match="cannot be in 'WGS 84'"):
        area(file)


def test_a_shape_that_a_spreadsheet_cut_short_is_refused(tmp_path):
    file = written(tmp_path / "a.csv", f'name,wkt\na,"{TOWN.wkt}"\nb,"{TOWN.wkt[:50]}"\n')
    with pytest.raises(InputError, match="in row 3"):
        area(file, crs=UTM)


def test_a_mapinfo_table_that_only_joins_others_is_refused(tmp_path):
    with pytest.raises(InputError, match="points to data elsewhere"):
        area(written(tmp_path / "a.tab", '!Table\n!Version 100\nOpen Table "b" Hide\n'))


def esri(path, shapes, **notes):
    features = [{"attributes": {"id": i}, "geometry": shape} for i, shape in enumerate(shapes)]
    fields = [{"name": "id", "type": "esriFieldTypeInteger"}]
    layer = {"geometryType": "esriGeometryPolygon", "fields": fields, "features": features}
    return written(path, json.dumps(layer | notes))


@pytest.mark.parametrize(
    ("curve", "added"),
    [
        ({"c": [[2, 0], [3, 1]]}, np.pi / 2),
        ({"c": [[2, 0], [1, 1]]}, -np.pi / 2),
        ({"c": [[2, 0], [2, 1]]}, 0),
        ({"a": [[2, 0], [2, 1], 0, 1]}, np.pi / 2),
        ({"a": [[2, 0], [2, 1], 0, 0]}, -np.pi / 2),
        ({"a": [[2, 0], [2, 1], 0, 1, np.pi / 2, 1, 0.25]}, np.pi / 8),
        ({"b": [[2, 0], [3, 2], [3, 0]]}, 1.2),  # 3/5 of the box of its control points
    ],
)
def test_curved_rings(curve, added, tmp_path):
    straight = {"rings": [[[-2, 0], [-2, 2], [0, 2], [0, 0], [-2, 0]]]}
    curved = {"curveRings": [[[0, 0], [0, 2], [2, 2], curve, [0, 0]]]}
    file = esri(tmp_path / "a.json", [straight, curved])
    assert area(file, crs="km") == pytest.approx(8 + added, rel=1e-5)


def collection(path, **notes):
    feature = {
        "type": "Feature",
        "properties": {"totalFeatures": 9},
        "geometry": TOWN.__geo_interface__,
    }
    return written(path, json.dumps({"type": "FeatureCollection", "features": [feature]} | notes))


NEXT = [{"rel": "next", "href": "page2"}]


@pytest.mark.parametrize(
    "notes",
    [
        {"exceededTransferLimit": True},
        {"properties": {"exceededTransferLimit": True}},
        {"numberMatched": 2, "numberReturned": 1},
        {"totalFeatures": 1000},
        {"links": NEXT},
    ],
)
def test_one_page_of_a_download_is_refused(notes, tmp_path):
    with pytest.raises(InputError, match="only one page"):
        read_layer(collection(tmp_path / "a.geojson", **notes))


def test_so_is_one_page_of_esri_json_or_gml_and_of_a_roll(tmp_path):
    rings = [{"rings": [list(TOWN.exterior.coords)]}]
    with pytest.raises(InputError, match="exceededTransferLimit"):
        read_sheet(esri(tmp_path / "a.json", rings, exceededTransferLimit=True), [])
    with pytest.raises(InputError, match="numberMatched is 5"):
        read_layer(
            written(tmp_path / "a.gml", gml(POLYGON, 'numberMatched="5" numberReturned="1"'))
        )


@pytest.mark.parametrize(
    "notes",
    [
        {},
        {"exceededTransferLimit": False},
        {"numberMatched": 1, "links": NEXT},
        {"totalFeatures": "unknown"},
    ],
)
def test_a_whole_download_is_read(notes, tmp_path):
    assert len(read_layer(collection(tmp_path / "a.geojson", **notes)).geometries) == 1


@pytest.mark.parametrize(
    ("name", "page"), [("Тверской", "cp1251"), ("朝阳区", "gbk"), ("강남구", "cp949")]
)
def test_names_in_another_code_page_are_not_garbled_in_silence(name, page, tmp_path):
    assert (
        "garbled"
        in read_layer(write_geojson(tmp_path / "a.json", [TOWN], [name], page)).warnings[0]
    )
    assert read_layer(write_geojson(tmp_path / "b.json", [TOWN], [name])).warnings == []


def test_one_stray_byte_spoils_one_letter(tmp_path):
    file = write_geojson(tmp_path / "a.json", [TOWN] * 2, ["Großköllnbach-Süd", "Caf?"])
    file.write_bytes(file.read_bytes().replace(b"?", b"\xe9"))
    layer = read_layer(file)
    assert layer.column("name").tolist() == ["Großköllnbach-Süd", "Caf\ufffd"]
    assert "garbled" in layer.warnings[0]
