"""The coefficients under which a closure keeps today's V and K steady.

A closure infers them in closed form for its built-in equations. A term that a subclass adds acts
on today's city like a further inflow of V or K. So Newton's method looks, at each node, for the
two inflows under which the closed form also balances the subclass's equations.
"""

from dataclasses import replace

import numpy as np

from lvtfem.arrays import Array
from lvtfem.calibration.inference import Today, inference_for
from lvtfem.errors import InputError
from lvtfem.model.closure import Closure
from lvtfem.model.coefficients import with_values
from lvtfem.model.equations import Coefficients

_STEADY = 1e-11  # the relative change a year that round-off may leave
_NUDGE = 1e-7  # per year, for Newton's derivatives
_MOST_STEPS = 30


def steady_coefficients(closure: Closure, given: Coefficients, today: Today) -> Coefficients:
    """Fill in what cannot be observed, and check that V and K then stand still."""
    # Where land is worth next to nothing, its rent is a small difference of larger sums.
    sizes = np.array([today.V + 1e-3 * today.K, today.K + np.finfo(float).tiny])

    def attempt(added: Array) -> tuple[Coefficients, Array]:
        V_added, K_added = added * sizes
        inflows = {"V_inflow": today.V_inflow + V_added, "K_inflow": today.K_inflow + K_added}
        c = inference_for(closure).infer(given, replace(today, **inflows))
        c = with_values(c, closure.constants(c, today.K, today.total))
        c = with_values(c, closure.citywide(c, today.V, today.K, today.total))
        return c, _yearly_changes(closure, c, today) / sizes

    added = np.zeros_like(sizes)
    with np.errstate(all="ignore"):
        c, drift = attempt(added)
        first = np.abs(drift).max()
        for _ in range(_MOST_STEPS):
            if not np.abs(drift).max() > _STEADY:
                break
            slopes = [(attempt(added + _NUDGE * e[:, None])[1] - drift) / _NUDGE for e in np.eye(2)]
            added = added - _solved(slopes, drift)
            c, drift = attempt(added)
    if np.abs(drift).max() <= _STEADY and np.min(c.A) >= 0:
        return c
    found = f"V or K changes by {first:.2g} of itself a year" if first < np.inf else "they give NaN"
    raise InputError(
        f"no coefficients keep today's city steady under the equations of {closure.title}: {found}",
        "Check that the roll has both land and building values, and that an added term leaves "
        "a positive rent",
        "closure",
    )


def _yearly_changes(closure: Closure, c: Coefficients, today: Today) -> Array:
    V, K = today.V, today.K
    R = closure.rent(c, K)
    land, capital = closure.land_gain(c, V, K, R), closure.growth(c, V, K, R) * K
    return np.array([land + today.V_inflow, capital + today.K_inflow])


def _solved(columns: list[Array], right: Array) -> Array:
    """A 2 × 2 system at each node. Where it is singular, the slopes of an added inflow stand in."""
    (a, c), (b, d) = columns
    determinant = a * d - b * c
    exact = np.array([d * right[0] - b * right[1], a * right[1] - c * right[0]]) / determinant
    return np.where(np.abs(determinant) > 1e-6, exact, -right)
