"""Ids and codes arrive with every digit, from every format."""

import json
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
import shapely
from pyarrow import parquet
from pyogrio import raw
from support.meshing import case_of

from lvtfem.case.domain import land_of
from lvtfem.tables.formats import read_sheet

IDS = [2**53 + 1, 2**53 + 3, None]
LONG = [10**21 + 1, 7, None]
CODES = ["007", "010", "12"]
DATELIKE = ["0123/04/05", "2001/02/03", "1999/12/31"]
BOXES = shapely.box(7 + np.arange(3) / 100, 51, 7.01 + np.arange(3) / 100, 51.01)


def texts(values):
    return ["" if value is None else str(value) for value in values]


def cells(path, name):
    return read_sheet(path, [name]).columns[name].to_pylist()


def write_layer(path, **options):
    ids = np.array([value or 0 for value in IDS])
    columns = [ids, np.array(CODES, object), np.array(DATELIKE, object), np.full(3, 1.234)]
    names, blanks = ["lot", "code", "plan", "land"], [ids == 0, None, None, None]
    geometry = {"crs": "EPSG:4326", "geometry_type": "Polygon"}
    raw.write(path, shapely.to_wkb(BOXES), columns, names, blanks, **geometry, **options)
    return path


def write_parquet(path):
    geo = {"primary_column": "shape", "columns": {"shape": {"encoding": "WKB"}}}
    columns = {"lot": IDS, "code": CODES, "plan": DATELIKE, "land": [1.234] * 3}
    table = pa.table(columns | {"shape": shapely.to_wkb(BOXES)})
    parquet.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), path)
    return path


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "geojsonl", "fgb", "gml", "parquet"])
def test_layers(suffix, tmp_path):
    options = {"SPATIAL_INDEX": "NO"} if suffix == "fgb" else {}
    path = (write_parquet if suffix == "parquet" else write_layer)(
        tmp_path / f"a.{suffix}", **options
    )
    sheet = read_sheet(path, [])
    for name, expected in {"lot": texts(IDS), "code": CODES, "plan": DATELIKE}.items():
        assert sheet.columns[name].to_pylist() == expected
    assert sheet.stored["land"].tolist() == [1.234] * 3
    land = land_of(case_of(kind="outline", file=path, district="lot").domain)
    assert land.districts.names == ["(unnamed)", *texts(IDS[:2])]


def test_a_shapefiles_column_of_more_than_eighteen_digits(tmp_path):
    path, column = tmp_path / "a.shp", np.array([t.rjust(24, "_") for t in texts(LONG)], object)
    raw.write(
        path, shapely.to_wkb(BOXES), [column], ["lot"], crs="EPSG:4326", geometry_type="Polygon"
    )
    table = bytearray(path.with_suffix(".dbf").read_bytes().replace(b"_", b" "))
    table[32 + 11] = ord("N")
    path.with_suffix(".dbf").write_bytes(table)
    assert cells(path, "lot") == texts(LONG)


@pytest.mark.parametrize("esri", [False, True])
def test_json_numbers_of_any_length(esri, tmp_path):
    if esri:
        features = [{"attributes": {"lot": n}, "geometry": {"x": 7, "y": 51}} for n in LONG]
        fields = [{"name": "lot", "type": "esriFieldTypeDouble"}]
        layer = {"geometryType": "esriGeometryPoint", "fields": fields, "features": features}
    else:
        point = {"type": "Point", "coordinates": [7, 51]}
        features = [{"type": "Feature", "properties": {"lot": n}, "geometry": point} for n in LONG]
        layer = {"type": "FeatureCollection", "features": features}
    layer["note"] = 'the "lot": 12345678901234567890, is inside a text'
    (tmp_path / "a.json").write_text(json.dumps(layer))
    assert cells(tmp_path / "a.json", "lot") == texts(LONG)


def test_kml_that_declares_its_codes_to_be_numbers(tmp_path):
    marks = "".join(
        f'<Placemark><ExtendedData><SchemaData schemaUrl="#s"><SimpleData name="lot">{lot}'
        f"</SimpleData></SchemaData></ExtendedData><Point><coordinates>7,5{i}</coordinates></Point>"
        "</Placemark>"
        for i, lot in enumerate(["007", IDS[0]])
    )
    schema = '<Schema name="s" id="s"><SimpleField name="lot" type="int"/></Schema>'
    opening = '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>'
    (tmp_path / "a.kml").write_text(f"{opening}{schema}{marks}</Document></kml>")
    assert cells(tmp_path / "a.kml", "lot") == ["007", str(IDS[0])]


def test_a_workbook_gives_codes_as_it_shows_them(tmp_path):
    book = openpyxl.Workbook()
    for row in (["lot", "land"], [123, 5], [424242, 6], [7, 7]):
        book.active.append(row)
    book.active["A2"].number_format = "00000"
    book.save(tmp_path / "short.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "short.xlsx") as old,
        zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"424242", b"%d" % LONG[0]))
    assert cells(tmp_path / "a.xlsx", "lot") == ["00123", str(LONG[0]), "7"]


def test_ids_that_were_already_rounded_are_reported(tmp_path):
    parquet.write_table(pa.table({"lot": [1e17, 1e17 + 16]}), tmp_path / "a.parquet")
    assert "last digits are lost" in read_sheet(tmp_path / "a.parquet", []).warnings[0]
