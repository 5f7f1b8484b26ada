"""Charts of an ensemble at one place: a site, or the whole city."""

import re
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lvtfem.arrays import Array, Columns
from lvtfem.columns import where
from lvtfem.output.page import Plot
from lvtfem.output.plots.figures import GREY, INK, PALETTE, chart
from lvtfem.output.wording import indicator, money, number, titled

Figures: TypeAlias = dict[str, Any]  # of one place under one scenario, from the summary

_AT_A_SITE = {
    "A": ("Productivity A", ""),
    "mu": ("Location premium μ", "per year"),
    "V": ("Land value V", "{money} per km²"),
    "K": ("Built capital K", "{money} per km²"),
    "revenue": ("Tax revenue", "{money} per km² a year"),
    "discounted_revenue": ("Discounted revenue", "{money} per km²"),
}
_DRAWN_PATHS = 3
_WIDE = 300  # a ratio of largest to least that calls for a logarithmic axis


def worded(scenario: str, article: bool = False) -> str:
    """A name such as tau = 0.02 as "2% tax", or in a sentence "the 2% tax"."""
    if rate := re.fullmatch(r"tau = (\d[\d.]*(e-\d+)?)", scenario):
        scenario = f"{100 * float(rate[1]):g}% tax"
    return f"the {scenario}" if article and not scenario.startswith("tau") else scenario


class Charts:
    def __init__(self, tables: dict[str, Columns], summary: dict[str, Any], site: int | None):
        self.tables = {name: where(table, site=site) for name, table in tables.items()}
        self.summary, self.site = summary, site
        self.scenarios: dict[str, Figures] = {
            scenario["name"]: scenario["city"] if site is None else scenario["sites"][site]
            for scenario in (summary, *summary["alternatives"])
        }
        self.colours = dict(zip(self.scenarios, PALETTE, strict=False))  # the first few are drawn
        self.first, self.year = summary["name"], f"year {summary['t']:g}"

    def label(self, quantity: str) -> tuple[str, str]:
        if self.site is None:
            return indicator(quantity, self.summary)
        label, unit = _AT_A_SITE[quantity]
        return label, money(self.summary, unit)

    def fan(self, quantity: str) -> Plot:
        label, unit = self.label(quantity)
        figure, ax = chart("Year", unit, label)
        same_for_all = quantity in ("A", "mu")
        for name in [self.first] if same_for_all else self.colours:
            rows = where(self.tables["bands"], scenario=name, quantity=quantity)
            self._band(ax, rows, name, "Mean" if same_for_all or len(self.colours) == 1 else name)
        for path in range(_DRAWN_PATHS):
            rows = where(self.tables["paths"], scenario=self.first, path=path)
            ax.plot(rows["t"], rows[quantity], color=GREY, linewidth=0.7, zorder=1.5)
        ax.lines[-1].set_label("Sample paths")
        rows = where(self.tables["bands"], scenario=self.first, quantity=quantity)
        ax.plot(rows["t"], rows["deterministic"], "--", color=INK, linewidth=1, label="No shocks")
        ax.set_yscale(_scale(np.append(rows["q05"], rows["q95"])))
        _legend(ax)
        caption = f"{label}: the mean, and bands that hold 50% and 90% of the paths."
        return self._plot(quantity, caption, figure)

    def difference(self, quantity: str) -> Plot:
        label, unit = self.label(quantity)
        figure, ax = chart("Year", unit, f"{label}: change")
        for name in list(self.colours)[1:]:
            rows = where(self.tables["differences"], scenario=name, quantity=quantity)
            self._band(ax, rows, name, name)
        ax.axhline(0, color=INK, linewidth=0.8)
        _legend(ax)
        caption = f"{label}, less that under {worded(self.first, True)} with the same shocks."
        return self._plot(f"{quantity}_difference", caption, figure)

    def chances(self) -> Plot:
        figure, ax = chart("Year", "% of paths", "Chance that revenue is below a level")
        levels = dict.fromkeys(self.tables["chances"]["level"])
        for name, colour in self.colours.items():
            for level, style in zip(levels, ("-", "--", ":"), strict=False):
                rows = where(self.tables["chances"], scenario=name, level=level)
                text = f"{worded(name)}, " * (len(self.colours) > 1) + f"below {number(level)}"
                ax.plot(rows["t"], 100 * rows["chance"], style, color=colour, label=text)
                low, high = 100 * rows["low"], 100 * rows["high"]
                ax.fill_between(rows["t"], low, high, color=colour, alpha=0.15, linewidth=0)
        _legend(ax)
        caption = "The share of paths below the level in each year, with its 95% sampling interval."
        return self._plot("revenue_below", caption, figure)

    def distribution(self, quantity: str) -> Plot:
        label, unit = self.label(quantity)
        figure, ax = chart(titled(label, unit), "% of paths below", f"{label} in {self.year}")
        for name, colour in self.colours.items():
            values = where(self.tables["ends"], scenario=name)[quantity]
            values = np.sort(values[~np.isnan(values)])
            shares = 100 * np.arange(1, len(values) + 1) / len(values)
            ax.step(values, shares, color=colour, where="post", label=name)
        ax.set_xscale(_scale(self.tables["ends"][quantity]))
        _legend(ax)
        return self._plot(f"{quantity}_end", f"The distribution of {self._drawn()}.", figure)

    def cloud(self, x: str, y: str) -> Plot:
        figure, ax = chart(titled(*self.label(x)), titled(*self.label(y)), "The phase plane")
        for name, colour in self.colours.items():
            ends = where(self.tables["ends"], scenario=name)
            ax.scatter(ends[x], ends[y], 9, colour, alpha=0.45, lw=0, label=name, rasterized=True)
        calm = [where(self.tables["bands"], scenario=self.first, quantity=q) for q in (x, y)]
        points = [rows["deterministic"] for rows in calm]
        ax.plot(*points, "--o", color=INK, linewidth=1, markevery=[0], label="No shocks")
        ends = self.tables["ends"]
        ax.set(xscale=_scale(ends[x]), yscale=_scale(ends[y]))
        _legend(ax)
        caption = f"Where {self._drawn()} are in {self.year}. The black dot is the start."
        return self._plot("phase_plane", caption, figure)

    def runaways(self) -> Plot:
        figure, ax = chart("Year", "% of paths", "Paths that have run away")
        for name, colour in self.colours.items():
            rows = where(self.tables["bands"], scenario=name, quantity="revenue")
            lost = 100 * (1 - rows["paths"] / self.summary["paths"])
            ax.plot(rows["t"], lost, color=colour, label=name)
        _legend(ax)
        caption = "From its runaway on, a path is left out of the other figures."
        return self._plot("runaways", caption, figure)

    def _band(self, ax: Axes, rows: Columns, scenario: str, label: str) -> None:
        colour = self.colours[scenario]
        for low, high in (("q05", "q95"), ("q25", "q75")):
            ax.fill_between(rows["t"], rows[low], rows[high], color=colour, alpha=0.16, linewidth=0)
        ax.plot(rows["t"], rows["mean"], color=colour, label=label)

    def _drawn(self) -> str:
        count = int(self.tables["ends"]["path"].max()) + 1
        return f"the {'first ' * (count < self.summary['paths'])}{count:,} paths"

    def _plot(self, name: str, caption: str, figure: Figure) -> Plot:
        return Plot(name if self.site is None else f"site_{self.site}_{name}", caption, figure)


def _legend(ax: Axes) -> None:
    """Under the axes, where no band can run through it."""
    handles, labels = ax.get_legend_handles_labels()
    short = [text if len(text) <= 34 else text[:33] + "…" for text in map(worded, labels)]
    columns = 4 if sum(map(len, short)) < 45 else 2
    ax.figure.legend(handles, short, loc="outside lower center", ncols=columns, columnspacing=1.0)


def _scale(values: Array) -> str:
    values = values[~np.isnan(values)]
    return "log" if len(values) and 0 < _WIDE * values.min() < values.max() else "linear"
