"""A uniform city whose buyers look ahead, as two ordinary equations. It uses nothing of lvtfem."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

TIGHT = {"rtol": 1e-10, "atol": 1e-12, "dense_output": True, "method": "DOP853"}


def _solved(rate, y, dates):
    """Piece by piece, since the rates jump at the dates."""
    pieces = []
    for a, b in pairwise(dates):
        low, high = sorted((a, b))
        inside = lambda t, y, low=low, high=high: rate(np.clip(t, low + 1e-9, high - 1e-9), y)  # noqa: E731
        solution = solve_ivp(inside, (a, b), [y], **TIGHT)
        y = solution.y[0, -1]
        pieces.append((low, high, solution.sol))
    return lambda t: next(f for low, high, f in pieces if low <= t <= high)(t)[0]


def solve(c, rates, dates, revalued=0.0, target=None):
    """V, K and revenue for each km². `c["A"]` is a function of time, and `rates` gives τ and τ_K.

    With a `target`, the land rate is whatever raises it.
    """
    rho, K_0, V_0 = c["r"] - c["mu"], c["K"], c["V"]
    dates = sorted({0.0, *dates, max(dates) + 5 / rho})

    def gross(t, K):
        level = (K / K_0) ** (-c["beta"] / c["demand_elasticity"])
        return level * c["A"](t) * K ** c["beta"]

    def cost(t):
        return c["r"] + c["delta"] + rates(t)[1]

    def building(t, K):
        return max(-c["delta"], c["I_0"] * (c["beta"] * gross(t, K[0]) / K[0] - cost(t))) * K

    K = _solved(building, K_0, dates)

    def rent(t):
        return max(0.0, gross(t, K(t)) - cost(t) * K(t))

    def land_tax(t, V):
        return (
            target(t) - rates(t)[1] * K(t) if target else rates(t)[0] * (V_0 if t < revalued else V)
        )

    T = dates[-1]
    rest = (rent(T) - land_tax(T, 0)) / rho if target else rent(T) / (rho + rates(T)[0])
    V = _solved(lambda t, V: land_tax(t, V) + rho * V - rent(t), rest, dates[::-1])
    return V, K, lambda t: land_tax(t, V(t)) + rates(t)[1] * K(t)
