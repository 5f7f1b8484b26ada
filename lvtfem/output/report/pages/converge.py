"""The report of a convergence study."""

from typing import Any

from lvtfem.arrays import Columns
from lvtfem.columns import where
from lvtfem.output.page import Block, Heading, Headline, Map, MapLayer, Note, Page, Plot, Table
from lvtfem.output.report.pages.differences import figure_names, gap_table, log_log, order, small
from lvtfem.output.results import Results
from lvtfem.output.wording import number

_SPACINGS = {"space": "Edge length (km)", "time": "Step (years)"}
_LAYERS = [
    MapLayer(f"{name}_error", f"Error in {words}", "% of its largest value", "diverging", 100)
    for name, words in (("K", "built capital"), ("V", "land value"))
]
_METHOD = (
    "In space, every edge is halved while the time scheme stays the same. In time, the step is "
    "halved on the case's own mesh. Richardson's extrapolation of each gives a limit, and the two "
    "errors are added. They are estimates, not bounds, and they measure how well the equations "
    "were solved, not how well these describe a city."
)


def page(results: Results) -> Page:
    summary, rows = results.summary, results.columns("convergence")
    ladders = {name: where(rows, refined=name) for name in _SPACINGS}
    caption = "The case's mesh less the finest, at the case's nodes: where refining would pay."
    return Page(
        [summary["verdict"], *_target(summary)],
        [
            Headline("Worst relative error", small(summary["errors"]["worst"])),
            *(
                Headline(f"Order in {name}", order(summary["orders"][name]), f"{best} if smooth")
                for name, best in summary["expected_orders"].items()
            ),
        ],
        [
            Heading("Under refinement"),
            *(plot for name, ladder in ladders.items() for plot in _plot(name, ladder, summary)),
            Heading("Where the error is"),
            Map("error", _LAYERS, caption),
            Heading("Tables"),
            _figures(results),
            *(_runs(name, ladder) for name, ladder in ladders.items() if len(ladder["level"])),
            Note(_METHOD, summary["remarks"], title="How this was measured"),
        ],
    )


def _target(summary: dict[str, Any]) -> list[str]:
    if not (target := summary.get("target")):
        return []
    aim = f"the target of {target['error']:g}"
    if not target["reached"]:
        return [f"No settings were found that meet {aim}: {target['obstacle'].rstrip('.')}."]
    if not target["options"]:
        return [f"The case as it stands meets {aim}."]
    return [
        f"To meet {aim}, run with {target['options']}. That was tried: it takes "
        f"{target['nodes']:,} nodes, and its worst error is {small(target['measured'])}."
    ]


def _plot(name: str, ladder: Columns, summary: dict[str, Any]) -> list[Block]:
    compared = {column: values[1:] for column, values in ladder.items()}
    slope = summary["expected_orders"][name]
    figure = log_log(ladder["spacing"][:-1], compared, slope, _SPACINGS[name], f"In {name}")
    caption = "How much V and K change when this spacing is halved. The slope is the order."
    return [Plot(f"convergence-{name}", caption, figure)] if figure else []


def _figures(results: Results) -> Table:
    rows, summary = results.columns("extrapolated"), results.summary
    return Table(
        f"The figures of the case's run to year {summary['t']:g}. Errors of Gini indices and "
        "shares are absolute.",
        {
            "Figure": figure_names(rows["figure"], summary),
            "As run": [number(value, 7) for value in rows["value"]],
            "Extrapolated": [number(value, 7) for value in rows["extrapolated"]],
            "Relative error": [small(value) for value in rows["relative_error"]],
            "Order in space": [order(value) for value in rows["order"]],
        },
    )


def _runs(name: str, ladder: Columns) -> Table:
    counts = {key.title(): [f"{n:,.0f}" for n in ladder[key]] for key in ("nodes", "steps")}
    return Table(
        f"Refinement in {name}: each run's relative difference from the one above.",
        {_SPACINGS[name]: ladder["spacing"], **counts, **gap_table(ladder)},
    )
