"""The report of finite elements against the paper's finite differences."""

from lvtfem.output.page import Heading, Headline, Map, MapLayer, Note, Page, Plot, Table
from lvtfem.output.report.pages.differences import figure_names, gap_table, log_log, order, small
from lvtfem.output.results import Results
from lvtfem.output.wording import number

_NAMES = {"K": "built capital", "V": "land value"}
_METHOD = (
    "From level to level both methods halve their spacing, and the finite differences quarter "
    "their step. They agree if the difference in L² falls by a fifth or more at the last level, "
    "and there V, K and every indicator are within the tolerance. Both methods use the same code "
    "for the equations at a point, so this checks how space and time are treated, and no more."
)


def page(results: Results) -> Page:
    summary, rows = results.summary, results.columns("crosscheck")
    layers = [
        MapLayer(
            f"{name}_difference",
            f"Difference in {words}",
            "% of its largest value",
            "diverging",
            100,
        )
        for name, words in _NAMES.items()
    ]
    spacing = 2.0 ** rows["level"][::-1]
    figure = log_log(spacing, rows, 2, "Spacing over the finest", "Between the two methods")
    counts = {
        "Element nodes": [f"{n:,.0f}" for n in rows["fem_nodes"]],
        "Grid points": [f"{n:,.0f}" for n in rows["fd_nodes"]],
        "Euler step (years)": rows["fd_step"],
    }
    caption = "Two methods that solve the same problem close in on each other."
    return Page(
        [summary["verdict"]],
        [
            Headline("The methods", "agree" if summary["agree"] else "do not agree"),
            Headline("Worst relative difference", small(summary["differences"]["worst"])),
            Headline("Falling at order", order(summary["order"]), "2 if smooth"),
        ],
        [
            Heading("Where they differ"),
            Map("difference", layers, "Finite elements less finite differences, finest level."),
            Heading("Under refinement"),
            *([Plot("crosscheck", caption, figure)] if figure else []),
            Heading("Tables"),
            Table("Relative differences at the grid's points.", counts | gap_table(rows)),
            _figures(results),
            Note(_METHOD, title="How this was measured"),
        ],
    )


def _figures(results: Results) -> Table:
    rows, summary = results.columns("figures"), results.summary
    return Table(
        f"The figures of year {summary['t']:g} on the finest level. Differences of Gini indices "
        "and shares are absolute.",
        {
            "Figure": figure_names(rows["figure"], summary),
            "Finite elements": [number(value, 7) for value in rows["fem"]],
            "Finite differences": [number(value, 7) for value in rows["fd"]],
            "Relative difference": [small(value) for value in rows["relative_difference"]],
        },
    )
