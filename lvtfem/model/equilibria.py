"""Where the model at a point is at rest, for every place at once.

At rest V = R/α and Π = θ, which leaves one equation for K:

    c_b K^(−β) + c_K K^(ν−β) = m,        m = A (1/θ − 1/α) / (building tax factor).

The left side falls with K, and with a convex cost (ν > β) rises again. The root on the falling
side is a saddle; the root on the rising side is the `upper` equilibrium; they meet in a fold.
"""

from typing import NamedTuple

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.model import equations as eq
from lvtfem.model.equations import Coefficients
from lvtfem.model.stability import Jacobian

# Newton's method halves its error at a double root, and squares it elsewhere.
_NEWTON_STEPS = 60


class Equilibrium(NamedTuple):
    """One branch over places; NaN where it does not exist."""

    V: Values
    K: Values
    jacobian: Jacobian

    @property
    def exists(self) -> Values:
        return np.isfinite(self.K)


class Equilibria(NamedTuple):
    """Every isolated state of rest with K > 0, and the zoning ceiling where capital stops at it.

    Under a ceiling the growth rate has a kink at each state of rest. The Jacobians of `saddle`
    and `upper` are those of the side on which capital falls; that of `ceiling` is from below.
    """

    saddle: Equilibrium
    upper: Equilibrium
    ceiling: Equilibrium


def equilibria(c: Coefficients) -> Equilibria:
    c = _as_arrays(c)
    with np.errstate(all="ignore"):
        saddle, upper = _resting_capital(c)
        return Equilibria(_interior(c, saddle), _interior(c, upper), _ceiling(c))


def large_tax_limit(c: Coefficients) -> tuple[Values, Values]:
    """K of the saddle and of the upper equilibrium as τ → ∞, where V → 0."""
    with np.errstate(all="ignore"):
        return _resting_capital(_as_arrays(c._replace(tau=np.inf)))


def fold(c: Coefficients) -> tuple[Values, Values]:
    """The land tax above which both equilibria exist, and K where they meet; NaN with no fold."""
    c = _as_arrays(c)
    with np.errstate(all="ignore"):
        K, least = _turning_point(c)
        theta = eq.threshold(c)
        alpha = 1 / (1 / theta - least * eq.building_tax_factor(c) / c.A)
        found = (theta > 0) & (alpha > 0) & np.isfinite(alpha) & _attainable(c, K)
        tau = eq.critical_rate(c) + alpha - theta
    return np.where(found, tau, np.nan)[()], np.where(found, K, np.nan)[()]


def origin_rates(c: Coefficients) -> tuple[Values, Values]:
    """The own growth rates of V and of K beside the empty state, which attracts if both are < 0.

    K^β has no derivative at 0, so there is no Jacobian there.
    """
    c = _as_arrays(c)
    with np.errstate(invalid="ignore"):
        return -eq.erosion(c), eq.growth(c, 0.0, np.float64(0.0), 0.0)


def _as_arrays(c: Coefficients) -> Coefficients:
    """The coefficients as NumPy arrays, so that a division by 0 gives inf and does not raise."""
    values: list[Values] = [None if value is None else np.asarray(value, float) for value in c]
    return type(c)._make(values)


def _resting_capital(c: Coefficients) -> tuple[Array, Array]:
    alpha, theta = eq.erosion(c), eq.threshold(c)
    m = c.A * (1 / theta - 1 / alpha) / eq.building_tax_factor(c)
    m = np.where((alpha > theta) & (theta > 0) & (m > 0), m, np.nan)
    if c.c_K is None:
        roots = (c.c_b / m) ** (1 / c.beta), np.full_like(m, np.nan)
    else:
        roots = _convex_roots(c, m)
    saddle, upper = (np.where(_attainable(c, K), K, np.nan) for K in roots)
    return saddle[()], upper[()]


def _attainable(c: Coefficients, K: Values) -> Values:
    """Whether K can rest here: it is below the ceiling, and credit is enough to replace wear."""
    ceiling = np.inf if c.K_max is None else c.K_max
    credit = np.inf if c.g_max is None else c.g_max
    return (K > 0) & (ceiling > K) & (credit > c.delta)


def _turning_point(c: Coefficients) -> tuple[Array, Array]:
    """Where the left side of the equation is least, and its lower bound."""
    c_K = 0.0 if c.c_K is None else c.c_K
    rise = c.nu - c.beta
    turns = (rise > 0) & (c_K > 0) & (c.c_b > 0)
    K = np.where(turns, (c.beta * c.c_b / (rise * c_K)) ** (1 / c.nu), np.nan)
    least = np.where(turns, c.c_b * c.nu / rise * K**-c.beta, np.where(rise == 0, c_K, 0.0))
    return K, least


def _convex_roots(c: Coefficients, m: Array) -> tuple[Array, Array]:
    """Both roots under a convex cost. Newton's method starts from the root of each term alone."""
    m = np.where(m > _turning_point(c)[1], m, np.nan)
    c_K: Values = c.c_K
    rise = c.nu - c.beta
    base_alone, convex_alone = np.log(c.c_b / m) / c.beta, np.log(m / c_K) / rise
    lower = np.where(rise < 0, np.maximum(base_alone, convex_alone), base_alone)
    upper = np.where(rise > 0, convex_alone, np.nan)
    return _newton(c, m, lower), _newton(c, m, upper)


def _newton(c: Coefficients, m: Array, log_K: Array) -> Array:
    """Newton's method in log K. The equation is convex there, so it converges from one side."""
    c_K: Values = c.c_K
    log_base, log_convex = np.log(c.c_b / m), np.log(c_K / m)
    for _ in range(_NEWTON_STEPS):
        convex = log_convex + (c.nu - c.beta) * log_K
        excess = np.logaddexp(log_base - c.beta * log_K, convex)
        moving = excess > 2 * np.finfo(float).eps
        step = np.where(moving, excess / (c.nu * np.exp(convex - excess) - c.beta), 0.0)
        log_K = log_K - step
        if not np.any(np.abs(step) > 1e-13):
            break
    return np.asarray(np.exp(log_K))


def _interior(c: Coefficients, K: Array) -> Equilibrium:
    V, R, land_row = _land_at_rest(c, K)
    cost = eq.building_cost(c, K)
    convex_share = (cost - eq.building_cost(c, np.zeros_like(K))) / (V + cost)
    response = c.I_0 * eq.profitability(c, V, K, R)
    capital_row = -response * K / (V + cost), response * (c.beta - c.nu * convex_share)
    return Equilibrium(V, K[()], Jacobian(*land_row, *capital_row))


def _ceiling(c: Coefficients) -> Equilibrium:
    K = np.asarray(np.nan if c.K_max is None else c.K_max)
    V, R, _ = _land_at_rest(c, K)
    pressure = eq.growth(c._replace(K_max=None), V, K, R)
    K = np.where((eq.erosion(c) > 0) & (pressure > 0), K, np.nan)
    V, _, land_row = _land_at_rest(c, K)
    return Equilibrium(V, K[()], Jacobian(*land_row, 0 * K, 0 * K - pressure))


def _land_at_rest(c: Coefficients, K: Array) -> tuple[Array, Array, tuple[Array, Array]]:
    """V and R for a given K, and the Jacobian's first row."""
    R, alpha = eq.rent(c, K), eq.erosion(c)
    return R / alpha, R, (0 * K - alpha, c.beta * R / K)
