"""A fine solver for cities that vary along one coordinate. It imports nothing from lvtfem.

It uses finite volumes with a face at every jump, and cells that shrink towards each feature.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import LSODA
from scipy.interpolate import CubicSpline

FIGURES = ("total_V", "total_K", "revenue", "discounted_revenue")


@dataclass
class Solution:
    times: np.ndarray
    rows: np.ndarray  # the FIGURES, then the largest K
    divergence: float  # the year in which K becomes infinite, or inf

    def at(self, t):
        values = CubicSpline(self.times, self.rows)(t)
        return dict(zip((*FIGURES, "peak"), values, strict=True))


def faces(length, features, spillover, fineness):
    marks = np.unique([0.0, *features, length])
    found = [0.0]
    for start, end in pairwise(marks):
        near = np.geomspace(1e-7, 0.5, 2000) * (end - start)
        x = np.concatenate([[start], start + near, end - near[-2::-1], [end]])
        size = np.minimum(spillover / 200 + 0.04 * np.minimum(x - start, end - x), length / 150)
        count = np.concatenate([[0], np.cumsum(np.diff(x) / size[1:])])
        found += list(
            np.interp(np.linspace(0, count[-1], fineness * int(count[-1] + 2) + 1)[1:], count, x)
        )
    return np.array(found)


def evaluated(given, x):
    """A number, or a formula of x or d, at these places."""
    names = {"x": x, "d": x, "where": np.where, "exp": np.exp, "abs": np.abs}
    return eval(given.replace("^", "**"), names) if isinstance(given, str) else given


def solve(case, features, fineness):
    """A rectangle whose fields depend on x, or a disc whose fields depend on d."""
    radial, end = case["domain"]["kind"] == "polycentric", case["time"]["end"]
    market = case.get("closure") == "market"
    length = case["domain"]["radii"] if radial else case["domain"]["size"][0]
    D = np.ravel(evaluated(case["model"]["D_V"], np.linspace(0, length, 20_001)))
    edges = faces(length, features, np.sqrt(max(D[D > 0].min(), D.max() / 100) / 0.1), fineness)
    x = (edges[1:] + edges[:-1]) / 2
    widths = 2 * np.pi * edges if radial else np.full(len(edges), case["domain"]["size"][1])
    areas = np.diff(edges) * (widths[1:] + widths[:-1]) / 2

    c = {"c_K": 0.0, "nu": 2.0, "K_max": np.inf, "g_max": np.inf, "D_K": 0.0, "tau_K": 0.0}
    c |= {name: evaluated(value, x) for name, value in case["model"].items()}
    V0, K0 = (evaluated(case["initial"][name], x) + 0 * x for name in "VK")
    spreads, holding = np.any(c["D_K"]), c["r"] + c["delta"] + c["tau_K"]

    def conductance(D):
        """Two half cells in series."""
        with np.errstate(divide="ignore"):
            halves = np.diff(edges) / 2 / D
        return widths[1:-1] / (halves[1:] + halves[:-1])

    through = {name: conductance(c[name]) for name in ("D_V", "D_K")}

    def diffusion(name, u):
        return np.diff(through[name] * np.diff(u), prepend=0, append=0) / areas

    def per_unit(K):
        """A K^(β − 1). Where K spreads onto empty land, its pole at 0 would stall the solver."""
        return c["A"] * (np.abs(K) + (1e-7 if spreads else 1e-300)) ** (c["beta"] - 1)

    floor_space = areas @ (K0 * per_unit(K0))

    def unpacked(t, y):
        """The unknowns of a cell are V, log(K/K0) or K if it diffuses, and discounted revenue."""
        V, z, _ = y.reshape(-1, 3).T
        K = z if spreads else K0 * np.exp(np.minimum(z, 200))
        earned = per_unit(K)
        if market:
            earned = earned * (areas @ (K * earned) / floor_space) ** (-1 / 3)
            R = np.maximum(0, (earned - holding) * K)
            margin = c["beta"] * earned * (spreads or K0 > 0) - holding
            investment = np.maximum(0, c["delta"] + c["I_0"] * margin)
        else:
            R = earned * K
            cost = (c["c_b"] + c["c_K"] * np.abs(K) ** c["nu"]) * holding / (c["r"] + c["delta"])
            investment = c["I_0"] * (R / (V + cost) - c["kappa"])
        g = np.minimum(investment, c["g_max"]) - c["delta"]
        g = np.where(g > 0, g * np.maximum(0, 1 - K / c["K_max"]), g)
        return V, K, R, g, c["tau"] * V + c["tau_K"] * K

    def rates(t, y):
        V, K, R, g, revenue = unpacked(t, y)
        dV = R - (c["r"] + c["tau"] - c["mu"]) * V + diffusion("D_V", V)
        dz = g * K + diffusion("D_K", K) if spreads else g
        return np.column_stack([dV, dz, np.exp(-c["r"] * t) * revenue]).ravel()

    unchecked = np.isinf(c["K_max"]) & np.isinf(c["g_max"]) & (not market)
    unchecked = unchecked & ((np.asarray(c["c_K"]) == 0) | (c["nu"] < c["beta"]))
    end *= 1.5 if np.any(unchecked) else 1  # so that a divergence soon after the end is known
    start = np.column_stack([V0, K0 if spreads else 0 * x, 0 * x]).ravel()
    solver = LSODA(rates, 0, start, end, max_step=0.5, rtol=1e-7, atol=1e-9, lband=3, uband=3)
    times, rows, divergence = [], [], np.inf
    while True:
        t, (V, K, _, g, revenue) = solver.t, unpacked(solver.t, solver.y)
        if not times or t > times[-1] + 1e-4 * t + 1e-6:
            times.append(t)
            rows.append([*(areas @ u for u in (V, K, revenue, solver.y[2::3])), K.max()])
        # K^(−β) is about to reach 0 if it falls by all of itself in a two-hundredth of the time.
        pace = np.max(c["beta"] * g * unchecked * (100 * K0.max() < K))
        if pace * t > 200:
            divergence = t + 1 / pace
        if divergence < np.inf or solver.status != "running":
            assert solver.status != "failed"
            return Solution(np.array(times), np.array(rows), divergence)
        solver.step()
