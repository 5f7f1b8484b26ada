"""A roll saved as text gives the clean file's values, or a message that names the cause."""

import csv
import gzip
import unicodedata

import pytest
from support.rolls import BUILDING, HEADER, LAND, as_csv, assert_is_the_roll, european, read, rows

from lvtfem.errors import InputError

CLEAN = as_csv(rows())
BODY = CLEAN.partition("\n")[2]


def comma(value):
    return repr(value).replace(".", ",")


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": as_csv(rows(), "\t", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows": CLEAN.encode("cp1252"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "old mac line ends": as_csv(rows(), end="\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bars": as_csv(rows(), "|"),
    "all quoted": as_csv(rows(), quoting=csv.QUOTE_ALL),
    "spaces before quotes": as_csv(rows("{:,}".format), quoting=csv.QUOTE_ALL).replace(
        '","', '", "'
    ),
    "european": as_csv(rows(european, comma), ";"),
    "european amounts only": as_csv(rows(european), ";"),
    "euros": as_csv(rows(lambda v: european(v).replace(",00", ",-") + "\xa0€", comma), ";"),
    "french": as_csv(rows(lambda v: european(v).replace(".", "\u202f"), comma), ";"),
    "swiss": as_csv(rows(lambda v: f"CHF {v:,}".replace(",", "’")), ";"),
    "dollars": as_csv(rows(lambda v: f" ${v:,.2f} " if v else " $-   ")),
    "exponents": as_csv(rows("{:.8E}".format)),
    "words": as_csv(rows(flag=lambda f: "Yes" if f else "no")),
    "booleans": as_csv(rows(flag=lambda f: "TRUE" if f else "")),
    "flags with a point": as_csv(rows(flag=lambda f: f"{f:.1f}")),
    "headings": "ID, LON ,Lat,  Land,BUILDING ,Exempt,Use\n" + BODY,
    "title": 'Roll of 2024; land, building\n"as of 1 May"\n\n' + CLEAN,
    "excel's hint": "sep=;\n" + as_csv(rows(), ";"),
    "blank rows": CLEAN.replace("\n", "\n\n  \n,,,,,,\n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "trailing commas in records": ",".join(HEADER) + "\n" + BODY.replace("\n", ",\n"),
    "trailing comma in header": ",".join(HEADER) + ",\n" + BODY,
    "repeated header": CLEAN.replace("\n002", "\n" + ",".join(HEADER) + "\n002"),
    "footnote": CLEAN + "\nSource: the assessor\n",
    "totals": CLEAN + f"Total,,,{sum(LAND)},{sum(BUILDING)},,\n",
    "totals of every column": CLEAN + f"Total,27.9,203.8,{sum(LAND)},{sum(BUILDING)},1,\n",
    "line break in a cell": CLEAN.replace("001", '"00\n1"'),
}


@pytest.mark.parametrize("name", SAME)
def test_same_as_clean(name, tmp_path):
    assert_is_the_roll(read(tmp_path / "roll.csv", SAME[name]))


def amounts(land, building, delimiter=";", lon="6.96", lat="50.95"):
    records = [[lon, lat, *pair] for pair in zip(land, building, strict=True)]
    return as_csv([["lon", "lat", "land", "building"], *records], delimiter)


def land_of(tmp_path, content, **keys):
    return read(tmp_path / "roll.csv", content, exempt=None, group=None, **keys).land.tolist()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (amounts(["1.234", "2.500.000"], ["1", "2"]), [1234, 2500000]),
        (amounts(["1.234", "2.5"], ["1", "2"]), [1.234, 2.5]),
        (amounts(["1.234", "0.500"], ["1", "2"]), [1.234, 0.5]),
        (amounts(["1,234", "1234,567"], ["1", "2"]), [1.234, 1234.567]),
        (amounts(["1.234", "7"], ["1.000.000", "2"]), [1234, 7]),
        (amounts(["1,234", "7"], ["1,5", "2"]), [1.234, 7]),
        (amounts(["1.234", "7"], ["1", "2"], lon="6,96", lat="50,95"), [1234, 7]),
        (amounts(["1,234", "7"], ["1", "2"], ","), [1234, 7]),
        (amounts(["12,34,567", "７５"], ["1", "2"], ","), [1234567, 75]),
        (amounts(["1", "7"], ["1.000.000", "2"], lon="6.961", lat="50.951"), [1, 7]),
    ],
)
def test_marks_are_settled_by_evidence(content, expected, tmp_path):
    assert land_of(tmp_path, content) == expected


def test_a_mark_in_doubt_is_refused_until_it_is_given(tmp_path):
    content = amounts(["12", "250.000"], ["1", "2"])
    with pytest.raises(InputError, match=r"'250.000' in row 3.*data.decimal"):
        land_of(tmp_path, content)
    assert land_of(tmp_path, content, decimal=",") == [12, 250000]
    assert land_of(tmp_path, content, decimal=".") == [12, 250]


@pytest.mark.parametrize(
    "cell", ["n/a", "#REF!", "1.2M", "3 Mio", "12O", "inf", "3.4e38", "1 2", "1-2", "12%"]
)
def test_an_unreadable_value_is_counted_and_named(cell, tmp_path):
    roll = read(tmp_path / "roll.csv", CLEAN.replace("1200.0", cell))
    assert roll.used.tolist() == [True, True, False, True]
    assert roll.counts["unreadable"] == {"records": 1, "land": 0, "building": 45000}
    assert f"{cell!r} in row 4" in roll.warnings[0]


@pytest.mark.parametrize("cell", ["-1200", "(1200)", "1200-", "−$1200", "$-1200"])
def test_a_negative_value_is_left_out(cell, tmp_path):
    roll = read(tmp_path / "roll.csv", CLEAN.replace("1200.0", cell))
    assert roll.counts["negative"] == {"records": 1, "land": -1200, "building": 45000}


def test_a_blank_is_nil_and_is_reported(tmp_path):
    roll = read(tmp_path / "roll.csv", CLEAN.replace(",0.0,", ",,"))
    assert_is_the_roll(roll)
    assert "1 blank cell of 'building'" in roll.warnings[0]


REFUSED = {
    "empty": "",
    "header and no records": ",".join(HEADER),
    "row 4 has more cells": CLEAN.replace("1200.0", "1,200.0"),
    "row 2 has more cells": ",".join(HEADER[1:]) + "\n" + BODY,
    "takes in the rows after": CLEAN.replace("Büro", '"Büro').replace("Café", 'Café"'),
    "quotation mark": CLEAN.replace("001", '"001'),
    "mixes two ways": CLEAN.replace("87.25", '"87,25"'),
    "Did you mean 'lands'": CLEAN.replace("land", "lands"),
    "may mean": CLEAN.replace("id", "land"),
    "no column says where": CLEAN.replace("lon", "along"),
    "code page cannot be told": CLEAN.replace("Büro", "Офис")
    .replace("Café", "Кафе")
    .encode("cp1251"),
    "not text": CLEAN.replace("home", "ho\0me"),
    "exempt_amount": as_csv(rows(flag=lambda f: "41800")),
    "damaged": gzip.compress(CLEAN.encode())[:-20],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusal_names_the_cause(cause, tmp_path):
    with pytest.raises(InputError, match=cause) as error:
        read(tmp_path / "roll.csv", REFUSED[cause])
    assert "roll.csv" in str(error.value)


def test_code_page_is_told_from_the_headings_or_given(tmp_path):
    text = CLEAN.replace("Büro", "Офис").replace("Café", "Кафе")
    named = read(tmp_path / "a.csv", text.replace("land", "Земля").encode("cp1251"), land="земля")
    given = read(tmp_path / "b.csv", text.encode("cp1251"), encoding="Windows-1251")
    assert named.groups[0] == given.groups[0] == ["home", "Кафе", "Офис"]


def test_a_guessed_code_page_is_reported(tmp_path):
    assert "'Büro'" in read(tmp_path / "roll.csv", CLEAN.encode("cp1252")).warnings[0]


def test_one_mistyped_cell_does_not_turn_thousands_into_decimals(tmp_path):
    content = amounts(["250,000"] * 30 + ["12,34"], ["1"] * 31, ",")
    with pytest.raises(InputError, match="decimals or thousands"):
        land_of(tmp_path, content)
    assert land_of(tmp_path, content, decimal=".") == [250_000] * 30


def test_repeated_rows_are_reported(tmp_path):
    roll = read(tmp_path / "roll.csv", CLEAN + BODY.replace("003", "004"))
    assert roll.land.tolist() == LAND * 2
    assert "counted too: 3" in roll.warnings[0]


def test_a_short_row_is_kept_and_reported(tmp_path):
    roll = read(tmp_path / "roll.csv", CLEAN.replace(",Café", ""))
    assert roll.land.tolist() == LAND
    assert "row 3" in roll.warnings[0]


def test_total_and_exempt_amount(tmp_path):
    content = (
        "lon,lat,land,total,relief\n6.96,50.95,30,100,25\n6.96,50.95,10,10,50\n6.96,50.95,9,5,"
    )
    keys = {"building": None, "exempt": None, "group": None}
    roll = read(tmp_path / "roll.csv", content, total="total", exempt_amount="relief", **keys)
    assert (roll.building.tolist(), roll.taxable.tolist()) == ([70, 0], [0.75, 0])
    assert roll.counts["negative"]["records"] == 1


def test_unpacked_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setenv("LVTFEM_MAX_UNPACKED_BYTES", "5000")
    with pytest.raises(InputError, match="LVTFEM_MAX_UNPACKED_BYTES"):
        read(tmp_path / "roll.csv.gz", gzip.compress((CLEAN + BODY * 100).encode()))
