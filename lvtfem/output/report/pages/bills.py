"""The report of the bills on day one."""

from lvtfem.output.brief import brief_of, in_words
from lvtfem.output.brief.rules import rules
from lvtfem.output.page import Block, Heading, Map, Note, Page, WarningList
from lvtfem.output.report.pages import who_pays
from lvtfem.output.report.pages.calibration import records_table
from lvtfem.output.results import Results
from lvtfem.output.store.lots import has_lots
from lvtfem.output.wording import currency
from lvtfem.summaries import BillsSummary, read_as

_STANDING = (
    "Bills are the full new rates on the roll's own values. Values and building will respond to "
    "them over the years, which the command lvtfem reform simulates."
)


def page(results: Results) -> Page:
    summary, brief = read_as(BillsSummary, results.summary), brief_of(results)
    assert summary["records"]
    blocks: list[Block] = [
        *who_pays.blocks(results, summary),
        Heading("Every lot"),
        *[Map(caption=who_pays.LOTS_CAPTION, lots=True)] * has_lots(results.stored),
        Heading("Assumptions"),
        WarningList(),
        Note("", [_STANDING, *rules(summary)]),
        Heading("Accuracy"),
        records_table(summary["records"], currency(summary), summary["case"]["domain"] is not None),
        *who_pays.real_bills(results, summary),
    ]
    return Page(list(in_words(brief)), blocks=blocks, brief=brief)
