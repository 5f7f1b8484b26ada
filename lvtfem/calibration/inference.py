"""What each closure infers from a roll, in closed form, so that today is a state of rest."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.errors import InputError
from lvtfem.model import equations
from lvtfem.model.closure import Closure, Integral
from lvtfem.model.coefficients import C, with_values
from lvtfem.model.equations import Coefficients
from lvtfem.model.market import MarketClosure, MarketCoefficients, gross_rent, user_cost

FIXED_COST = 0.01  # the paper's c_b, as a share of land value
SUPPLY_YEARS = 30.0  # over which the supply elasticity is measured
_WITHIN_REACH = 0.95  # of the largest supply elasticity that a city's land allows
_NO_LAND = 0.98  # the β above which land is a negligible input
_NOTABLE = 0.02  # the share of the city's rents that deserves a warning


@dataclass(frozen=True, eq=False)
class Today:
    """A city that is to stand still, with what diffusion adds to each field in a year."""

    V: Array
    K: Array
    V_inflow: Values
    K_inflow: Values
    total: Integral


class Inference(ABC, Generic[C]):
    @abstractmethod
    def infer(self, c: C, today: Today) -> C:
        """The coefficients under which the built-in equations keep today steady."""

    @abstractmethod
    def inferred_fields(self, c: C) -> dict[str, Values]:
        """What `infer` found at each place."""

    @abstractmethod
    def facts(self, c: C, today: Today) -> tuple[dict[str, Any], list[str]]:
        """Figures of a calibration, for the summary, and warnings about it."""

    @abstractmethod
    def plausible(self, c: C, facts: dict[str, Any]) -> dict[str, tuple[Values, Values]]:
        """Low and high values of the attributes of `c` that a roll cannot identify."""


def inference_for(closure: Closure) -> Inference:
    return _MarketInference() if isinstance(closure, MarketClosure) else _PaperInference()


class _PaperCoefficients(Coefficients):
    cost_share: float  # which `with_values` adds


class _PaperInference(Inference[_PaperCoefficients]):
    def infer(self, c: _PaperCoefficients, today: Today) -> _PaperCoefficients:
        """Fill in A, c_b, c_K and κ."""
        V, K, share = today.V, today.K, c.cost_share
        R = equations.erosion(c) * V - today.V_inflow
        c_b = FIXED_COST * V
        convex = share / (1 - share) * (V / equations.building_tax_factor(c) + c_b)
        c = c._replace(A=R / K**c.beta, c_b=c_b, c_K=convex / K**c.nu if share else None)
        investment = _investment_at_rest(c, K, -today.K_inflow / K)
        return c._replace(kappa=equations.profitability(c, V, K, R) - investment / c.I_0)

    def inferred_fields(self, c: _PaperCoefficients) -> dict[str, Values]:
        return {"A": c.A, "kappa": c.kappa}

    def facts(self, c: _PaperCoefficients, today: Today) -> tuple[dict[str, Any], list[str]]:
        stable = bool(np.all(c.nu * c.cost_share > c.beta))  # at every wavelength
        warning = (
            "model.nu × data.cost_share is not above model.beta, so today is an unstable state "
            "and a reform can set off a runaway. Raise either."
        )
        return {"cost_share": c.cost_share, "stable": stable}, [] if stable else [warning]

    def plausible(
        self, c: _PaperCoefficients, facts: dict[str, Any]
    ) -> dict[str, tuple[Values, Values]]:
        return {
            "cost_share": (0.8 * c.cost_share, c.cost_share + 0.4 * (1 - c.cost_share)),
            "nu": (0.875 * c.nu, 1.5 * c.nu),
            "I_0": (c.I_0 / 2, 2 * c.I_0),
        }


class _MarketInference(Inference[MarketCoefficients]):
    def infer(self, c: MarketCoefficients, today: Today) -> MarketCoefficients:
        """Fill in β, A and I_0."""
        K, u = today.K, user_cost(c)
        if not (np.min(K) > 0 and np.min(u) > 0):
            raise InputError(
                "today's buildings cost nothing to hold, so no rent explains them",
                "Give a roll with building values, and a positive model.r or model.delta",
                "data",
            )
        G = equations.erosion(c) * today.V - today.V_inflow + u * K
        investment = _investment_at_rest(c, K, -today.K_inflow / K)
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

    def inferred_fields(self, c: MarketCoefficients) -> dict[str, Values]:
        return {"A": c.A, "beta": c.beta}

    def facts(self, c: MarketCoefficients, today: Today) -> tuple[dict[str, Any], list[str]]:
        G, warnings = gross_rent(c, today.K), []
        reached = _supply_elasticity(c, c.beta, G, today.total, c.I_0)
        if reached >= c.supply_elasticity * (1 - 1e-6):
            reached = c.supply_elasticity
        else:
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

    def plausible(
        self, c: MarketCoefficients, facts: dict[str, Any]
    ) -> dict[str, tuple[Values, Values]]:
        used = facts["supply_elasticity"]
        return {
            "supply_elasticity": (used / 2, 1.5 * used),
            "demand_elasticity": (c.demand_elasticity / 2, 3 * c.demand_elasticity),
        }


def _investment_at_rest(c: Coefficients, K: Array, growth: Values) -> Values:
    """The rate of investment that leaves this growth after wear and zoning."""
    if c.K_max is not None and np.any(growth > 0):
        room = np.where(growth > 0, 1 - K / c.K_max, 1.0)
        if room.min() <= 0:
            raise InputError(
                "capital above the ceiling diffuses away for good, so today cannot be steady",
                "Raise the ceiling, or set model.D_K to 0",
                "model.K_max",
            )
        growth = growth / room
    investment = c.delta + growth
    if c.g_max is not None and np.any(investment > c.g_max):
        raise InputError(
            f"today's buildings need investment of {np.max(investment):.3g} a year to stand "
            "still, which is past the credit limit",
            "Raise it above that",
            "model.g_max",
        )
    return investment


def _supply_elasticity(
    c: MarketCoefficients, beta: Array, G: Array, total: Integral, I_0: float
) -> float:
    """The rise of floor space in SUPPLY_YEARS, over the small lasting rise of rents behind it."""
    slack = np.maximum(1 - beta, 1e-15)
    adjusted = -np.expm1(-SUPPLY_YEARS * I_0 * user_cost(c) * slack)
    return total(G * beta * adjusted / slack) / total(G)


def _speed_of_building(c: MarketCoefficients, beta: Array, G: Array, total: Integral) -> float:
    """The I_0 that gives the supply elasticity, or as much of it as is within reach."""
    from scipy.optimize import brentq

    largest = _supply_elasticity(c, beta, G, total, np.inf)
    wanted = min(c.supply_elasticity, _WITHIN_REACH * largest)
    if not wanted > 0:
        return np.nan

    def excess(log_I_0: float) -> float:
        return _supply_elasticity(c, beta, G, total, np.exp(log_I_0)) - wanted

    return float(np.exp(brentq(excess, -60, 60, xtol=1e-13)))
