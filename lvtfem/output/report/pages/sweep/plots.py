"""One figure of a sweep's table against the varied keys."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lvtfem.arrays import Array, Columns
from lvtfem.output.plots.figures import BLUE, GREY, INK, PALETTE, RED, UNDEFINED, chart
from lvtfem.output.report.page import Plot
from lvtfem.output.report.pages.sweep.labels import (
    figure_label,
    is_numeric,
    key_axis,
    key_title,
    key_value,
    shortened,
)
from lvtfem.output.wording import number

Lines = dict[str, list[int]]  # the rows on each line, by its words in the legend


def plot(summary: dict[str, Any], rows: Columns, name: str) -> Plot:
    """Along the key with the most values, with a line for each combination of the others."""
    vary = summary["vary"]
    keys = [key for key in vary if len(vary[key]) > 1] or list(vary)[:1]
    along, *others = sorted(keys, key=lambda key: (not is_numeric(rows[key]), -len(vary[key])))
    lines: Lines = defaultdict(list)
    for i in range(len(rows[along])):
        lines[", ".join(key_value(key, rows[key][i], 12) for key in others)].append(i)
    (label, unit), values = figure_label(name, summary, rows), rows[name]
    figure, ax = chart("", unit, label)
    x, crowded = _positions(ax.xaxis, along, rows[along]), len(lines) > len(PALETTE)
    caption = f"From {number(np.nanmin(values))} to {number(np.nanmax(values))} in these runs."
    if crowded and len(others) == 1:
        cells = _draw_cells(ax, x, _positions(ax.yaxis, others[0], rows[others[0]]), values)
        figure.colorbar(cells, label=unit)
        return Plot(
            name, caption + " Grey cells have no value." * bool(np.isnan(values).any()), figure
        )
    _draw_lines(ax, x, rows, name, lines, joined=is_numeric(rows[along]))
    caption += f" Each line is one combination of {', '.join(others)}." * crowded
    if (search := summary.get("search")) and search["at"] is not None:
        ax.axvline(x[np.argmin(np.abs(rows[along] - search["at"]))], color=GREY, linewidth=1)
        caption += " The upright line is where the search ended."
        if search["target"] is not None and name == search["indicator"]:
            ax.axhline(search["target"], color=RED, linewidth=1, label="target")
    if ax.get_legend_handles_labels()[0]:
        title = None if crowded else ", ".join(map(key_title, others))
        figure.legend(loc="outside lower center", ncols=3, title=title, title_fontsize=9)
    return Plot(name, caption, figure)


def _draw_lines(ax: Axes, x: Array, rows: Columns, name: str, lines: Lines, joined: bool) -> None:
    values, baseline, few = rows[name], rows.get(f"{name}_baseline"), len(lines) <= len(PALETTE)
    for count, (words, members) in enumerate(lines.items()):
        line = np.array(members)[np.argsort(x[members])]
        colour, width = (PALETTE[count], 1.8) if few else (BLUE, 0.6)
        label = shortened(words) if few and words and np.isfinite(values[line]).any() else None
        ax.plot(
            x[line], values[line], "o-" if joined else "o", ms=3, c=colour, lw=width, label=label
        )
        if baseline is not None:
            label = None if count else "without the reform"
            ax.plot(x[line], baseline[line], "--" if joined else "_", c=GREY, lw=1, label=label)
    on_axis: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
    for status, marker in (("runaway", "x"), ("failed", "v")):
        if len(at := x[rows["status"] == status]):
            ax.plot(at, np.zeros(len(at)), marker, c=INK, mfc="white", label=status, **on_axis)
    if np.nanmax(values) > 1000 * np.nanmin(values) > 0:
        ax.set_yscale("log")
    elif _is_level(values):
        ax.set_ylim(0, 1.08 * ax.get_ylim()[1])


def _draw_cells(ax: Axes, x: Array, y: Array, values: Array) -> Any:
    (xs, column), (ys, row) = (np.unique(along, return_inverse=True) for along in (x, y))
    cells = np.full((len(ys), len(xs)), np.nan)
    cells[row, column] = values
    ax.set_facecolor(UNDEFINED)
    ax.grid(False)
    least = 0 if _is_level(values) else None
    return ax.pcolormesh(xs, ys, cells, shading="nearest", vmin=least, rasterized=True)


def _is_level(values: Array) -> bool:
    """Such values are drawn from zero, so that the solver's error cannot look like a trend."""
    return bool(np.nanmin(values) > (1 - 1e-4) * np.nanmax(values) > 0)


def _positions(axis: Any, key: str, column: Any) -> Array:
    """Label the axis and place the runs on it. Formulas and other words are spaced evenly."""
    label, values = key_axis(key, column)
    axis.set_label_text(label)
    if is_numeric(values):
        return np.asarray(values, float)
    places = {value: place for place, value in enumerate(dict.fromkeys(values))}
    slant = {"rotation": 20, "ha": "right"} if axis.axis_name == "x" else {}
    axis.set_ticks(range(len(places)), list(map(shortened, places)), **slant)
    return np.array([places[value] for value in values], float)
