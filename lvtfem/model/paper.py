"""The paper's closure: all rent goes to land, and dear land deters building."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.errors import InputError
from lvtfem.model import equations, shocks
from lvtfem.model.closure import Closure, Integral, Today
from lvtfem.model.equilibria import Equilibria, equilibria
from lvtfem.model.restraints import investment_at_rest

FIXED_COST = 0.01  # c_b in a calibrated city, as a share of land value
_MANY_PLACES = 40_000  # from here on, a vectorised power repays the time that it takes to load


class PaperClosure(Closure):
    """The equations of the paper, which a case gets by default.

        R = A K^β        Π = R / (V + building cost)        g = I_0 (Π − κ) − δ

    Example:
        >>> class Taxed(lvtfem.PaperClosure):
        ...     def rent(self, c, K):
        ...         return 0.9 * super().rent(c, K)
    """

    name = "paper"
    title = "the paper's closure"
    required = ("r", "tau", "D_V", "mu", "A", "beta", "c_b", "I_0", "kappa", "delta")
    inferred = ("A", "c_b", "c_K", "kappa")
    settings: ClassVar[Mapping[str, str]] = {"cost_share": "data.cost_share"}

    def rent(self, c: Any, K: Values) -> Values:
        return equations.rent(_with_quick_powers(c, K), K)

    def profitability(self, c: Any, V: Values, K: Values, R: Values) -> Values:
        return equations.profitability(_with_quick_powers(c, K), V, K, R)

    def growth(self, c: Any, V: Values, K: Values, R: Values) -> Values:
        return equations.response(c, K, self.profitability(c, V, K, R))

    def unused_keys(self, calibrated: bool) -> tuple[str, ...]:
        names = "supply_elasticity", "demand_elasticity"
        return tuple(f"{table}.{name}" for table in ("market", "reform.range") for name in names)

    def constants(self, c: Any, K: Array, total: Integral) -> dict[str, Values]:
        if np.any((c.r + c.delta <= 0) & (c.tau_K > 0)):
            cause = "a tax on buildings has no finite present value where r + delta is 0"
            raise InputError(cause, "Make either positive", "model.tau_K")
        return {}

    def bounds_capital(self, c: Any) -> Values:
        """A ceiling, a credit limit, or a cost that rises as fast as rent, bounds g from above.

        With such a cost, Π ≤ A/c_b where K ≤ 1 and Π ≤ A/c_K elsewhere, since V ≥ 0. So K grows at
        most exponentially wherever, and for as long as, the coefficients are like this.
        """
        if not self.is_built_in:
            return False
        if c.K_max is not None or c.g_max is not None:
            return True
        return c.c_K is not None and (c.c_K > 0) & (c.nu >= c.beta)

    def runaway_growth(self, c: Any, dt: float) -> Values:
        return shocks.runaway_growth(c, dt) if self.is_built_in else super().runaway_growth(c, dt)

    def reform_warnings(self, baseline: Any, reform: Any) -> list[str]:
        if np.allclose(reform.tau_K, baseline.tau_K, rtol=1e-6, atol=1e-12):
            return []
        return [
            "This reform changes the tax on buildings (tau_K), and the paper's closure leaves out "
            "its main effect on land: there, a change in that tax never reaches land value "
            "directly. Land value and revenue are understated after a cut, and overstated after a "
            'rise. Set closure = "market" before you quote them.'
        ]

    def fields(self, c: Any, K: Values) -> dict[str, Values]:
        return {"tau_minus_tau_c": c.tau - equations.critical_rate(c)}

    def infer(self, c: Any, today: Today) -> Any:
        """Fill in A, c_b, c_K and κ."""
        V, K, share = today.V, today.K, c.cost_share
        R = equations.erosion(c) * V - today.V_inflow
        c_b = FIXED_COST * V
        convex = share / (1 - share) * (V / equations.building_tax_factor(c) + c_b)
        c = c._replace(A=R / K**c.beta, c_b=c_b, c_K=convex / K**c.nu if share else None)
        investment = investment_at_rest(c, K, -today.K_inflow / K)
        return c._replace(kappa=equations.profitability(c, V, K, R) - investment / c.I_0)

    def inferred_fields(self, c: Any) -> dict[str, Values]:
        return {"A": c.A, "kappa": c.kappa}

    def calibration_facts(self, c: Any, today: Today) -> tuple[dict[str, Any], list[str]]:
        stable = bool(np.all(c.nu * c.cost_share > c.beta))  # at every wavelength
        warning = (
            "model.nu × data.cost_share is not above model.beta, so today is an unstable state "
            "and a reform can set off a runaway. Raise either."
        )
        return {"cost_share": c.cost_share, "stable": stable}, [] if stable else [warning]

    def plausible(self, c: Any) -> dict[str, tuple[Values, Values]]:
        return {
            "cost_share": (0.8 * c.cost_share, c.cost_share + 0.4 * (1 - c.cost_share)),
            "nu": (0.875 * c.nu, 1.5 * c.nu),
            "I_0": (c.I_0 / 2, 2 * c.I_0),
        }

    def _equilibria(self, c: Any) -> Equilibria:
        return equilibria(c)


PAPER = PaperClosure()


def _with_quick_powers(c: Any, K: Values) -> Any:
    if np.ndim(K) != 1 or len(K) < _MANY_PLACES:
        return c
    from lvtfem.model.power import Exponent

    beta, nu = (y if np.ndim(y) else Exponent(float(y)) for y in (c.beta, c.nu))
    return c._replace(beta=beta, nu=nu)
