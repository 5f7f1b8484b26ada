import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lvtfem.case.formula import Formula
from lvtfem.errors import InputError


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2^-1 + 2**x**2", 512.5),
        ("1 + 2*x^2", 19),  # Python's ^ would bind more loosely than +
        ("12/x/2 - 1 - 1", 0),
        ("(x > 1) + (x > 2) - (x == 3)*4", -2),
        ("1 < x <= 2", 0),
        ("where(x > 2, 5, log(-1))", 5),
        ("min(x, 2, 7) * max(1, abs(-x))", 6),
        ("x > 5 and x > 4 or x == 3", 1),
        ("x == 3 or x > 5 and x > 4", 1),
        ("not x > 5 and not not x", 1),
        ("(x in (1, 1 + 2)) + 2*(x not in (3)) + 4*(x in (4, 5))", 1),
        ("1e−1 × x", 0.3),
        ("x – 1e–1", 2.9),  # as a word processor writes a minus
        ("2.5% + .5e1", 5.025),
        ("2 × x − π", 6 - math.pi),
        (
            "exp(1) + sqrt(x) + tanh(x)\n + sin(x)*cos(x)",
            math.e + 3**0.5 + math.tanh(3) + math.sin(6) / 2,
        ),
        ("+".join(["x"] * 3000), 9000),
    ],
    ids=lambda value: str(value)[:20],
)
def test_values(text, expected):
    assert Formula(text)(x=3.0) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os').system('true')", "unknown name"),
        ("x.real", "unexpected '.'"),
        ("2x", "products with *"),
        ("0,5*x", "decimals with a point"),
        ("Exp(x)", "Did you mean exp"),
        ("exp(x, y)", "2 argument"),
        ("min(x)", "two or more"),
        ("(x", "Close the bracket"),
        ("", "unexpected end"),
        ("(" * 200 + "x" + ")" * 200, "LVTFEM_MAX_FORMULA_DEPTH"),
        ("x+" * 20_000 + "x", "LVTFEM_MAX_FORMULA_LENGTH"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, words):
    with pytest.raises(InputError) as error:
        Formula(text)
    assert words in str(error.value)


@pytest.mark.parametrize(
    "text", ["log(-x) > 0", "where(sqrt(-x), 1, 2)", "max(log(-x), 1)", "9^9^9^x"]
)
def test_what_is_undefined_stays_so(text):
    assert not np.isfinite(Formula(text)(x=3.0))


def test_switches_are_found_whatever_their_form():
    formula = Formula(
        "where(2*t > 7, x, 1) + min(t/5, 1) + abs(t - 11) + (x > t) + (20 < t < 20.01)"
    )
    assert formula.switches("t", 0, 30) == pytest.approx([3.5, 5, 11, 20, 20.01], abs=1e-11)


def test_fixing_some_variables_changes_no_value():
    formula, x = Formula("exp(-x)*t + where(x > t, x^2, 2)"), np.linspace(0, 2, 7)
    assert np.array_equal(formula.given(x=x)(t=0.7), formula(x=x, t=0.7))


def test_the_deepest_formula_allowed_can_be_sent_to_a_worker():
    formula = Formula("min(9, y + 2*" * 99 + "x" + ")" * 99).given(y=1.0)
    assert pickle.loads(pickle.dumps(formula))(x=-1.0) == -1


def _joined(parts):
    return st.one_of(
        st.tuples(parts, st.sampled_from("+-*"), parts).map(" ".join),
        parts.map("({})".format),
        parts.map("-{}".format),
        parts.map("({})**2".format),
    )


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.recursive(st.sampled_from(["x", "y", "2", "0.25"]), _joined, max_leaves=8))
def test_precedence_agrees_with_sympy(text):
    import sympy

    expected = float(sympy.sympify(text).subs({"x": 0.75, "y": -1.25}))
    assert Formula(text)(x=0.75, y=-1.25) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.text() | st.lists(st.sampled_from([*"xd()+-*/^,<=.%e²1 ", "min", "where"])).map("".join))
def test_any_text_is_a_number_or_a_clear_error(text):
    try:
        formula = Formula(text)
    except InputError as error:
        assert error.remedy
    else:
        assert np.asarray(formula(**dict.fromkeys(formula.names, 0.5))).dtype == float


def test_a_comma_in_a_field_is_questioned_only_where_it_stands_out():
    assert Formula("max(0,1-x,0.25)")(x=0.5) == 0.5
    with pytest.raises(InputError, match="comma in 0,5"):
        Formula("max(0,5*x, 0.25)")
