"""How a formula over columns is understood. Its values on a table are tested in tests/roll."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lvtfem.case.formula.columns import ColumnFormula, Reading
from lvtfem.errors import InputError


def test_each_use_of_a_column_is_told_apart():
    text = (
        "where(OLD AND 'A−1' == CLASS or USE not in (9, -1, 'x'), `BLDG × 2`, min) * (D >= '2020')"
    )
    assert set(ColumnFormula(text).readings) == {
        Reading("OLD", "flag"),
        Reading("CLASS", "in", ("A−1",)),
        Reading("USE", "in", (9, -1, "x")),
        Reading("BLDG × 2"),
        Reading("min"),
        Reading("D", ">=", ("2020",)),
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("CLASS = 'R'", "Write =="),
        ("'BLDG VALUE' + YARD", "write `BLDG VALUE`"),
        ("`BLDG VALUE + YARD", "Close it"),
        ("sum(A, B)", "unknown function"),
        ("USE in 9", "Write in (...)"),
        ("A and", "unexpected end"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(InputError) as error:
        ColumnFormula(text)
    assert words in str(error.value)


PIECES = [*"AB()+-*<,1 '`", "==", " in ", " not ", " or ", "where", "'R'"]


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.sampled_from(PIECES)).map("".join))
def test_any_text_is_a_formula_or_a_clear_error(text):
    try:
        formula = ColumnFormula(text)
    except InputError as error:
        assert error.remedy
    else:
        assert formula(dict.fromkeys(formula.readings, 1.0)) is not None
