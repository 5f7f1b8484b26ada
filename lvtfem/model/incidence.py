"""Who bears a tax on sales, and how a tax on land is capitalised instead.

A seller who is paid P keeps (1 − rate) P − unit. Demand and supply are any functions of the
price; where one is negative or undefined, nothing is bought or offered.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.differentiate import derivative
from scipy.integrate import quad
from scipy.optimize import brentq

from lvtfem.arrays import Array, Values
from lvtfem.errors import InputError

Curve = Callable[[Array], Values]

_PRICES = np.geomspace(1e-9, 1e15, 4801)


@dataclass(frozen=True)
class Incidence:
    """The market under a tax. `pass_through` is the buyers' share of the tax on one unit."""

    buyer_price: float
    seller_price: float
    quantity: float
    price_rise: float
    pass_through: float
    revenue: float
    deadweight_loss: float


@dataclass(frozen=True)
class Market:
    demand: Curve
    supply: Curve

    def bought(self, price: Values) -> Values:
        return _quantity(self.demand, price)

    def offered(self, price: Values) -> Values:
        return _quantity(self.supply, price)

    @cached_property
    def price(self) -> float:
        """P_0, which clears the market with no tax."""
        prices = self._clearing_prices(lambda price: price, _PRICES)
        if len(prices) != 1:
            found = "more than one price" if prices else "no positive price and quantity"
            raise InputError(
                f"falling demand meets rising supply at {found}",
                "Give curves that cross once, such as 100 - 2*P and 3*P - 50",
            )
        return prices[0]

    @property
    def quantity(self) -> float:
        return float(self.bought(self.price))

    @cached_property
    def slopes(self) -> tuple[float, float]:
        """D′ and S′ at P_0, each on the side to which a tax moves its price."""
        demand, supply = self._slope(self.bought, +1), self._slope(self.offered, -1)
        _require_monotone(demand > 0, supply < 0, f"near {self.price:.6g}")
        if demand == supply:
            raise InputError(
                f"neither demand nor supply responds to the price at {self.price:.6g}",
                "Give one of them a slope",
            )
        return demand, supply

    def first_order(self, unit: float = 0.0, rate: float = 0.0) -> Incidence:
        """Each effect to leading order in the tax: ΔP = S′/(S′ − D′) × (unit + rate P_0)."""
        demand, supply = self.slopes
        wedge = unit + rate * self.price
        share = supply / (supply - demand)
        rise = share * wedge
        return Incidence(
            buyer_price=self.price + rise,
            seller_price=self.price + rise - wedge,
            quantity=self.quantity + demand * rise,
            price_rise=rise,
            pass_through=share,
            revenue=wedge * self.quantity,
            deadweight_loss=abs(demand) * rise * wedge / 2,
        )

    def exact(self, unit: float = 0.0, rate: float = 0.0) -> Incidence:
        """The root of D(P) = S((1 − rate) P − unit), and the surplus lost between the curves."""
        small = self.first_order(unit, rate)
        if unit + rate * self.price < 1e-9 * self.price:
            return small  # Rounding in the root would exceed the terms that this leaves out.
        buyer = self._buyer_price(unit, rate)
        wedge = unit + rate * buyer
        seller, quantity = buyer - wedge, float(self.bought(buyer))
        self._check_between(seller, buyer)
        buyers_loss = _area(lambda price: self.bought(price) - quantity, self.price, buyer)
        sellers_loss = _area(lambda price: self.offered(price) - quantity, seller, self.price)
        rise = buyer - self.price
        loss = buyers_loss + sellers_loss
        return Incidence(buyer, seller, quantity, rise, rise / wedge, wedge * quantity, loss)

    def _buyer_price(self, unit: float, rate: float) -> float:
        # Between buyers paying none of the tax and paying all of it, with room for rounding.
        lowest = max(self.price * (1 - 1e-9), unit / (1 - rate))
        highest = (self.price + unit) / (1 - rate) * (1 + 1e-9)
        prices = self._clearing_prices(
            lambda price: (1 - rate) * price - unit, np.linspace(lowest, highest, 65)
        )
        if not prices:
            raise InputError(
                "under this tax no price clears the market with something sold and the seller paid",
                "Lower the tax, and see that demand falls and supply rises without a jump",
            )
        return prices[0]

    def _clearing_prices(self, kept: Curve, prices: Array) -> list[float]:
        def excess(price: Values) -> Values:
            with np.errstate(invalid="ignore"):
                return self.bought(price) - self.offered(kept(price))

        short = excess(prices) > 0
        crossings = np.flatnonzero(short[:-1] & ~short[1:])
        roots = [brentq(excess, *prices[i : i + 2], xtol=1e-300, disp=False) for i in crossings]
        # A jump of either curve changes the sign too, and so does the end of all trade.
        return [root for root in roots if abs(excess(root)) < 1e-7 * self.bought(root)]

    def _slope(self, curve: Curve, side: int) -> float:
        result = derivative(curve, self.price, step_direction=side, initial_step=1e-3 * self.price)
        scale = self.quantity / self.price
        if not result.error <= 1e-6 * (abs(result.df) + scale):
            raise InputError(
                f"demand or supply has no slope at the price {self.price:.6g}",
                "Give curves that are smooth there",
            )
        return float(result.df) if abs(result.df) > 1e-8 * scale else 0.0

    def _check_between(self, seller: float, buyer: float) -> None:
        rounding = 1e-12 * self.quantity
        demand = np.diff(self.bought(np.linspace(self.price, buyer, 257)))
        supply = np.diff(self.offered(np.linspace(seller, self.price, 257)))
        where = f"between {seller:.6g} and {buyer:.6g}"
        _require_monotone(demand.max() > rounding, supply.min() < -rounding, where)


def capitalised_value(rent: Values, r: Values, tau: Values) -> Values:
    """V = R/(r + τ): the price of a site whose rent is fixed."""
    return rent / (r + tau)


def _quantity(curve: Curve, price: Values) -> Values:
    price = np.asarray(price, float)
    with np.errstate(all="ignore"):
        return np.fmax(curve(price), np.zeros_like(price))


def _area(height: Curve, low: float, high: float) -> float:
    # full_output keeps quiet about rounding in an area that is all but zero.
    return max(0.0, float(quad(height, low, high, epsabs=0, epsrel=1e-10, full_output=True)[0]))


def _require_monotone(demand_rises: bool, supply_falls: bool, where: str) -> None:
    if demand_rises:
        raise InputError(f"it rises with the price {where}", "Give a curve that falls", "demand")
    if supply_falls:
        raise InputError(f"it falls with the price {where}", "Give a curve that rises", "supply")
