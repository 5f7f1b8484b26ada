"""The credit limit and the zoning ceiling, which restrain building under either closure."""

from typing import Any

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.errors import InputError


def credit_limited(investment: Values, g_max: Values | None) -> Values:
    if g_max is None:
        return investment
    return np.minimum(investment, g_max)


def zoned(rate: Values, K: Values, K_max: Values | None) -> Values:
    if K_max is None:
        return rate
    return np.minimum(rate, 0.0) + np.maximum(rate, 0.0) * np.maximum(0.0, 1.0 - K / K_max)


def investment_at_rest(c: Any, K: Array, growth: Values) -> Values:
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
