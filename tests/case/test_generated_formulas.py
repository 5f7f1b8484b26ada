"""Any formula that the grammar allows either runs or is refused clearly."""

import random

import numpy as np
import pytest
from support.uniform_town import outcome_of

from lvtfem.case.formula import Formula
from lvtfem.case.formula.bounds import bounds
from lvtfem.case.formula.tree import COMPARISONS, FUNCTIONS
from lvtfem.errors import InputError

LEAVES = ["x", "y", "d", "d1", "t", "t", "0", "1", "2", "0.5", "3.7", "pi", "5%", "1e-3", "1e3"]
FORMS = [
    *(f"({{}} {sign} {{}})" for sign in [*"+-*/^+-*/^", *COMPARISONS, "and", "or"]),
    *(f"{name}({', '.join(['{}'] * (count or 2))})" for name, (_, count) in FUNCTIONS.items()),
    *("({} < {} < {})", "(not {})", "({} in ({}, {}))", "(-{})"),
]
USES = ["{}", "0.02 + 0.01*tanh({})", "where({}, 0.04, 0.02)", "where({} > t, 0.04, 0.02)"]
KEYS = ["model.tau", "model.tau", "model.A", "model.K_max", "weights.w1", "weights.p", "initial.K"]
SCHEMES = [{}, {"mesh.order": 2}, {"method": "fd", "fd.step": 0.1}, {"time.step": 0.5}]


def generated(chance, depth):
    if depth == 0 or chance.random() < 0.1:
        return chance.choice(LEAVES)
    form = chance.choice(FORMS)
    return form.format(*(generated(chance, depth - 1) for _ in range(form.count("{}"))))


def test_a_formula_runs_or_is_refused():
    chance, ran = random.Random(0), 0
    for _ in range(60):
        text, key = chance.choice(USES).format(generated(chance, 3)), chance.choice(KEYS)
        try:
            outcome = outcome_of(
                {key: text, "mesh.size": 4, "time.end": 1} | chance.choice(SCHEMES)
            )
        except InputError as error:
            assert error.key, text
        else:
            assert np.isfinite(outcome.discounted["discounted_revenue"]), text
            ran += 1
    assert ran > 30


@pytest.mark.parametrize("width", [1e-3, 0.3, 5])
def test_bounds_hold_every_value(width):
    chance, numbers = random.Random(1), np.random.default_rng(1)
    for _ in range(500):
        formula = Formula(generated(chance, 3))
        lows = {name: numbers.uniform(-4, 4, 50) for name in formula.names}
        low, high = bounds(formula.tree, {name: (a, a + width) for name, a in lows.items()})
        values = formula(**{name: a + width * numbers.random((20, 50)) for name, a in lows.items()})
        with np.errstate(invalid="ignore"):
            slack = 1e-9 * (1 + np.abs(values))
            assert not np.any((values < low - slack) | (values > high + slack)), formula.text
