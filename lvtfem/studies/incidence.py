"""A tax on sales beside a tax on land: the paper's appendix A."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lvtfem.arrays import Columns
from lvtfem.case.formula import Formula
from lvtfem.columns import stacked
from lvtfem.errors import InputError, blame
from lvtfem.model.incidence import Curve, Market, capitalised_value


@dataclass(frozen=True)
class Question:
    """By default, the worked example."""

    demand: str = "100 - 2*P"
    supply: str = "3*P - 50"
    unit_tax: float | None = None  # by default about a sixth of the untaxed price
    ad_valorem: float = 0.1
    rent: float | None = None  # by default the untaxed price
    r: float = 0.05
    tau: float = 0.02


@dataclass(frozen=True)
class IncidenceAnswer:
    summary: dict[str, Any]
    tables: dict[str, Columns]


def study_incidence(question: Question) -> IncidenceAnswer:
    _check(question)
    market = market_of(question)
    demand_slope, supply_slope = market.slopes
    unit = unit_tax(question, market)
    summary: dict[str, Any] = {
        "case": asdict(question) | {"unit_tax": unit},
        "untaxed": {
            "price": market.price,
            "quantity": market.quantity,
            "demand_slope": demand_slope,
            "supply_slope": supply_slope,
        },
        "unit_tax": _taxed(market, "unit_tax", unit, 0.0),
        "ad_valorem": _taxed(market, "ad_valorem", 0.0, question.ad_valorem),
        "land": _land(question, market),
    }
    rates = np.linspace(0, max(2 * question.tau, 2 * question.r), 101)
    values = capitalised_value(summary["land"]["rent"], question.r, rates)
    tables = {
        "incidence": _effects(summary),
        "curves": _curves(market, summary),
        "capitalisation": {"tau": rates, "V": values},
    }
    return IncidenceAnswer(summary, tables)


def market_of(question: Question) -> Market:
    return Market(_curve(question.demand, "demand"), _curve(question.supply, "supply"))


def unit_tax(question: Question, market: Market) -> float:
    """The tax on one unit. By default it follows the price, and is 5 in the worked example."""
    return float(f"{market.price / 6:.1g}") if question.unit_tax is None else question.unit_tax


def _check(question: Question) -> None:
    rent = 1.0 if question.rent is None else question.rent
    for key, value, allowed, wanted in (
        ("unit_tax", question.unit_tax or 0.0, lambda v: v >= 0, "an amount of 0 or more"),
        ("ad_valorem", question.ad_valorem, lambda v: 0 <= v < 1, "a share below 1, such as 0.1"),
        ("rent", rent, lambda v: v > 0, "a positive amount"),
        ("r", question.r, lambda v: v > 1e-12, "a positive rate, such as 0.05"),
        ("tau", question.tau, lambda v: v >= 0, "a rate of 0 or more, such as 0.02"),
    ):
        is_number = isinstance(value, int | float | np.number) and math.isfinite(value)
        if not (is_number and allowed(value)):  # type: ignore[no-untyped-call]
            raise InputError(f"{value!r} cannot be used", f"Give {wanted}", key)


def _curve(text: str, key: str) -> Curve:
    with blame(key):
        formula = Formula(str(text), "P")
    return lambda price: formula(P=price)


def _taxed(market: Market, key: str, unit: float, rate: float) -> dict[str, dict[str, float]]:
    with blame(key):
        return {
            "exact": asdict(market.exact(unit, rate)),
            "first_order": asdict(market.first_order(unit, rate)),
        }


def _land(question: Question, market: Market) -> dict[str, float]:
    rent = market.price if question.rent is None else question.rent
    untaxed, value = (capitalised_value(rent, question.r, tau) for tau in (0.0, question.tau))
    return {"rent": rent, "untaxed_value": untaxed, "value": value, "revenue": question.tau * value}


def _effects(summary: dict[str, Any]) -> Columns:
    return stacked(
        [
            {"tax": tax, "method": method, **effects}
            for tax in ("unit_tax", "ad_valorem")
            for method, effects in summary[tax].items()
        ]
    )


def _curves(market: Market, summary: dict[str, Any]) -> Columns:
    """Both curves, at prices that include every corner of the diagram."""
    sides = ("buyer_price", "seller_price")
    corners = [summary[tax]["exact"][side] for tax in ("unit_tax", "ad_valorem") for side in sides]
    margin = max(np.ptp(corners), 0.15 * market.price)
    scan = np.linspace(max(min(corners) - margin, min(corners) / 3), max(corners) + margin, 201)
    prices = np.unique([*scan, *corners, market.price])
    return {"price": prices, "demand": market.bought(prices), "supply": market.offered(prices)}
