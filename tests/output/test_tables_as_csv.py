"""Text in a CSV file stays text, however a spreadsheet splits it, and comes back as it was."""

import codecs
import csv
import io
import re

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import calibrated

import lvtfem
from lvtfem.output.store import arrow_csv, tables
from lvtfem.output.store.folder import Folder

PIECES = [*'=+-@;,"\t\r\n a1.é\u00a0＝', "SUM(A1)", "inf"]
CELLS = st.lists(st.lists(st.sampled_from(PIECES), max_size=6).map("".join), min_size=1, max_size=4)


def written(folder, columns):
    tables.write_table(Folder(folder), "t", columns)
    return (folder / "t.csv").read_bytes()


def parsed(data, delimiter=","):
    return list(csv.reader(io.StringIO(data.decode("utf-8"), newline=""), delimiter=delimiter))


@settings(derandomize=True, max_examples=400, deadline=None)
@given(CELLS)
def test_no_cell_starts_a_formula(tmp_path_factory, cells):
    data = written(tmp_path_factory.getbasetemp(), {"n": np.arange(len(cells)), "text": cells})
    assert [row[1].replace("'", "") for row in parsed(data)[1:]] == cells
    for delimiter in ",;\t":
        for cell in (cell for row in parsed(data, delimiter) for cell in row):
            is_number = re.fullmatch(r"\s*[-+][\d.,]*\s*", cell)
            assert is_number or not re.match(r"\s*[-+=@＝]", cell), (delimiter, cell)


@pytest.mark.parametrize("excel", [False, True])
def test_only_a_case_that_asks_for_it_gets_a_byte_order_mark(excel, tmp_path):
    case = calibrated.tables(tmp_path)
    roll = tmp_path / "roll.csv"
    roll.write_text(roll.read_text("utf-8").replace("shop", "Büro"), "utf-8")
    results = lvtfem.bills(case, out=False, set={"output.excel": excel})
    files = list(results.save(tmp_path / "out", report=False).folder.glob("*.csv"))
    assert {file.read_bytes().startswith(codecs.BOM_UTF8) for file in files} == {excel}
    assert "Büro" in results.columns("groups")["group"]


def test_tables_are_plain_utf_8(tmp_path):
    assert written(tmp_path, {"use": ["Büro"]}) == "use\r\nBüro\r\n".encode()
    assert written(tmp_path, {"lon": pa.array(["-87.5", None])}) == b'lon\r\n-87.5\r\n""\r\n'


@pytest.mark.parametrize("rows", [10, 1000])
def test_numbers_keep_every_digit_and_their_order(rows, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_FEW_ROWS", rows)
    monkeypatch.setattr(arrow_csv, "_ROWS_AT_ONCE", rows)
    values = np.append(np.exp(np.linspace(-50, 50, 20)) / 3, [2.0, -1e22, np.inf, np.nan])
    found = parsed(written(tmp_path, {"n": np.arange(24), "v": values}))[1:]
    assert [float(v) for _, v in found[:-1]] == values[:-1].tolist()
    assert (found[20], found[23]) == (["20", "2.0"], ["23", ""])


@pytest.mark.parametrize("seed", range(3))
def test_any_floats_come_back_in_their_columns(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(arrow_csv, "_ROWS_AT_ONCE", 7)
    rng = np.random.default_rng(seed)
    values = np.frombuffer(rng.bytes(8 * 4 * 500)).reshape(4, -1).copy()
    odd = rng.random(values.shape) < 0.1
    values[odd] = rng.choice([np.nan, np.nan, -np.inf, 0.0, -0.0, 3.0, 1e12, 5e-324], odd.sum())
    a, b, c, d = values
    with np.errstate(invalid="ignore"):  # some of these bits are signalling NaNs
        data = written(tmp_path, {"a": a, "b": b, "text": ["],[null"] * 500, "c": c, "d": d})
    rows = parsed(data)[1:]
    assert {row.pop(2) for row in rows} == {"],[null"}
    found = np.array([[float(cell or "nan") for cell in row] for row in rows]).T
    assert np.array_equal(found, values, equal_nan=True)
    assert b"nan" not in data and b"-0.0," not in data


@pytest.mark.parametrize("cell", ["-1-2", "-1.5-", "--1", " -1-1"])
def test_a_sum_among_negative_numbers_is_guarded(cell, tmp_path):
    rows = parsed(written(tmp_path, {"lon": pa.array(["-87.5", cell])}))
    assert rows[1:] == [["-87.5"], [f"'{cell}"]]
