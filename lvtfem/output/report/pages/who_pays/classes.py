"""Winners and losers by use, by group, by district, and by fifths of a column."""

import re
from typing import Any

import numpy as np
import shapely
from matplotlib.collections import PathCollection
from matplotlib.colors import CenteredNorm
from matplotlib.path import Path

from lvtfem.arrays import Array, Columns, Mask
from lvtfem.geometry.city import Districts
from lvtfem.output.brief.day_one import share_of, typical_bills
from lvtfem.output.page import Block, Fold, Note, Plot, Table
from lvtfem.output.plots.figures import BLUE, GREY, INK, ORANGE, RED, chart, panels
from lvtfem.output.results import Results
from lvtfem.output.store.districts import read_districts
from lvtfem.output.wording import (
    MISSING,
    currency,
    decimals_for,
    fixed,
    number,
    percent,
    shortened,
    titled,
)
from lvtfem.summaries import StoredData
from lvtfem.ties import highest_first

_MOST_BARS = 12
TITLES = {"group": "By group", "use": "By how much is built", "district": "By district"}
_IDLE = re.compile("vacant|parking", re.IGNORECASE)
_FIFTHS = ["Lowest", "Second", "Middle", "Fourth", "Highest"]
_EQUITY = (
    "Lots are put in five classes of about equal size. Lots with the same value stay "
    "together, so the sizes can differ. Where the value is a neighbourhood's, it describes the "
    "place and not the owner, who may live elsewhere."
)
_MEDIANS = (
    "The median change is the middle one among the lots' own changes, so it need not lead from "
    "one median bill to the other."
)


def tables_by_kind(results: Results) -> dict[str, Columns]:
    """Those that have more than one row."""
    found = {
        kind: results.columns(f"{kind}s") for kind in TITLES if f"{kind}s" in results.table_names
    }
    return {kind: table for kind, table in found.items() if len(table[kind]) > 1}


def blocks(results: Results) -> list[Block]:
    """The first kind of class is in view, and the others are folded."""
    found: list[Block] = []
    if "bill_changes" in results.table_names:
        bands = results.columns("bill_changes")
        found += [Fold("In detail")] * (not bands["records"].any()) + [_spread(bands)]
    for place, (kind, table) in enumerate(tables_by_kind(results).items()):
        found += [Fold(TITLES[kind])] * bool(place) + [_bars(kind, table)]
        if kind == "district" and (districts := read_districts(results.stored)):
            found += _district_map(districts, table)
        found.append(_table(kind, table, currency(results.summary)))
    return found


def importance(table: Columns) -> Array:
    """Each row's share of the taxed lots, plus its share of the bills today and after."""
    parts = [table["bill_before"] + table["bill_after"], table.get("taxable", np.zeros(1))]
    return np.asarray(sum(part / (part.sum() or 1) for part in parts))


def change_in(table: Columns, after: str = "bill_after", before: str = "bill_before") -> Array:
    return np.asarray(table[after] / np.where(table[before] > 0, table[before], np.nan) - 1)


def signed_percents(fractions: Array) -> list[str]:
    return [percent(fraction, signed=True) for fraction in fractions]


def always_shown(names: Any) -> Mask:
    """The groups that a land tax is aimed at."""
    return np.array([bool(_IDLE.search(str(name))) for name in names], dtype=bool)


def _spread(bands: Columns) -> Plot:
    def label(low: float, high: float) -> str:
        start, end = (percent(value, signed=bool(value), decimals=0) for value in (low, high))
        return f"{start} to {end}" if np.isfinite(high) else f"over {start}"

    labels = [label(*ends) for ends in zip(bands["low"], bands["high"], strict=True)]
    figure, ax = chart("Lots", "", "How far bills change")
    counts = bands["records"]
    bars = ax.barh(labels, counts, color=[BLUE if low < 0 else RED for low in bands["low"]])
    ax.bar_label(bars, [f"{count:,}" for count in counts], padding=3, fontsize=8)
    ax.set_xlim(0, 1.2 * max(counts.max(), 5))
    ax.locator_params(axis="x", integer=True, nbins=5)
    ax.grid(axis="y", visible=False)
    return Plot("bill_changes", "The lots whose bill changes on day one, by how much.", figure)


def _bars(kind: str, table: Columns) -> Plot:
    change, names = 100 * change_in(table), table[kind]
    caption = f"The change in the sum of each {kind}'s bills, at today's values."
    kept = np.flatnonzero(np.isfinite(change))
    if len(kept) > _MOST_BARS:
        kept = kept[highest_first(importance(table)[kept])]
        idle = always_shown(names[kept]) & (kind == "group")
        kept = kept[(np.arange(len(kept)) < _MOST_BARS) | (idle & (np.cumsum(idle) <= 3))]
        caption += f" The {_MOST_BARS} largest are shown"
        caption += ", with vacant land and parking." if len(kept) > _MOST_BARS else "."
    if kind != "use":  # which goes from the least built to the most
        kept = kept[highest_first(change[kept])]
    values, rows = change[kept], -np.arange(len(kept))
    drawn = np.minimum(values, _longest_bar(values))
    figure, ax = chart("% on day one", "", f"Bills by {kind}")
    bars = ax.barh(rows, drawn, color=[RED if rise > 0 else BLUE for rise in values])
    for bar in (bar for bar, cut in zip(bars, drawn < values, strict=True) if cut):
        bar.set(hatch="//", edgecolor="white", linewidth=0)
    texts = [percent(value / 100, True, int(abs(value) < 9.95)) for value in values]
    for row, end, text in zip(rows, drawn, texts, strict=True):
        ax.annotate(
            text, (max(end, 0), row), (3, 0), textcoords="offset points", va="center", size=8
        )
    low, high = drawn.min(initial=0), drawn.max(initial=0)
    span = max(high - low, 1.0)
    ax.set_xlim(low - 0.04 * span, high + 0.3 * span)
    spare = 0.7 + max(0, 6 - len(kept)) / 2  # so that a few bars are not huge
    ax.set_ylim(1 - len(kept) - spare, spare)
    ax.locator_params(axis="x", nbins=5)
    ax.set_yticks(rows, [shortened(name) for name in names[kept]], fontsize=8)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.grid(axis="y", visible=False)
    caption += " Striped bars are cut short." * bool((drawn < values).any())
    return Plot(f"bills_by_{kind}", caption, figure)


def _longest_bar(changes: Array) -> float:
    """So that one huge rise does not flatten the rest. No fall is over 100%."""
    usual = np.quantile(np.abs(changes), 0.7, method="lower") if changes.size else 0.0
    return float(max(3 * usual, 100.0))


def _district_map(districts: Districts, table: Columns) -> list[Block]:
    change = 100 * change_in(table)
    if len(change) != len(districts.names) or not np.isfinite(change).any():
        return []
    order = np.argsort(-shapely.area(districts.shapes))  # an enclave is drawn last
    # One district that doubles must not pale all the others.
    norm = CenteredNorm(0, max(np.nanquantile(np.abs(change), 0.95), 0.1))
    patches = PathCollection(
        [_path(shape) for shape in districts.shapes[order]],
        array=change[order],
        cmap="RdBu_r",
        norm=norm,
        edgecolor=GREY,
        linewidth=0.3,
    )
    figure, ax = chart(title="Bills by district")
    ax.add_collection(patches)
    rising = [_path(shape) for shape in districts.shapes[order][change[order] > 1e-7]]
    ax.add_collection(PathCollection(rising, facecolor="none", edgecolor=INK, lw=0, hatch=".."))
    ax.autoscale()
    ax.set_aspect("equal")
    ax.set_axis_off()
    figure.colorbar(patches, ax=ax, label="% on day one", extend="both", shrink=0.8)
    caption = "Red, dotted districts pay more in all on day one, and blue ones less."
    return [Plot("bills_map", caption, figure)]


def _path(shape: Any) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))


def _outcome_columns(table: Columns, sign: str) -> dict[str, Any]:
    """What day one does to each class of lots. With no roll there are only sums."""
    columns: dict[str, Any] = {}
    if "taxable" in table:
        kind, before, after = typical_bills(table)
        decimals, taxable = decimals_for([before, after]), table["taxable"]
        columns = {
            "Taxed lots": taxable,
            titled(f"{kind} bill today", sign): [fixed(bill, decimals) for bill in before],
            titled(f"{kind} new bill", sign): [fixed(bill, decimals) for bill in after],
            "Median change": signed_percents(table["median_change"]),
            "Pay less": list(map(share_of, table["lower"], taxable)),
            "Pay more": list(map(share_of, table["higher"], taxable)),
        }
    columns[titled("All bills today", sign)] = table["bill_before"]
    return columns | {"Change in all bills": signed_percents(change_in(table))}


def _table(kind: str, table: Columns, sign: str) -> Table:
    columns = {kind.title(): [str(name) for name in table[kind]]} | _outcome_columns(table, sign)
    if kind == "use":
        return Table(f"{TITLES[kind]}, on day one.", columns)
    caption = f"{TITLES[kind]}, on day one, the largest first."
    return Table(caption, columns, importance(table), _MEDIANS * ("median_bill_before" in table))


def equity(results: Results, data: StoredData | None) -> list[Block]:
    """Day one by fifths of a column, such as the income of each lot's census tract."""
    if not data or "equity" not in results.table_names:
        return []
    table, names = results.columns("equity"), data["equity"] or []
    found: list[Block] = []
    for place, name in enumerate(names):
        own = {heading: cells[5 * place : 5 * place + 5] for heading, cells in table.items()}
        found += [Fold(f"By fifths of {shortened(name, 60)}", True), Note(_EQUITY)]
        found += [_fifths_plot(name, place + 1, own), _fifths_table(own, currency(results.summary))]
    return found


def _fifths_plot(name: str, place: int, table: Columns) -> Plot:
    figure, (change, winners) = panels(1, 2)
    x = np.arange(5)
    change.bar(x - 0.2, 100 * change_in(table), 0.4, color=GREY, label="All bills together")
    median = 100 * table["median_change"]
    change.bar(x + 0.2, median, 0.4, color=ORANGE, hatch="//", ec="white", label="Median lot")
    change.axhline(0, color=GREY, linewidth=0.8)
    change.set(ylabel="% on day one", title="Change in bills")
    change.margins(y=0.25)
    change.use_sticky_edges = False
    change.legend(ncols=2, loc="upper center")
    taxable = np.where(table["taxable"] > 0, table["taxable"], np.nan)
    winners.bar(x, 100 * table["lower"] / taxable, 0.6, color=BLUE)
    winners.set(ylabel="% of taxed lots", ylim=(0, 100), title="Pay less")
    for ax in (change, winners):
        ax.set_xticks(x, _FIFTHS)
        ax.set_xlabel(f"Fifth by {shortened(name)}")
        ax.grid(axis="x", visible=False)
    return Plot(f"equity_{place}", f"Day one by fifths of {name}.", figure)


def _fifths_table(table: Columns, sign: str) -> Table:
    spans = [
        f"{number(low)} to {number(high)}" if np.isfinite(low) else MISSING
        for low, high in zip(table["lowest"], table["highest"], strict=True)
    ]
    columns = {"Fifth": _FIFTHS, "Values": spans}
    return Table("From the lowest fifth to the highest.", columns | _outcome_columns(table, sign))
