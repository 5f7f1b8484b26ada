"""Who pays on day one: the parts that the reports of `bills` and `reform` share."""

from typing import Any

from lvtfem.output.brief import day_one
from lvtfem.output.page import Block, Fold, Heading, Note, Table
from lvtfem.output.report.pages.who_pays import classes, ratios
from lvtfem.output.results import Results
from lvtfem.output.wording import currency, fixed, number, percent, titled, with_currency
from lvtfem.summaries import BillsSummary

LOTS_CAPTION = "Bills are yearly, at today's values and the full new rates."


def blocks(results: Results, summary: BillsSummary) -> list[Block]:
    return [
        Heading("Who pays"),
        *classes.blocks(results),
        *classes.equity(results, summary["case"]["data"]),
        *_rates(results, summary),
        *ratios.blocks(results, summary),
    ]


def _rates(results: Results, summary: BillsSummary) -> list[Block]:
    """What the first screen has no room for."""
    found: list[Block] = [Fold("The rates of each class and tax area")]
    table, reform = day_one.rates_table(summary), summary["case"]["reform"]
    if table and len(table.columns["Lots"]) > day_one.MOST_ROWS:
        found.append(Table("Lots that share their rates.", table.columns, table.columns["Lots"]))
    if reform and reform["within"]:
        areas, others = results.columns("rates"), day_one.other_bodies(summary)
        columns: dict[str, Any] = {
            "Tax area": [str(name) for name in areas["within"]],
            "New land rate": [day_one.rate(value) for value in areas["tau"]],
            "New building rate": [day_one.rate(value) for value in areas["tau_K"]],
            titled("All bills today", currency(summary)): areas["bill_before"],
            "Change in all bills": classes.signed_percents(classes.change_in(areas)),
        }
        caption = "The rates that keep revenue in each tax area, as averages over taxable value."
        caption += " What other bodies levy comes on top." * bool(others)
        found.append(Table(caption, columns, areas["bill_before"]))
    return found


def real_bills(results: Results, summary: BillsSummary) -> list[Block]:
    if not (check := summary["bill_check"]):
        return []
    worst, count, sign = results.columns("bill_check"), check["records"], currency(summary)
    computed, real = (with_currency(number(v, 5), sign) for v in (check["computed"], check["real"]))
    text = (
        f"Of {count:,} lots with a real bill, the bill computed under today's rules is right to "
        f"a cent for {percent(check['within_a_cent'] / count)}, and within 1% (or one unit of "
        f"money) for {percent(check['matching'] / count)}. The computed bills come to "
        f"{computed}, and the real ones to {real}."
    )
    columns = {"Row": [str(row) for row in worst["row"]]}
    columns |= {"Id": [str(name) for name in worst["id"]]} if "id" in worst else {}
    for name in ("real", "computed", "difference"):
        columns[titled(name.title(), sign)] = [fixed(value, 2) for value in worst[name]]
    table = Table("The lots whose bills differ most.", columns, abs(worst["difference"]))
    return [Fold("Against the real bills", True), Note(text), *[table] * bool(len(worst["row"]))]
