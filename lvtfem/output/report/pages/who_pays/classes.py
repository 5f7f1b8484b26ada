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
from lvtfem.output.page import Block, Heading, Note, Plot, Table
from lvtfem.output.plots.figures import BLUE, GREY, ORANGE, RED, chart, panels
from lvtfem.output.results import Results
from lvtfem.output.store.districts import read_districts
from lvtfem.output.wording import MISSING, number, percent
from lvtfem.summaries import StoredData

_MOST_BARS = 16
_LONGEST_LABEL = 30
_IDLE = re.compile("vacant|parking", re.IGNORECASE)
_FIFTHS = ["Lowest", "Second", "Middle", "Fourth", "Highest"]
_EQUITY = (
    "Records are put in five classes of about equal size. Records with the same value stay "
    "together, so the sizes can differ. Where the value is a neighbourhood's, it describes the "
    "place and not the owner, who may live elsewhere."
)


def blocks(results: Results, year: float | None) -> list[Block]:
    names = results.table_names
    kinds = [kind for kind in ("use", "group", "district") if f"{kind}s" in names]
    tables = {kind: results.columns(f"{kind}s") for kind in kinds}
    tables = {kind: table for kind, table in tables.items() if len(table[kind]) > 1}
    found: list[Block] = (
        [_spread(results.columns("bill_changes"))] if "bill_changes" in names else []
    )
    found += [_bars(kind, table) for kind, table in tables.items()]
    if "district" in tables and (districts := read_districts(results.stored)):
        found += _district_map(districts, tables["district"])
    return found + [_table(kind, table, year) for kind, table in tables.items()]


def change_in(table: Columns, after: str = "bill_after", before: str = "bill_before") -> Array:
    return np.asarray(table[after] / np.where(table[before] > 0, table[before], np.nan) - 1)


def signed_percents(fractions: Array) -> list[str]:
    return [percent(fraction, signed=True) for fraction in fractions]


def shortened(name: Any) -> str:
    text = str(name)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def always_shown(names: Any) -> Mask:
    """The groups that a land tax is aimed at."""
    return np.array([bool(_IDLE.search(str(name))) for name in names], dtype=bool)


def _spread(bands: Columns) -> Plot:
    def label(low: float, high: float) -> str:
        start, end = (percent(value, signed=bool(value), decimals=0) for value in (low, high))
        return f"{start} to {end}" if np.isfinite(high) else f"over {start}"

    figure, ax = chart("Records", "", "Change in the bill on day one")
    labels = [label(*ends) for ends in zip(bands["low"], bands["high"], strict=True)]
    ax.barh(labels, bands["records"], color=[BLUE if low < 0 else RED for low in bands["low"]])
    ax.grid(axis="y", visible=False)
    return Plot("bill_changes", "Records by the change in their bill, at today's values.", figure)


def _bars(kind: str, table: Columns) -> Plot:
    change = 100 * change_in(table)
    order = np.argsort(change)[: np.isfinite(change).sum()]
    caption = f"The change in each {kind}'s total bill, at today's values."
    if kind == "use":  # from the least built to the most, top down
        order = np.sort(order)[::-1]
    elif len(order) > _MOST_BARS:
        shown = always_shown(table[kind][order]) & (kind == "group")
        shown &= np.cumsum(shown) <= _MOST_BARS // 2
        shown[: _MOST_BARS // 2] = shown[-_MOST_BARS // 2 :] = True
        order = order[shown]
        caption += f" The {_MOST_BARS // 2} at either end are shown"
        caption += ", with vacant land and parking." if shown.sum() > _MOST_BARS else "."
    names = [shortened(name) for name in table[kind][order]]
    figure, ax = chart("% on day one", "", f"Bills by {kind}")
    ax.barh(
        range(len(order)),
        change[order],
        color=[RED if rise > 0 else BLUE for rise in change[order]],
    )
    ax.set_yticks(range(len(order)), names, fontsize=8)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.grid(axis="y", visible=False)
    return Plot(f"bills_by_{kind}", caption, figure)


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
    ax.autoscale()
    ax.set_aspect("equal")
    ax.set_axis_off()
    figure.colorbar(patches, ax=ax, label="% on day one", extend="both", shrink=0.8)
    return [
        Plot("bills_map", "Red districts pay more in all on day one, and blue ones less.", figure)
    ]


def _path(shape: Any) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))


def _outcome_columns(table: Columns) -> dict[str, Any]:
    """What day one does to each class of records."""
    columns: dict[str, Any] = {}
    if "taxable" in table:
        columns |= {"Pay less": table["lower"], "Pay more": table["higher"]}
        columns["Median change"] = signed_percents(table["median_change"])
    columns["Bills today"] = table["bill_before"]
    return columns | {"Bills, day one": signed_percents(change_in(table))}


def _table(kind: str, table: Columns, year: float | None) -> Table:
    columns = {kind.title(): [str(name) for name in table[kind]]} | _outcome_columns(table)
    for name, label in (("bill", "Bills"), ("land", "Land"), ("building", "Buildings")):
        if f"{name}_end_reform" in table:
            change = change_in(table, f"{name}_end_reform", f"{name}_end_baseline")
            columns[f"{label}, year {year:g}"] = signed_percents(change)
    return Table(f"By {kind}. Percentages are against no reform.", columns)


def equity(results: Results, data: StoredData | None) -> list[Block]:
    """Day one by fifths of a column, such as the income of each lot's census tract."""
    if not data or "equity" not in results.table_names:
        return []
    table, names = results.columns("equity"), data["equity"] or []
    found: list[Block] = [Heading("Equity"), Note(_EQUITY)]
    for place, name in enumerate(names):
        own = {heading: cells[5 * place : 5 * place + 5] for heading, cells in table.items()}
        found += [_fifths_plot(name, place + 1, own), _fifths_table(name, own)]
    return found


def _fifths_plot(name: str, place: int, table: Columns) -> Plot:
    figure, (change, winners) = panels(1, 2)
    x = np.arange(5)
    change.bar(x - 0.2, 100 * change_in(table), 0.4, color=GREY, label="All bills together")
    change.bar(x + 0.2, 100 * table["median_change"], 0.4, color=ORANGE, label="Median record")
    change.axhline(0, color=GREY, linewidth=0.8)
    change.set(ylabel="% on day one", title="Change in bills")
    change.margins(y=0.25)
    change.use_sticky_edges = False
    change.legend(ncols=2, loc="upper center")
    taxable = np.where(table["taxable"] > 0, table["taxable"], np.nan)
    winners.bar(x, 100 * table["lower"] / taxable, 0.6, color=BLUE)
    winners.set(ylabel="% of taxable records", ylim=(0, 100), title="Pay less")
    for ax in (change, winners):
        ax.set_xticks(x, _FIFTHS)
        ax.set_xlabel(f"Fifth by {shortened(name)}")
        ax.grid(axis="x", visible=False)
    return Plot(f"equity_{place}", f"Day one by fifths of {name}.", figure)


def _fifths_table(name: str, table: Columns) -> Table:
    spans = [
        f"{number(low)} to {number(high)}" if np.isfinite(low) else MISSING
        for low, high in zip(table["lowest"], table["highest"], strict=True)
    ]
    columns = {"Fifth": _FIFTHS, "Values": spans, "Records": table["records"]}
    return Table(f"By fifths of {name}.", columns | _outcome_columns(table))
