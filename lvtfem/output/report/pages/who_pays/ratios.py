"""Winners and median bills against the ratio of the two rates, so that a council can choose."""

from textwrap import fill
from typing import Any

import numpy as np

from lvtfem.arrays import Array, Columns
from lvtfem.columns import where
from lvtfem.output.brief.day_one import other_bodies, rate
from lvtfem.output.page import Block, Fold, Note, Plot, Table
from lvtfem.output.plots.figures import GREY, INK, PALETTE, chart
from lvtfem.output.report.pages.who_pays.classes import always_shown, signed_percents
from lvtfem.output.results import Results
from lvtfem.output.wording import currency, money, percent, shortened, tick_labels, titled
from lvtfem.summaries import BillsSummary

_NOTE = (
    "Each ratio keeps today's revenue at today's values, with the reform's other rules as they "
    "are. A ratio at which no rate can keep revenue is left out."
)
_WINNERS = (
    "Winners at each ratio. With one rate today and no other rules, the same lots win at every "
    "ratio, and only the amounts change."
)
_CHANGE_TICKS = (-100, -50, -25, 0, 25, 50, 100, 200, 400, 800)
# Every other line is dashed, since groups such as vacant land and parking often coincide.
_STYLES = ("s-", "^--", "v-", "D--", "x-", "+--")
_TICKS = (1, 1.5, 2, 4, 10, np.inf)


def blocks(results: Results, summary: BillsSummary) -> list[Block]:
    if "ratios" not in results.table_names:
        return []
    table, rates = results.columns("ratios"), summary["rates"]
    groups = {str(name): where(table, group=name) for name in dict.fromkeys(table["group"])}
    whole = groups.pop(next(iter(groups)))
    shown = _largest(groups)
    chosen = 1 - (rates["tau_K"] or 0.0) / rates["tau"] if rates["tau"] else np.nan
    some = f" Of {len(groups)} groups, {len(shown)} are shown." * (len(shown) < len(groups))
    plots = [
        Plot(f"ratio_{name}", caption + some, _chart(title, unit, of, whole, shown, chosen))
        for name, title, unit, caption, of in (
            ("winners", "Pay less", "% of taxed lots", _WINNERS, _winners_if_any_change),
            (
                "median_change",
                "Median change in the bill",
                "% on day one",
                "The change for the middle lot of each group.",
                lambda group: 100 * group["median_change"],
            ),
            (
                "median_bill",
                "Median bill",
                money(summary, "{money} a year"),
                "The middle bill among the taxed lots of each group.",
                lambda group: group["median_bill"],
            ),
        )
    ]
    note = _NOTE + " What other bodies levy comes on top of these rates." * bool(
        other_bodies(summary)
    )
    title = "Choosing the ratio of the land rate to the building rate"
    return [Fold(title), Note(note), *plots, _table(whole, currency(summary))]


def _winners_if_any_change(group: Columns) -> Array:
    """Where no bill changes there is no point, since a line from it would suggest a slow rise."""
    return np.where(group["lower"] + group["higher"] > 0, _winners(group), np.nan)


def _winners(group: Columns) -> Array:
    return np.asarray(
        100 * group["lower"] / np.where(group["taxable"] > 0, group["taxable"], np.nan)
    )


def _largest(groups: dict[str, Columns]) -> dict[str, Columns]:
    """As many as there are colours: vacant land and parking, and those with most records."""
    names = sorted(groups, key=lambda name: -groups[name]["taxable"][0])
    names = [name for name in names if groups[name]["taxable"][0]]
    idle = [name for name, kept in zip(names, always_shown(names), strict=True) if kept][:2]
    kept = list(dict.fromkeys(idle + names))[: len(PALETTE)]
    return {name: groups[name] for name in names if name in kept and len(groups) > 1}


def _label(ratio: float) -> str:
    return f"{ratio:g}:1" if np.isfinite(ratio) else "Land only"


def _chart(
    title: str, unit: str, of: Any, whole: Columns, groups: dict[str, Columns], chosen: float
) -> Any:
    """The axis is linear in the building rate over the land rate, so land only is at its end."""
    figure, ax = chart("Land rate to building rate", unit, title)
    x = 1 - 1 / whole["ratio"]
    lines = ax.plot(x, of(whole), color=INK, linewidth=2.6, marker="o", markersize=3, zorder=3)
    for colour, style, group in zip(PALETTE, _STYLES, groups.values(), strict=False):
        lines += ax.plot(x, of(group), style, color=colour, linewidth=1.3, markersize=4)
    labels = ["All lots", *(fill(shortened(name, 44), 22) for name in groups)]
    if 0 <= chosen <= 1:
        lines.append(ax.axvline(chosen, color=GREY, linewidth=1, linestyle=":"))
        labels.append("This reform")
    if title.startswith("Median change") and ax.get_ylim()[1] > 100:
        # Vacant land can rise so much that it would flatten every other line.
        ax.set_yscale("asinh", linear_width=25)
        low, high = ax.get_ylim()
        shown = [tick for tick in _CHANGE_TICKS if low <= tick <= high]
        ax.set_yticks(shown, tick_labels(shown))
        ax.minorticks_off()
    bills = np.concatenate([of(group) for group in (whole, *groups.values())])
    bills = bills[bills > 0]
    if title == "Median bill" and bills.size and bills.max() > 10 * bills.min():
        ax.set_yscale("log", nonpositive="mask")
        ax.set_ylabel(f"{unit}, logarithmic")
    ticks = [_label(ratio).replace(" ", "\n") for ratio in _TICKS]
    ax.set_xticks([1 - 1 / ratio for ratio in _TICKS], ticks, fontsize=8)
    columns = 3 if max(map(len, labels)) < 13 else 2
    height = 0.32 if any("\n" in label for label in labels) else 0.2
    figure.set_figheight(3.2 + height * np.ceil(len(labels) / columns))
    figure.legend(lines, labels, loc="outside lower center", ncols=columns, fontsize=8)
    return figure


def _table(whole: Columns, sign: str) -> Table:
    columns = {
        "Ratio": [_label(ratio) for ratio in whole["ratio"]],
        "Land rate": [rate(value) for value in whole["tau"]],
        "Building rate": [rate(value) for value in whole["tau_K"]],
        "Pay less": [percent(share / 100) for share in _winners(whole)],
        titled("Median bill", sign): whole["median_bill"],
        "Median change": signed_percents(whole["median_change"]),
    }
    return Table("All taxed lots at each ratio.", columns)
