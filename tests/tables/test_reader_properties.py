"""Seeded properties of the table reader: it returns what was written, or it refuses."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.rolls import as_csv, european, read, rows, town

from lvtfem.errors import InputError

SEEDED = settings(max_examples=80, derandomize=True, database=None, deadline=None)
CITY = town()

cents = st.integers(1, 10**11) | st.integers(1, 9999).map(lambda n: 100 * n)
labels = st.text("ab Zé€,;|\t\"'=0", max_size=8)
records = st.lists(st.tuples(cents, cents, labels), min_size=1, max_size=6)


@st.composite
def styles(draw):
    point, group = draw(st.sampled_from([".,", ". ", ".'", "._", ",.", ", ", ",\xa0", ",_"]))
    pattern = draw(st.sampled_from(["{}", "${}", "{} €", " {} ", "EUR {}"]))
    trim = draw(st.booleans())

    def write(amount):
        text = f"{amount // 100:,}" + ("" if trim and amount % 100 == 0 else f".{amount % 100:02}")
        return pattern.format(text.translate({44: group.strip("_"), 46: point}))

    return write, draw(st.sampled_from([point, "."]))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("rolls") / "roll.csv"


@SEEDED
@given(
    records,
    styles(),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.lists(st.lists(labels, max_size=2), max_size=2),
)
def test_what_is_written_is_read(path, records, style, delimiter, end, encoding, quoting, title):
    write, point = style
    table = [[f"6{point}96", f"50{point}95", write(a), write(b), note] for a, b, note in records]
    header = ["lon", "lat", "land", "building", "note"]
    content = as_csv([*title, header, *table], delimiter, end, quoting=quoting).encode(encoding)
    try:
        roll = read(path, content, CITY, exempt=None, group=None)
    except InputError as error:
        # The one ambiguous kind: whole sums under a million, with points between thousands.
        assert "decimals or thousands" in str(error)
        assert all(a % 100 == b % 100 == 0 and max(a, b) < 1e8 for a, b, _ in records)
        return
    assert roll.land.tolist() == [a / 100 for a, _, _ in records]
    assert roll.building.tolist() == [b / 100 for _, b, _ in records]
    assert roll.sheet.columns["note"].to_pylist() == [note for _, _, note in records]


@SEEDED
@given(
    st.sampled_from([as_csv(rows()).encode(), as_csv(rows(european), ";").encode("utf-16")]),
    st.lists(
        st.tuples(
            st.integers(0, 600), st.integers(0, 9), st.binary(max_size=3) | labels.map(str.encode)
        ),
        min_size=1,
        max_size=4,
    ),
)
def test_a_damaged_file_is_refused_or_read_as_finite_numbers(path, content, edits):
    for at, cut, inserted in edits:
        at %= len(content)
        content = content[:at] + inserted + content[at + cut :]
    try:
        roll = read(path, content, CITY)
    except InputError:
        return
    values = np.concatenate([roll.land, roll.building, roll.taxable])
    assert np.isfinite(values).all() and values.min() >= 0
    assert sum(count["records"] for count in roll.counts.values()) == len(roll.sheet.rows)
