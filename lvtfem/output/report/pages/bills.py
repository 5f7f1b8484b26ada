"""The report of the bills on day one."""

from lvtfem.output.page import Heading, Headline, Note, Page
from lvtfem.output.report.pages import who_pays
from lvtfem.output.report.pages.calibration import records_table
from lvtfem.output.report.pages.who_pays import sentences
from lvtfem.output.results import Results
from lvtfem.output.wording import change, money, number, percent
from lvtfem.summaries import BillCounts, BillsSummary, read_as

_STANDING = (
    "These are the full new rates on the roll's own values. Values and building will respond to "
    "them over the years, which the command lvtfem reform simulates."
)


def page(results: Results) -> Page:
    summary = read_as(BillsSummary, results.summary)
    bills, records = summary["bills"], summary["records"]
    assert bills and records
    headlines = sentences.day_one_headlines(summary)
    if bills["taxable"]:
        share = percent(bills["higher"] / bills["taxable"])
        headlines.append(Headline("Pay more on day one", share, "of taxable records"))
    headlines.append(Headline("Revenue", number(bills["after"]), f"{money(summary)} a year"))
    rules = sentences.rules(summary)
    blocks = [
        *([Note("", rules, "Rules")] if rules else []),
        *who_pays.blocks(results, summary),
        Heading("The roll"),
        records_table(records, bounded=summary["case"]["domain"] is not None),
    ]
    return Page([_rates(summary, bills), sentences.winners(summary), _STANDING], headlines, blocks)


def _rates(summary: BillsSummary, bills: BillCounts) -> str:
    reform = summary["case"]["reform"]
    today = summary["rates_today"]
    assert today
    words, others = sentences.rate_change(summary, today), sentences.other_bodies(summary)
    if reform and sentences.is_neutral(reform):
        return f"{words}, for the same revenue{sentences.in_each_area(reform)}.{others}"
    return f"{words}.{others} Revenue {change(bills['before'], bills['after'])}."
