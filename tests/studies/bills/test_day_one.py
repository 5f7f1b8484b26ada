"""What `lvtfem bills` says of small rolls whose answers are known by arithmetic."""

import json

import numpy as np
import pytest
import shapely
from support.billing import bills_of, case_of, column, said
from support.calibrated import MODEL

import lvtfem
from lvtfem.errors import InputError
from lvtfem.output.store.lots import read_lots
from lvtfem.studies.bills.tables import fifths

HOMES = """id,land,building,homestead,use,income
home,40000,160000,80000,Home,30
shop,100000,400000,0,Shop,
flat,50000,250000,0,Home,-666666666
"""
CONDOS = "x,y,land,building\n0.5,0.5,0,4e5\n0.5,0.6,0,4e5\n1.5,0.5,1e5,3e5\n1.5,0.6,1e5,3e5\n"
LAND_ONLY = {"tau": "neutral", "tau_K": 0}
ON_A_MESH = {"domain": {"kind": "rectangle", "size": [2, 2]}, "time": {"end": 1}}


def test_the_order_of_exemptions_decides_who_wins(tmp_path):
    unset = bills_of(tmp_path, HOMES, {"exempt_amount": "homestead"})
    assert said(unset, "data.exempt_from")
    found = bills_of(tmp_path, HOMES, {"exempt_amount": "homestead", "exempt_from": "building"})
    assert found.summary["rates"]["tau_K"] == pytest.approx(9200 / (4 * 190_000 + 730_000))
    assert column(found, "bill_after")[0] == pytest.approx(1481.88, abs=0.005)
    assert found.warnings == []


def test_flats_with_no_land_are_warned_of_held_or_given_land(tmp_path):
    kept = bills_of(tmp_path, CONDOS, reform=LAND_ONLY)
    assert column(kept, "bill_after") == [0, 0, 8000, 8000]
    assert said(kept, "data.no_land", "50%")
    for remedy in ("hold", "impute"):
        found = bills_of(tmp_path, CONDOS, {"no_land": remedy}, LAND_ONLY)
        assert (column(found, "bill_after"), found.warnings) == ([4000] * 4, [])


def test_imputed_land_is_the_neighbours_share_and_leaves_todays_bill(tmp_path):
    built = [
        [x + i / 100, 50, land, 100 - land] for x, land in ((7, 10), (9, 60)) for i in range(12)
    ]
    roll = [["lon", "lat", "land", "building"], [7, 50, 0, 200], [9, 50, 0, 200], *built]
    found = bills_of(tmp_path, roll, {"no_land": "impute"}, model={"tau": 0.03, "tau_K": 0.01})
    assert column(found, "land_imputed")[:3] == [20, 120, 0]
    assert column(found, "bill_before")[:2] == [2, 2]
    assert not said(found, "flattens")


def test_records_at_one_point_keep_their_own_rates(tmp_path):
    roll = "x,y,land,building,rate\n1,1,100000,100000,0.007\n1,1,100000,100000,1.6%\n"
    for rate in ({"roll": "rate"}, {"file": tmp_path / "roll.csv", "column": "rate"}):
        found = bills_of(tmp_path, roll, model={"tau": rate, "tau_K": rate})
        assert column(found, "bill_before") == [1400, 3200]
        assert said(found, "flattens", "reform.within")
        found = bills_of(
            tmp_path, roll, None, {"ratio": 4, "within": "rate"}, {"tau": rate, "tau_K": rate}
        )
        assert (column(found, "bill_after"), found.warnings) == ([1400, 3200], [])


def test_revenue_can_be_kept_in_each_district_of_the_boundary(tmp_path):
    features = [
        {"type": "Feature", "properties": {"name": name, "rate": rate}, "geometry": box}
        for name, rate, west in (("West", 0.01, -75.02), ("East", 0.03, -75.01))
        for box in [shapely.box(west, 40, round(west + 0.01, 2), 40.01).__geo_interface__]
    ]
    city = tmp_path / "city.geojson"
    city.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    places = "1 Elm St\n(40.003, -75.01005)", "(40.003, -75.00995)"
    roll = [["Location", "land", "building"], *([place, 1e5, 3e5] for place in places)]
    rate = {"file": city, "column": "rate"}
    case = case_of(
        tmp_path, roll, None, {"ratio": 4, "within": "name"}, {"tau": rate, "tau_K": rate}
    )
    case["domain"] = {"kind": "outline", "file": city, "district": "name"}
    found = lvtfem.bills(case, out=tmp_path / "out", report=False)
    assert column(found, "bill_after") == pytest.approx([4000, 12000])
    assert column(found, "within", "rates") == column(found, "district", "districts")


def test_a_roll_of_land_values_needs_nothing_else(tmp_path):
    roll, data = "land\n100000\n100000\n200000\n", {"building": None}
    found = bills_of(tmp_path, roll, data, {"tau": 0.02}, {"tau": 0.01}, report=True)
    assert (found.summary["bills"]["before"], found.summary["bills"]["after"]) == (4000, 8000)
    assert "Revenue rises by 100.0%" in (found.folder / "report.html").read_text("utf-8")
    case = case_of(tmp_path, "x,y,land\n1,1,5\n", data, model=MODEL) | ON_A_MESH
    with pytest.raises(InputError, match=r"data.building.*lvtfem bills"):
        lvtfem.reform(case, out=tmp_path / "out")


def test_a_record_with_no_value_is_not_taxable(tmp_path):
    found = bills_of(tmp_path, "land,building\n100,300\n0,0\n100,0\n")
    assert found.summary["bills"]["taxable"] == 2


@pytest.mark.parametrize("rate", [9.8, {"roll": "9.8 + 0 * land"}])
def test_mills_are_recognised(rate, tmp_path):
    model = {"tau": rate, "tau_K": rate}
    with pytest.raises(InputError, match=r"model.tau.*0\.0098"):
        bills_of(tmp_path, HOMES, model=model)
    assert said(bills_of(tmp_path, HOMES, None, {"tau": 0.01}, model), "model.tau", "0.0098")


def test_high_rates_on_low_assessments_are_in_order(tmp_path):
    found = bills_of(
        tmp_path, HOMES, {"assessment_ratio": "4%"}, LAND_ONLY, {"tau": 0.3, "tau_K": 0.3}
    )
    assert found.summary["rates"]["tau"] == pytest.approx(0.3 * 1000 / 190)
    assert found.warnings == []


@pytest.mark.parametrize(
    ("data", "reform", "words"),
    [
        ({}, {"ratio": 4, "max_rise": 0.1, "exempt_groups": "Shop"}, "no rate keeps.*55.0%"),
        ({}, LAND_ONLY | {"within": "use", "allowance": 6e4}, "in 'Home', nothing is left"),
        ({}, {"ratio": 4, "unchanged_rate": 0.02}, "with the free rate at 0"),
        ({}, {"tau": 0.01, "within": "use"}, "reform.within: no rate is free"),
        ({}, {"building_relief": 50}, "reform.building_relief.*from 0 to 1"),
        ({}, {"allowance": "land - 45000"}, "reform.allowance.*-5000 in row 2"),
        ({}, {"hold_out": "use"}, "reform.hold_out.*'Home' in row 2"),
        ({}, {"tau": {"roll": "1 / homestead"}}, "reform.tau.*2 records.*row 3"),
        ({}, {"tau": "0.01 * x"}, r"reform.tau.*Add \[domain\]"),
        ({}, {"tau": "homestead / 100"}, "reform.tau.*For the columns of a roll, write"),
        ({"credit": "-homestead"}, {}, "data.credit.*positive amount"),
        ({"assessment_ratio": 40}, {}, "data.assessment_ratio.*0.4 for 40%"),
        ({"equity": "use"}, {}, "data.equity.*no numbers"),
    ],
)
def test_what_cannot_be_billed_is_refused_with_its_cause(data, reform, words, tmp_path):
    with pytest.raises(InputError, match=words):
        bills_of(tmp_path, HOMES, data | {"group": "use"}, reform)


def test_real_bills_are_compared_and_the_worst_are_listed(tmp_path):
    roll = "pin,land,building,tax\n01,1e4,1e4,200\n02,1e4,3e4,400.5\n03,1e4,0,150\n04,1e4,0,\n"
    found = bills_of(tmp_path, roll, {"bill": "tax"})
    check = found.summary["bill_check"]
    assert [check[k] for k in ("records", "within_a_cent", "matching", "real")] == [3, 1, 2, 750.5]
    assert column(found, "id", "bill_check") == ["03", "02"]
    assert column(found, "difference", "bill_check") == [-50, -0.5]
    assert said(found, "data.bill", "1 of 3")
    assert bills_of(tmp_path, roll, {"bill": "(land + building) / 100"}, report=True).warnings == []


@pytest.mark.parametrize("count", [1, 2, 7, 10, 101])
def test_fifths_follow_the_share_that_is_strictly_lower(count):
    values = np.random.default_rng(count).integers(0, 12, count).astype(float)
    assert fifths(values).tolist() == [5 * (values < v).sum() // count for v in values]


def test_a_record_with_no_income_is_in_no_fifth(tmp_path):
    found = bills_of(tmp_path, HOMES, {"equity": ["income", "land + building"]}, report=True)
    assert column(found, "records", "equity") == [1, 0, 0, 0, 0, 1, 1, 0, 1, 0]
    assert [said(found, "'income' has no number for 2 records"), len(found.warnings)] == [True, 1]


def test_vacant_land_and_parking_stand_apart(tmp_path):
    roll = "land,building,use\n100,0,lot\n100,0,Surface PARKING\n95,5,shop\n25,75,home\n0,9,home\n"
    found = bills_of(tmp_path, roll, {"group": "use"})
    assert dict(zip(column(found, "use", "uses"), column(found, "land", "uses"), strict=True)) == {
        "Vacant land": 100,
        "Parking": 100,
        "Buildings under 10% of value": 95,
        "Buildings 75% and more": 25,
        "No land recorded": 0,
    }


def test_each_ratio_of_the_chart_is_the_reform_with_that_ratio(tmp_path):
    rules, data = {"max_rise": 0.06, "credit": 10}, {"group": "use"}
    table = bills_of(tmp_path, HOMES, data, rules | {"ratio": 2}).table("ratios")
    for ratio, reform in ((6, {"ratio": 6}), (np.inf, LAND_ONLY)):
        alone = bills_of(tmp_path, HOMES, data, rules | reform)
        whole, homes, _ = table[table["ratio"] == ratio].to_dict("records")
        assert whole["tau"] == pytest.approx(alone.summary["rates"]["tau"])
        assert (whole["lower"], homes["lower"]) == (1, column(alone, "lower", "groups")[0])
        assert homes["median_bill"] == pytest.approx(np.mean(column(alone, "bill_after")[::2]))


def test_with_no_boundary_strays_are_billed_and_kept_off_the_map(tmp_path):
    roll = "lon,lat,land,building\n7,50,1,3\n0,0,2,0\n7.1,50,9,1\n50,7,2,2\n,,1,1\n7,50.1,1,1\n"
    found = bills_of(tmp_path, roll)
    assert found.summary["bills"]["before"] == pytest.approx(0.24)
    lots = read_lots(found.stored)
    assert lots.placed.tolist() == [True, False, True, True, False, True]
    assert np.abs(lots.points[lots.placed]).max() < 6  # km


def test_the_map_takes_an_id_that_is_not_set_only_if_it_names_nobody(tmp_path):
    roll = "account,parcel_no,lon,lat,land,building\nAda Example,A-1,7,50,1,3\n"
    assert read_lots(bills_of(tmp_path, roll).stored).ids.to_pylist() == ["A-1"]
