"""The market closure: occupiers rent floor space, buildings cost u to hold, and land gets the rest.

    u = r + δ + τ_K          H = ∫ A(x, 0) K^β          p = (H / H_0)^(−1/ε)
    G = p A K^β              R = max(0, G − u K)        Π = β G / K

It is the textbook account of site value taxation, given the paper's space and time.
"""

import threading
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.model import equations
from lvtfem.model.closure import Closure, Indicator, Integral
from lvtfem.model.equations import Coefficients, credit_limited, zoned
from lvtfem.model.equilibria import Equilibria, Equilibrium
from lvtfem.model.stability import Jacobian

_FEW_PLACES, _MANY_PLACES = 1000, 100_000  # between these, a power is worth keeping


class MarketCoefficients(Coefficients):
    """The attributes that `with_values` adds to the paper's under this closure."""

    supply_elasticity: float  # η
    demand_elasticity: float  # ε
    A_0: Values  # A and floor space in year 0
    H_0: float
    floor_space: float  # H/H_0
    rent_level: float  # p


class MarketClosure(Closure[MarketCoefficients]):
    """The equations of a market for floor space, which `closure = "market"` selects.

        G = p A K^β        R = max(0, G − u K)        Π = β G / K        g = max(−δ, I_0 (Π − u))

    The coefficients `c` also hold the level of rents p as `c.rent_level`.

    Example:
        >>> class Slow(lvtfem.MarketClosure):
        ...     def growth(self, c, V, K, R):
        ...         return super().growth(c, V, K, R) / (1 + K)
    """

    name = "market"
    title = "the market closure"
    required = ("r", "tau", "D_V", "mu", "A", "beta", "I_0", "delta")
    inferred = ("A", "beta", "I_0")
    settings: ClassVar[Mapping[str, str]] = {
        "supply_elasticity": "market.supply_elasticity",
        "demand_elasticity": "market.demand_elasticity",
    }
    indicators = (
        Indicator(
            "floor_space",
            "Floor space",
            "times that of year 0",
            lambda s: s.c.floor_space,
            "H/H_0, where H = ∫ A(x, 0) K^β",
        ),
        Indicator(
            "rent_level",
            "Level of rents",
            "times that of year 0",
            lambda s: s.c.rent_level,
            "p = (H/H_0)^(−1/ε), the rent of a unit of floor space",
        ),
        Indicator(
            "owners_income",
            "Owners' income after costs and tax",
            "{money} a year",
            lambda s: s.total(owners_income(s.c, s.V, s.K)),
            "∫ (G − (r + δ) K − τ_K K − τ V)",
        ),
    )

    def rent(self, c: MarketCoefficients, K: Values) -> Values:
        return np.maximum(0.0, gross_rent(c, K) - user_cost(c) * K)

    def profitability(self, c: MarketCoefficients, V: Values, K: Values, R: Values) -> Values:
        return c.beta * gross_rent(c, K) / (K + np.finfo(float).tiny)  # 0 where K is 0

    def growth(self, c: MarketCoefficients, V: Values, K: Values, R: Values) -> Values:
        investment = np.maximum(
            0.0, c.delta + c.I_0 * (self.profitability(c, V, K, R) - user_cost(c))
        )
        return zoned(credit_limited(investment, c.g_max) - c.delta, K, c.K_max)

    def citywide(
        self, c: MarketCoefficients, V: Array, K: Array, total: Integral
    ) -> dict[str, float]:
        if not c.H_0 > 0:  # with no buildings in year 0 there never are any
            return {"floor_space": np.nan, "rent_level": 1.0}
        relative = np.float64(total(floor_space(c, K)) / c.H_0)
        return {"floor_space": relative, "rent_level": relative ** (-1 / c.demand_elasticity)}

    def unused_keys(self, calibrated: bool) -> tuple[str, ...]:
        replaced = ("model.beta", "model.I_0") if calibrated else ("market.supply_elasticity",)
        costs = "model.c_b", "model.c_K", "model.nu", "model.kappa", "data.cost_share"
        return *replaced, *costs, *(f"reform.range.{key}" for key in ("cost_share", "nu", "I_0"))

    def constants(self, c: MarketCoefficients, K: Array, total: Integral) -> dict[str, Values]:
        return {"A_0": c.A, "H_0": total(c.A * _power(K, c.beta))}

    def capital_exponent(self, c: MarketCoefficients) -> Values:
        """At a fixed level of rents, w = K^(1−β) obeys a linear equation."""
        return np.maximum(1 - c.beta, 1e-9)

    def bounds_capital(self, c: MarketCoefficients) -> Values:
        return self.is_built_in

    def productivity(self, c: MarketCoefficients) -> Values:
        """In a calibrated city the unit of A changes with β, so today's buildings set the scale."""
        return c.A * getattr(c, "built_today", 1.0)

    def fields(self, c: MarketCoefficients, K: Values) -> dict[str, Values]:
        return {"floor_space": floor_space(c, K)}

    def _equilibria(self, c: MarketCoefficients) -> Equilibria:
        """At the present level of rents. There is no saddle, and the one state of rest attracts."""
        with np.errstate(all="ignore"):
            u, alpha = np.asarray(user_cost(c), float), np.asarray(equations.erosion(c), float)
            free, ceiling = resting_capital(c), np.inf if c.K_max is None else c.K_max
            attainable = (alpha > 0) & (free > 0) & (c.g_max is None or c.g_max > c.delta)

            def at_rest(K: Array, holds: Values, response: Values) -> Equilibrium:
                K = np.where(attainable & holds & (np.inf > K), K, np.nan)[()]
                R = self.rent(c, K)
                margin = self.profitability(c, R / alpha, K, R) - u
                return Equilibrium(
                    R / alpha, K, Jacobian(0 * K - alpha, margin, 0 * K, 0 * K - response)
                )

            pressure = self.growth(c._replace(K_max=None), 0.0, np.float64(ceiling), 0.0)
            return Equilibria(
                saddle=at_rest(free, False, 0.0),
                upper=at_rest(free, free < ceiling, c.I_0 * (1 - c.beta) * u),
                ceiling=at_rest(ceiling + 0 * free, free > ceiling, pressure),
            )


MARKET = MarketClosure()

_latest = threading.local()


def _power(K: Values, beta: Values) -> Values:
    """K^β. Floor space, rent and growth each ask for it, so the latest is kept to serve again."""
    if not _FEW_PLACES < np.size(K) < _MANY_PLACES:
        return K**beta
    known = getattr(_latest, "known", None)
    if not (known and np.array_equal(known[0], K) and np.array_equal(known[1], beta)):
        known = _latest.known = np.array(K), np.array(beta), K**beta
    return known[2]


def user_cost(c: Coefficients) -> Values:
    """u, the yearly cost of holding a unit of building."""
    return c.r + c.delta + c.tau_K


def gross_rent(c: MarketCoefficients, K: Values) -> Values:
    """G, the rent that occupiers pay."""
    return c.rent_level * c.A * _power(K, c.beta)


def floor_space(c: MarketCoefficients, K: Values) -> Values:
    """Floor space, measured by its rent in year 0. A later rise of A is a rise of demand."""
    return c.A_0 * _power(K, c.beta)


def surplus(c: MarketCoefficients, K: Values) -> Values:
    """Gross rent less the cost of the buildings, which owners and government share."""
    return gross_rent(c, K) - (c.r + c.delta) * K


def owners_income(c: MarketCoefficients, V: Values, K: Values) -> Values:
    return surplus(c, K) - equations.tax_revenue(c, V, K)


def share_at_a_loss(c: MarketCoefficients, K: Array, total: Integral) -> float:
    """The share of built capital that earns less than it costs, so that R is at its floor."""
    losing = total(K * (gross_rent(c, K) < (1 - 1e-9) * user_cost(c) * K))
    return min(losing / total(K), 1.0) if losing > 0 else 0.0


def occupiers_gain(c: MarketCoefficients, p: Values, p_baseline: Values) -> Array:
    """The area to the left of the demand curve H_0 p^(−ε), between two levels of rents."""
    from scipy.special import exprel

    if c.demand_elasticity == np.inf:
        return np.zeros(np.shape(p))
    fall, bend = np.log(p_baseline / p), 1 - c.demand_elasticity
    return np.asarray(c.H_0 * p**bend * fall * exprel(bend * fall))


def resting_capital(c: MarketCoefficients) -> Array:
    """The K at which Π = u, at the present level of rents and with no ceiling."""
    return np.asarray(
        np.power(c.beta * c.rent_level * c.A / np.asarray(user_cost(c)), 1 / (1 - c.beta))
    )
