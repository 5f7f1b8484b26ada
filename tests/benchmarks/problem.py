"""The benchmark problems in plain NumPy, for the peers, and the scheme that the scripts share."""

import json
from pathlib import Path

import numpy as np
from numpy import cos, exp, pi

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

    def rates(self, V, K):
        R = self.A * K**0.65
        return R - self.alpha * V, (2.5 * R / (V + 0.02 + 0.12 * K * np.sqrt(K)) - 0.05) * K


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


def at_probes(values):
    """From cell centres to the probes, by a spline that is level at the boundary."""
    from scipy.ndimage import map_coordinates

    return map_coordinates(values, (PROBES / SIZE * values.shape - 0.5).T, order=3, mode="reflect")
