"""Tax incidence against worked examples and SymPy."""

from dataclasses import astuple

import numpy as np
import pytest
import sympy as sp

from lvtfem.errors import InputError
from lvtfem.model.incidence import Market

LINEAR = Market(lambda P: 100 - 2 * P, lambda P: 3 * P - 50)


def test_worked_example():
    assert (LINEAR.price, LINEAR.quantity, *LINEAR.slopes) == pytest.approx((30, 40, -2, 3))
    assert astuple(LINEAR.exact(unit=5)) == pytest.approx((33, 28, 34, 3, 0.6, 170, 15))
    assert astuple(LINEAR.first_order(unit=5)) == pytest.approx((33, 28, 34, 3, 0.6, 200, 15))
    assert LINEAR.exact(rate=0.1).buyer_price == pytest.approx(150 / 4.7)
    assert astuple(LINEAR.exact()) == pytest.approx((30, 30, 40, 0, 0.6, 0, 0))


@pytest.mark.parametrize("scale", [1e-4, 1.0, 1e7])
def test_curved_market_against_sympy_in_any_unit_of_money(scale):
    P, Q, t = sp.symbols("P Q t", positive=True)
    price = sp.sqrt(sp.Rational(90, 2)) * (1 - t) ** sp.Rational(-1, 4)
    assert abs((90 * P**-1.5 - 2 * sp.sqrt((1 - t) * P)).subs(P, price).subs(t, 0.2).n()) < 1e-12
    quantity = 90 * price ** sp.Rational(-3, 2)
    between = sp.integrate((90 / Q) ** sp.Rational(2, 3) - (Q / 2) ** 2, Q)
    loss = between.subs(Q, quantity.subs(t, 0)) - between.subs(Q, quantity)

    market = Market(lambda P: 90 * (P / scale) ** -1.5, lambda P: 2 * np.sqrt(P / scale))
    exact, small = market.exact(rate=0.2), market.first_order(rate=0.2)
    assert exact.buyer_price / scale == pytest.approx(float(price.subs(t, 0.2)), rel=1e-12)
    assert exact.deadweight_loss / scale == pytest.approx(float(loss.subs(t, 0.2)), rel=1e-9)
    assert small.price_rise / scale == pytest.approx(0.2 * float(price.diff(t).subs(t, 0)))
    assert small.deadweight_loss / scale == pytest.approx(0.02 * float(loss.diff(t, 2).subs(t, 0)))


def test_the_side_that_cannot_respond_bears_the_whole_tax():
    land = Market(LINEAR.demand, lambda P: 40.0).exact(unit=5)
    need = Market(lambda P: 40.0, LINEAR.supply).exact(unit=5)
    assert astuple(land) == pytest.approx((30, 25, 40, 0, 0, 200, 0), abs=1e-10)
    assert astuple(need) == pytest.approx((35, 30, 40, 5, 1, 200, 0), abs=1e-10)


def test_a_kink_at_the_price_takes_the_slope_on_the_side_that_the_tax_reaches():
    market = Market(LINEAR.demand, lambda P: np.minimum(3 * P - 50, 40))
    assert market.first_order(unit=5).price_rise == pytest.approx(3)


@pytest.mark.parametrize(
    ("demand", "supply", "unit", "message"),
    [
        (LINEAR.supply, LINEAR.demand, 5, "no positive price"),
        (lambda P: 10 - P, lambda P: P - 20, 5, "no positive price"),
        (lambda P: 10 + P, lambda P: 3 * P, 1, "demand: it rises"),
        (lambda P: 100 - 3 * P, lambda P: 60 - P, 1, "supply: it falls"),
        (lambda P: 40 + 5 * np.cos(P), lambda P: 40.0, 1, "more than one price"),
        (lambda P: np.where(P < 30, 60.0, 20.0), LINEAR.supply, 1, "no positive price"),
        (LINEAR.demand, LINEAR.supply, 34, "Lower the tax"),
        (LINEAR.demand, lambda P: 40.0, 31, "Lower the tax"),
    ],
)
def test_markets_with_no_answer_are_refused(demand, supply, unit, message):
    with pytest.raises(InputError, match=message):
        Market(demand, supply).exact(unit=unit)
