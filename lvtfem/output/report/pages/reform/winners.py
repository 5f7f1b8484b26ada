"""The part of a reform's report that says who pays more and who less."""

from typing import Any

import numpy as np
import shapely
from matplotlib.collections import PathCollection
from matplotlib.colors import CenteredNorm
from matplotlib.path import Path

from lvtfem.arrays import Array, Columns
from lvtfem.geometry.city import Districts
from lvtfem.output.plots.figures import BLUE, GREY, RED, chart
from lvtfem.output.report.page import Block, Heading, Plot, Table
from lvtfem.output.results import Results
from lvtfem.output.store.districts import read_districts
from lvtfem.output.wording import percent

_MOST_BARS = 16
_LONGEST_LABEL = 26


def blocks(results: Results) -> list[Block]:
    names, year = results.table_names, results.summary["t"]
    tables = {
        kind: results.columns(f"{kind}s") for kind in ("group", "district") if f"{kind}s" in names
    }
    tables = {kind: table for kind, table in tables.items() if len(table[kind]) > 1}
    found: list[Block] = (
        [_spread(results.columns("bill_changes"))] if "bill_changes" in names else []
    )
    found += [_bars(kind, table) for kind, table in tables.items()]
    if "district" in tables and (districts := read_districts(results.folder)):
        found += _district_map(districts, tables["district"])
    found += [_table(kind, table, year) for kind, table in tables.items()]
    return [Heading("Who pays"), *found] if found else []


def _change(after: Array, before: Array) -> Array:
    return np.asarray(after / np.where(before > 0, before, np.nan) - 1)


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
    change = 100 * _change(table["bill_after"], table["bill_before"])
    order = np.argsort(change)[: np.isfinite(change).sum()]
    caption = f"The change in each {kind}'s total bill, at today's values."
    if len(order) > _MOST_BARS:
        order = np.concatenate([order[: _MOST_BARS // 2], order[-_MOST_BARS // 2 :]])
        caption += f" The {_MOST_BARS // 2} at either end are shown."
    names = [str(name) for name in table[kind][order]]
    names = [
        name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…" for name in names
    ]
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
    change = 100 * _change(table["bill_after"], table["bill_before"])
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


def _table(kind: str, table: Columns, year: float) -> Table:
    def signed(fractions: Array) -> list[str]:
        return [percent(fraction, signed=True) for fraction in fractions]

    columns: dict[str, Any] = {kind.title(): [str(name) for name in table[kind]]}
    if "taxable" in table:
        columns |= {"Pay less": table["lower"], "Pay more": table["higher"]}
        columns["Median bill"] = signed(table["median_change"])
    columns["Bills today"] = table["bill_before"]
    columns["Bills, day one"] = signed(_change(table["bill_after"], table["bill_before"]))
    for name, label in (("bill", "Bills"), ("land", "Land"), ("building", "Buildings")):
        change = _change(table[f"{name}_end_reform"], table[f"{name}_end_baseline"])
        columns[f"{label}, year {year:g}"] = signed(change)
    return Table(f"By {kind}. Percentages are against no reform.", columns)
