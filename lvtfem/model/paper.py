"""The paper's closure: all rent goes to land, and dear land deters building."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.errors import InputError
from lvtfem.model import equations, shocks
from lvtfem.model.closure import Closure, Integral
from lvtfem.model.equations import Coefficients
from lvtfem.model.equilibria import Equilibria, equilibria
from lvtfem.threads import BLOCK


class PaperClosure(Closure[Coefficients]):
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

    def rent(self, c: Coefficients, K: Values) -> Values:
        return equations.rent(_with_quick_powers(c, K), K)

    def profitability(self, c: Coefficients, V: Values, K: Values, R: Values) -> Values:
        return equations.profitability(_with_quick_powers(c, K), V, K, R)

    def growth(self, c: Coefficients, V: Values, K: Values, R: Values) -> Values:
        return equations.response(c, K, self.profitability(c, V, K, R))

    def unused_keys(self, calibrated: bool) -> tuple[str, ...]:
        names = "supply_elasticity", "demand_elasticity"
        return tuple(f"{table}.{name}" for table in ("market", "reform.range") for name in names)

    def constants(self, c: Coefficients, K: Array, total: Integral) -> dict[str, Values]:
        if np.any((c.r + c.delta <= 0) & (c.tau_K > 0)):
            cause = "a tax on buildings has no finite present value where r + delta is 0"
            raise InputError(cause, "Make either positive", "model.tau_K")
        return {}

    def bounds_capital(self, c: Coefficients) -> Values:
        """A ceiling, a credit limit, or a cost that rises as fast as rent, bounds g from above.

        With such a cost, Π ≤ A/c_b where K ≤ 1 and Π ≤ A/c_K elsewhere, since V ≥ 0. So K grows at
        most exponentially wherever, and for as long as, the coefficients are like this.
        """
        if not self.is_built_in:
            return False
        if c.K_max is not None or c.g_max is not None:
            return True
        return c.c_K is not None and (c.c_K > 0) & (c.nu >= c.beta)

    def runaway_growth(self, c: Coefficients, dt: float) -> Values:
        return shocks.runaway_growth(c, dt) if self.is_built_in else super().runaway_growth(c, dt)

    def fields(self, c: Coefficients, K: Values) -> dict[str, Values]:
        return {"tau_minus_tau_c": c.tau - equations.critical_rate(c)}

    def _equilibria(self, c: Coefficients) -> Equilibria:
        return equilibria(c)


PAPER = PaperClosure()


def _with_quick_powers(c: Coefficients, K: Values) -> Coefficients:
    if np.ndim(K) != 1 or len(K) < BLOCK:  # too few to repay the time that Numba takes to load
        return c
    from lvtfem.model.power import Exponent

    beta, nu = (y if np.ndim(y) else Exponent(float(y)) for y in (c.beta, c.nu))
    return c._replace(beta=beta, nu=nu)
