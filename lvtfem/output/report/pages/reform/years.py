"""Prices, building, rents and revenue, from the announcement to the long run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lvtfem.arrays import Columns
from lvtfem.output.brief.day_one import rate
from lvtfem.output.brief.scenario import EFFECTS
from lvtfem.output.page import Block, Fold, Heading, Note, Plot, Table
from lvtfem.output.plots.figures import BLUE, GREY, RED, chart
from lvtfem.output.report.pages.who_pays import classes
from lvtfem.output.results import Results
from lvtfem.output.supported_digits import percent_decimals
from lvtfem.output.wording import (
    currency,
    indicator,
    percent,
    relative,
    signed,
    titled,
    with_currency,
)
from lvtfem.summaries import EffectName, EffectSummary, ReformSummary

_CAPTIONS = {
    "floor_space": "Floor space follows the amount built, but less than in proportion.",
    "rent_level": "Rents move as far as it takes to find occupiers for all the floor space.",
    "total_V": "Land is worth less where it bears more tax, and more where it earns more rent.",
    "total_K": "A lower tax on buildings makes building pay better.",
    "revenue": "Revenue follows the values that are taxed, unless the rates move to offset them.",
}


def blocks(results: Results, summary: ReformSummary) -> list[Block]:
    rows, effects = results.columns("indicators"), results.columns("effects")
    plots = {
        name: _level(name, rows, summary) if found["ratio"] is None else _effect(name, effects)
        for name in EFFECTS
        if (found := summary["effects"].get(name))
    }
    second = [plots.pop("floor_space")] if "floor_space" in plots else []
    paragraphs = _standing(summary), _prices(summary), _last_year(summary), _long_run(summary)
    return [
        Heading("Prices and the years after"),
        *map(Note, filter(None, paragraphs)),
        *_horizons(summary),
        *plots.values(),
        Fold("Floor space and tax rates" if second else "Tax rates"),
        *second,
        _rates(rows, summary),
        *(
            block
            for kind, table in classes.tables_by_kind(results).items()
            for block in _by_class(kind, table, summary)
        ),
    ]


def _standing(summary: ReformSummary) -> str:
    words = "This is a scenario of one model, not a forecast."
    if summary["effects"]["total_V"]["low"] is None:
        return words
    who = "builders and tenants" if summary["gains"] else "builders"
    return f"{words} A tax roll cannot tell how strongly {who} respond, so each figure has a range."


def _prices(summary: ReformSummary) -> str:
    """What happens on the day of the announcement, where prices look ahead."""
    if not (change := summary["price_change"]):
        return ""
    ends = " to ".join(percent(end, signed=True) for end in (change["low"], change["high"]))
    total = signed(change["total"], summary["baseline"]["initial"]["total_V"])
    return (
        "When the reform is announced, the price of all property changes by "
        f"{percent(change['share'], signed=True)}{f' ({ends})' * (change['low'] is not None)}, "
        f"which is {with_currency(total, currency(summary))}."
    )


def _last_year(summary: ReformSummary) -> str:
    found = summary["effects"]
    said = "; ".join(filter(None, (in_words(name, found) for name in EFFECTS if name in found)))
    return said and f"By year {summary['t']:.4g}, compared with no reform, {said}."


def _long_run(summary: ReformSummary) -> str:
    if not (far := summary["long_run"]):
        return ""
    bare: dict[EffectName, EffectSummary] = {
        name: {"ratio": value, "low": None, "high": None, "error": None}
        for name, value in far.items()
    }
    said = filter(None, (in_words(name, bare) for name in ("total_V", "total_K", "revenue")))
    return f"In the long run, taken as year 250, {'; '.join(said)}."


def in_words(name: EffectName, effects: Mapping[EffectName, EffectSummary]) -> str:
    """Nothing where the baseline has none."""
    found, (_, subject, more, less) = effects[name], EFFECTS[name]
    if found["ratio"] is None:
        return ""

    def amount(ratio: float, word: bool = True) -> str:
        size = percent(abs(ratio - 1), decimals=percent_decimals(found))
        return size + f" {more if ratio > 1 else less}" * word

    level = "the same" if subject else "as much is built"
    words = (
        f"{subject} {level if abs(found['ratio'] - 1) < 5e-4 else amount(found['ratio'])}".strip()
    )
    low, high = found["low"], found["high"]
    if low is None or high is None or high - low < 5e-4:
        return words
    if low < 1 < high:
        return f"{words} ({amount(low)} to {amount(high)})"
    least, most = sorted((low, high), key=lambda ratio: abs(ratio - 1))
    return f"{words} ({amount(least, False)} to {amount(most, False)})"


def _horizons(summary: ReformSummary) -> list[Block]:
    """The last year beside the long run, and beside the other kind of prices."""
    names = [name for name in EFFECTS if name in summary["effects"]]
    year = f"Year {summary['t']:.4g}"
    ratios = {year: [summary["effects"][name]["ratio"] for name in names]}
    if far := summary["long_run"]:
        ratios["Year 250"] = [far[name] for name in names]
    if other := summary["other_prices"]:
        title = (
            f"{year}, if land prices adjust {'at once' if other['prices'] == 'ahead' else 'slowly'}"
        )
        ratios[title] = [other["effects"][name]["ratio"] for name in names]
    columns = {title: [relative(ratio) for ratio in column] for title, column in ratios.items()}
    table = Table(
        "Against no reform.", {"Quantity": [EFFECTS[name].label for name in names]} | columns
    )
    return [table] * (len(ratios) > 1)


def _effect(name: EffectName, effects: Columns) -> Plot:
    figure, ax = chart("Year", "% against no reform", EFFECTS[name].label)
    ax.axhline(0, color=GREY, linewidth=0.8)
    # Rounded, or a quantity that is held level would fill the axes with round-off.
    curves = {key: (100 * (effects[key] - 1)).round(3) for key in effects if key.startswith(name)}
    ax.plot(effects["t"], curves[name], color=BLUE, label="Central")
    if f"{name}_low" in curves:
        band = curves[f"{name}_low"], curves[f"{name}_high"]
        ax.fill_between(
            effects["t"], *band, color=BLUE, alpha=0.15, linewidth=0, label="Plausible range"
        )
        figure.legend(loc="outside lower center", ncols=2)
    return Plot(f"effect_{name}", _CAPTIONS[name], figure)


def _level(name: EffectName, rows: Columns, summary: ReformSummary) -> Plot:
    figure, ax = chart("Year", indicator(name, summary)[1], EFFECTS[name].label)
    ax.plot(rows["t"], rows[f"{name}_reform"], color=BLUE)
    return Plot(f"effect_{name}", "With the reform. Without it there is none.", figure)


def _rates(rows: Columns, summary: ReformSummary) -> Plot:
    figure, ax = chart("Year", "% a year", "Tax rates")
    for name, label, colour, mark in (("tau", "Land", BLUE, "o"), ("tau_K", "Buildings", RED, "s")):
        style: dict[str, Any] = {
            "color": colour,
            "marker": mark,
            "markersize": 4,
            "markevery": 0.15,
        }
        ax.plot(rows["t"], 100 * rows[f"{name}_reform"], label=label, **style)
        dashes = (0 if name == "tau" else 3, (3, 3))
        ax.plot(
            rows["t"],
            100 * rows[f"{name}_baseline"],
            linestyle=dashes,
            linewidth=1.2,
            label=f"{label}, no reform",
            markerfacecolor="white",
            **style,
        )
    ax.margins(y=0.1)
    figure.legend(loc="outside lower center", ncols=2)
    last = summary["reform"]["final"]
    caption = (
        f"All tax that is paid, over taxable value. In year {summary['t']:.4g} that is "
        f"{rate(last['tau'])} on land and {rate(last['tau_K'])} on buildings."
    )
    return Plot("rates", caption, figure)


def _by_class(kind: str, table: Columns, summary: ReformSummary) -> list[Block]:
    columns: dict[str, Any] = {kind.title(): [str(name) for name in table[kind]]}
    caption = (
        "Against no reform. The later years follow each lot's neighbourhood, so they do not hold "
        "for a lot that stays vacant."
    )
    if "price_change" in table:
        worth = table["land_end_baseline"] + table["building_end_baseline"]
        heading = titled("Change in all prices, once announced", currency(summary))
        # What is round-off beside the lots' value is no change.
        columns[heading] = np.where(
            abs(table["price_change"]) > 1e-9 * worth, table["price_change"], 0.0
        )
        caption += " Prices are for lots that stay as they are, so their sum is not the city's."
    for name, label in (("bill", "Bills"), ("land", "Land value"), ("building", "Amount built")):
        change = classes.change_in(table, f"{name}_end_reform", f"{name}_end_baseline")
        columns[f"{label}, year {summary['t']:.4g}"] = classes.signed_percents(change)
    order = None if kind == "use" else classes.importance(table)
    return [Fold(classes.TITLES[kind]), Table(caption, columns, order)]
