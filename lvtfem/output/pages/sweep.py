"""The report of a sweep."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lvtfem.arrays import Array, Columns
from lvtfem.output.figures import BLUE, GREY, INK, PALETTE, RED, UNDEFINED, chart
from lvtfem.output.page import Block, Heading, Headline, Note, Page, Plot, Table
from lvtfem.output.pages import sobol
from lvtfem.output.results import Results
from lvtfem.output.wording import change, indicator, number

_PLOTTED = ("revenue", "discounted_revenue", "total_V", "total_K", "gini_V", "gini_psi")
_UNDATED = ("discounted_", "mean_npv", "initial_", "bills_", "rate_")
_LONGEST_NAME = 24  # characters of a formula on an axis or in a legend


def page(results: Results) -> Page:
    rows, summary = results.columns("sweep"), results.summary
    # The Gini index of a uniform city is 0 but for round-off.
    rows |= {name: rows[name].round(12) for name in rows if name.startswith("gini_")}
    search, keys = summary.get("search"), list(summary["vary"])
    names = list(dict.fromkeys([*([search["indicator"]] if search else []), *_PLOTTED]))
    names += ["bills_lower"] * ("bills_lower" in rows and "bills_lower" not in names)
    shown = {key: rows[key] for key in (*keys, "status")}
    shown |= {_label(name, summary)[0]: rows[name] for name in names}
    tail: list[Block] = [
        Heading("Runs"),
        Table("Every run. sweep.csv has all the indicators.", shown),
        _method(summary),
    ]
    if summary.get("sobol"):
        answer, blocks = sobol.describe(results, names)
    else:
        answer = [search["message"]] if search else _answer(summary, rows)
        plots = [_plot(summary, rows, name) for name in names if np.isfinite(rows[name]).any()]
        blocks = [Heading(f"Against {' and '.join(keys)}"), *plots] if plots else []
    return Page([*answer, _count(rows)], _headlines(summary, rows), blocks + tail)


def _label(name: str, summary: dict[str, Any]) -> tuple[str, str]:
    own = {
        "initial_revenue": ("Tax revenue on day one", indicator("revenue", summary)[1]),
        "bills_lower": ("Bills that fall on day one", "records"),
    }
    return own.get(name) or indicator(name, summary)


def _year(name: str, rows: Columns) -> str:
    """When the figure was taken, if it is one of the last year and all runs end together."""
    years = np.unique(rows["t"][rows["status"] == "completed"])
    dated = len(years) == 1 and not name.startswith(_UNDATED)
    return f" in year {years[0]:g}" if dated else ""


def _count(rows: Columns) -> str:
    status = rows["status"]
    parts = [
        f"{count:,} {verb}"
        for kind, verb in (("runaway", "ran away"), ("failed", "failed"))
        if (count := int(np.sum(status == kind)))
    ]
    if not parts:
        return (
            "The one run completed." if len(status) == 1 else f"All {len(status):,} runs completed."
        )
    return f"Of {len(status):,} runs, {' and '.join(parts)}; no figure here comes from those."


def _answer(summary: dict[str, Any], rows: Columns) -> list[str]:
    keys, done = list(summary["vary"]), np.flatnonzero(rows["status"] == "completed")
    if len(done) < 2:
        return []
    money = rows["discounted_revenue"]
    low, high = (done[find(money[done])] for find in (np.argmin, np.argmax))
    where = ", ".join(f"{key} = {_name(rows[key][high])}" for key in keys)
    answer = [f"Discounted revenue is {number(money[high])} in every completed run."]
    if number(money[low]) != number(money[high]):
        answer = [f"Of the values tried, discounted revenue is highest with {where}."]
    if len(keys) == 1 and _is_numeric(key := rows[keys[0]]):
        ends = done[np.argsort(key[done])[[0, -1]]]
        V, K, revenue = (change(*rows[name][ends]) for name in ("total_V", "total_K", "revenue"))
        answer.insert(
            0,
            f"As {keys[0]} goes from {key[ends[0]]:g} to {key[ends[1]]:g}, land value at the end "
            f"of the run {V}, built capital {K} and yearly revenue {revenue}.",
        )
    return answer


def _headlines(summary: dict[str, Any], rows: Columns) -> list[Headline]:
    if (search := summary.get("search")) and search["at"] is not None:
        label, unit = _label(search["indicator"], summary)
        caveat = {"bound": "the end of the range", "edge": "the last run that completes"}
        missed = "" if search["verdict"] == "found" else "closest; the target is not met"
        return [
            Headline(search["key"], f"{search['at']:.4g}", caveat.get(search["verdict"], missed)),
            Headline(label + _year(search["indicator"], rows), number(search["value"]), unit),
        ]
    headlines = []
    for name in _PLOTTED[:4]:
        if len(known := rows[name][np.isfinite(rows[name])]):
            span = " to ".join(dict.fromkeys(map(number, (known.min(), known.max()))))
            label, unit = indicator(name, summary)
            headlines.append(Headline(label + _year(name, rows), span, unit))
    return headlines


def _plot(summary: dict[str, Any], rows: Columns, name: str) -> Plot:
    """Along the key with the most values, with a line for each combination of the others."""
    vary = summary["vary"]
    keys = [key for key in vary if len(vary[key]) > 1] or list(vary)[:1]
    along, *others = sorted(keys, key=lambda key: (not _is_numeric(rows[key]), -len(vary[key])))
    lines = defaultdict(list)
    for i in range(len(rows[along])):
        lines[", ".join(_name(rows[key][i], None) for key in others)].append(i)
    label, unit = _label(name, summary)
    label += _year(name, rows)
    figure, ax = chart(along, unit, label)
    caption = f"{label} against {along}."
    if len(lines) > len(PALETTE) and len(others) == 1:
        _draw_cells(figure, ax, rows[along], rows[others[0]], rows[name], unit)
        ax.set_ylabel(others[0])
        blank = " Grey cells have no value." * bool(np.isnan(rows[name]).any())
        return Plot(name, f"{label} by {along} and {others[0]}.{blank}", figure)
    _draw_lines(ax, rows, along, name, lines)
    if len(lines) > len(PALETTE):
        caption += f" Each line is one combination of {', '.join(others)}."
    if (search := summary.get("search")) and search["at"] is not None:
        ax.axvline(search["at"], color=GREY, linewidth=1)
        caption += " The upright line marks the result of the search."
        if search["target"] is not None and name == search["indicator"]:
            ax.axhline(search["target"], color=RED, linewidth=1, label="target")
    if ax.get_legend_handles_labels()[0]:
        named = 1 < len(lines) <= len(PALETTE)
        title = ", ".join(others) if named else None
        figure.legend(loc="outside lower center", ncols=3, title=title, title_fontsize=9)
    return Plot(name, caption, figure)


def _draw_lines(
    ax: Axes, rows: Columns, along: str, name: str, lines: dict[str, list[int]]
) -> None:
    x, joined = _positions(ax.xaxis, rows[along]), _is_numeric(rows[along])
    baseline, few = rows.get(f"{name}_baseline"), len(lines) <= len(PALETTE)
    for count, (words, members) in enumerate(lines.items()):
        line = np.array(members)[np.argsort(x[members])]
        style: dict[str, Any] = {
            "color": PALETTE[count] if few else BLUE,
            "lw": 1.8 if few else 0.6,
        }
        label = _name(words) if few and words and np.isfinite(rows[name][line]).any() else None
        ax.plot(x[line], rows[name][line], "o-" if joined else "o", ms=3, label=label, **style)
        if baseline is not None:
            label = None if count else "without the reform"
            ax.plot(x[line], baseline[line], "--" if joined else "_", c=GREY, lw=1, label=label)
    for status, marker in (("runaway", "x"), ("failed", "v")):
        if len(at := x[rows["status"] == status]):
            on_axis: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
            ax.plot(at, np.zeros(len(at)), marker, c=INK, mfc="white", label=status, **on_axis)
    least, most = np.nanmin(rows[name]), np.nanmax(rows[name])
    if most > 1000 * least > 0:
        ax.set_yscale("log")
    elif _is_level(rows[name]):
        ax.set_ylim(0, 1.08 * max(most, ax.get_ylim()[1]))


def _draw_cells(figure: Figure, ax: Axes, x: Any, y: Any, values: Array, unit: str) -> None:
    (xs, column), (ys, row) = (
        np.unique(_positions(axis, key), return_inverse=True)
        for axis, key in ((ax.xaxis, x), (ax.yaxis, y))
    )
    cells = np.full((len(ys), len(xs)), np.nan)
    cells[row, column] = values
    ax.set_facecolor(UNDEFINED)
    ax.grid(False)
    least = 0 if _is_level(values) else None
    drawn = ax.pcolormesh(xs, ys, cells, shading="nearest", vmin=least, rasterized=True)
    figure.colorbar(drawn, label=unit)


def _is_level(values: Array) -> bool:
    """Such values are drawn from zero, so that the solver's error cannot look like a trend."""
    return bool(np.nanmin(values) > (1 - 1e-4) * np.nanmax(values) > 0)


def _positions(axis: Any, values: Any) -> Array:
    """Numbers are their own positions. Formulas and other words are spaced evenly, and named."""
    if _is_numeric(values):
        return np.asarray(values, float)
    places = {value: place for place, value in enumerate(dict.fromkeys(values))}
    slant = {"rotation": 20, "ha": "right"} if axis.axis_name == "x" else {}
    axis.set_ticks(range(len(places)), [_name(value) for value in places], **slant)
    return np.array([places[value] for value in values], float)


def _is_numeric(column: Any) -> bool:
    return column.dtype.kind in "if"


def _name(value: Any, most: int | None = _LONGEST_NAME) -> str:
    text = value if isinstance(value, str) else f"{value:.12g}"
    return (
        text
        if most is None or len(text) <= most
        else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
    )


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
            "identify. These are scenarios, not forecasts."
        )
    return Note("", items, "How to read this")
