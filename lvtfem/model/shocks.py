"""The model under random shocks, one Euler–Maruyama or Milstein step at a time.

    dA = κ_A (Ā − A) dt + σ_A A dW        dμ = κ_μ (μ̄ − μ) dt + σ_μ μ dW
    dV = (…) dt + σ_V V dW                dK = (…) dt + σ_K K dW

A and μ are carried as multiples of their means, A = a Ā and μ = m μ̄. For steady means that is the
same system; for means that move, E A = Ā still holds, and σ = 0 is still the deterministic model.
Like the equations, these functions serve both arrays and, compiled, numbers.
"""

from typing import NamedTuple

import numpy as np

from lvtfem.arrays import Values
from lvtfem.model import equations
from lvtfem.model.equations import Coefficients

BARRIER = 1e-6

# Past this a path counts as having run away, so that its square can still be summed.
LARGEST_VALUE = 1e100
# The relative growth in one step past which Euler steps no longer follow a divergence.
FOLLOWED_GROWTH = 0.1


class Shocks(NamedTuple):
    kappa_A: float = 0.0
    kappa_mu: float = 0.0
    sigma_A: float = 0.0
    sigma_mu: float = 0.0
    sigma_V: float = 0.0
    sigma_K: float = 0.0
    correlation: float = 0.0
    milstein: bool = False


class Kicks(NamedTuple):
    """The relative change that chance gives each variable over one step."""

    A: Values
    mu: Values
    V: Values
    K: Values


def kicks(s: Shocks, dt: float, xi_A: Values, xi_mu: Values, xi_V: Values, xi_K: Values) -> Kicks:
    """One step's kicks, from four independent standard normal numbers."""
    correlated = s.correlation * xi_A + np.sqrt(1.0 - s.correlation**2) * xi_mu
    return Kicks(
        _kick(s.sigma_A, dt, xi_A, s.milstein),
        _kick(s.sigma_mu, dt, correlated, s.milstein),
        _kick(s.sigma_V, dt, xi_V, s.milstein),
        _kick(s.sigma_K, dt, xi_K, s.milstein),
    )


def _kick(sigma: float, dt: float, xi: Values, milstein: bool) -> Values:
    kick = sigma * np.sqrt(dt) * xi
    # Each noise scales its own variable only, so Milstein's scheme needs no Lévy areas.
    return kick + 0.5 * (kick * kick - sigma * sigma * dt) if milstein else kick


def step_drivers(s: Shocks, dt: float, a: Values, m: Values, kick: Kicks) -> tuple[Values, Values]:
    """A/Ā and μ/μ̄ one step later."""
    return (
        a + s.kappa_A * dt * (1.0 - a) + kick.A * a,
        m + s.kappa_mu * dt * (1.0 - m) + kick.mu * m,
    )


def shocked(c: Coefficients, a: Values, m: Values) -> Coefficients:
    """The coefficients with A and μ at these multiples of their means."""
    return type(c)(c.r, c.tau, m * c.mu, a * c.A, *c[4:])


def step_values(
    c: Coefficients, dt: float, V: Values, K: Values, R: Values, kick: Kicks
) -> tuple[Values, Values, Values]:
    """Under the paper's closure: V and K one step later, before the barrier; and the growth g."""
    g = equations.growth(c, V, K, R)
    V, K = moved(dt, V, K, equations.land_gain(c, V, R), g, kick)
    return V, K, g


def moved(
    dt: float, V: Values, K: Values, gain: Values, g: Values, kick: Kicks
) -> tuple[Values, Values]:
    """V and K one step later, under any closure's land gain and growth."""
    return V + dt * gain + kick.V * V, K + (dt * g + kick.K) * K


def barrier(start: Values) -> Values:
    """The least value allowed. It is lower for what starts lower, so that K = 0 stays 0."""
    return np.minimum(start, BARRIER)


def runaway_growth(c: Coefficients, dt: float) -> Values:
    """The growth rate past which a place without diffusion has run away; inf if it cannot.

    Π′/Π ≥ β I_0 (Π − θ) − Π, so with β I_0 > 1 and nothing to limit building, K diverges in finite
    time once g > I_0 θ/(β I_0 − 1). It is followed as long as the steps can follow.
    """
    excess = c.beta * c.I_0 - 1.0
    diverges = np.asarray(excess > 0) & (c.K_max is None) & (c.g_max is None)
    if c.c_K is not None:
        diverges = diverges & ((c.c_K == 0) | (c.nu <= c.beta))
    no_return = c.I_0 * equations.threshold(c) / np.where(diverges, excess, 1.0)
    return np.where(diverges, np.maximum(no_return, FOLLOWED_GROWTH / dt), np.inf)
