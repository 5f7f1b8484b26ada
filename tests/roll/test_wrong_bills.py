"""Ordinary inputs that once gave a wrong bill, a false warning or a needless refusal."""

import json
import os
import random
import subprocess
import sys
import tracemalloc
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import shapely
from pyarrow import parquet
from pyogrio import raw
from support.billing import areas, bills_of, column, said
from support.containers import Share, as_ods, as_xlsx

import lvtfem
from lvtfem.case.schema.data import Data
from lvtfem.errors import InputError
from lvtfem.roll.identity import Parcels
from lvtfem.roll.records import read_roll

pytestmark = pytest.mark.filterwarnings("error")

TWO = "PIN,CLASS,USE,land,building\n1,R,101,100000,100000\n2,C,903,100000,100000\n"
JOINED = {"id": "PIN", "exempt_from": "building", "join": [{"file": "ex", "key": "PIN"}]}


def before(found):
    return column(found, "bill_before")


def of_file(folder, file, **data):
    return bills_of(folder, "", {"file": file} | data)


def layer(path, columns, driver=None, shapes=True, **options):
    cells = [np.array(v, object if isinstance(v[0], str) else None) for v in columns.values()]
    points = shapely.to_wkb(shapely.points(-74 + np.arange(len(cells[0])) / 1e3, 40.7))
    place = {"geometry_type": "Point", "crs": "EPSG:4326"} if shapes else {}
    raw.write(
        path, points if shapes else None, cells, list(columns), driver=driver, **place, **options
    )
    return path


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("max(0, land - 1,075,000)", "comma in 1,075"),
        ("min(building, 150,000)", "comma in 150,000"),
        ("min(building * 0,5, 150000)", "comma in 0,5"),
        ("where(USE == 903, 5,000)", "comma in 5,000"),
        ("land - 1,000", "no commas"),
        ("min(building, 150, 000)", "comma in 150,000"),
        ("where(USE == 903 == 931, 1, 0)", "USE in (903, 931)"),
        ("where(USE - 903, 1, 0)", "used as a test"),
        ("2 * (land - 10%)", "not money"),
        ("0.5 * 10%", "not money"),
        ("where(USE == 903 or 931, 1, 0)", "Write USE in (903, 931)"),
        ("where(CLASS = 'R', 5000, 0)", "Write =="),
        ("where(CLASS <> 'R', 5000, 0)", "Write !="),
        ("where(USE > 1 & USE < 5, 1, 0)", "Write and"),
        ("where(USE > 1 And USE < 5, 1, 0)", "Write and in small letters"),
        ("where(AND(USE > 1, USE < 5), 1, 0)", "Write and between"),
        ("where(USE > 1; 1; 0)", "with commas"),
        ("where(CLASS == ‘R’, 1, 0)", "straight quotes"),
        ("IF(USE > 1, 1, 0)", "where(test, yes, no)"),
        ("MIN(land, 5)", "Write min"),
        ("=land", "no = before"),
        ("land - $5000", "no currency sign"),
        ("where(USE > 2020-01-01, 1, 0)", "Write '2020-01-01'"),
        ("where(USE >= '95', 1, 0)", "Write `USE` >= 95 for numbers, or left(`USE`, 2)"),
        ("'BLDG VALUE' + land", "write `BLDG VALUE`"),
        ("`BLDG VALUE + land", "Close it"),
        ("sum(land, building)", "unknown function"),
        ("USE in 9", "Write in (...)"),
        ("USE > 1 and", "unexpected end"),
    ],
)
def test_what_has_two_readings_is_refused_with_the_form_to_write(formula, words, tmp_path):
    with pytest.raises(InputError) as error:
        bills_of(tmp_path, TWO, {"exempt_amount": formula})
    assert words in str(error.value) and error.value.key == "data.exempt_amount"


@pytest.mark.parametrize(
    "formula",
    ["where(USE in (903,931),100000,0)", "max(0,land*(USE>900))", "land*(USE not in (1,101))"],
)
def test_a_comma_with_one_reading_needs_no_space(formula, tmp_path):
    assert before(bills_of(tmp_path, TWO, {"exempt_amount": formula})) == [2000, 1000]


@pytest.mark.parametrize("text", ["total - land", "total-land", "-total_land", "total + land"])
def test_a_heading_never_matches_across_an_operator(text, tmp_path):
    roll = "land,TOTAL_LAND,Land-Value\n1,5,7\n"
    if text.startswith("-"):
        assert said(bills_of(tmp_path, roll, {"building": None, "exempt_amount": text}), "negative")
    else:
        with pytest.raises(InputError, match="no column 'total'"):
            bills_of(tmp_path, roll, {"building": text})
    assert before(bills_of(tmp_path, roll, {"land": "total land", "building": "land_value"})) == [
        0.12
    ]


def sold(folder, formula, *dates):
    roll = [["land", "building", "SOLD"], *([100 + i, 100 - i, d] for i, d in enumerate(dates))]
    found = bills_of(folder, roll, {"exempt": formula}, {})
    return [bill == 0 for bill in before(found)], found


@pytest.mark.parametrize(
    "dates",
    [
        ("15/03/2019", "02/11/2023", "28/06/2001", "10/01/2021"),
        ("3/15/2019 12:00:00 AM", "11/2/2023 1:05:00 PM", "6/28/2001", "1/10/2021"),
        ("15-MAR-19", "02-NOV-23", "28-JUN-01", "10-JAN-21"),
        ("March 15, 2019", "Nov 2, 2023", "June 28th, 2001", "10 janvier 2021"),
        ("20190315", "20231102", "20010628", "20210110"),
        ("2019-3-15T00:00:00Z", "2023-11-2T09:00:00+01:00", "", "2021-1-10"),
    ],
)
@pytest.mark.parametrize("formula", ["SOLD >= '2020'", "SOLD > '2021-01-09'"])
def test_dates_compare_as_dates(dates, formula, tmp_path):
    assert sold(tmp_path, formula, *dates)[0] == [False, True, False, True]


def test_the_order_of_day_and_month_is_never_guessed(tmp_path):
    dates = "01/02/2020", "03/08/2020", "05/05/2019"
    with pytest.raises(InputError, match=r"whether the day or the month.*'03/08/2020' in row 3"):
        sold(tmp_path, "SOLD >= '2020-06'", *dates)
    assert sold(tmp_path, "SOLD >= '2020'", *dates)[0] == [True, True, False]
    with pytest.raises(InputError, match=r"day first in '13/01/2020'.*month first in '01/13/2020'"):
        sold(tmp_path, "SOLD >= '2020'", "13/01/2020", "01/13/2020")
    with pytest.raises(InputError, match="'44196' in row 2, which may be dates"):
        sold(tmp_path, "SOLD >= '2020'", "44196", "43000")
    exempt, found = sold(tmp_path, "SOLD > '2020-12-30'", "44196", "44195")
    assert exempt == [True, False] and said(found, "'44196' in row 2", "read as dates")


def test_a_blank_date_is_the_earliest_and_says_so(tmp_path):
    exempt, found = sold(tmp_path, "SOLD < '2020'", "2019-01-01", "", "2021-01-01")
    assert exempt == [True, True, False] and said(found, "row 3", "`SOLD` != ''")


def test_a_time_stamp_at_midnight_is_its_day(tmp_path):
    days = pd.to_datetime(["2020-12-30", "2020-12-31", "2021-01-01"])
    pd.DataFrame({"land": 100, "building": 200, "SOLD": days}).to_parquet(tmp_path / "a.parquet")
    found = of_file(tmp_path, tmp_path / "a.parquet", exempt="SOLD <= '2020-12-31'")
    assert before(found) == [0, 0, 3] and column(found, "SOLD")[1] == "2020-12-31"


def test_categories_of_any_kind(tmp_path):
    plain = pd.DataFrame({"land": [100, 200, 300], "building": [200, 0, 100]})
    use = pa.DictionaryArray.from_arrays([0, 1, 0], pa.array(["a", "b"], pa.string_view()))
    banded = of_file(tmp_path, plain.assign(band=pd.qcut(plain.land, 2)), group="band")
    assert before(banded) == [3, 2, 4] and column(banded, "group", "groups")[1] == "(99.999, 200.0]"
    viewed = of_file(tmp_path, pa.table(plain).append_column("USE", use), exempt="USE == 'b'")
    assert before(viewed) == [3, 0, 4]


def test_decimals_and_short_floats_are_what_they_show(tmp_path):
    columns = {
        "ID": [1001, 1002, 1003],
        "land": [100] * 3,
        "building": [200, 0, 100],
        "EX": [0, 1, 0],
    }
    table = pa.table({name: pa.array(v, pa.decimal128(38, 10)) for name, v in columns.items()})
    table = table.append_column("RATE", pa.array([0.1, 0.2, 0.3], pa.float32()))
    parquet.write_table(table, tmp_path / "a.parquet")
    found = of_file(tmp_path, tmp_path / "a.parquet", id="ID", exempt="EX")
    assert (before(found), column(found, "ID")) == ([3, 0, 2], [1001, 1002, 1003])
    assert before(of_file(tmp_path, table, exempt="RATE <= 0.1")) == [0, 1, 2]


@pytest.mark.parametrize("repeats", [None, "first", "sum"])
@pytest.mark.parametrize(
    "ids", [["1.23E+11"] * 3 + ["1.24E+11"], ["1.2E+09"] * 4, ["NULL", "NULL", "n/a", "n/a"]]
)
def test_rounded_or_missing_ids_are_never_merged(ids, repeats, tmp_path):
    roll = [["PIN", "land", "building"], *([n, 1e5 - i, 1e5 + i] for i, n in enumerate(ids))]
    found = bills_of(tmp_path, roll, {"id": "PIN", "repeats": repeats})
    assert before(found) == [2000] * 4 and said(found, "were rounded") == ("E" in ids[0])


def test_a_space_before_a_quoted_number_is_no_fault(tmp_path):
    roll = 'PIN, land, building\n1, "1,500,000", "1,000,000"\n2, "1,200,000", "5,000,000"\n'
    found = bills_of(tmp_path, roll)
    assert (before(found), found.warnings) == ([25_000, 62_000], [])


def test_a_joined_id_is_not_taken_for_a_repeat(tmp_path):
    roll = "LOT,land,building\n1-1,100,200\n1-2,30,170\n1-2,30,220\n1-2,30,270\n1-3,120,100\n"
    join = {"file": "lots", "key": "LOT", "on": "LOT"}
    found = bills_of(tmp_path, roll, {"join": [join]}, lots="LOT,id\n1-1,7\n1-2,8\n1-3,9\n")
    assert (sum(before(found)), found.warnings) == (pytest.approx(12.7), [])


@pytest.mark.parametrize(
    "form", ["{}+(CLASS=={!r})", "max({},CLASS=={!r})", "((CLASS=={1!r})+{0})"]
)
def test_memory_does_not_grow_with_a_formula(form):
    count = 50_000
    table = pa.table({"CLASS": np.arange(count) % 3, "land": 1000 + np.arange(count)})
    roll = read_roll(Data(file=table, land="land"), None, bills_only=True)

    def peak(tests):
        formula = "land"
        for code in range(tests):
            formula = form.format(formula, str(code))
        tracemalloc.start()
        try:
            assert roll.values(formula, "key", [])[0] == 1000 + ("+" in form)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(40) < peak(3) + 2 * 8 * count


def test_lots_gpkg_holds_only_what_its_layer_may(tmp_path):
    spike = "POLYGON((-74 40.7,-73.999 40.7,-73.998 40.7,-73.999 40.7,-74 40.701,-74 40.7))"
    roll = pd.DataFrame(
        {"land": [1, 2], "wkt": [shapely.box(-74.01, 40.7, -74.009, 40.701).wkt, spike]}
    )
    case = {
        "model": {"tau": 0.01},
        "data": {"file": roll, "land": "land"},
        "output": {"lots_gpkg": True},
    }
    lvtfem.bills(case, out=tmp_path / "out", report=False)
    shapes = shapely.from_wkb(raw.read(tmp_path / "out/lots.gpkg")[2])
    assert [shape.geom_type for shape in shapes] == ["MultiPolygon"] * 2


@pytest.mark.parametrize("crs", ["EPSG:25832", "EPSG:3857", None])
def test_places_off_the_earth_are_named(crs, tmp_path):
    roll = "land,building,X,Y\n1,1,500100250,5400100250\n2,1,500300750,5400200750\n"
    found = bills_of(tmp_path, roll, {"x": "X", "y": "Y", "crs": crs})
    assert said(found, "'X', 'Y'", "'5400100250' in row 2", "nowhere on the Earth")


@pytest.mark.parametrize(
    ("data", "rate", "words"),
    [
        ({"exempt": "USE > 0"}, 0.01, "today is 0, since data.exempt, 'USE > 0', holds"),
        ({"exempt_amount": "1e9"}, 0.01, "data.exempt_amount takes all"),
        ({"credit": "land"}, 0.01, "credits take"),
        ({"land": "0 * land", "building": None}, 0.01, "every value in '0 * land' is 0"),
        ({}, 0, "model.tau and model.tau_K are 0"),
        ({}, 0.01, "under the reform is 0, since reform.tau"),
    ],
)
def test_a_revenue_of_nothing_is_explained(data, rate, words, tmp_path):
    found = bills_of(tmp_path, TWO, data, {"tau": 0, "tau_K": 0}, {"tau": rate, "tau_K": rate})
    assert said(found, words)


def test_a_long_edge_is_straight_in_the_files_own_coordinates(tmp_path):
    file = areas(
        tmp_path / "areas.geojson",
        ({"area": "north"}, (-74.25, 40.7, -73.75, 40.9)),
        ({"area": "south"}, (-74.25, 40.5, -73.75, 40.7)),
    )
    roll = "land,building,lon,lat\n1,2,-74.0,40.70001\n1,0,-74.01,40.69999\n1,5,-73.99,40.65\n"
    found = bills_of(tmp_path, roll, {"join": [{"file": file}]})
    assert column(found, "area") == ["north", "south", "south"]


def test_an_area_that_is_listed_twice_must_agree_with_itself(tmp_path):
    box, roll = (7, 50, 8, 51), "land,building,lon,lat\n1,2,7.5,50.5\n"
    file = areas(tmp_path / "a.geojson", ({"a": 1, "b": 1}, box), ({"a": 1, "b": 2}, box))
    assert before(bills_of(tmp_path, roll, {"join": [{"file": file}], "building": "a"})) == [0.02]
    with pytest.raises(InputError, match="rows 1 and 2 are the same area"):
        bills_of(tmp_path, roll, {"join": [{"file": file}], "building": "b"})


KINDS = """PIN,KIND,AMT,M2,PRICE
1,HOME,50000,10,100
1,SCHOOL,20000,30,300
2,SCHOOL,20000,30,300
2,HOME,50000,10,100
"""


@pytest.mark.parametrize(
    ("formula", "bill"),
    [
        ("where(KIND == 'HOME', AMT, 0)", 1500),
        ("M2 * PRICE", 1900),
        ("min(AMT, 60000)", 1400),
        ("where(KIND == 'HOME', min(AMT, 30000), AMT)", 1500),
        ("where(KIND == 'HOME' and AMT > 0, AMT, 0)", 1500),
        ("where(summed(KIND == 'HOME') > 0, 25000, 0)", 1750),
    ],
)
def test_a_rows_own_codes_choose_its_amounts_in_a_join(formula, bill, tmp_path):
    join = {"file": "ex", "key": "PIN", "repeats": "sum"}
    data = JOINED | {"exempt_amount": formula, "join": [join]}
    assert before(bills_of(tmp_path, TWO, data, ex=KINDS)) == [bill, bill]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"data": {"exempt_amount": "where(KIND == 'HOME', 25000, 0)"}}, "'KIND' differs"),
        (
            {"model": {"tau": {"roll": "PRICE / 1e4"}, "tau_K": 0}},
            "model.tau: column 'PRICE' differs",
        ),
        ({"reform": {"ratio": 4, "within": "KIND"}}, "reform.within: column 'KIND' differs"),
        (
            {"data": {"exempt_amount": "where(KIND == 'HOME' and AMT > 60000, AMT, 0)"}},
            "those rows",
        ),
    ],
)
def test_what_would_depend_on_the_order_of_rows_is_refused(keys, words, tmp_path):
    join = {"file": "ex", "key": "PIN", "repeats": "sum"}
    data = JOINED | {"join": [join]} | keys.get("data", {})
    with pytest.raises(InputError, match=rf"{words}.*summed\("):
        bills_of(tmp_path, TWO, data, keys.get("reform"), keys.get("model"), ex=KINDS)


@pytest.mark.parametrize(
    ("formula", "bill"),
    [
        ("where(AMT > 0, min(building, AMT), 0)", 1800),
        ("where(land + building < 150000, 30000, 0)", 2000),
        ("where(building == 50000, 30000, 0)", 2000),
        ("sqrt(land * building) / 10", 1900),
    ],
)
def test_caps_and_thresholds_see_the_whole_record(formula, bill, tmp_path):
    roll = "PIN,land,building\n1,50000,50000\n1,50000,50000\n2,100000,100000\n"
    data = JOINED | {"exempt_amount": formula, "repeats": "sum"}
    assert before(bills_of(tmp_path, roll, data, ex="PIN,AMT\n1,20000\n2,20000\n")) == [bill, bill]


def test_thousands_in_a_joined_table(tmp_path):
    data = JOINED | {"exempt_amount": "AMT"}
    found = bills_of(tmp_path, TWO, data, ex='PIN,AMT\n1,"$50,000"\n2,"$25,000"\n')
    assert (before(found), found.warnings) == ([1500, 1750], [])
    with pytest.raises(InputError, match=r"ex\.csv: .*'50.000' in row 2.*set data\.join\.decimal"):
        bills_of(tmp_path, TWO, data, ex="PIN;AMT\n1;50.000\n2;25.000\n")


def test_a_bad_cell_of_a_joined_table_is_cited_in_its_own_file(tmp_path):
    found = bills_of(tmp_path, TWO, JOINED | {"exempt_amount": "AMT"}, ex="PIN,AMT\n2,5\n1,?\n")
    assert said(found, "'?' in row 3 of ex.csv")


@pytest.mark.parametrize("null", ["NULL", "<Null>", "\\N", "NA", "nan"])
def test_null_is_a_blank(null, tmp_path):
    data = JOINED | {"exempt_amount": "AMT"}
    assert before(bills_of(tmp_path, TWO, data, ex=f"PIN,AMT\n1,50000\n2,{null}\n")) == [1500, 2000]


def test_a_shape_of_many_corners_reads_back(tmp_path):
    shapes = [shapely.Point(-74, 40.7).buffer(0.001, 1000).wkt, shapely.Point(-74, 40.7).wkt]
    found = of_file(tmp_path, pd.DataFrame({"land": [1, 2], "building": [3, 4], "wkt": shapes}))
    assert found.table("lots")["wkt"].tolist() == shapes


def test_a_minus_sign_reaches_a_western_console(tmp_path):
    command = [sys.executable, "-m", "lvtfem", "check", tmp_path / "−α"]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert b"-\\u03b1" in done.stderr


@pytest.mark.parametrize("building", ["building", "building + YARD"])
@pytest.mark.parametrize("write", [None, as_xlsx, as_ods])
def test_a_percentage_is_not_money(building, write, tmp_path):
    table = {
        "land": [100] * 3,
        "building": [100] * 3,
        "YARD": [0] * 3,
        "EX": [Share(0.5), Share(1), None],
    }
    file = write(table, tmp_path / "a", random.Random(0)) if write else tmp_path / "a.csv"
    if not write:
        file.write_text("land,building,YARD,EX\n100,100,0,50%\n100,100,0,100%\n100,100,0,\n")
    with pytest.raises(InputError, match=r"cannot be read as a number, such as '50%'.*not money"):
        of_file(tmp_path, file, building=building, exempt_amount="EX")
    assert before(of_file(tmp_path, file, exempt_amount="EX * building")) == [1.5, 1, 2]


@pytest.mark.parametrize(
    ("word", "written", "stated", "given"),
    [
        ("중구", "CP949", None, "cp949"),
        ("중구", "CP949", "1252", "cp949"),
        ("중구", "CP949", None, None),  # told from the formula
        ("Résidence", "UTF-8", "65001", None),
        ("Résidence", "UTF-8", "1252", None),
        ("Résidence", "CP1252", "UTF-8", None),
        ("Działka", "CP1250", None, "cp1250"),
        ("Działka", "CP1250", "ANSI 1250", None),
    ],
)
def test_the_code_page_of_a_shapefile(word, written, stated, given, tmp_path):
    columns = {
        "land": [100, 100],
        "building": [100, 100],
        "ZONE": [word, "B"],
        "NOTE": ["AAAAX", "B"],
    }
    file = layer(tmp_path / "a.shp", columns, encoding=written)
    table, page = file.with_suffix(".dbf"), file.with_suffix(".cpg")
    if written == "UTF-8":  # a cell that ends in half a letter
        table.write_bytes(table.read_bytes().replace(b"AAAAX", b"AAAA\xc3"))
    page.write_text(stated) if stated else page.unlink()
    found = of_file(tmp_path, file, encoding=given, exempt=f"ZONE == '{word}'")
    assert (before(found), column(found, "ZONE")) == ([0, 2], [word, "B"])


def test_the_encoding_of_geojson(tmp_path):
    file = layer(
        tmp_path / "a.geojson", {"land": [1, 2], "building": [1, 2], "ZONE": ["중구", "B"]}
    )
    file.write_bytes(file.read_text("utf-8").encode("cp949"))
    assert column(of_file(tmp_path, file, encoding="cp949"), "ZONE") == ["중구", "B"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "shp", "frame"])
def test_a_heading_that_repeats_is_refused_only_if_it_is_used(suffix, tmp_path):
    file, names = tmp_path / f"a.{suffix}", ["land", "building", "XXXX", "XXXX"]
    frame = pd.DataFrame([[1, 2, 3, 4]], columns=names)
    if suffix == "shp":
        table = layer(file, {"land": [1], "building": [2], "XXXX": [3], "YYYY": [4]}).with_suffix(
            ".dbf"
        )
        table.write_bytes(table.read_bytes().replace(b"YYYY", b"XXXX"))
    elif suffix == "parquet":
        parquet.write_table(pa.table([[1], [2], [3], [4]], names=names), file)
    elif suffix != "frame":
        (frame.to_csv if suffix == "csv" else frame.to_excel)(file, index=False)
    file = frame if suffix == "frame" else file
    assert before(of_file(tmp_path, file, building="XXXX #2")) == [0.05]
    with pytest.raises(InputError, match="'XXXX' may mean"):
        of_file(tmp_path, file, building="XXXX")


@pytest.mark.parametrize(("name", "driver"), [("town.gdb", "OpenFileGDB"), ("town.gpkg", "GPKG")])
def test_a_table_without_shapes_in_a_database(name, driver, tmp_path):
    file = layer(tmp_path / name, {"LOT": ["a", "b"]}, driver, layer="Lots")
    columns = {"land": [1e5, 2e5], "building": [3e5, 1e5]}
    layer(file, columns, driver, shapes=False, layer="Assess", append=True)
    if file.is_dir():
        with zipfile.ZipFile(file := tmp_path / "town.gdb.zip", "w") as archive:
            for part in (tmp_path / name).iterdir():
                archive.write(part, f"{name}/{part.name}")
    assert before(of_file(tmp_path, file, layer="Assess")) == [4000, 3000]


@pytest.mark.parametrize("suffix", ["xls", "ods", "xlsx"])
def test_errors_and_leading_zeros_in_every_workbook(suffix, tmp_path):
    ids = [f"{number:05}" for number in range(1, 11)]
    table = {"ID": ids, "land": [100] * 10, "building": [200, "#N/A", *[200] * 8]}
    file = Path(__file__).parents[1] / "fixtures/tables/errors.xls"
    if suffix != "xls":
        file = {"ods": as_ods, "xlsx": as_xlsx}[suffix](table, tmp_path / "a", random.Random(1))
    found = of_file(tmp_path, file, id="ID", building="BLDG" if suffix == "xls" else "building")
    assert column(found, "ID") == ids and column(found, "status")[1] == "unreadable"


def workbook(path, rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


def test_a_merged_code_is_every_rows_and_a_merged_amount_counts_once(tmp_path):
    rows = [["CLASS", "land", "building"], *[["Church", 100, 200]] * 3, *[["House", 100, 200]] * 3]
    file = workbook(tmp_path / "a.xlsx", rows, "A2:A4", "A5:A7")
    assert before(of_file(tmp_path, file, exempt="CLASS == 'Church'")) == [0, 0, 0, 3, 3, 3]
    found = of_file(tmp_path, workbook(file, rows, "B5:B7"), land="2 * land")
    assert before(found) == [4, 4, 4, 4, 2, 2] and said(found, "merged cells", "once")


def test_a_formula_that_was_never_worked_out_is_no_blank(tmp_path):
    rows = [
        ["land", "building", "SOLD"],
        [1, 2, datetime(2020, 1, 1)],
        [1, "=A3*2", None],
        [5, 7, None],
    ]
    found = of_file(tmp_path, workbook(tmp_path / "a.xlsx", rows))
    assert column(found, "status") == ["placed", "unreadable", "placed"]


def test_rows_of_units_and_of_totals_are_no_records(tmp_path):
    roll = "id,land,building,lon,lat\n,USD,$,-,-\na,1,3,-71,42\nb,2,5,-71.1,42\nc,2,6,-71,42.1\n"
    roll += "Total,5,14,-213.1,126.1\n"
    assert column(bills_of(tmp_path, roll), "id") == ["a", "b", "c"]


def test_a_percentage_is_no_allowance(tmp_path):
    with pytest.raises(InputError, match=r"reform\.allowance: '10%' is used as money"):
        bills_of(tmp_path, TWO, {}, {"tau": "neutral", "allowance": "10%"})


def test_a_repeated_heading_of_a_join_is_blamed_on_its_file(tmp_path):
    for name in ("A", "`ex.USE`"):
        with pytest.raises(InputError, match=r"ex\.csv: data\.credit: .* may mean"):
            bills_of(tmp_path, TWO, JOINED | {"credit": name}, ex="PIN,A,A,USE,USE\n1,1,2,3,4\n")


def test_an_unused_column_in_an_unknown_time_zone_does_no_harm(tmp_path):
    moments = pa.array([1], pa.timestamp("s", "Nowhere/X"))
    assert before(of_file(tmp_path, pa.table({"land": [100], "building": [0], "t": moments}))) == [
        1
    ]


def test_flags_written_x_and_y_are_not_the_header(tmp_path):
    join = {"file": "ex", "key": "PIN"}
    found = bills_of(tmp_path, TWO, {"id": "PIN", "join": [join]}, ex="PIN,A,B\n1,X,Y\n2,,N\n")
    assert column(found, "B") == ["Y", "N"]


@pytest.mark.parametrize("seed", range(30))
def test_rows_share_a_parcel_exactly_when_their_ids_are_the_same_text(seed):
    choices = ["1", "01", "2", "30", "7", "", "9" * 18, "9" * 19, "9" * 25, None, "A1"]
    ids = random.Random(seed).choices(choices[: 5 + seed % 7], k=3)
    first = [row if name is None else ids.index(name) for row, name in enumerate(ids)]
    parcels = Parcels.of(pa.array(ids, pa.string()))
    assert parcels.first[parcels.of_row].tolist() == first


def test_the_districts_tell_the_code_page_of_a_roll_that_is_read_beside_them(tmp_path):
    names = ["Łódź", "Kraków"]
    boxes = [shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1)]
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": box.__geo_interface__}
        for name, box in zip(names, boxes, strict=True)
    ]
    (city := tmp_path / "city.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    (roll := tmp_path / "roll.csv").write_bytes(
        "ward,land\nŁódź,100\nKraków,300\n".encode("cp1250")
    )
    case = {
        "domain": {"kind": "outline", "file": city, "crs": "km", "district": "name"},
        "data": {"file": roll, "land": "land", "district": "ward"},
        "model": {"tau": 0.01},
    }
    with pytest.raises(InputError, match="'borough'") as refusal:
        lvtfem.bills(case, out=False, set={"domain.district": "borough"})
    assert "roll.csv" not in str(refusal.value)
    found = lvtfem.bills(case, out=False).columns("districts")
    assert dict(zip(found["district"], found["bill_before"], strict=True)) == {
        "Łódź": 1,
        "Kraków": 3,
    }
