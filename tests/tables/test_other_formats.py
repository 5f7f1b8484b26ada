"""Workbooks, Parquet, archives and GIS layers give the same roll as the clean text file."""

import json
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
import shapely
from pyarrow import parquet
from pyogrio import raw
from pyproj import CRS
from support.rolls import (
    BUILDING,
    EXEMPT,
    FRAME,
    HEADER,
    LAND,
    LONLAT,
    POINTS,
    USES,
    as_csv,
    assert_is_the_roll,
    european,
    read,
    rows,
)

from lvtfem.errors import InputError
from lvtfem.geometry.frame import reproject

COLUMNS = {"land": LAND, "building": BUILDING, "exempt": [bool(e) for e in EXEMPT], "use": USES}
UTM = reproject(POINTS, FRAME.crs, "EPSG:25832")


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the roll"])
    for number, table in enumerate(sheets):
        sheet = book.create_sheet(f"Year {2023 + number}")
        for row in [["Assessments"], [], *table]:
            sheet.append([None, *row])
    book.save(path)
    return path


def test_a_workbook_with_a_title_and_a_cover_sheet(tmp_path):
    roll = read(workbook(tmp_path / "roll.xlsx", rows(float, float, bool)))
    assert_is_the_roll(roll)
    assert list(roll.sheet.columns) == HEADER
    assert roll.sheet.columns["id"].to_pylist() == ["000", "001", "002", "003"]
    assert roll.sheet.rows.tolist() == [4, 5, 6, 7]


def test_a_stored_number_is_not_read_by_the_marks_of_text_beside_it(tmp_path):
    table = rows(european, float)
    table[4][3] = 1.234
    assert read(workbook(tmp_path / "roll.xlsx", table)).land.tolist() == [*LAND[:3], 1.234]


def test_two_worksheets_that_fit_need_a_choice(tmp_path):
    path = workbook(tmp_path / "roll.xlsx", rows(lambda v: 1), rows(float))
    with pytest.raises(InputError, match="'Year 2023', 'Year 2024'"):
        read(path)
    assert_is_the_roll(read(path, layer="year 2024"))


def test_an_error_in_a_worksheet_is_no_blank(tmp_path):
    table = rows(float, float)
    table[3][4] = "#REF!"
    roll = read(workbook(tmp_path / "roll.xlsx", table))
    assert roll.used.tolist() == [True, True, False, True]
    assert "'#REF!' in row 6" in roll.warnings[0]


def test_a_stray_cell_in_the_far_corner_is_refused_before_memory_is_taken(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "land"
    book.save(tmp_path / "roll.xlsx")
    with pytest.raises(InputError, match="stray cells"):
        read(tmp_path / "roll.xlsx")


def test_parquet(tmp_path):
    exact = {"land": [Decimal(f"{value:.3f}") for value in LAND], "ids": [[1], [], None, [2]]}
    columns = (
        COLUMNS | exact | {"lon": LONLAT[:, 0], "lat": LONLAT[:, 1], "lot": [1e15, 2, 3, None]}
    )
    parquet.write_table(pa.table(columns), tmp_path / "roll.parquet")
    roll = read(tmp_path / "roll.parquet")
    assert_is_the_roll(roll)
    assert roll.sheet.columns["lot"].to_pylist() == ["1000000000000000", "2", "3", ""]


def test_geoparquet(tmp_path):
    about = {"encoding": "WKB", "crs": CRS("EPSG:25832").to_json_dict()}
    geo = {"primary_column": "shape", "columns": {"shape": about}}
    table = pa.table(COLUMNS | {"shape": shapely.to_wkb(shapely.points(UTM))})
    parquet.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), tmp_path / "r.pq")
    assert_is_the_roll(read(tmp_path / "r.pq"))


@pytest.mark.parametrize("name", ["roll.gpkg", "roll.shp", "roll.geojson"])
@pytest.mark.parametrize("kind", ["Point", "Polygon"])
def test_gis_layers(name, kind, tmp_path):
    shapes = shapely.points(UTM) if kind == "Point" else shapely.box(*(UTM - 50).T, *(UTM + 50).T)
    values = [np.array(cells, object if key == "use" else None) for key, cells in COLUMNS.items()]
    raw.write(
        tmp_path / name,
        shapely.to_wkb(shapes),
        values,
        list(COLUMNS),
        crs="EPSG:25832",
        geometry_type=kind,
    )
    roll = read(tmp_path / name)
    assert_is_the_roll(roll)
    if kind == "Polygon":
        assert shapely.area(roll.sites.polygons) == pytest.approx([0.01] * 4, rel=1e-3)


def test_shapes_as_text(tmp_path):
    table = [
        ["the_geom" if i == 0 else f"POINT ({r[1]} {r[2]})", *r[3:]] for i, r in enumerate(rows())
    ]
    assert_is_the_roll(read(tmp_path / "roll.csv", as_csv(table)))


def test_a_zipped_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "roll.zip", "w") as archive:
        archive.writestr("export/roll.csv", as_csv(rows()))
        archive.writestr("readme.txt", "About these data")
    assert_is_the_roll(read(tmp_path / "roll.zip"))


@pytest.mark.parametrize("start", [b"PAR1", b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b"])
def test_a_damaged_file_is_refused(start, tmp_path):
    with pytest.raises(InputError, match=r"cannot be read|damaged"):
        read(tmp_path / "roll.bin", start + bytes(range(200)))


def test_a_workbook_with_bytes_missing_inside_is_refused(tmp_path):
    content = workbook(tmp_path / "roll.xlsx", rows(float, float)).read_bytes()
    with pytest.raises(InputError, match="cannot be read"):
        read(tmp_path / "roll.xlsx", content[:200] + content[220:])


@pytest.mark.filterwarnings("error")
def test_a_shape_with_an_infinite_corner_has_no_place(tmp_path):
    shapes = ['"POLYGON((6.96 50.95,6.97 50.95,6.96 5e30895,6.96 50.95))"', "POINT(6.96 50.95)"]
    content = "wkt,land,building\n{},1,2\n{},3,4\n".format(*shapes)
    roll = read(tmp_path / "roll.csv", content, exempt=None, group=None)
    assert (roll.land.tolist(), roll.counts["no_place"]["records"]) == ([3], 1)
