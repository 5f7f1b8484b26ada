"""What the report of a sweep says of Sobol indices."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np

from lvtfem.arrays import Columns
from lvtfem.columns import where
from lvtfem.output.page import Block, Heading, Note, Plot, Table
from lvtfem.output.plots.figures import BLUE, INK, SKY, chart
from lvtfem.output.report.pages.sweep.labels import key_phrase, key_title
from lvtfem.output.results import Results
from lvtfem.output.wording import indicator

_ORDERS = {
    "first_order": ("alone (first order)", SKY),
    "total": ("with interactions (total)", BLUE),
}


def describe(results: Results, names: Sequence[str]) -> tuple[list[str], list[Block]]:
    """The sentences and the blocks for these indicators."""
    summary = results.summary
    if "sobol" not in results.table_names:
        return ["There are no Sobol indices, because some runs did not reach their end."], []
    table = results.columns("sobol")
    defined = {heading: column[np.isfinite(table["total"])] for heading, column in table.items()}
    found = {name: where(defined, indicator=name) for name in names if name in defined["indicator"]}
    labels = {name: indicator(name, summary)[0] for name in found}
    answer = [_answer(labels[name], found[name]) for name in found if name in names[1:4]]
    plots = [_plot(name, labels[name], rows) for name, rows in found.items()]
    tables = [_table(labels[name], rows) for name, rows in found.items()]
    blocks: list[Block] = [Heading("Shares of the variance"), *plots, _method(summary), *tables]
    return answer or ["These keys move neither revenue, land value nor capital."], blocks


def _answer(label: str, rows: Columns) -> str:
    first, second = np.argsort(-rows["total"])[:2]
    key, share = key_phrase(rows["key"][first]), _share(rows["total"][first])
    if rows["total_low"][first] <= rows["total_high"][second]:
        other = key_phrase(rows["key"][second])
        return (
            f"{label} depends most on {key}, with a total index of {share}, or on {other}, "
            f"with {_share(rows['total'][second])}; their intervals overlap."
        )
    interval = " to ".join(_share(rows[end][first]) for end in ("total_low", "total_high"))
    return f"{label} depends most on {key}, with a total index of {share} ({interval})."


def _share(index: float) -> str:
    return f"{index:z.2f}".replace("-", "−")


def _plot(name: str, label: str, rows: Columns) -> Plot:
    figure, ax = chart("share of the variance", "", label)
    places = np.arange(len(rows["key"]))
    for (order, (words, colour)), offset in zip(_ORDERS.items(), (-0.2, 0.2), strict=True):
        ax.barh(places + offset, rows[order], 0.38, color=colour, label=words)
        ax.hlines(places + offset, rows[f"{order}_low"], rows[f"{order}_high"], INK, linewidth=1)
    ax.set_yticks(places, [fill(key_title(key), 16) for key in rows["key"]])
    ax.invert_yaxis()
    ax.grid(False, axis="y")
    figure.legend(loc="outside lower center", ncols=2)
    return Plot(f"sobol-{name}", "Sobol indices. The thin lines are 95% intervals.", figure)


def _table(label: str, rows: Columns) -> Table:
    columns: dict[str, Any] = {"Key": rows["key"]}
    for order, heading in zip(_ORDERS, ("First order", "Total"), strict=True):
        ends = zip(rows[f"{order}_low"], rows[f"{order}_high"], strict=True)
        columns[heading] = [_share(share) for share in rows[order]]
        columns[f"{heading}, 95% interval"] = [f"{_share(a)} to {_share(b)}" for a, b in ends]
    return Table(f"{label}.", columns)


def _method(summary: dict[str, Any]) -> Note:
    ranges = [f"{key} from {min(ends):g} to {max(ends):g}" for key, ends in summary["vary"].items()]
    return Note(
        f"The indices are estimated from {summary['sobol']['samples']:,} samples, so they can fall "
        "below 0 or above 1; more samples narrow the intervals. They hold for keys that are "
        "independent and uniform over these ranges, and other ranges give other shares:",
        ranges,
        "Assumptions",
    )
