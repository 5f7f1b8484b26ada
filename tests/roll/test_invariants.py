"""What must never matter to a bill, on seeded random tables and formulas.

With `-k few`, LVTFEM_TEST_SECONDS=300 runs each for five minutes on fresh seeds. LVTFEM_TEST_SEED
gives the first seed.
"""

import re
import sqlite3
import time
import zipfile
from contextlib import closing, suppress
from datetime import date

import numpy as np
import pandas as pd
import pytest
import shapely
from pyogrio import raw
from support.billing import said
from support.containers import CONTAINERS, LOCALES, as_text, kind_of
from support.random_rolls import (
    AMOUNTS,
    in_sqlite,
    random_case,
    random_number,
    random_roll,
    random_test,
    with_data,
)
from support.seeds import holds

import lvtfem
from lvtfem.case.schema.data import Data
from lvtfem.errors import InputError
from lvtfem.roll.records import read_roll

pytestmark = pytest.mark.parametrize(
    "seeds", [range(5), pytest.param(range(5, 30), marks=pytest.mark.long)], ids=["few", "more"]
)


def lots_of(case):
    return lvtfem.bills(case, out=False, report=False).columns("lots")


def assert_close(found, expected, *context):
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-6), repr(context)


def apart(chance, table):
    """The roll with some of its columns moved to a table of their own, in another order."""
    moved = chance.sample([name for name in table if name != "PIN"], chance.randint(1, 6))
    order = chance.sample(range(len(table["PIN"])), len(table["PIN"]))
    more = {name: [table[name][row] for row in order] for name in ["PIN", *moved]}
    return {name: cells for name, cells in table.items() if name not in moved}, more


def test_the_container_does_not_matter(seeds, tmp_path):
    def check(chance):
        table = random_roll(chance)
        case, expected = random_case(chance, table)
        roll, more = apart(chance, table)
        for first in chance.sample(list(CONTAINERS), 3):
            second = chance.choice(list(CONTAINERS))
            file = CONTAINERS[first](roll, tmp_path / "roll", chance)
            join = {"file": CONTAINERS[second](more, tmp_path / "more", chance), "key": "pin"}
            lots = lots_of(with_data(case, file=file, join=[join]))
            assert_close(lots["bill_before"], expected, first, second, case)
            assert list(map(str, lots["PIN"])) == list(map(str, table["PIN"])), (first, second)

    holds(check, seeds)


def split(chance, table):
    """Some records in several rows, between which their amounts are shared. Rows are shuffled."""
    rows = []
    for cells in zip(*table.values(), strict=True):
        record, count = dict(zip(table, cells, strict=True)), chance.choice([1, 2, 2, 3])
        parts = [dict(record) for _ in range(count)]
        for name in [name for name in AMOUNTS if name in table]:
            whole = record[name] or kind_of(table[name])(0)
            shares = [type(whole)(chance.choice([0, whole // 2, whole // 7])) for _ in parts[1:]]
            for part, share in zip(parts, [round(whole - sum(shares), 2), *shares], strict=True):
                part[name] = share or chance.choice([type(whole)(0), None])
        rows += parts
    chance.shuffle(rows)
    return {name: [row[name] for row in rows] for name in chance.sample(list(table), len(table))}


UNUSED = [
    lambda n: pd.cut(np.arange(n), 2),
    lambda n: [[1, 2]] * n,
    lambda n: [{"a": 1}, "b", 2.5, None, *[b"\xff"] * n][:n],
    lambda n: pd.to_timedelta(np.arange(n), "D"),
    lambda n: pd.period_range("2020", periods=n, freq="M"),
    lambda n: np.arange(n) * 1j,
    lambda n: np.full(n, np.inf, np.float16),
    lambda n: ["1,5", "1.5", "T", "13/01/2020", "01/13/2020", *["#N/A"] * n][:n],
    lambda n: [10**30] * n,
    lambda n: [None] * n,
    lambda n: [date.max] * n,
]


def written(chance, table, path):
    """As text, or as a data frame with a column of any kind that no key uses."""
    if chance.random() < 0.5:
        return as_text(table, path, chance, chance.choice(list(LOCALES)))
    frame = CONTAINERS["frame"](table, path, chance)
    frame.insert(chance.randint(0, len(table)), path.name, chance.choice(UNUSED)(len(frame)))
    return frame


def with_rate_once(case):
    """RATE * 2000 may as well add up the shares in a record's rows, so it is refused as it is."""
    return with_data(case, **{key: re.sub(*ONCE, case["data"][key]) for key in FORMULAS}) | {
        "model": {name: {"roll": re.sub(*ONCE, r["roll"])} for name, r in case["model"].items()}
    }


ONCE, FORMULAS = (r"(?i)`?rate`?", "once(RATE)"), ("exempt", "exempt_amount")


def split_bills(chance, case, roll, more, folder):
    file = written(chance, split(chance, roll), folder / "roll")
    join = {"file": written(chance, split(chance, more), folder / "more"), "key": "PIN"}
    case = with_data(case, file=file, join=[join | {"repeats": "sum"}], repeats="sum")
    found = lvtfem.bills(case, out=False, report=False)
    lots = found.columns("lots")
    return dict(zip(map(str, lots["PIN"]), lots["bill_before"], strict=True)), found


def test_order_and_splitting_do_not_matter(seeds, tmp_path):
    def check(chance):
        table = random_roll(chance)
        case, expected = random_case(chance, table, 3)
        expected, tables = (
            dict(zip(map(str, table["PIN"]), expected, strict=True)),
            apart(chance, table),
        )
        try:
            found, _ = split_bills(chance, case, *tables, tmp_path)
        except InputError as error:
            assert "once(`RATE`)" in error.remedy, (error, case)
            found, _ = split_bills(chance, with_rate_once(case), *tables, tmp_path)
        assert_close(found, expected, case)

        # Now the rows of a record differ in their codes and rates too. No one answer is right, but
        # every order and every further split must give the same one, or else a refusal.
        table["PIN"] = [chance.choice(table["PIN"][:3]) for _ in table["PIN"]]
        tables, found = apart(chance, table), []
        case = with_data(case, exempt=None) | {"model": {"tau": 0.01, "tau_K": 0.01}}
        for _ in range(2):
            try:
                bills, results = split_bills(chance, case, *tables, tmp_path)
                found += [bills] * (not said(results, "shares in column 'RATE' were added up"))
            except InputError as error:
                assert "summed(" in error.remedy, (error, case)
        if len(found) == 2:
            assert_close(*found, case)

    holds(check, seeds)


ILL_TYPED = [
    "{test} or 931",
    "2 and {test}",
    "where(5, {number}, 0)",
    "where(CLASS, {number}, 0)",
    "where(SOLD, {number}, 0)",
    "where(abs({number}) + 2, 1, 0)",
    "{test} or 'C'",
    "{number} + CLASS",
    "{number} * SOLD",
    "SOLD - BUILT",
    "{number} - 'R'",
    "{number} + left(USE, 1)",
    "{number} + RATE",
    "{number} - 10%",
    "min(RATE, {number})",
    "where({test}, RATE, 0)",
    "where(SOLD > 2020, {number}, 0)",
    "where(SOLD == 2020, {number}, 0)",
    "where(SOLD > LAND, {number}, 0)",
    "where(SOLD > 'soon', {number}, 0)",
    "where(SOLD > '01/02/2020', {number}, 0)",
    "where(LAND > '2020-01-01', {number}, 0)",
    "where(LAND == 'R', {number}, 0)",
    "where(LAND > 50%, {number}, 0)",
    "where(RATE > 50, {number}, 0)",
    "where(({number} + 1) == 'R', 1, 0)",
    "where(LAND or BLDG > 5000, {number}, 0)",
    "max(0, {number} - 1,075,000)",
]


def test_a_formula_means_what_it_says(seeds, tmp_path):
    def check(chance):
        table = random_roll(chance, 30)
        file = as_text(table, tmp_path / "roll", chance, chance.choice(list(LOCALES)))
        roll = read_roll(Data(file=file, land="LAND", building="BLDG"), None, bills_only=True)
        for _ in range(10):
            number, test = random_number(chance, 3), random_test(chance, 3)
            amounts, flags = in_sqlite(table, number, test)
            assert_close(roll.values(number.ours, "key", [], amount=True), amounts, number.ours)
            assert roll.values(test.ours, "key", [], flag=True).tolist() == flags, test.ours
            bad = chance.choice(ILL_TYPED).format(number=number.ours, test=test.ours)
            with suppress(InputError):
                roll.values(bad, "key", [], amount=True)
                raise AssertionError(f"{bad} was not refused")

    holds(check, seeds)


PIECES = [*"()+-*/^<>=,;.%&|`'\"‘’ 0$\n\0é\ud800", "==", " in ", " not ", " or ", "where(", "1e999"]
PIECES += [
    "left(",
    "summed(",
    "once(",
    "'2020-13-45'",
    "'0000'",
    "''",
    "true",
    "SOLD",
    "CLASS",
    "2)",
]
BYTES = [b"", b"\0", b"\xff", b'"', b",", b"\n", b"-", b"e9", b"%", b"<", b"99999", b"\xe2\x80"]


def mutated(chance, text, pieces):
    for _ in range(chance.randint(1, 3)):
        at = chance.randint(0, len(text))
        text = text[:at] + chance.choice(pieces) + text[at + chance.choice([0, 0, 1, 1, 5, 40]) :]
    return text


def damage(chance, path):
    if zipfile.is_zipfile(path) and chance.random() < 0.8:
        with zipfile.ZipFile(path) as book:
            parts = {name: book.read(name) for name in book.namelist()}
        name = chance.choice([n for n in parts if "sheet1" in n or "content" in n or "styles" in n])
        parts[name] = mutated(chance, parts[name], BYTES)
        with zipfile.ZipFile(path, "w") as book:
            for name, part in parts.items():
                book.writestr(name, part)
        return
    if path.suffix == ".shp":
        path = path.with_suffix(chance.choice([".dbf", ".dbf", ".cpg", ".shp", ".prj"]))
    data = bytearray(path.read_bytes())
    if path.suffix in (".csv", ".geojson") or chance.random() < 0.2:
        data = mutated(chance, data, BYTES)
    else:
        for _ in range(chance.randint(1, 4)):
            data[chance.randrange(len(data))] = chance.randrange(256)
    path.write_bytes(data)


def test_anything_else_is_a_clear_refusal(seeds, tmp_path, capfd):
    def survives(case):
        start = time.process_time()
        try:
            found = lvtfem.bills(case, out=False, report=False)
        except InputError as error:
            assert error.remedy or "problems" in error.cause, error
        else:
            revenue = found.summary["bills"]["before"]
            assert np.isfinite(revenue), case
            assert revenue > 0 or any("Revenue today is 0" in text for text in found.warnings)
        assert time.process_time() - start < 30, "a hang"

    def check(chance):
        table = random_roll(chance)
        case, _ = random_case(chance, table)
        roll, more = (split(chance, part) for part in apart(chance, table))
        kinds = [name for name in CONTAINERS if name not in ("frame", "arrow")]
        files = [
            CONTAINERS[chance.choice(kinds)](part, tmp_path / stem, chance)
            for stem, part in (("roll", roll), ("more", more))
        ]
        join = {"file": files[1], "key": "PIN", "repeats": "sum"}
        case = with_data(case, file=files[0], join=[join], repeats="sum")
        for key in chance.choices(["exempt", "exempt_amount", "building", "group", "id"], k=4):
            text = case["data"][chance.choice([key, "exempt", "exempt_amount"])]
            survives(with_data(case, **{key: chance.choice([text, mutated(chance, text, PIECES)])}))
        for file in chance.sample(files, 2):
            damage(chance, file)
            survives(case)
        assert not capfd.readouterr().err

    holds(check, seeds)


NOTES = ["=1+2", "-A", "+x", "@b", 'say "a", b', "two\nlines", "a;=b"]


def random_shape(chance, row):
    x, y = 7 + row / 1e3, 51.0
    spike = [(x, y), (x + 4e-4, y), (x + 8e-4, y), (x + 4e-4, y), (x + 4e-4, y + 4e-4), (x, y)]
    bow = [(x, y), (x + 4e-4, y + 4e-4), (x + 4e-4, y), (x, y + 4e-4)]
    return chance.choice(
        [
            *[shapely.box(x, y, x + 4e-4, y + 4e-4)] * 3,
            shapely.Polygon(spike),
            shapely.Polygon(bow),
            shapely.Polygon([(x, y), (x + 1e-4, y), (x + 2e-4, y)]),
            shapely.Point(x, y).buffer(1e-4, chance.choice([2, 2, 1500])),
            shapely.GeometryCollection([shapely.Point(x, y), shapely.Polygon(bow)]),
            *[shapely.Point(x, y), shapely.LineString(bow), None] * (row == 3),
        ]
    )


def assert_is_a_valid_layer(path, count):
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("pragma integrity_check").fetchall() == [("ok",)]
        [(kind,)] = database.execute("select geometry_type_name from gpkg_geometry_columns")
    shapes = shapely.from_wkb(raw.read(path)[2])
    assert len(shapes) == count
    for shape in filter(None, shapes):
        assert shape.is_valid and kind in ("GEOMETRY", shape.geom_type.upper()), (kind, shape.wkt)
        assert shapely.box(6.9, 50.9, 7.1, 51.1).contains(shape)


def test_what_is_written_reads_back(seeds, tmp_path):
    def check(chance):
        table = random_roll(chance)
        case, expected = random_case(chance, table)
        case, rows = with_rate_once(case), range(len(expected))
        table["NOTE"] = [chance.choice(NOTES) for row in rows]
        table["wkt"] = [getattr(random_shape(chance, row), "wkt", None) for row in rows]
        roll, more = apart(chance, table)
        kinds = [*(f"{locale} text" for locale in LOCALES), "parquet", "frame", "arrow"]
        file = CONTAINERS[chance.choice(kinds)](split(chance, roll), tmp_path / "roll", chance)
        other = CONTAINERS[chance.choice(kinds)](split(chance, more), tmp_path / "more", chance)
        join = {"file": other, "key": "PIN", "repeats": "sum"}
        output = {"output": {"lots_gpkg": True, "excel": chance.random() < 0.5}}
        joined = with_data(case, file=file, join=[join], repeats="sum") | output
        found = lvtfem.bills(joined, out=tmp_path / "out", report=False)
        ids = list(map(str, table["PIN"]))

        first = found.table("lots")
        again = lvtfem.bills(
            with_data(case, file=tmp_path / "out/lots.csv"), out=False, report=False
        )
        for lots, bill in ((first, "bill_before"), (again.table("lots"), "lvtfem_bill_before")):
            lots = lots.set_index(lots["PIN"].astype(str)).loc[ids]
            assert_close(lots[bill].tolist(), expected, case)
            assert_close(lots["LAND"].tolist(), table["LAND"])
            assert lots["NOTE"].tolist() == table["NOTE"]
        assert_is_a_valid_layer(tmp_path / "out/lots.gpkg", len(ids))

    holds(check, seeds)
