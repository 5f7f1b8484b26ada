"""Counterparts of the paper's figures 4 to 10."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lvtfem.arrays import Columns
from lvtfem.columns import groups
from lvtfem.output.plots.figures import BLUE, GREY, PALETTE, RED, chart, panels
from lvtfem.output.report.pages.diagrams import (
    DASHES,
    DISTANCE,
    EXCESS,
    draw_branches,
    draw_lorenz,
    legend,
    rate_label,
)
from lvtfem.output.results import Results

_AT_REST = {name: f"{name}* (model units per km²)" for name in "VK"}


def bifurcation(results: Results) -> Figure:
    figure, axes = panels(1, 2, height=3.6)
    rows = results.columns("bifurcation")
    tau_c = {site: part["tau_c"][0] for site, part in groups(rows, "site")}
    for ax, (variable, label) in zip(axes, _AT_REST.items(), strict=True):
        draw_branches(ax, rows, variable, tau_c)
        ax.set(ylabel=label, xlim=(8, 25))
    legend(axes[0], 5)
    return figure


def criticality(results: Results) -> Figure:
    figure, ax = chart(DISTANCE, EXCESS, "Criticality", height=3.6)
    for dashes, (tau, rows) in zip(DASHES, groups(results.columns("radial"), "tau"), strict=False):
        ax.plot(rows["d"], 100 * rows["tau_minus_tau_c"], dashes, label=rate_label(tau))
    ax.axhline(0, color=GREY, linewidth=0.8)
    legend(ax, 4)
    return figure


def equilibria(results: Results) -> Figure:
    figure, axes = panels(1, 2, height=3.6)
    by_rate = groups(results.columns("radial"), "tau")
    for colour, dashes, (tau, rows) in zip(PALETTE, DASHES, by_rate, strict=False):
        label = rate_label(tau) + ": none" * bool(np.isnan(rows["V"]).all())
        for ax, variable in zip(axes, _AT_REST, strict=True):
            _draw_saddle(ax, rows, variable, colour, dashes, label)
    legend(axes[0], 5)
    return figure


def _draw_saddle(
    ax: Axes, rows: Columns, variable: str, colour: str, dashes: str, label: str
) -> None:
    ax.semilogy(rows["d"], rows[variable], dashes, color=colour, label=label)
    excess = rows["tau_minus_tau_c"]
    if excess[0] < 0 < excess[-1]:
        front = np.interp(0, excess, rows["d"])
        ax.axvline(front, color=GREY, linestyle=":", linewidth=1, label="front, τ = τ_c")
    ax.set(xlabel=DISTANCE, ylabel=_AT_REST[variable], xlim=(0, 10))


def lorenz(results: Results) -> Figure:
    figure, (whole, gaps) = panels(1, 2, height=3.6)
    parts = dict(groups(results.columns("lorenz"), "tau"))
    curves = {
        f"{rate_label(k)}, Gini {rows['gini'][0]:.3f}": rows["psi"] for k, rows in parts.items()
    }
    lowest, first = next(iter(parts.items()))
    draw_lorenz(whole, first["share"], curves, "Ψ", "places, lowest first")
    for dashes, curve in zip(DASHES, curves.values(), strict=False):
        gaps.plot(100 * first["share"], 100 * (curve - first["psi"]), dashes)
    gaps.set(xlabel=whole.get_xlabel(), ylabel=f"Gap from {rate_label(lowest)} (percentage points)")
    return figure


def profiles(results: Results) -> Figure:
    figure, (left, right) = panels(1, 2, height=3.6)
    by_profile = groups(results.columns("profiles"), "profile")
    for dashes, (name, rows) in zip(DASHES, by_profile, strict=False):
        left.plot(rows["d"], rows["A"], dashes, label=name)
        right.plot(rows["d"], 100 * rows["tau_minus_tau_c"], dashes)
    left.set(xlabel=DISTANCE, ylabel="Productivity A (a year)", ylim=(0, None))
    right.set(xlabel=DISTANCE, ylabel=EXCESS)
    right.axhline(0, color=GREY, linewidth=0.8)
    legend(left)
    return figure


def rings(results: Results) -> Figure:
    figure, axes = panels(1, 2, height=3.6)
    _, continuum = next(groups(results.columns("profiles"), "profile"))
    rows = results.columns("rings")
    for ax, variable in zip(axes, _AT_REST, strict=True):
        _draw_saddle(ax, continuum, variable, BLUE, "-", "continuum")
        ax.plot(rows["d"], rows[variable], "o", color=RED, label=f"{len(rows['d'])} rings")
    legend(axes[0])
    return figure


def rising_tax(results: Results) -> Figure:
    figure, ax = chart(title="The saddle under two taxes", height=3.8)
    by_tax = groups(results.columns("rising_tax"), "tax")
    for colour, dashes, (_, rows) in zip(PALETTE, DASHES, by_tax, strict=False):
        centre, edge = rows["tau"][[0, -1]]
        label = rate_label(centre) + f" rising to {100 * edge:g}%" * bool(edge > centre)
        _draw_saddle(ax, rows, "V", colour, dashes, label)
    legend(ax, 2)
    return figure
