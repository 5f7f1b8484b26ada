"""The paper's equations at a point: everything but diffusion.

    ∂V/∂t = R − α V + ∇·(D_V ∇V)        R = A K^β
    ∂K/∂t = g K     + ∇·(D_K ∇K)        g = I_0 (Π − κ) − δ,   Π = R / (V + building cost)

`PaperClosure` calls these functions on arrays, and random paths compile them for numbers. An option
that is off is None and is tested as an argument of its own, so that the compiler drops its branch.
"""

from typing import NamedTuple, Self

import numpy as np

from lvtfem.arrays import Values


class Coefficients(NamedTuple):
    """The coefficients at one time, each a number or an array over places."""

    r: Values
    tau: Values
    mu: Values
    A: Values
    beta: Values
    c_b: Values
    I_0: Values
    kappa: Values
    delta: Values
    tau_K: Values = 0.0
    c_K: Values | None = None
    nu: Values = 2.0
    K_max: Values | None = None
    g_max: Values | None = None
    assessed_V: Values | None = None  # what the land rate applies to, while that is not V itself

    def select(self, places: Values) -> Self:
        """The coefficients at some of the places."""
        return type(self)._make(
            v[places] if isinstance(v, np.ndarray) and v.ndim else v for v in self
        )


def erosion(c: Coefficients) -> Values:
    """α, the rate at which land loses value without rent."""
    return c.r + c.tau - c.mu


def discount_rate(c: Coefficients) -> Values:
    """ρ, the rate of discount for amounts that are relative to a trend growing at μ."""
    return c.r - c.mu


def threshold(c: Coefficients) -> Values:
    """θ, the profitability at which building just replaces wear."""
    return c.kappa + c.delta / c.I_0


def critical_rate(c: Coefficients) -> Values:
    """τ_c, the land tax at which α = θ."""
    return threshold(c) - c.r + c.mu


def attractiveness(c: Coefficients) -> Values:
    """Ψ = A/α; NaN where α ≤ 0, since it is undefined there."""
    alpha = erosion(c)
    return c.A / np.where(alpha > 0, alpha, np.nan)


def rent(c: Coefficients, K: Values) -> Values:
    """R = A K^β, the yearly rent of a place."""
    return c.A * K**c.beta


def building_tax_factor(c: Coefficients) -> Values:
    """What a unit of building costs once the present value of its tax is added."""
    return 1.0 + c.tau_K / (c.r + c.delta + 1e-100)  # 1 without that tax, even if r + δ = 0


def building_cost(c: Coefficients, K: Values) -> Values:
    return _convex(c.c_b, c.c_K, c.nu, K) * building_tax_factor(c)


def profitability(c: Coefficients, V: Values, K: Values, R: Values) -> Values:
    """Π, the return on land and building together. R is passed in, as it is slow to compute."""
    return R / (V + building_cost(c, K))


def growth(c: Coefficients, V: Values, K: Values, R: Values) -> Values:
    """g, the relative rate of change of capital."""
    return response(c, K, profitability(c, V, K, R))


def response(c: Coefficients, K: Values, Pi: Values) -> Values:
    """The growth that follows from a profitability Π."""
    return zoned(credit_limited(c.I_0 * (Pi - c.kappa), c.g_max) - c.delta, K, c.K_max)


def credit_limited(investment: Values, g_max: Values | None) -> Values:
    """Lenders finance at most this share of K a year, under either closure."""
    if g_max is None:
        return investment
    return np.minimum(investment, g_max)


def zoned(rate: Values, K: Values, K_max: Values | None) -> Values:
    """Growth slows to 0 at the zoning ceiling, under either closure."""
    if K_max is None:
        return rate
    return np.minimum(rate, 0.0) + np.maximum(rate, 0.0) * np.maximum(0.0, 1.0 - K / K_max)


def land_gain(c: Coefficients, V: Values, R: Values) -> Values:
    """∂V/∂t without diffusion."""
    return _as_assessed(R - erosion(c) * V, c.tau, V, c.assessed_V)


def tax_revenue(c: Coefficients, V: Values, K: Values) -> Values:
    return c.tau * assessed(V, c.assessed_V) + c.tau_K * K


def net_rent(c: Coefficients, V: Values, R: Values) -> Values:
    """The owner's cash flow, whose present value is the NPV."""
    return R - c.tau * assessed(V, c.assessed_V)


def assessed(V: Values, assessed_V: Values | None) -> Values:
    """Z, the value on which land is taxed."""
    if assessed_V is None:
        return V
    return assessed_V


def _as_assessed(gain: Values, tau: Values, V: Values, assessed_V: Values | None) -> Values:
    if assessed_V is None:
        return gain
    return gain - tau * (assessed_V - V)


def _convex(c_b: Values, c_K: Values | None, nu: Values, K: Values) -> Values:
    if c_K is None:
        return c_b
    return c_b + c_K * K**nu
