"""Diagrams of the local system, drawn from tidy tables."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lvtfem.arrays import Columns
from lvtfem.columns import groups
from lvtfem.output.plots.figures import BLUE, GREEN, GREY, INK, PALETTE, RED

TAX = "Land tax τ (% a year)"
DISTANCE = "Distance from the centre d (km)"
EXCESS = "τ − τ_c (percentage points)"
DASHES = ("-", "--", "-.", ":")

_CURVES: dict[str, dict[str, Any]] = {
    "orbit": {"color": GREY, "linewidth": 0.7},
    "V at rest": {"color": BLUE, "linewidth": 1.3, "linestyle": "--"},
    "K at rest": {"color": GREEN, "linewidth": 1.3, "linestyle": "-."},
    "separatrix": {"color": RED, "linewidth": 2},
}


def rate_label(tau: float) -> str:
    return f"τ = {100 * tau:g}%"


def legend(ax: Axes, columns: int = 3) -> None:
    """Under the figure, where it hides nothing, with each label once."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    ax.figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def draw_branches(ax: Axes, rows: Columns, variable: str, tau_c: dict[str, float]) -> None:
    """A colour for each site; solid where stable, dashed where not."""
    sites = dict(groups(rows, "site"))
    for colour, (site, critical) in zip(PALETTE, tau_c.items(), strict=False):
        if critical >= 0:
            ax.axvline(100 * critical, color=colour, linestyle=":", linewidth=1)
        for _, branch in groups(sites[site], "branch") if site in sites else ():
            stable = branch["growth_rate"] < 0
            for shown, dashes in ((stable, "-"), (~stable, "--")):
                values = np.where(shown, branch[variable], np.nan)
                ax.plot(100 * branch["tau"], values, dashes, color=colour)
        ax.plot([], [], "s", color=colour, label=site)
    if max(tau_c.values()) >= 0:
        ax.plot([], [], ":", color=INK, linewidth=1, label="τ_c")
    for present, dashes, label in ((np.greater, "--", "unstable"), (np.less, "-", "stable")):
        if present(rows["growth_rate"], 0).any():
            ax.plot([], [], dashes, color=INK, label=label)
    ax.set(xlabel=TAX, yscale="log")


def draw_portrait(ax: Axes, rows: Columns, site: dict[str, Any]) -> None:
    for _, curve in groups(rows, "curve"):
        kind, V, K = curve["kind"][0], curve["V"], curve["K"]
        ax.plot(V, K, label=kind, **_CURVES[kind])
        tail, head = ((V[i], K[i]) for i in (len(V) // 3, len(V) // 3 + 1))
        if kind == "orbit":
            arrow = {
                "arrowstyle": "-|>",
                "color": GREY,
                "linewidth": 0.7,
                "shrinkA": 0,
                "shrinkB": 0,
            }
            ax.annotate("", head, tail, arrowprops=arrow)
    for point in site["equilibria"]:
        face = INK if point["eigenvalue_2"] < 0 else "white"
        marker = "o" if point["kind"] == "saddle" else "s"
        ax.plot(point["V"], point["K"], marker, color=INK, mfc=face, label=point["kind"])
    if site["V"] and site["K"]:
        ax.plot(site["V"], site["K"], "x", color=INK, markersize=8, label="this year")
    ax.set(xscale="log", yscale="log")


def draw_lorenz(ax: Axes, share: Any, curves: dict[str, Any], of: str, ranked: str) -> None:
    ax.plot([0, 100], [0, 100], color=GREY, linewidth=0.8)
    for (label, curve), dashes in zip(curves.items(), DASHES, strict=False):
        ax.plot(100 * share, 100 * curve, dashes, label=label)
    ax.set(
        xlabel=f"Share of {ranked} (%)", ylabel=f"Share of {of} (%)", xlim=(0, 100), ylim=(0, 100)
    )
    ax.legend(loc="upper left")
