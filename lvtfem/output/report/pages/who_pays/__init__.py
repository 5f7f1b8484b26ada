"""Who pays on day one: the part that the reports of `bills` and `reform` share."""

from typing import Any

from lvtfem.output.page import Block, Heading, LotMap, Note, Table
from lvtfem.output.report.pages.who_pays import classes, ratios
from lvtfem.output.report.pages.who_pays.sentences import rate
from lvtfem.output.results import Results
from lvtfem.output.store.lots import has_lots
from lvtfem.output.wording import number, percent
from lvtfem.summaries import BillCheck, BillsSummary, StoredReform


def blocks(results: Results, summary: BillsSummary, year: float | None = None) -> list[Block]:
    """`year` is the last of a reform."""
    found = classes.blocks(results, year) + _tax_areas(results, summary["case"]["reform"])
    return [
        *([Heading("Who pays"), *found] if found else []),
        *classes.equity(results, summary["case"]["data"]),
        *lot_map(results),
        *ratios.blocks(results, summary),
        *_real_bills(results, summary["bill_check"]),
    ]


def lot_map(results: Results) -> list[Block]:
    caption = (
        "Each lot's yearly bill today and under the reform, at today's values. "
        "Blue lots pay less, and red ones more."
    )
    return [Heading("Every lot"), LotMap(caption)] if has_lots(results.stored) else []


def _tax_areas(results: Results, reform: StoredReform | None) -> list[Block]:
    if not (within := reform and reform["within"]):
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


def _real_bills(results: Results, check: BillCheck | None) -> list[Block]:
    if not check:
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
