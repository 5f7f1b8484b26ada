"""What the pages of converge and crosscheck both show."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lvtfem.arrays import Array, Columns
from lvtfem.output.plots.figures import BLUE, GREY, RED, chart
from lvtfem.output.wording import MISSING, indicator
from lvtfem.simulation.accuracy.resolutions import figure_in_words

_NORMS = {"l2": ("L²", "-"), "max": ("largest", ":")}


def small(value: float | None) -> str:
    """An error, to two digits."""
    if value is None or math.isnan(value):
        return MISSING
    return f"{value:.1e}".replace("e-0", "e-").replace("-", "−") if value else "0"


def order(value: float | None) -> str:
    return MISSING if value is None or math.isnan(value) else f"{value:.2f}".replace("-", "−")


def gap_table(rows: Columns) -> dict[str, Any]:
    gaps = {
        f"{name}, {words}": [small(value) for value in rows[f"{norm}_{name}"]]
        for name in "VK"
        for norm, (words, _) in _NORMS.items()
    }
    return gaps | {"Order in L²": [order(value) for value in rows["order_l2"]]}


def figure_names(names: Iterable[str], summary: dict[str, Any]) -> list[str]:
    def label(name: str) -> str:
        if name == "psi_undefined_share":
            return "Share of the area without Ψ"
        return indicator(figure_in_words(name), summary)[0]

    return [label(str(name)) for name in names]


def log_log(spacing: Array, rows: Columns, slope: int, xlabel: str, title: str) -> Figure | None:
    """The four differences against the spacing, over a line of the slope that is expected."""
    lowest = np.array([rows["l2_V"], rows["l2_K"]])
    if not (lowest > 0).any():
        return None
    figure, ax = chart(xlabel, "Relative difference", title)
    for name, colour in (("V", BLUE), ("K", RED)):
        for norm, (words, line) in _NORMS.items():
            gaps = np.where(rows[f"{norm}_{name}"] > 0, rows[f"{norm}_{name}"], np.nan)
            ax.loglog(spacing, gaps, line, color=colour, marker="o", label=f"{name}, {words}")
    guide = lowest[lowest > 0].min() / 2 * (spacing / spacing.min()) ** slope
    ax.loglog(spacing, guide, "--", color=GREY, linewidth=1, label=f"Order {slope}")
    ax.minorticks_off()
    ax.set_xticks(spacing)
    ax.set_xticklabels([f"{value:.3g}" for value in spacing])
    figure.legend(loc="outside right center")
    return figure
