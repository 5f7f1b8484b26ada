"""What the reports of `bills` and `reform` both say of day one."""

from collections.abc import Mapping
from typing import Any

from lvtfem.output.page import Headline
from lvtfem.output.wording import number, percent
from lvtfem.summaries import Amount, BillsSummary, StoredData, StoredReform

_EXEMPT_FROM = {
    "pro_rata": "land and building in proportion to their values",
    "building": "the building first",
    "land": "the land first",
}
_NO_LAND = {
    "hold": "Records with a building and no land keep today's bill.",
    "impute": "Records with a building and no land were given their neighbours' land share.",
}


def rate(value: float | None) -> str:
    return percent(value, decimals=2)


def is_neutral(reform: StoredReform) -> bool:
    return reform["ratio"] is not None or "neutral" in (reform["tau"], reform["tau_K"])


def has_buildings(summary: BillsSummary) -> bool:
    data = summary["case"]["data"]
    return not data or bool(data["building"] or data["total"])


def rate_change(summary: BillsSummary, today: Mapping[Any, float | None]) -> str:
    """The start of a sentence. Both rates include what other bodies levy."""
    others = _others(summary)
    new = {k: rate(None if v is None else v + others) for k, v in summary["rates"].items()}
    land, building = (
        f"stays at {old}" if old == to else f"goes from {old} to {to}"
        for old, to in ((rate(today["tau"]), new["tau"]), (rate(today["tau_K"]), new["tau_K"]))
    )
    return f"The land rate {land}" + f" and the building rate {building}" * has_buildings(summary)


def _others(summary: BillsSummary) -> float:
    reform, mean = summary["case"]["reform"], summary["unchanged_rate"]
    return mean if mean is not None else float(reform["unchanged_rate"] or 0.0) if reform else 0.0


def in_each_area(reform: StoredReform) -> str:
    within = reform["within"]
    return f" within each {within}; these are means over taxable value" if within else ""


def other_bodies(summary: BillsSummary) -> str:
    others = _others(summary)
    return f" They include {rate(others)} that other bodies levy, which stays." if others else ""


def winners(summary: BillsSummary) -> str:
    if not (bills := summary["bills"]):
        return ""
    words = (
        f"At today's values, {bills['lower']:,} of {bills['taxable']:,} taxable records would pay "
        f"less and {bills['higher']:,} more."
    )
    if check := summary["bill_check"]:
        words += (
            f" Today's computed bill is within 1% of the real one for {check['matching']:,} of "
            f"{check['records']:,} records."
        )
    return words


def day_one_headlines(summary: BillsSummary) -> list[Headline]:
    rates, bills, others = summary["rates"], summary["bills"], _others(summary)
    notes = [f"and {rate(rates['tau_K'])} on buildings"] * has_buildings(summary)
    notes += [f"on top of {rate(others)} for other bodies"] * bool(others)
    headlines = [Headline("New land rate", rate(rates["tau"]), ", ".join(notes))]
    if bills and bills["taxable"]:
        share = percent(bills["lower"] / bills["taxable"])
        headlines.append(Headline("Pay less on day one", share, "of taxable records"))
    return headlines


def rules(summary: BillsSummary) -> list[str]:
    """The provisions that shaped the bills, beside the rates, a sentence for each."""
    data, reform, bills = summary["case"]["data"], summary["case"]["reform"], summary["bills"]
    found = (_todays_rules(data) if data else []) + (_new_rules(reform) if reform else [])
    if bills and reform and reform["max_rise"] is not None:
        cap = _shown(reform["max_rise"], True)
        found.append(f"No bill rises by more than {cap}; {bills['capped']:,} are at that cap.")
    if bills and bills["held_out"]:
        found.append(f"Records that are held out and keep today's bill: {bills['held_out']:,}.")
    return found


def _todays_rules(data: StoredData) -> list[str]:
    found = []
    if data["exempt_amount"]:
        found.append(f"Exempt amounts come off {_EXEMPT_FROM[data['exempt_from'] or 'pro_rata']}.")
    if (ratio := data["assessment_ratio"] or 1.0) != 1.0:
        found.append(
            f"Rates apply to the roll's values, which are {_shown(ratio, True)} of the market's."
        )
    if data["no_land"] in _NO_LAND:
        found.append(_NO_LAND[data["no_land"]])
    if data["credit"]:
        found.append(f"Credit off today's bill: {_shown(data['credit'])}.")
    return found


def _new_rules(reform: StoredReform) -> list[str]:
    amounts = (
        ("Land value that goes untaxed for each record", reform["allowance"], False),
        ("Building value that goes untaxed", reform["building_allowance"], False),
        ("Share of each building that goes untaxed", reform["building_relief"], True),
        ("Credit off the new bill", reform["credit"], False),
    )
    return [f"{words}: {_shown(value, share)}." for words, value, share in amounts if value]


def _shown(value: Amount, share: bool = False) -> str:
    if isinstance(value, dict | str):
        return value["roll"] if isinstance(value, dict) else value
    return f"{100 * value:g}%" if share else number(value, 6) if value >= 1e6 else f"{value:,g}"
