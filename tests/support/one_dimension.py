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


def solve(case, features, fineness):
    """A rectangle whose fields depend on x, or a disc whose fields depend on d."""
    radial, end = case["domain"]["kind"] == "polycentric", case["time"]["end"]
    length = case["domain"]["radii"] if radial else case["domain"]["size"][0]
    edges = faces(length, features, np.sqrt(case["model"]["D_V"] / 0.1), fineness)
    x = (edges[1:] + edges[:-1]) / 2
    widths = 2 * np.pi * edges if radial else np.full(len(edges), case["domain"]["size"][1])
    areas = np.diff(edges) * (widths[1:] + widths[:-1]) / 2
    conductance = widths[1:-1] / np.diff(x)

    def field(given):
        names = {"x": x, "d": x, "where": np.where, "exp": np.exp, "abs": np.abs}
        return eval(given.replace("^", "**"), names) if isinstance(given, str) else given

    def laplacian(u):
        return np.diff(conductance * np.diff(u), prepend=0, append=0) / areas

    c = {"c_K": 0.0, "nu": 2.0, "K_max": np.inf, "g_max": np.inf, "D_K": 0.0}
    c |= {name: field(value) for name, value in case["model"].items()}
    V0, K0 = (field(case["initial"][name]) + 0 * x for name in "VK")

    def unpacked(t, y):
        """The unknowns of a cell are V, log(K/K0) or K if it diffuses, and discounted revenue."""
        V, z, _ = y.reshape(-1, 3).T
        K = z if c["D_K"] else K0 * np.exp(np.minimum(z, 200))
        # Where K spreads onto empty land, the infinite slope of K^β at 0 would stall the solver.
        R = c["A"] * K * (np.abs(K) + (1e-7 if c["D_K"] else 1e-300)) ** (c["beta"] - 1)
        investment = c["I_0"] * (R / (V + c["c_b"] + c["c_K"] * np.abs(K) ** c["nu"]) - c["kappa"])
        g = np.minimum(investment, c["g_max"]) - c["delta"]
        return V, K, R, np.where(g > 0, g * np.maximum(0, 1 - K / c["K_max"]), g)

    def rates(t, y):
        V, K, R, g = unpacked(t, y)
        dV = R - (c["r"] + c["tau"] - c["mu"]) * V + c["D_V"] * laplacian(V)
        dz = g * K + c["D_K"] * laplacian(K) if c["D_K"] else g
        return np.column_stack([dV, dz, np.exp(-c["r"] * t) * c["tau"] * V]).ravel()

    unchecked = np.isinf(c["K_max"]) & np.isinf(c["g_max"])
    unchecked &= (np.asarray(c["c_K"]) == 0) | (c["nu"] < c["beta"])
    end *= 1.5 if np.any(unchecked) else 1  # so that a divergence soon after the end is known
    start = np.column_stack([V0, K0 if c["D_K"] else 0 * x, 0 * x]).ravel()
    solver = LSODA(rates, 0, start, end, max_step=0.5, rtol=1e-7, atol=1e-9, lband=3, uband=3)
    times, rows, divergence = [], [], np.inf
    while True:
        t, (V, K, _, g) = solver.t, unpacked(solver.t, solver.y)
        if not times or t > times[-1] + 1e-4 * t + 1e-6:
            times.append(t)
            rows.append([*(areas @ u for u in (V, K, c["tau"] * V, solver.y[2::3])), K.max()])
        # K^(−β) is about to reach 0 if it falls by all of itself in a two-hundredth of the time.
        pace = np.max(c["beta"] * g * unchecked * (100 * K0.max() < K))
        if pace * t > 200:
            divergence = t + 1 / pace
        if divergence < np.inf or solver.status != "running":
            assert solver.status != "failed"
            return Solution(np.array(times), np.array(rows), divergence)
        solver.step()
