"""Rolls as cities keep them: formulas over columns, repeated rows, and joins."""

import pytest
from support.billing import areas, bills_of, cells, column, said

from lvtfem.errors import InputError

ROLL = """pin,land,building,BLDG VALUE,land + 1,CLASS,USE,old,SOLD
007,100,200,"1,000.5",7,R,903,yes,2019-05-01
07,300,,50,8, r ,R903,,2021-01-01
7,500,600,,9,C,0903.0,no,
"""
OWNERS = "parcel_id,holder,land,building\nP1,A,100,300\nP1,B,100,300\nP2,C,200,0\nP1,D,150,300\n"
PARTS = """pin,kind,land,building,value,share,home
a,L,100,0,100,0.5,Y
b,L,400,0,400,0,N
a,B,0,300,300,0.1,Y
,L,5,0,5,0,N
,L,7,0,7,0,N
"""
WHOLE = {"tau": 0.1, "tau_K": 0.1}


def values(folder, roll, data, **files):
    """Each record's taxable value, less ten times its credit."""
    found = bills_of(folder, roll, data, {}, WHOLE, **files)
    return [round(10 * bill, 6) for bill in column(found, "bill_before")], found


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("`bldg value` + building", [1200.5, 50, 600]),
        ("bldg value", [1000.5, 50, 0]),
        ("land + 1", [7, 8, 9]),  # the name of a column wins
        ("-land + 2 * land", [100, 300, 500]),
        ("where(CLASS == 'R', land, 1)", [100, 300, 1]),
        ("land * (USE in (903, 931))", [100, 0, 500]),
        ("land * (pin == '07')", [0, 300, 0]),
        ("land * (not old and USE != 903)", [0, 300, 0]),
        ("land * (CLASS not in ('C', 'X') or building > 500)", [100, 300, 500]),
        ("where(building, land, 0)", [100, 0, 500]),
        ("land * (SOLD >= '2020')", [0, 300, 0]),
    ],
)
def test_formulas_over_columns(formula, expected, tmp_path):
    assert values(tmp_path, ROLL, {"land": formula, "building": None})[0] == expected


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"land": "land + yard"}, "data.land: there is no column 'yard'"),
        ({"land": "lnad"}, "Did you mean 'land'"),
        ({"land": 2024}, "there is no column '2024'"),
        ({"exempt": "CLASS = 'R'"}, "data.exempt.*Write =="),
        ({"building": "CLASS + land"}, "cannot be read as a number, such as 'C' in row 2"),
    ],
)
def test_a_bad_formula_is_refused(data, words, tmp_path):
    with pytest.raises(InputError, match=words):
        bills_of(tmp_path, ROLL.replace(",R,", ",C,").replace(" r ", "C"), data)


def test_a_code_that_no_record_has_is_questioned(tmp_path):
    assert said(
        bills_of(tmp_path, ROLL, {"exempt": "CLASS == 'Res'"}), "no record has 'Res'", "'C'"
    )


@pytest.mark.parametrize("other", ["E", "X", "N"])
def test_t_is_not_taken_for_true_beside_other_codes(other, tmp_path):
    roll = f"land,building,code\n100,300,T\n100,100,{other}\n100,0,T\n"
    with pytest.raises(InputError, match=f"true, or taxable.*`code` == '{other}'"):
        bills_of(tmp_path, roll, {"exempt": "code"})
    assert values(tmp_path, roll, {"exempt": f"code == '{other}'"})[0] == [400, 0, 100]
    assert values(tmp_path, roll.replace(other, "F"), {"exempt": "code"})[0] == [0, 200, 0]


def test_a_negative_exemption_is_none(tmp_path):
    found, results = values(
        tmp_path, "land,building,off\n1,3,-5\n1,1,0\n", {"exempt_amount": "off"}
    )
    assert found == [4, 2] and said(results, "'off' is negative")


def test_repeated_ids_are_warned_of_refused_or_settled(tmp_path):
    assert said(bills_of(tmp_path, OWNERS), "'parcel_id' repeats", "data.repeats")
    copies = OWNERS.replace("parcel_id", "Kennzeichen").replace("150", "100")
    assert said(bills_of(tmp_path, copies), "'Kennzeichen' repeats")
    with pytest.raises(InputError, match=r"data.repeats.*2 rows, such as 'P1' in row 3"):
        bills_of(tmp_path, OWNERS, {"id": "parcel_id"})
    for repeats, expected in (("first", [400, 200]), ("last", [200, 450]), ("sum", [1250, 200])):
        assert values(tmp_path, OWNERS, {"id": "parcel_id", "repeats": repeats})[0] == expected
    assert [lot["land"] for lot in cells(tmp_path / "out" / "lots.csv")] == ["350", "200"]


@pytest.mark.parametrize(
    ("data", "first"),
    [
        ({"land": "where(kind == 'L', value, 0)", "building": "where(kind == 'B', value, 0)"}, 400),
        ({"exempt_amount": "share * value"}, 320),
        ({"exempt_amount": "where(home, 25, 0)"}, 375),
        ({"exempt_amount": "min(350, value)"}, 50),
        ({"building": "building + shed"}, 440),
        ({"exempt_amount": "shed"}, 360),
    ],
)
def test_parts_are_added_and_what_belongs_to_the_parcel_counts_once(data, first, tmp_path):
    data = data | {"id": "pin", "repeats": "sum", "join": [{"file": "sheds", "key": "pin"}]}
    found, _ = values(tmp_path, PARTS, data, sheds="pin,shed\na,40\n")
    assert (found[0], len(found)) == (first, 4)


def test_a_flag_that_differs_within_a_parcel_is_refused(tmp_path):
    data = {"id": "pin", "repeats": "sum"}
    with pytest.raises(InputError, match=r"data.exempt.*'L' in row 2 and 'B' in row 4.*summed"):
        bills_of(tmp_path, PARTS, data | {"exempt": "kind == 'B'"})
    assert values(tmp_path, PARTS, data | {"exempt": "summed(kind == 'B') > 0"})[0][:2] == [0, 400]


def test_a_join_matches_ids_exactly_and_names_what_is_left(tmp_path):
    data = {"id": "pin", "exempt_amount": "off", "join": [{"file": "more", "key": "PARCEL"}]}
    found, results = values(tmp_path, ROLL, data, more="PARCEL;off\n 07 ;1,5\n0007;20\n")
    assert found == [300, 298.5, 1100]
    assert said(results, "2 records ('007', '7')", "1 row of more.csv ('0007')", "exactly")
    assert results.summary["joins"] == [
        {"file": "more.csv", "records_unmatched": 2, "rows_unmatched": 1}
    ]
    assert [lot["pin"] for lot in cells(results.folder / "lots.csv")] == ["007", "07", "7"]
    with pytest.raises(InputError, match=r"more.csv.*nothing in the file matches.*'007' and '0-7'"):
        values(tmp_path, ROLL, data, more="PARCEL,off\n0-7,1\n")


def test_a_key_that_repeats_in_a_joined_table_needs_a_rule(tmp_path):
    def joined(**keys):
        data = {
            "id": "pin",
            "exempt_amount": "off",
            "join": [{"file": "more", "key": "pin", **keys}],
        }
        return values(tmp_path, ROLL, data, more="pin,off\n7,10\n07,1\n7,20\n")[0]

    with pytest.raises(InputError, match=r"more.csv: data.join.repeats.*'7' in row 4"):
        joined()
    assert [joined(repeats=rule)[2] for rule in ("first", "last", "sum")] == [1090, 1080, 1070]


def test_a_heading_in_both_tables_is_not_confused(tmp_path):
    data = {"id": "pin", "join": [{"file": "more", "on": "CLASS", "key": "code"}], "building": None}
    files = {"more": "code,Land\nC,1\nR,2\n"}
    found, results = values(tmp_path, ROLL, data, **files)
    assert found == [100, 300, 500] and said(results, "both have", "`more.Land`")
    assert values(tmp_path, ROLL, data | {"land": "`more.Land`"}, **files)[0] == [2, 0, 1]


def test_shapes_come_from_a_layer_and_then_join_by_place(tmp_path):
    parcels = areas(
        tmp_path / "parcels.geojson",
        ({"pin": "007", "piece": 1}, (7.000, 50, 7.001, 50.001)),
        ({"pin": "007", "piece": 2}, (7.002, 50, 7.003, 50.001)),
        ({"pin": "07", "piece": 1}, (7.020, 50, 7.021, 50.001)),
    )
    tracts = areas(
        tmp_path / "tracts.geojson",
        ({"tract": "A"}, (6.99, 49.99, 7.01, 50.01)),
        ({"tract": "B"}, (7.01, 49.99, 7.03, 50.01)),
        ({"tract": "C"}, (7.03, 49.99, 7.05, 50.01)),
    )
    joins = [{"file": parcels, "key": "pin"}, {"file": tracts}]
    joins.append({"file": "census", "on": "tract", "key": "geoid"})
    data, census = {"id": "pin", "exempt_amount": "off", "join": joins}, "geoid,off\nA,1\nB,2\n"
    found, results = values(tmp_path, ROLL, data, census=census)
    assert found == [299, 298, 1100]
    assert said(results, "tracts.geojson has nothing for 1 record ('7')", "(row 3)")
    with pytest.raises(InputError, match=r"data\.join\.repeats"):
        values(tmp_path, ROLL, data | {"exempt_amount": "piece"}, census=census)


def test_totals_are_not_silently_counted_as_lots(tmp_path):
    lots = "name,land,building\na,10,31\nb,20,47\nEast,30,78\nc,15,5\nd,25,6\ne,1,7\nWest,41,18\n"
    assert said(bills_of(tmp_path, lots), "2 rows", "row 4", "district totals")
    roll = "name,land,building\na,10,30\nb,20,40\nc,30,70\n"
    assert values(tmp_path, roll, {})[0] == [40, 60, 100]
    assert values(tmp_path, roll.replace("c,", "Total,"), {})[0] == [40, 60]
    wards = areas(
        tmp_path / "wards.geojson",
        ({"land": 5, "building": 9}, (7.0, 50, 7.02, 50.02)),
        ({"land": 6, "building": 7}, (7.02, 50, 7.04, 50.02)),
    )
    assert said(bills_of(tmp_path, "", {"file": wards}), "district totals")
