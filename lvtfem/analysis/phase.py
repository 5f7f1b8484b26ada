"""Paths of the model at a point, in time and in the (V, K) plane.

Both are followed in logarithms, in which decay and growth over many decades are equally easy.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from lvtfem.arrays import Array, Mask, Values
from lvtfem.errors import InputError
from lvtfem.model import equations as eq
from lvtfem.model.closure import Closure
from lvtfem.model.equations import Coefficients
from lvtfem.model.paper import PAPER


class Curve(NamedTuple):
    kind: str
    V: Array
    K: Array


def relative_rates(c: Coefficients, V: Values, K: Values) -> Array:
    """(∂V/∂t)/V and (∂K/∂t)/K under the paper's closure."""
    return PAPER.relative_rates(c, V, K)


def orbit(
    c: Coefficients, V: Values, K: Values, times: Values, closure: Closure = PAPER
) -> tuple[Array, Array]:
    """V and K, (times, places), from a positive start in year 0, with no diffusion."""
    if not np.all((np.asarray(V) > 0) & (np.asarray(K) > 0)):
        raise InputError("an orbit cannot start from zero", "Give a positive V and K")
    start = np.log(np.broadcast_arrays(V, K, *closure.relative_rates(c, V, K))[:2])

    def slope(_: float, state: Array) -> Array:
        return closure.relative_rates(c, *np.exp(state.reshape(start.shape))).ravel()

    with np.errstate(all="ignore"):
        path = solve_ivp(
            slope, (0, np.max(times)), start.ravel(), "DOP853", times, rtol=1e-10, atol=1e-10
        )
    if not path.success:
        raise InputError("the orbit diverges before the last of the times", "Ask for earlier times")
    land, capital = np.moveaxis(np.exp(path.y).reshape(*start.shape, -1), -1, 1)
    return land, capital


def portrait(c: Coefficients, V: float, K: float, closure: Closure = PAPER) -> list[Curve]:
    """One place's nullclines, separatrix and some orbits, round its equilibria and (V, K)."""
    found = closure.equilibria(c)
    marks = [(point.V, point.K) for point in found if point.exists]
    marks += [(V, K)] if V > 0 and K > 0 else []
    logs = np.log(marks or [(1.0, 1.0)])
    margin = np.array([2.0, 3.0])
    box = np.array([logs.min(axis=0) - margin, logs.max(axis=0) + margin])
    orbits = [_traced(closure, c, start, box) for start in _round_the_edge(box)]
    long = [Curve("orbit", *path) for path in orbits if np.ptp(np.log(path), axis=1).max() > 1]
    curves = _nullclines(closure, c, box) + long
    if found.saddle.exists:
        curves.append(Curve("separatrix", *_separatrix(closure, c, box)))
    return curves


def _nullclines(closure: Closure, c: Coefficients, box: Array) -> list[Curve]:
    """Where each rate changes sign: along V for each K, or along K if the curve is level."""
    curves = []
    for row, kind in enumerate(("V at rest", "K at rest")):
        for axis in (0, 1):
            low = np.linspace(box[0], box[1], 400).T
            high = low.copy()
            low[axis], high[axis] = box[:, axis]

            def falls(logs: Array, row: int = row) -> Mask:
                return np.asarray(closure.relative_rates(c, *np.exp(logs))[row] < 0)

            start = falls(low)
            if (crosses := start != falls(high)).any():
                for _ in range(55):
                    middle = (low + high) / 2
                    before = falls(middle) == start
                    low, high = np.where(before, middle, low), np.where(before, high, middle)
                low[axis, ~crosses] = np.nan
                curves.append(Curve(kind, *np.exp(low)))
                break
    return curves


def _round_the_edge(box: Array) -> Array:
    along = np.linspace(0.08, 0.92, 6)
    sides = [(side, height) for side in (0.001, 0.999) for height in along]
    ends = [(width, end) for end in (0.001, 0.999) for width in (0.35, 0.65)]
    return np.asarray(box[0] + np.array(sides + ends) * (box[1] - box[0]))


def _separatrix(closure: Closure, c: Coefficients, box: Array) -> Array:
    """The two orbits that end on the saddle, found by leaving it backwards in time."""
    V, K, J = closure.equilibria(c).saddle
    inward = np.array([J.VK / V, (J.eigenvalues[0].real - J.VV) / K])
    nudge = 1e-4 * inward / np.hypot(*inward)
    left, right = (_traced(closure, c, np.log([V, K]) + side * nudge, box, -1) for side in (-1, 1))
    return np.hstack([left[:, ::-1], right])


def _traced(
    closure: Closure, c: Coefficients, start: Array, box: Array, direction: int = 1
) -> Array:
    """An orbit, at even spacing, until it leaves the box or all but stops."""
    size = box[1] - box[0]
    at_rest = 1e-7 * (abs(eq.erosion(c)) + abs(closure.growth(c, 1.0, np.float64(0.0), 0.0)))

    def velocity(state: Array) -> Array:
        return direction * closure.relative_rates(c, *np.exp(state.clip(box[0] - 1, box[1] + 1)))

    def heading(_: float, state: Array) -> Array:
        rates = velocity(state)
        return np.asarray(rates / (np.hypot(*rates / size) + 1e3 * at_rest + 1e-300))

    def ends(_: float, state: Array) -> float:
        inside = min(*(state - box[0]), *(box[1] - state))
        return float(min(inside, np.hypot(*velocity(state)) - at_rest))

    ends.terminal = True  # type: ignore[attr-defined]
    path = solve_ivp(
        heading, (0, 4), start, "LSODA", dense_output=True, events=ends, rtol=1e-8, atol=1e-8
    )
    return np.asarray(np.exp(path.sol(np.linspace(0, path.t[-1], 120))))
