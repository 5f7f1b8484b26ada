"""The market closure: occupiers rent floor space, buildings cost u to hold, and land gets the rest.

    u = r + δ + τ_K          H = ∫ A(x, 0) K^β          p = (H / H_0)^(−1/ε)
    G = p A K^β              R = max(0, G − u K)        Π = β G / K

It is the textbook account of site value taxation, given the paper's space and time.
"""

import threading
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.errors import InputError
from lvtfem.model import equations
from lvtfem.model.closure import Closure, Indicator, Integral, Today
from lvtfem.model.coefficients import with_values
from lvtfem.model.equilibria import Equilibria, Equilibrium
from lvtfem.model.restraints import credit_limited, investment_at_rest, zoned
from lvtfem.model.stability import Jacobian

SUPPLY_YEARS = 30.0  # over which the supply elasticity is measured
_WITHIN_REACH = 0.95  # of the largest supply elasticity that a city's land allows
_NO_LAND = 0.98  # the β above which land is a negligible input
_NOTABLE = 0.02  # the share of the city's buildings or rents that deserves a warning

_last_power = threading.local()


class MarketClosure(Closure):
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
            lambda s: s.total(surplus(s.c, s.K) - equations.tax_revenue(s.c, s.V, s.K)),
            "∫ (G − (r + δ) K − τ_K K − τ V)",
        ),
    )

    def rent(self, c: Any, K: Values) -> Values:
        return np.maximum(0.0, gross_rent(c, K) - user_cost(c) * K)

    def profitability(self, c: Any, V: Values, K: Values, R: Values) -> Values:
        return c.beta * gross_rent(c, K) / (K + np.finfo(float).tiny)  # 0 where K is 0

    def growth(self, c: Any, V: Values, K: Values, R: Values) -> Values:
        investment = np.maximum(
            0.0, c.delta + c.I_0 * (self.profitability(c, V, K, R) - user_cost(c))
        )
        return zoned(credit_limited(investment, c.g_max) - c.delta, K, c.K_max)

    def citywide(self, c: Any, V: Array, K: Array, total: Integral) -> dict[str, float]:
        if not c.H_0 > 0:  # with no buildings in year 0 there never are any
            return {"floor_space": np.nan, "rent_level": 1.0}
        relative = np.float64(total(floor_space(c, K)) / c.H_0)
        return {"floor_space": relative, "rent_level": relative ** (-1 / c.demand_elasticity)}

    def unused_keys(self, calibrated: bool) -> tuple[str, ...]:
        replaced = ("model.beta", "model.I_0") if calibrated else ("market.supply_elasticity",)
        costs = "model.c_b", "model.c_K", "model.nu", "model.kappa", "data.cost_share"
        return *replaced, *costs, *(f"reform.range.{key}" for key in ("cost_share", "nu", "I_0"))

    def constants(self, c: Any, K: Array, total: Integral) -> dict[str, Values]:
        return {"A_0": c.A, "H_0": total(c.A * K**c.beta)}

    def capital_exponent(self, c: Any) -> Values:
        """At a fixed level of rents, w = K^(1−β) obeys a linear equation."""
        return np.maximum(1 - c.beta, 1e-9)

    def bounds_capital(self, c: Any) -> Values:
        return self.is_built_in

    def state_warnings(self, c: Any, V: Array, K: Array, total: Integral) -> dict[str, str]:
        losing = total(K * (gross_rent(c, K) < (1 - 1e-9) * user_cost(c) * K))
        if not losing > _NOTABLE * total(K):
            return {}
        return {
            "floor": f"In year {{year}}, {min(losing / total(K), 1):.0%} of built capital earns "
            "less rent than it costs to hold. Land there is counted as earning nothing, though its "
            "owners lose money, so land value understates their loss. Such buildings would be "
            "neglected or abandoned."
        }

    def productivity(self, c: Any) -> Values:
        """In a calibrated city the unit of A changes with β, so today's buildings set the scale."""
        return c.A * getattr(c, "built_today", 1.0)

    def fields(self, c: Any, K: Values) -> dict[str, Values]:
        return {"floor_space": floor_space(c, K)}

    def infer(self, c: Any, today: Today) -> Any:
        """Fill in β, A and I_0."""
        K, u = today.K, user_cost(c)
        if not (np.min(K) > 0 and np.min(u) > 0):
            raise InputError(
                "today's buildings cost nothing to hold, so no rent explains them",
                "Give a roll with building values, and a positive model.r or model.delta",
                "data",
            )
        G = equations.erosion(c) * today.V - today.V_inflow + u * K
        investment = investment_at_rest(c, K, -today.K_inflow / K)
        beta = u * K / G
        for _ in range(50):  # where capital diffuses, β and I_0 depend on each other
            I_0, before = _speed_of_building(c, beta, G, today.total), beta
            beta = (u + (investment - c.delta) / I_0) * K / G
            if not np.abs(beta - before).max() > 1e-13 or not 0 < beta.min() <= beta.max() < 1:
                break
        if np.any(today.K_inflow) and not (
            0 < beta.min() <= beta.max() < 1 and np.min(investment) >= 0
        ):
            raise InputError(
                "capital diffuses faster than building and wear can make up for, so today "
                "cannot be steady",
                "Lower it, or raise data.smoothing",
                "model.D_K",
            )
        built = K**beta
        return with_values(c, {"beta": beta, "A": G / built, "I_0": I_0, "built_today": built})

    def inferred_fields(self, c: Any) -> dict[str, Values]:
        return {"A": c.A, "beta": c.beta}

    def calibration_facts(self, c: Any, today: Today) -> tuple[dict[str, Any], list[str]]:
        G, warnings = gross_rent(c, today.K), []
        reached = _supply_elasticity(c, c.beta, G, today.total, c.I_0)
        if reached < c.supply_elasticity * (1 - 1e-6):
            warnings.append(
                f"A supply elasticity of {c.supply_elasticity:g} is out of reach, because land is "
                f"so much of the value here. The results use {reached:.2f}, which is "
                f"{_WITHIN_REACH:.0%} of the largest possible, so building responds within a few "
                "years. Lower market.supply_elasticity for a slower response."
            )
        if (landless := today.total(G * (c.beta > _NO_LAND)) / today.total(G)) > _NOTABLE:
            warnings.append(
                f"{landless:.0%} of all rent is earned where the roll has buildings but almost no "
                "land value. Land does not limit building there, so those places take too much of "
                'the response to a reform. If they are flats, set data.no_land = "impute".'
            )
        facts = {"supply_elasticity": reached, "demand_elasticity": c.demand_elasticity}
        return facts | {"I_0": c.I_0, "stable": True}, warnings

    def plausible(self, c: Any) -> dict[str, tuple[Values, Values]]:
        return {
            "supply_elasticity": (c.supply_elasticity / 2, 1.5 * c.supply_elasticity),
            "demand_elasticity": (c.demand_elasticity / 2, 3 * c.demand_elasticity),
        }

    def _equilibria(self, c: Any) -> Equilibria:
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


def user_cost(c: Any) -> Values:
    """u, the yearly cost of holding a unit of building."""
    return c.r + c.delta + c.tau_K


def gross_rent(c: Any, K: Values) -> Values:
    """G, the rent that occupiers pay."""
    return c.rent_level * c.A * _power(K, c.beta)


def floor_space(c: Any, K: Values) -> Values:
    """Floor space, measured by its rent in year 0. A later rise of A is a rise of demand."""
    return c.A_0 * _power(K, c.beta)


def surplus(c: Any, K: Values) -> Values:
    """Gross rent less the cost of the buildings, which owners and government share."""
    return gross_rent(c, K) - (c.r + c.delta) * K


def occupiers_gain(c: Any, p: Array, p_baseline: Array) -> Array:
    """The area to the left of the demand curve H_0 p^(−ε), between two levels of rents."""
    from scipy.special import exprel

    if c.demand_elasticity == np.inf:
        return np.zeros_like(p)
    fall, bend = np.log(p_baseline / p), 1 - c.demand_elasticity
    return np.asarray(c.H_0 * p**bend * fall * exprel(bend * fall))


def resting_capital(c: Any) -> Array:
    """The K at which Π = u, at the present level of rents and with no ceiling."""
    return np.asarray(
        np.power(c.beta * c.rent_level * c.A / np.asarray(user_cost(c)), 1 / (1 - c.beta))
    )


def _power(K: Values, beta: Values) -> Values:
    """K^β. It costs more than all the rest, and each stage of a step asks for it several times."""
    if np.size(K) < 1000:
        return K**beta
    last = getattr(_last_power, "found", None)
    if not (last and np.array_equal(last[0], K) and np.array_equal(last[1], beta)):
        last = _last_power.found = K.copy(), np.copy(beta), K**beta
    return last[2]


def _supply_elasticity(c: Any, beta: Array, G: Array, total: Integral, I_0: float) -> float:
    """The rise of floor space in SUPPLY_YEARS, over the small lasting rise of rents behind it."""
    slack = np.maximum(1 - beta, 1e-15)
    adjusted = -np.expm1(-SUPPLY_YEARS * I_0 * user_cost(c) * slack)
    return total(G * beta * adjusted / slack) / total(G)


def _speed_of_building(c: Any, beta: Array, G: Array, total: Integral) -> float:
    """The I_0 that gives the supply elasticity, or as much of it as is within reach."""
    from scipy.optimize import brentq

    largest = _supply_elasticity(c, beta, G, total, np.inf)
    wanted = min(c.supply_elasticity, _WITHIN_REACH * largest)
    if not wanted > 0:
        return np.nan

    def excess(log_I_0: float) -> float:
        return _supply_elasticity(c, beta, G, total, np.exp(log_I_0)) - wanted

    return float(np.exp(brentq(excess, -60, 60, xtol=1e-13)))
