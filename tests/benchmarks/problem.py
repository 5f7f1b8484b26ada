"""The benchmark problems in plain NumPy, for the peers, and the scheme that the scripts share."""

import json
from pathlib import Path

import numpy as np
from numpy import cos, exp, pi

from lvtfem.stepping import tableau

ROOT = Path(__file__).resolve().parents[2]
SMOOTH = ROOT / "tests/reference/smooth"
NEW_YORK = ROOT / "cases/new-york"
END, SIZE = 30.0, (10.0, 8.0)

_EXPECTED = json.loads((SMOOTH / "expected.json").read_text())["probes"]
PROBES = np.array([[probe["x"], probe["y"]] for probe in _EXPECTED])


def probe_error(V, K):
    expected = np.array([[probe[name] for probe in _EXPECTED] for name in "VK"])
    return float(np.abs(np.array([V, K]) / expected - 1).max())


class Smooth:
    D = 0.3

    def __init__(self, x, y):
        self.A = 0.2 * exp(-0.4 * cos(pi * x / 5) - 0.3 * cos(pi * y / 4) + 0.2 * cos(pi * x / 10))
        self.alpha = 0.055 + (0.004 + 0.01 * cos(pi * x / 5)) * cos(pi * y / 8)
        self.V, self.K = 1.2 - 0.3 * cos(pi * x / 5), 0.9 - 0.2 * cos(pi * y / 4)

    def rates(self, V, K):
        R = self.A * K**0.45
        return R - self.alpha * V, (0.8 * R / (V + 1.3) - 0.06) * K


class NewYork:
    D = 0.008

    def __init__(self, points, centres):
        d1, d2, d3 = (np.hypot(*(points - centre).T) for centre in centres)
        self.A = 0.009 + 0.05 * exp(-d1 / 4) + 0.015 * exp(-d2 / 2.5) + 0.01 * exp(-d3 / 2)
        self.alpha = 0.055 - 0.012 * exp(-d1 / 8)
        self.V = 0.3 + 7 * exp(-d1 / 3) + exp(-d2 / 2)
        self.K = 1.5 + 14 * exp(-d1 / 4) + 3 * exp(-d2 / 2)

    def rent(self, K):
        return self.A * K**0.65

    def growth(self, V, K, R):
        return 2.5 * R / (V + 0.02 + 0.12 * K * np.sqrt(K)) - 0.05


# The third-order IMEX scheme (4,4,3) of Ascher, Ruuth and Spiteri. Its diagonal is 1/2.
_EXPLICIT = [[1 / 2], [11 / 18, 1 / 18], [5 / 6, -5 / 6, 1 / 2], [1 / 4, 7 / 4, 3 / 4, -7 / 4]]
_IMPLICIT = [[], [1 / 6], [-1 / 2, 1 / 2], [3 / 2, -3 / 2, 1 / 2]]


def imex(load, V, K, steps, rates, solve):
    """Advance from load = M V. `rates` gives M f and K'; `solve` inverts M + (dt/2) D S."""
    dt = END / steps
    gains, spreads = np.empty((2, 4, len(load)))
    builds = np.empty((4, len(K)))
    explicit, implicit = ([dt * np.array(row) for row in rows] for rows in (_EXPLICIT, _IMPLICIT))
    for _ in range(steps):
        start = K
        for i in range(4):
            gains[i], builds[i] = rates(V, K)
            known = load + explicit[i] @ gains[: i + 1] + implicit[i] @ spreads[:i]
            V, staged = solve(known)
            spreads[i] = (staged - known) * (2 / dt)
            K = start + explicit[i] @ builds[: i + 1]
        load = staged
    return V, K


def fifth_order(p, steps, spread, solve):
    """lvtfem's own scheme at equal steps: implicit rent and diffusion, and K in logarithms.

    `spread` is ∇·D∇V at the start, and `solve` inverts 1 − γ dt ∇·D∇.
    """
    dt, V, K = END / steps, p.V, p.K
    explicit, implicit, weights = dt * tableau.EXPLICIT, dt * tableau.IMPLICIT, dt * tableau.WEIGHTS
    losses, gains, growths = np.empty((3, tableau.STAGES, len(V)))
    shift = dt * tableau.GAMMA
    for _ in range(steps):
        R = p.rent(K)
        losses[0], gains[0], growths[0] = -p.alpha * V, R + spread, p.growth(V, K, R)
        for i in range(1, tableau.STAGES):
            K_i = K * exp(explicit[i, :i] @ growths[:i])
            known, R = V + explicit[i, :i] @ losses[:i] + implicit[i, :i] @ gains[:i], p.rent(K_i)
            V_i = solve(known + shift * R)
            losses[i], gains[i] = -p.alpha * V_i, (V_i - known) / shift
            growths[i] = p.growth(V_i, K_i, R)
        V, K, spread = (
            V + weights @ losses + weights @ gains,
            K * exp(weights @ growths),
            gains[-1] - R,
        )
    return V, K


def at_probes(values):
    """From cell centres to the probes, by a spline that is level at the boundary."""
    from scipy.ndimage import map_coordinates

    return map_coordinates(values, (PROBES / SIZE * values.shape - 0.5).T, order=3, mode="reflect")
