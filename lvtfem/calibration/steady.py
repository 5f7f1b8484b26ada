"""The unobserved coefficients under which today's V and K are a steady state."""

from dataclasses import dataclass

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.errors import InputError
from lvtfem.model import equations
from lvtfem.model.equations import Coefficients

FIXED_COST = 0.01  # c_b as a share of land value


@dataclass(frozen=True, eq=False)
class Today:
    """The smoothed roll, with what diffusion adds to each field in a year."""

    V: Array
    K: Array
    V_inflow: Values
    K_inflow: Values


def infer(c: Coefficients, today: Today, cost_share: float) -> Coefficients:
    """Fill in A, c_b, c_K and κ."""
    V, K = today.V, today.K
    R = equations.erosion(c) * V - today.V_inflow
    c_b = FIXED_COST * V
    convex = cost_share / (1 - cost_share) * (V / equations.building_tax_factor(c) + c_b)
    c = c._replace(A=R / K**c.beta, c_b=c_b, c_K=convex / K**c.nu if cost_share else None)
    investment = c.delta + _unzoned(-today.K_inflow / K, K, c.K_max)
    if c.g_max is not None and np.any(investment > c.g_max):
        raise InputError(
            f"today's buildings need investment of {np.max(investment):.3g} a year to stand "
            "still, which is past the credit limit",
            "Raise it above that",
            "model.g_max",
        )
    return c._replace(kappa=equations.profitability(c, V, K, R) - investment / c.I_0)


def _unzoned(growth: Values, K: Array, K_max: Values | None) -> Values:
    """The growth that zoning cuts down to the given one."""
    if K_max is None or not np.any(growth > 0):
        return growth
    room = np.where(growth > 0, 1 - K / K_max, 1.0)
    if room.min() <= 0:
        raise InputError(
            "capital above the ceiling diffuses away for good, so today cannot be steady",
            "Raise the ceiling, or set model.D_K to 0",
            "model.K_max",
        )
    return growth / room


def is_stable(c: Coefficients, cost_share: float) -> bool:
    """Whether today is stable at every wavelength."""
    return bool(np.all(c.nu * cost_share > c.beta))
