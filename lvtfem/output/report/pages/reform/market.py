"""The part of a reform's report that says who gains, and what the other closure gives."""

import numpy as np

from lvtfem.output.gains import GROUPS, gain_tables
from lvtfem.output.plots.figures import BLUE, GREEN, GREY, INK, RED, chart
from lvtfem.output.report.page import Block, Heading, Note, Plot, Table
from lvtfem.output.report.pages.reform.sentences import EFFECTS, closure_title
from lvtfem.output.results import Results
from lvtfem.output.wording import money, relative
from lvtfem.summaries import ReformSummary

_LINES = ((BLUE, "-"), (RED, "--"), (GREEN, "-."), (INK, ":"))


def gains(results: Results, summary: ReformSummary) -> list[Block]:
    if not summary["gains"]:
        return []
    return [
        Heading("Who gains"),
        Note(
            "Occupiers are the households and firms that use floor space, and they gain when rents "
            "fall. Owners get the rent, less the yearly cost of their buildings and both taxes. "
            "Someone who lives or works in their own building is in both groups. The government "
            "gains or loses revenue. Each figure is a yearly amount against no reform, and is not "
            "discounted."
        ),
        _over_time(results, summary),
        *gain_tables(summary),
    ]


def _over_time(results: Results, summary: ReformSummary) -> Plot:
    rows = results.columns("gains")
    figure, ax = chart("Year", f"{money(summary)} a year", "Yearly gain against no reform")
    ax.axhline(0, color=GREY, linewidth=0.8)
    # Rounded, or gains that are 0 would fill the axes with round-off.
    least = 1e-7 * (summary["reform"]["final"]["revenue"] or 1.0)
    for (name, label), (colour, dashes) in zip(GROUPS.items(), _LINES, strict=True):
        ax.plot(rows["t"], least * np.round(rows[name] / least), dashes, color=colour, label=label)
    ax.legend()
    return Plot("gains", "Together, the three gains are the gain in efficiency.", figure)


def side_by_side(summary: ReformSummary) -> list[Block]:
    if missing := summary["other_closure_missing"]:
        return [Heading("Under the other set of equations"), Note(missing)]
    if not (other := summary["other_closure"]):
        return []
    names = [name for name in EFFECTS if name in summary["effects"] or name in other["effects"]]
    titles = (
        f"{closure_title(summary['case']['closure']).capitalize()} (this report)",
        closure_title(other["closure"]).capitalize(),
    )
    columns = {"Quantity": [EFFECTS[name].label for name in names]}
    for title, effects in zip(titles, (summary["effects"], other["effects"]), strict=True):
        columns[title] = [relative(effects[n]["ratio"] if n in effects else None) for n in names]
    return [
        Heading("Under the other set of equations"),
        Table(
            f"Year {summary['t']:g} against no reform. The paper's closure has no rents.", columns
        ),
    ]
