"""`lvtfem new --roll`: a commented case from the user's own files."""

import csv
import json
import tomllib

import numpy as np
import pytest
import shapely
from pyogrio import raw
from support import command

import lvtfem
from lvtfem.case.load import load_case
from lvtfem.case.text import parse_toml
from lvtfem.errors import InputError
from lvtfem.studies.new.lines import comment, quoted, setting

RATES = {"model.tau": 0.01, "model.tau_K": 0.01}
LOTS = [
    ("PIN", "OWNER", "Land Value", "Bldg Value", "TAXCODE", "Use", "Longitude", "Latitude"),
    ("01", "A. Person", 100_000, 300_000, "T", "home", -75.018, 40.003),
    ("02", "B. Person", 100_000, 0, "T", "vacant", -75.002, 40.007),
    ("03", "C. Person", 100_000, 100_000, "E", "church", -75.012, 40.005),
]


def write_roll(path, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


@pytest.fixture
def boundary(tmp_path):
    halves = {"West": (-75.02, 40, -75.01, 40.01), "East": (-75.01, 40, -75, 40.01)}
    features = [
        {
            "type": "Feature",
            "properties": {"CODE": name[0], "NAME": name},
            "geometry": shapely.box(*box).__geo_interface__,
        }
        for name, box in halves.items()
    ]
    path = tmp_path / "city.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def drafted(tmp_path, rows, **options):
    tmp_path.mkdir(exist_ok=True)
    made = lvtfem.new(tmp_path / "case", roll=write_roll(tmp_path / "roll.csv", rows), **options)
    text = (made / "case.toml").read_text("utf-8")
    return text, parse_toml(text)


# Headings in the style of published rolls. L, B and T mark land, building and total values, X an
# exempt amount, and N any other number. The right column of each key is marked with a star.
ROLLS = {
    "New York": "BBL* LandUse* LotArea:N BldgArea:N AssessLand:L* AssessTot:T* ExemptLand:X "
    "ExemptTot:X* YearBuilt:N",
    "Philadelphia": "exempt_building:X exempt_land:X homestead_exemption:X market_value:T "
    "parcel_number* taxable_building:B* taxable_land:L* total_area:N category_code_description*",
    "Allegheny": "PARID* USEDESC* LOTAREA:N COUNTYBUILDING:B* COUNTYLAND:L* COUNTYTOTAL:T "
    "FAIRMARKETBUILDING:B FAIRMARKETLAND:L",
    "Boston": "PID* LU* LAND_SF:N* NUM_BLDGS:N LAND_VALUE:L* BLDG_VALUE:B* TOTAL_VALUE:T",
    "Cook": "pin* class* mailed_bldg:B mailed_land:L certified_bldg:B* certified_land:L*",
    "Los Angeles": "AIN* Roll_LandBaseYear:N Roll_LandValue:L* Roll_ImpValue:B* UseType*",
    "Vancouver": "PID* LAND_COORDINATE:N PREVIOUS_LAND_VALUE:L PREVIOUS_IMPROVEMENT_VALUE:B "
    "CURRENT_LAND_VALUE:L* CURRENT_IMPROVEMENT_VALUE:B* BIG_IMPROVEMENT_YEAR:N",
    "Florida": "PARCEL_ID* DOR_UC* JV:T* LND_VAL:L* LND_SQFOOT:N* NO_LND_UNTS:N TOT_LVG_AREA:N",
    "Wisconsin": "PARCELID* CNTASSDVALUE:T LNDVALUE:L* IMPVALUE:B* PROPCLASS* GISACRES:N*",
    "King": "PIN* ApprLandVal:L ApprImpsVal:B TaxableLandVal:L* TaxableImpsVal:B*",
    "Washington": "SSL* OLDLAND:L OLDIMPR:B NEWLAND:L* NEWIMPR:B* LANDAREA:N",
    "by year": "land_tax:N land_2023:L building_2023:B land_2024:L* building_2024:B*",
    "unpaired": "taxable_land:L market_land:L* market_total:T*",
    "German": "Bodenrichtwert:N Bodenwert:L* Gebäudewert:B* Nutzung*",
    "French": "valeur_du_terrain:L* valeur_du_bâtiment:B*",
}


@pytest.mark.parametrize("style", ROLLS)
def test_usual_headings_are_recognised(tmp_path, style):
    cells = {"L": 1000, "B": 3000, "T": 4000, "X": 500, "N": 1900}
    words = [word.rstrip("*").partition(":") for word in ROLLS[style].split()]
    rows = [[cells.get(kind, f"text {row}") for _, _, kind in words] for row in range(3)]
    data = drafted(tmp_path, [[name for name, _, _ in words], *rows])[1]["data"]
    starred = [word[:-1].partition(":") for word in ROLLS[style].split() if word.endswith("*")]
    keys = {"L": "land", "B": "building", "T": "total", "X": "exempt_amount", "N": "area"}
    expected = {keys[kind]: name for name, _, kind in starred if kind}
    assert {key: data[key] for key in keys.values() if key in data} == expected
    texts = {name for name, _, kind in starred if not kind}
    assert {data[key] for key in ("id", "group") if key in data} == texts


def test_the_case_asks_for_todays_rate_and_then_gives_the_right_bills(tmp_path, boundary):
    roll = write_roll(tmp_path / "roll.csv", LOTS)
    done = command("new", tmp_path / "case", "--roll", roll, "--boundary", boundary)
    assert done.returncode == 0 and "lvtfem reform" in done.stdout
    text = (tmp_path / "case" / "case.toml").read_text("utf-8")
    assert all(f'"{heading}"' in text for heading in LOTS[0]) and "Person" not in text
    assert tomllib.loads(text)["domain"] | {"kind": ""} == {
        "kind": "",
        "file": "../city.geojson",
        "district": "NAME",
    }
    for line in text.splitlines():
        if " = " in line and not line.startswith(("#", "title", "closure", "kind", "file")):
            assert "GUESS" in line or "ASSUMED" in line
    for job in (lvtfem.bills, lvtfem.reform):
        with pytest.raises(InputError, match=r"model\.tau: .*today's tax rate"):
            job(tmp_path / "case")
        quick = {"mesh.size": 0.3, "time.end": 1, "reform.range": False}
        lots = job(tmp_path / "case", set=RATES | quick, report=False).columns("lots")
        # 5,000 = rate × (4 × 200,000 + 300,000)
        assert lots["bill_before"] == pytest.approx([4000, 1000, 0])
        assert lots["bill_after"] == pytest.approx(np.array([7, 4, 0]) * 5000 / 11)


def test_without_a_boundary_or_places_the_case_serves_bills(tmp_path):
    _, case = drafted(tmp_path, [row[:4] for row in LOTS])
    assert "domain" not in case
    results = lvtfem.bills(tmp_path / "case", set=RATES, report=False)
    assert results.columns("lots")["bill_before"] == pytest.approx([4000, 1000, 2000])


def test_a_column_of_rates_is_offered_and_not_taken(tmp_path):
    text, case = drafted(tmp_path, [("land", "building", "Millage"), (1, 2, 9.8)])
    assert case["model"] == {} and '{ roll = "`Millage` / 1000" }' in text


def test_repeated_parcels_are_left_to_the_user(tmp_path):
    text, case = drafted(tmp_path, [*LOTS, LOTS[1]])
    assert "TO DO: 1 of the rows repeat" in text and "repeats" not in case["data"]
    with pytest.raises(InputError, match="repeats"):
        lvtfem.bills(tmp_path / "case", set=RATES)


@pytest.mark.parametrize(("cells", "taken"), [("YN", True), ("10", True), ("TN", False)])
def test_a_flag_of_exemption_is_taken_only_if_it_is_plain(tmp_path, cells, taken):
    rows = [("land", "building", "Tax exempt"), *((1, 2, cell) for cell in cells)]
    assert ("exempt" in drafted(tmp_path, rows)[1]["data"]) == taken


def test_unknown_headings_are_listed_and_nothing_is_guessed(tmp_path):
    text, case = drafted(tmp_path, [("F1", "F2"), (100, 300)])
    assert list(case["data"]) == ["file", "exempt_records"]
    assert "TO DO: name the column of land values" in text


def test_records_are_placed_by_the_district_names_that_both_files_have(tmp_path, boundary):
    rows = [("zone", "land", "building"), ("W", 1, 2), ("E", 3, 4)]
    _, case = drafted(tmp_path, rows, boundary=boundary)
    assert (case["data"]["district"], case["domain"]["district"]) == ("zone", "CODE")


@pytest.mark.parametrize(("east", "crs"), [(500_500, "EPSG:32618"), (900_000, None)])
def test_the_boundarys_system_is_guessed_only_if_the_points_fit_it(tmp_path, east, crs):
    box = shapely.to_wkb([shapely.box(500_000, 4_400_000, 501_000, 4_401_000)])
    raw.write(tmp_path / "b.gpkg", box, [], [], geometry_type="Polygon", crs="EPSG:32618")
    rows = [("X_COORD", "Y_COORD", "land", "building"), (east, 4_400_500, 1, 2)]
    text, case = drafted(tmp_path, rows, boundary=tmp_path / "b.gpkg")
    assert case["data"].get("crs") == crs and ("these are not degrees" in text) == (not crs)


AWKWARD = [
    '"\n[model]\ntau = 0.5 #',
    "\\",
    "'''",
    '"""',
    "\r\x00\x7f\x1b\x85\u2028",
    'file = "\\n"',
]


@pytest.mark.parametrize("text", [*AWKWARD, "地価 😀 \U000e0001"])
def test_text_stays_inside_its_string_and_its_comment(text):
    lines = [*setting("a", text, text), *comment(text * 40), f"file = {quoted(text)}"]
    assert all(len(line.splitlines()) == 1 for line in lines)
    assert parse_toml("\n".join(lines)) == {"a": text, "file": text}


def test_awkward_headings_and_file_names_change_nothing_else(tmp_path):
    header = ['land "value" #', "building\\", *(text.replace("\x00", "") for text in AWKWARD)]
    roll = write_roll(tmp_path / 'a "roll" #\n.csv', [header, [100, 300, *AWKWARD[:4], 1, 1]])
    made = lvtfem.new(tmp_path / "case", roll=roll)
    assert parse_toml((made / "case.toml").read_text("utf-8"))["model"] == {}
    assert lvtfem.bills(made, set=RATES, report=False).columns("lots")["bill_before"] == [4]


def test_mistakes_are_refused_and_nothing_is_written_or_lost(tmp_path, boundary):
    roll, target = write_roll(tmp_path / "roll.csv", LOTS), tmp_path / "case"
    for options, words in (
        ({"roll": tmp_path / "none.csv"}, "no such file"),
        ({"roll": write_roll(tmp_path / "empty.csv", LOTS[:1])}, "no records"),
        ({"roll": roll, "boundary": roll}, "roll.csv"),
        ({"boundary": boundary}, "needs a roll"),
        ({"roll": roll, "source": "reform"}, "--from or --roll"),
    ):
        with pytest.raises(InputError, match=words):
            lvtfem.new(target, **options)
        assert not target.exists()
    lvtfem.new(target)
    with pytest.raises(InputError, match="already holds"):
        lvtfem.new(target, roll=roll)
    assert load_case(target).domain.kind == "rectangle"


def valued(*headings):
    """Ten lots, with a column for each heading:ROLE. Two are vacant, and three are abated."""
    land = np.arange(20, 30) * 1000
    building = np.array([0, 0, *np.arange(110, 118) * 1000])
    abated, home = building * (np.arange(10) > 6), 5000 * (np.arange(10) % 3 == 2)
    roles = {"L": land, "B": building, "T": land + building, "A": abated, "H": home, "O": 0 * land}
    roles |= {
        "b": building - abated,
        "t": land + building - abated,
        "n": land + building - abated - home,
    }
    roles |= {"m2": land // 100 + 7, "Y": home // 2, "TY": land + building + home // 2}
    roles |= {"half": land // 2, "Half": building // 2, "price": building + 7777}
    names, kinds = zip(*(heading.split(":") for heading in headings), strict=True)
    return [names, *zip(*(roles[kind] for kind in kinds), strict=True)], roles


@pytest.mark.parametrize(
    ("headings", "taxable", "why"),
    [
        (
            "taxable_land:L taxable_building:b exempt_land:O exempt_building:A market_value:T",
            "t",
            "taxable_land + taxable_building + exempt_building = market_value",
        ),
        ("taxable_land:L taxable_building:b exempt_building:A", "t", "make the full one"),
        ("taxable_land:L taxable_bldg:b abatement:A market_value:T", "t", "= market_value"),
        ("ApprLand:L ApprImps:B TaxableLand:L TaxableImps:b", "t", "never exceed"),
        ("land:L building:B F7:A F8:H taxable:n", "n", "land + building - F7 - F8 = taxable"),
        ("land:L building:B taxable_value:t", "t", "never more"),
        ("F1:B F2:L F3:T", "T", "F1 + F2 = F3"),
        ("land:L F1:B F3:T", "T", "land + F1 = F3"),
        ("land:L building:B yard:Y total:TY", "TY", "land + building + yard = total"),
        ("land:L building:B change:H previous_total:T", "T", "GUESS"),
        ("Land:m2 Land_Value:L Building:m2 Building_Value:B", "T", "GUESS"),
        ("Grund:m2 Bodenwert:L Gebäudewert:B", "T", "GUESS"),
    ],
)
def test_sums_that_hold_choose_the_columns_and_say_why(headings, taxable, why, tmp_path):
    rows, roles = valued(*headings.split())
    text, _ = drafted(tmp_path, rows)
    assert why in " ".join(text.replace("\n# ", " ").split())
    found = lvtfem.bills(tmp_path / "case", set=RATES, report=False)
    assert found.columns("lots")["bill_before"] == pytest.approx(roles[taxable] / 100)
    uses = found.table("uses").set_index("use")
    assert uses.loc["Vacant land", "records"] == 2
    assert uses["land"].sum() == roles["L"].sum()


def test_a_rare_exemption_is_not_left_out_of_its_sum(tmp_path):
    lots = [(1000 + n, 3000 + n, 500 * (n % 4 == 0), 200 * (n == 7)) for n in range(200)]
    rows = [
        ("land", "building", "F1", "F2", "taxable"),
        *((*v, v[0] + v[1] - v[2] - v[3]) for v in lots),
    ]
    assert drafted(tmp_path, rows)[1]["data"]["exempt_amount"] == "F1 + F2"


def test_assessed_values_at_a_share_of_the_market_are_not_taken_for_exemptions(tmp_path):
    rows, _ = valued("market_land:L", "market_bldg:B", "taxable_land:half", "taxable_bldg:Half")
    data = drafted(tmp_path, rows)[1]["data"]
    assert (data["land"], data.get("exempt_amount")) == ("taxable_land", None)


def test_money_and_exemptions_that_are_not_used_are_named(tmp_path):
    rows, _ = valued("land:L", "building:B", "Q9:price", "senior_relief:H", "lot_size:L", "year:m2")
    text = drafted(tmp_path, rows)[0].replace("\n# ", " ")
    assert 'look like money or exemptions: "Q9", "senior_relief".' in text


def test_an_area_is_never_taken_for_a_value(tmp_path):
    rows = [("Lote", "Terreno", "ValorTerreno"), (1, 250, 200000), (2, 300, 330000)]
    assert drafted(tmp_path / "a", rows)[1]["data"]["land"] == "ValorTerreno"
    for name, area in (("b", "250 m2"), ("c", 250)):
        rows = [("Land", "Building value"), (area, 200000), (area, 330000)]
        assert "land" not in drafted(tmp_path / name, rows)[1]["data"]


@pytest.mark.parametrize("heading", ["ow_name", "NAME"])
def test_owners_are_never_districts(heading, tmp_path):
    owners = np.array(
        ["ASH, ANN", "ELM LLC", "ELM LLC", "OAK TRUST", "OAK TRUST", "ASH, ANN"], object
    )
    cells = [owners, np.array([*"111222"], object), np.arange(6) + 2e4, np.full(6, 9e4)]
    west, file = -71.1 + np.arange(6) / 1e3, tmp_path / "parcels.geojson"
    boxes = shapely.to_wkb(shapely.box(west, 42.3, west + 1e-3, 42.301))
    names = [heading, "nbhd", "land_val", "imp_val"]
    raw.write(file, boxes, cells, names, geometry_type="Polygon", crs="EPSG:4326")
    text = (lvtfem.new(tmp_path / "case", roll=file, boundary=file) / "case.toml").read_text(
        "utf-8"
    )
    assert parse_toml(text)["domain"]["district"] == "nbhd" and f'Or: "{heading}"' not in text


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("cp949", ("지번", "역삼동", "삼성동")),
        ("cp932", ("所在地", "さいたま市", "川口市")),
        ("gbk", ("地区", "朝阳区", "海淀区")),
        ("cp1251", ("Район", "Тверской", "Арбат")),
    ],
)
def test_code_pages_are_offered_and_one_is_taken(page, words, tmp_path):
    roll = tmp_path / "roll.csv"
    roll.write_bytes("{},land\n{},100\n{},300\n".format(*words).encode(page))
    with pytest.raises(InputError, match=f"--encoding {page}.*{page} gives '{words[0]}"):
        lvtfem.new(tmp_path / "case", roll=roll)
    made = lvtfem.new(tmp_path / "case", roll=roll, encoding=page)
    found = lvtfem.bills(made, set=RATES | {"reform.tau": 0.02}, report=False)
    assert found.columns("lots")[words[0]].tolist() == list(words[1:])
