"""Day one by fifths of a column, such as the income of each lot's census tract."""

import numpy as np

from lvtfem.arrays import Columns
from lvtfem.output.plots.figures import BLUE, GREY, ORANGE, panels
from lvtfem.output.report.page import Block, Heading, Note, Plot, Table
from lvtfem.output.report.pages.who_pays.classes import change_in, outcome_columns, shortened
from lvtfem.output.results import Results
from lvtfem.output.wording import MISSING, number
from lvtfem.summaries import StoredData

_FIFTHS = ["Lowest", "Second", "Middle", "Fourth", "Highest"]
_NOTE = (
    "Records are put in five classes of about equal size. Records with the same value stay "
    "together, so the sizes can differ. Where the value is a neighbourhood's, it describes the "
    "place and not the owner, who may live elsewhere."
)


def blocks(results: Results, data: StoredData | None) -> list[Block]:
    if not data or "equity" not in results.table_names:
        return []
    table, names = results.columns("equity"), data["equity"] or []
    found: list[Block] = [Heading("Equity"), Note(_NOTE)]
    for place, name in enumerate(names):
        own = {heading: cells[5 * place : 5 * place + 5] for heading, cells in table.items()}
        found += [_plot(name, place + 1, own), _table(name, own)]
    return found


def _plot(name: str, place: int, table: Columns) -> Plot:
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


def _table(name: str, table: Columns) -> Table:
    spans = [
        f"{number(low)} to {number(high)}" if np.isfinite(low) else MISSING
        for low, high in zip(table["lowest"], table["highest"], strict=True)
    ]
    columns = {"Fifth": _FIFTHS, "Values": spans, "Records": table["records"]}
    return Table(f"By fifths of {name}.", columns | outcome_columns(table))
