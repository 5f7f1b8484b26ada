"""The report of a sweep."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lvtfem.arrays import Array, Columns
from lvtfem.output.page import Block, Heading, Headline, Note, Page, Plot, Table
from lvtfem.output.plots.figures import BLUE, GREY, INK, PALETTE, RED, UNDEFINED, chart
from lvtfem.output.report.pages.sweep import sobol
from lvtfem.output.report.pages.sweep.labels import (
    figure_label,
    is_numeric,
    key_axis,
    key_phrase,
    key_title,
    key_value,
    shortened,
)
from lvtfem.output.results import Results
from lvtfem.output.wording import change, money, number

_PLOTTED = ("revenue", "discounted_revenue", "total_V", "total_K", "gini_V", "gini_psi")
Lines = dict[str, list[int]]  # the rows on each line, by its words in the legend


def page(results: Results) -> Page:
    rows, summary = results.columns("sweep"), results.summary
    # The Gini index of a uniform city is 0 but for round-off.
    rows |= {name: rows[name].round(12) for name in rows if name.startswith("gini_")}
    search, keys = summary.get("search"), list(summary["vary"])
    wanted = [search and search["indicator"], *_PLOTTED, "bills_lower"]
    names = [name for name in dict.fromkeys(wanted) if name in rows]
    shown = dict(key_axis(key, rows[key]) for key in keys) | {"Status": rows["status"]}
    shown |= {figure_label(name, summary, rows)[0]: rows[name] for name in names}
    table = Table("Every run. sweep.csv has all the indicators.", shown)
    tail: list[Block] = [Heading("Runs"), table, _method(summary)]
    if summary.get("sobol"):
        answer, blocks = sobol.describe(results, names)
    else:
        answer = [_searched(summary, rows)] if search else _trend(summary, rows) + _best(keys, rows)
        plots = [_plot(summary, rows, name) for name in names if np.isfinite(rows[name]).any()]
        blocks = [Heading("Across the runs"), *plots] if plots else []
    closing = f"{_count(rows)} This is what the model implies, and no forecast."
    return Page([*answer, closing], _headlines(summary, rows), blocks + tail)


def _count(rows: Columns) -> str:
    status = rows["status"]
    stopped = [
        f"{count:,} {verb}"
        for kind, verb in (("runaway", "ran away"), ("failed", "failed"))
        if (count := int(np.sum(status == kind)))
    ]
    if stopped:
        return f"Of {len(status):,} runs, {' and '.join(stopped)}; the figures leave those out."
    return f"The figures come from {len(status):,} run{'s' * (len(status) > 1)}."


def _searched(summary: dict[str, Any], rows: Columns) -> str:
    search = summary["search"]
    if search["verdict"] != "found":
        return str(search["message"])
    key, label = search["key"], figure_label(search["indicator"], summary, rows)[0]
    does = {"maximise": "is highest", "minimise": "is lowest", "target": "meets its target"}
    low, high = (key_value(key, end) for end in rows[key][[0, -1]])
    return (
        f"{label} {does[search['goal']]} where {key_phrase(key)} is "
        f"{key_value(key, search['at'], 4)}, in a search from {low} to {high}."
    )


def _trend(summary: dict[str, Any], rows: Columns) -> list[str]:
    (key, *others), done = summary["vary"], np.flatnonzero(rows["status"] == "completed")
    if others or len(done) < 2 or not is_numeric(rows[key]):
        return []
    ends = done[np.argsort(rows[key][done])[[0, -1]]]
    first, last = (key_value(key, value) for value in rows[key][ends])
    V, K = (change(*rows[name][ends]) for name in ("total_V", "total_K"))
    before, after = map(number, rows["revenue"][ends])
    unit = money(summary, "{money} a year")
    return [
        f"As {key_phrase(key)} goes from {first} to {last}, land value at the end of the run {V} "
        f"and built capital {K}. Revenue then goes from {before} to {after} {unit}."
    ]


def _best(keys: list[str], rows: Columns) -> list[str]:
    revenue = rows["discounted_revenue"]
    if np.isfinite(revenue).sum() < 2 or number(np.nanmin(revenue)) == number(np.nanmax(revenue)):
        return []
    best, settings = np.nanargmax(revenue), []
    for key in keys:
        values, end = rows[key], ""
        if is_numeric(values) and len(set(values)) > 1:
            ends = {values.min(): ", the lowest tried", values.max(): ", the highest tried"}
            end = ends.get(values[best], "")
        settings.append(f"{key_phrase(key)} is {key_value(key, values[best])}{end}")
    return [
        f"Of the completed runs, discounted revenue is highest where {', and '.join(settings)}."
    ]


def _headlines(summary: dict[str, Any], rows: Columns) -> list[Headline]:
    if (search := summary.get("search")) and search["at"] is not None:
        key, (label, unit) = search["key"], figure_label(search["indicator"], summary, rows)
        caveats = {"found": "", "bound": "the end of the range", "edge": "the last that completes"}
        caveat = caveats.get(search["verdict"], "the closest; the target is not met")
        return [
            Headline(key_title(key), key_value(key, search["at"], 4), caveat),
            Headline(label, number(search["value"]), unit),
        ]
    headlines = []
    for name in _PLOTTED[:4]:
        if len(known := rows[name][np.isfinite(rows[name])]):
            span = " to ".join(dict.fromkeys(map(number, (known.min(), known.max()))))
            label, unit = figure_label(name, summary, rows)
            headlines.append(Headline(label, span, unit))
    return headlines


def _method(summary: dict[str, Any]) -> Note:
    items = [
        "Indicators are those of a run's last year; the discounted ones look ahead from year 0.",
        f"The case below is shown as given: the sweep replaces {', '.join(summary['vary'])}.",
    ]
    if summary.get("search"):
        items.append(
            "The search scans the range and refines what the scan shows. A peak or a crossing "
            "narrower than the scan's spacing can be missed."
        )
    if summary["case"].get("data"):
        items.append(
            "The response rests on model.nu, model.I_0 and data.cost_share, which a roll cannot "
            "identify."
        )
    return Note("", items, "How to read this")


def _plot(summary: dict[str, Any], rows: Columns, name: str) -> Plot:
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
