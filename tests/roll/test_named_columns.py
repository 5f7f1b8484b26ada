"""Columns that a case names, totals by holder, brackets, and formulas as keys."""

from pathlib import Path

import pandas as pd
import pytest
from support.billing import bills_of, column, said

import lvtfem
from lvtfem.errors import InputError

ROLL = """PIN,HOLDER,USE,land,building,TRACT
1,Ash,101,100,100,0001
2,ASH ,340,300,0,0001
3,,101,50,10,0002
4,,903,70,30,0002
5,Ash,101,1000,n/a,0002
6,Elm,102,20,5,0002
"""


@pytest.mark.parametrize("name", ["council", "holdings"])
def test_the_shire_is_billed_to_the_cent(name):
    folder = Path(__file__).parents[1] / "fixtures/shire" / name
    found = lvtfem.bills(folder, out=False, report=False)
    expected = pd.read_csv(folder / "expected-bills.csv")
    for bill in ("bill_before", "bill_after"):
        assert column(found, bill) == pytest.approx(expected[bill].tolist(), abs=1e-5)
    assert found.warnings == [] and column(found, "scale", "rates") == [found.summary["scale"]]


@pytest.mark.parametrize("key", ["data.exempt_amount", "reform.allowance"])
def test_a_total_leaves_out_faulty_records_and_a_blank_stands_alone(key, tmp_path):
    table, name = key.split(".")
    keys = {"data": {"columns": {"held": "total(land, HOLDER)"}}, "reform": {"tau": 0.01}}
    keys[table][name] = "where(held < 500, land, 0)"
    found = bills_of(tmp_path, ROLL, keys["data"] | {"exempt_from": "land"}, keys["reform"])
    lots = found.table("lots").query("status == 'placed'")
    assert lots["held"].tolist() == [400, 400, 50, 70, 20]
    assert lots["bill_after"].tolist() == pytest.approx(
        (lots["building"].astype(int) / 100).tolist()
    )


def test_a_total_is_taken_after_rows_are_merged(tmp_path):
    roll = "PIN,H,land,building\n1,a,10,0\n2,a,5,0\n1,a,10,0\n3,b,7,0\n"
    columns = {"held": "total(min(land, 15), H)", "lots": "total(1, H)", "large": "land > 15"}
    found = bills_of(tmp_path, roll, {"id": "PIN", "repeats": "sum", "columns": columns})
    assert [column(found, name) for name in columns] == [
        [20, 20, 7],
        [2, 2, 1],
        ["true", "false", "false"],
    ]


def test_brackets_give_the_average_rate(tmp_path):
    roll = "land,building\n0,1\n100,1\n200,1\n400,1\n1000,1\n"
    found = bills_of(tmp_path, roll, {"columns": {"r": "progressive(land, 100, 1%, 400, 2%)"}})
    assert column(found, "r") == pytest.approx([0, 0, 1 / 200, 3 / 400, 15 / 1000])


def test_the_first_test_that_holds_gives_the_label(tmp_path):
    kind = {"vacant": "building == 0", "homes": "USE < 200", "shops": "USE < 900"}
    data = {
        "columns": {"kind": kind, "bare": "kind == 'Vacant'"},
        "group": "kind",
        "exempt": "bare",
    }
    found = bills_of(tmp_path, ROLL.replace("n/a", "1"), data)
    assert column(found, "kind") == ["homes", "vacant", "homes", "", "homes", "homes"]
    assert column(found, "group", "groups") == ["(blank)", "homes", "vacant"]
    assert column(found, "bill_before")[1] == 0


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"a": "b + 1", "b": "a + 1"}, "data.columns.a: 'a' uses 'b'.*circle"),
        ({"a": "a + 1"}, "data.columns.a: 'a' uses itself"),
        ({"a": "land + yard"}, "data.columns.a: there is no column 'yard'"),
        ({"held": "land", "a": "helds * 2"}, "data.columns.a: .*Did you mean 'held'"),
        ({"a": "progressive(land, 400, 1%, 100, 2%)"}, "data.columns.a: .*100 follows 400"),
        ({"a": "progressive(land, 400, 1%, 500)"}, "data.columns.a: .*a threshold and a rate"),
        ({"a": "land", "use": "land"}, "data.columns.use: roll.csv already has a column 'USE'"),
        ({"a": {"homes": "USE = 1"}}, "data.columns.a: .*Write =="),
        ({"a": {"homes": "HOLDER"}}, "data.columns.a: .*used as a test"),
        ({"a": [1]}, "data.columns: the column 'a' is neither"),
        ({"a": "land", "A": "land"}, "'A' and 'a' are one name"),
        ({"a": "land"} | {f"a{'a' * n}": " + ".join(["a" * n] * 9) for n in range(1, 9)}, "limit"),
    ],
)
@pytest.mark.parametrize("used", [False, True])
def test_a_bad_named_column_is_named(columns, words, used, tmp_path):
    with pytest.raises(InputError, match=words):
        bills_of(tmp_path, ROLL, {"columns": columns} | ({"credit": "a"} if used else {}))


def test_any_key_that_names_a_column_takes_a_formula(tmp_path):
    roll = "BLOCK,USE,land,building,T\n1-a,101,100,100,x1\n1-b,101,100,0,x1\n2-a,340,100,300,x2\n"
    join = {"file": "more", "key": "right(GEO, 1)", "on": "tract"}
    data = {"id": "left(BLOCK, 1)", "repeats": "sum", "group": "USE < 200", "join": [join]}
    data |= {"columns": {"tract": "right(T, 1)"}, "equity": ["income / 2"]}
    reform = {"ratio": 4, "within": "left(USE, 1)"}
    found = bills_of(tmp_path, roll, data, reform, more="GEO,income\nUS1,10\nUS2,30\n")
    assert column(found, "bill_after") == pytest.approx([3, 4])
    assert column(found, "within", "rates") == [1, 3]
    assert column(found, "group", "groups") == ["false", "true"]
    assert column(found, "highest", "equity")[0] == 5


def test_the_warning_of_flattened_rates_gives_the_line_to_paste(tmp_path):
    roll = "USE,land,building\n101,100,150\n102,80,220\n340,500,900\n400,300,100\n"
    rate = {"roll": "where(USE < 200, 8, 20) / 1000"}
    model = {"tau": rate, "tau_K": rate}
    assert said(bills_of(tmp_path, roll, model=model), f'the line within = "{rate["roll"]}"')
    found = bills_of(tmp_path, roll, {}, {"ratio": 4, "within": rate["roll"]}, model)
    assert column(found, "bill_after", "rates") == pytest.approx([4.4, 36]) and not found.warnings


def test_flats_on_one_lot_keep_their_own_bills_and_share_its_joins(tmp_path):
    roll = "LOT,land,building\n1,100,200\n2,30,170\n2,30,220\n"
    data = {"id": "LOT", "credit": "off", "join": [{"file": "more", "key": "LOT"}]}
    with pytest.raises(InputError, match='"keep" if each row is its own bill'):
        bills_of(tmp_path, roll, data, more="LOT,off\n1,0\n2,1\n")
    found = bills_of(tmp_path, roll, data | {"repeats": "keep"}, more="LOT,off\n1,0\n2,1\n")
    assert column(found, "bill_before") == [3, 1, 1.5] and not found.warnings


def test_a_negative_credit_points_to_the_charge(tmp_path):
    with pytest.raises(InputError, match=r"data\.charge"):
        bills_of(tmp_path, ROLL, {"credit": -500})


def test_even_one_real_bill_of_nothing_is_named(tmp_path):
    roll = [["land", "building", "BILL"], *([100 * n, 7, n * (n != 9)] for n in range(1, 300))]
    found = bills_of(tmp_path, roll, {"bill": "BILL"})
    assert said(found, "is 0 for 1 record", "row 10", 'exempt = "BILL == 0"')
