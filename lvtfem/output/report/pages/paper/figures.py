"""Counterparts of the paper's 14 figures."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lvtfem.arrays import Columns
from lvtfem.columns import groups
from lvtfem.output.plots.figures import BLUE, GREY, INK, PALETTE, RED, chart, draw_field, panels
from lvtfem.output.plots.overview import basemap_of
from lvtfem.output.plots.scales import choose_scale
from lvtfem.output.report.pages.diagrams import (
    DASHES,
    DISTANCE,
    EXCESS,
    TAX,
    draw_branches,
    draw_lorenz,
    legend,
    rate_label,
)
from lvtfem.output.report.pages.incidence import draw_fixed_supply, draw_wedge
from lvtfem.output.results import Results

_DENSITY = "model units per km²"
_NAMES = {"V": "Land value V", "K": "Built capital K"}
_STYLES: dict[str, dict[str, Any]] = {
    "no shocks": {"color": INK, "ls": "--", "label": "no shocks", "zorder": 4},
    "path 1": {"color": BLUE, "lw": 1.3, "label": "one path", "zorder": 3},
    "other": {"color": GREY, "lw": 0.6, "alpha": 0.5, "label": "other paths"},
    "long": {"color": BLUE, "lw": 0.6, "alpha": 0.7, "label": "paths", "zorder": 2},
    "separatrix": {"color": RED, "label": "separatrix", "zorder": 1},
    "saddle": {
        "color": INK,
        "ls": "",
        "marker": "o",
        "mfc": "white",
        "label": "saddle",
        "zorder": 3,
    },
    "upper": {"color": INK, "ls": "", "marker": "s", "ms": 4, "label": "stable point", "zorder": 3},
}
_AT_REST = {name: f"{name}* (model units per km²)" for name in "VK"}


def maps(results: Results) -> Figure:
    series, basemap = results.series("maps"), basemap_of(results, "maps")
    figure, axes = panels(2, len(series.names) // 2, height=2.7)
    for variable, row in zip("VK", np.reshape(np.array(axes), (2, -1)), strict=True):
        fields = {name: series.field(name) for name in series.names if name[0] == variable}
        scale = choose_scale(np.concatenate(list(fields.values())), "linear")
        for ax, (name, values) in zip(row, fields.items(), strict=True):
            draw_field(ax, basemap, values, _DENSITY, scale)
            ax.tricontour(
                *series.points.T,
                series.triangles,
                values,
                scale.ticks(),
                colors="white",
                linewidths=0.5,
            )
            ax.set_title(f"{variable}, {rate_label(float(name[2:]))}")
            if ax is not row[-1]:
                ax.images[0].colorbar.remove()
    figure.suptitle(
        f"Land value V and built capital K in year {series.times[-1]:g}", x=0.01, ha="left"
    )
    return figure


def means(results: Results) -> Figure:
    figure, ax = chart(
        "Year", f"Spatial mean ({_DENSITY})", "Mean land value and built capital", height=4
    )
    for colour, (tau, rows) in zip(
        PALETTE, groups(results.columns("city_means"), "tau"), strict=False
    ):
        ax.plot(rows["t"], rows["mean_V"], color=colour, label=rate_label(tau))
        ax.plot(rows["t"], rows["mean_K"], "--", color=colour)
    for dashes, name in zip(("-", "--"), _NAMES.values(), strict=True):
        ax.plot([], [], dashes, color=INK, label=name)
    legend(ax)
    return figure


def final_means(results: Results) -> Figure:
    rows, year = results.columns("city_final"), results.series("maps").times[-1]
    figure, ax = chart(TAX, f"Spatial mean ({_DENSITY})", f"Means in year {year:g}", height=4)
    for (variable, name), style in zip(_NAMES.items(), ("o-", "s--"), strict=True):
        ax.plot(100 * rows["tau"], rows[f"mean_{variable}"], style, label=name)
    ax.set_ylim(bottom=0)
    legend(ax)
    return figure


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


def drivers(results: Results) -> Figure:
    return _in_time(results, {"A": "Productivity A (a year)", "mu": "Centrality μ (a year)"})


def paths(results: Results) -> Figure:
    return _in_time(results, {key: f"{name} ({_DENSITY})" for key, name in _NAMES.items()})


def _in_time(results: Results, labels: dict[str, str]) -> Figure:
    figure, axes = panels(1, 2, height=3.6)
    for ax, (variable, label) in zip(axes, labels.items(), strict=True):
        for path, rows in groups(results.columns("paths"), "path"):
            ax.plot(rows["t"], rows[variable], **_STYLES.get(path, _STYLES["other"]))
        ax.set(xlabel="Year", ylabel=label)
    legend(axes[0])
    return figure


def phase(results: Results) -> Figure:
    figure, axes = panels(1, 2, height=4)
    titles = {"paper": "The paper's equations", "convex": "With a convex building cost"}
    for ax, (model, rows) in zip(
        axes, groups(results.columns("phase_paths"), "model"), strict=True
    ):
        curves = dict(groups(rows, "curve"))
        for curve, line in curves.items():
            ax.loglog(line["V"], line["K"], **_STYLES.get(curve, _STYLES["long"]))
        for path in (curves["low 1"], curves["high 1"]):
            ax.plot(path["V"][0], path["K"][0], "x", color=INK, label="start")
        ax.set(xlabel=f"V ({_DENSITY})", ylabel=f"K ({_DENSITY})", xlim=(0.15, 7), ylim=(0.1, 200))
        ax.set_title(titles[model])
    legend(axes[1], 5)
    return figure


def incidence(results: Results) -> Figure:
    figure, (goods, land) = panels(1, 2)
    curves, found = results.columns("market"), results.summary["incidence"]
    draw_wedge(goods, curves, found["untaxed"], found["unit_tax"]["exact"])
    draw_fixed_supply(land, curves, found["untaxed"], found["land"])
    goods.set_title("A. A unit tax on a good")
    values = (f"{found['land'][name]:.0f}" for name in ("untaxed_value", "value"))
    land.set_title(f"B. A land value tax: V falls from {' to '.join(values)}")
    return figure
