"""Who pays on day one: the part that the reports of `bills` and `reform` share."""

from typing import Any

from lvtfem.output.report.page import Block, Heading, Note, Table
from lvtfem.output.report.pages import lots
from lvtfem.output.report.pages.who_pays import classes, equity, ratios
from lvtfem.output.report.pages.who_pays.sentences import rate
from lvtfem.output.results import Results
from lvtfem.output.wording import number, percent


def blocks(results: Results) -> list[Block]:
    found = classes.blocks(results) + _tax_areas(results)
    return [
        *([Heading("Who pays"), *found] if found else []),
        *equity.blocks(results),
        *lots.blocks(results),
        *ratios.blocks(results),
        *_real_bills(results),
    ]


def _tax_areas(results: Results) -> list[Block]:
    within = (results.summary["case"]["reform"] or {}).get("within")
    if not within:
        return []
    table = results.columns("rates")
    columns: dict[str, Any] = {
        f"Tax area ({within})": [str(name) for name in table["within"]],
        "New land rate": [rate(value) for value in table["tau"]],
        "New building rate": [rate(value) for value in table["tau_K"]],
        "Bills today": table["bill_before"],
        "Bills, day one": classes.signed_percents(classes.change_in(table)),
    }
    return [Table("The rates that keep revenue in each tax area.", columns)]


def _real_bills(results: Results) -> list[Block]:
    if not (check := results.summary.get("bill_check")):
        return []
    worst, count = results.columns("bill_check"), check["records"]
    text = (
        f"Of {count:,} records with a real bill, the bill computed under today's rules is right to "
        f"a cent for {percent(check['within_a_cent'] / count)}, and within 1% (or one unit of "
        f"money) for {percent(check['matching'] / count)}. The computed bills come to "
        f"{number(check['computed'], 5)}, and the real ones to {number(check['real'], 5)}."
    )
    columns = {"Row": [str(row) for row in worst["row"]]}
    columns |= {"Id": [str(name) for name in worst["id"]]} if "id" in worst else {}
    for name in ("real", "computed", "difference"):
        columns[name.title()] = [f"{value:,.2f}".replace("-", "−") for value in worst[name]]
    table = [Table("The records whose bills differ most.", columns)] * bool(len(worst["row"]))
    return [Heading("Against the real bills"), Note(text), *table]
