"""Functions and nodal arrays as fields."""

import functools
import math

import numpy as np
import pytest
from support.notebook import CASE

from lvtfem import InputError
from lvtfem.case.discretise import discretise
from lvtfem.case.formula import Formula
from lvtfem.case.load import load_case
from lvtfem.case.objects.function import Function
from lvtfem.simulation.prepare import prepare
from lvtfem.simulation.run import simulate


def final_V(settings):
    return simulate(prepare(load_case(CASE, settings)), series=False).last.state.V


@pytest.mark.parametrize("how", [{}, {"mesh.order": 2}, {"method": "fd"}])
@pytest.mark.parametrize("key", ["model.A", "model.D_V", "initial.V"])
def test_a_function_an_array_and_a_formula_agree(key, how):
    x, y = discretise(load_case(CASE, how))[1].nodes.T
    expected = final_V(how | {key: "1 + 0.1*x*y + exp(-d^2)"})
    array = 1 + 0.1 * x * y + np.exp(-((x - 2) ** 2) - (y - 1.5) ** 2)
    for field in (array, lambda d, y, x: 1 + 0.1 * x * y + np.exp(-(d**2))):
        assert final_V(how | {key: field}) == pytest.approx(expected, rel=1e-12)
    assert final_V(how) != pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("0.01 + 0.02*(t > 2.3)", lambda t: 0.03 if t > 2.3 else 0.01),
        ("0.01*min(t, 3.7)*exp(-d)", lambda d, t: 0.01 * min(t, 3.7) * np.exp(-d)),
        ("0.3*(t > 2.1)*(t < 2.15)", lambda t: 0.3 * (2.1 < t < 2.15)),
        ("0.02 + 0.01*sin(t)", lambda t=0: 0.02 + 0.01 * math.sin(t)),
        ("0.01*exp(-x)", lambda x, /: 0.01 * math.exp(-x)),
        ("0.01*x", functools.partial(lambda x, t: t * x, t=0.01)),
        ("0.01*x/4", lambda x: 0.01 * x / x.max()),
        ("0.02", lambda: 0.02),
    ],
)
def test_functions_of_time_and_of_single_numbers_agree_with_formulas(formula, function):
    expected = final_V({"model.tau": formula})
    assert final_V({"model.tau": function}) == pytest.approx(expected, rel=1e-12)


def test_every_step_of_a_yearly_schedule_is_found():
    schedule = Function(lambda t: 0.001 * int(t) + 0.01 * math.cos(t / 9))
    assert schedule.switches("t", 0, 50) == list(range(1, 50))


def test_a_function_may_change_its_arguments():
    def tau(x, t):
        x -= 5
        return 0.001 * x**2 * t

    expected = final_V({"model.tau": "0.001*(x - 5)^2*t"})
    assert final_V({"model.tau": tau}) == pytest.approx(expected, rel=1e-12)


def test_an_array_is_carried_to_other_meshes_and_is_not_shared_with_the_caller():
    x, y = discretise(load_case(CASE))[1].nodes.T
    given = 1 + x + 2 * y
    case = load_case(CASE, {"initial.V": given})
    given[:] = 0
    setup = prepare(load_case(case, {"mesh.size": 0.3, "mesh.order": 2}))
    assert pytest.approx(1 + setup.space.nodes @ [1, 2], rel=1e-12) == setup.problem.initial.V


@pytest.mark.parametrize(
    ("field", "words"),
    [
        (np.ones(7), "has 7 values, but the case's mesh has"),
        (np.ones((7, 2)), r"shape \(7, 2\)"),
        (np.array(["a", "b", "c"]), "not real numbers"),
        (lambda x: x[:3], r"shape \(3,\)"),
        (lambda x: x[:, None], r", 1\)"),
        (lambda x: None, "returned None"),
        (lambda x: x + 1j, "Return real numbers"),
        (lambda x: np.sqrt(x - 1), "nan at x = "),
        (lambda x, t: np.sqrt(x + 3 - t), "nan at x = .* in year"),
        (lambda x: 1 / 0, "ZeroDivisionError.*1 / 0"),
        (lambda t: [1, 1][int(t)], "IndexError.* in year"),
        (lambda r: r, "'r', which is none of"),
        (lambda d, t=0.02: t, "always stands for the year"),
    ],
)
def test_a_faulty_object_is_refused_by_its_key(field, words):
    with pytest.raises(InputError, match=f"model.A: .*{words}"):
        final_V({"model.A": field})


def test_an_array_with_a_nan_is_refused():
    values = np.ones(len(discretise(load_case(CASE))[1].nodes))
    values[5] = np.nan
    with pytest.raises(InputError, match=r"initial\.K: the array holds nan at index 5"):
        load_case(CASE, {"initial.K": values})


def nearest(x, y):
    return np.min([np.hypot(x - a, y - b) for a, b in ((1, 1), (3, 2))])


NEAREST = "min(sqrt((x - 1)^2 + (y - 1)^2), sqrt((x - 3)^2 + (y - 2)^2))"


@pytest.mark.parametrize(
    ("formula", "function", "ambiguous"),
    [
        (f"exp(-{NEAREST})", lambda x, y: np.exp(-nearest(x, y)), False),
        (f"x/9 + exp(-{NEAREST})", lambda x, y: x / 9 + np.exp(-nearest(x, y)), True),
        (f"1 + (t > 2)*{NEAREST}", lambda x, y, t: 1 + nearest(x, y) if t > 2 else 1, False),
        ("sqrt((x - 1)^2 + y^2)", lambda x, y: np.linalg.norm([x - 1, y]), False),
        ("(1 + x + y)/3", lambda x, y: np.mean([1 + 0 * x, x, y]), False),
        (NEAREST, lambda x, y: np.hypot(x - np.array([1, 3]), y - np.array([1, 2])).min(), False),
        ("1 + (x > 3.7)*(y > 2.6)", lambda x, y: 1 + np.all([x > 3.7, y > 2.6]), False),
        ("x/4", lambda x: x / np.max(x), False),
    ],
)
def test_a_function_for_single_numbers_does_not_mix_up_the_places(formula, function, ambiguous):
    x, y = discretise(load_case(CASE))[1].nodes.T
    given = Function(function)
    for t in (0.0, 1.5, 2.5):
        expected = Formula(formula)(x=x, y=y, t=t)
        np.testing.assert_allclose(given(x=x, y=y, t=t), expected, rtol=1e-12)
    assert bool(given.warnings) == ambiguous


def test_a_run_uses_a_function_for_single_numbers_place_by_place():
    expected = final_V({"model.A": f"x/9 + exp(-{NEAREST})"})
    settings = {"model.A": lambda x, y: x / 9 + np.exp(-nearest(x, y))}
    assert final_V(settings) == pytest.approx(expected, rel=1e-12)
    assert "model.A: the function" in prepare(load_case(CASE, settings)).warnings[0]
