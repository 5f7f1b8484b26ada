"""What the reports of `bills` and `reform` both say of day one."""

from typing import Any

from lvtfem.output.report.page import Headline
from lvtfem.output.wording import number, percent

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


def is_neutral(reform: dict[str, Any]) -> bool:
    return reform["ratio"] is not None or "neutral" in (reform["tau"], reform["tau_K"])


def has_buildings(summary: dict[str, Any]) -> bool:
    data = summary["case"]["data"]
    return not data or bool(data["building"] or data["total"])


def rate_change(summary: dict[str, Any]) -> str:
    """The start of a sentence. Both rates include what other bodies levy."""
    today = summary.get("rates_today") or summary["baseline"]["initial"]
    others = _others(summary)
    new = {k: None if v is None else v + others for k, v in summary["rates"].items()}
    land, building = (
        f"stays at {old}" if old == to else f"goes from {old} to {to}"
        for old, to in ((rate(today[name]), rate(new[name])) for name in ("tau", "tau_K"))
    )
    return f"The land rate {land}" + f" and the building rate {building}" * has_buildings(summary)


def _others(summary: dict[str, Any]) -> float:
    given = (summary["case"]["reform"] or {}).get("unchanged_rate", 0.0)
    return float(summary.get("unchanged_rate", given))


def in_each_area(reform: dict[str, Any]) -> str:
    within = reform.get("within")
    return f" within each {within}; these are means over taxable value" if within else ""


def other_bodies(summary: dict[str, Any]) -> str:
    others = _others(summary)
    return f" They include {rate(others)} that other bodies levy, which stays." if others else ""


def winners(summary: dict[str, Any]) -> str:
    if not (bills := summary["bills"]):
        return ""
    words = (
        f"At today's values, {bills['lower']:,} of {bills['taxable']:,} taxable records would pay "
        f"less and {bills['higher']:,} more."
    )
    if check := summary.get("bill_check"):
        words += (
            f" Today's computed bill is within 1% of the real one for {check['matching']:,} of "
            f"{check['records']:,} records."
        )
    return words


def day_one_headlines(summary: dict[str, Any]) -> list[Headline]:
    rates, bills, others = summary["rates"], summary["bills"], _others(summary)
    notes = [f"and {rate(rates['tau_K'])} on buildings"] * has_buildings(summary)
    notes += [f"on top of {rate(others)} for other bodies"] * bool(others)
    headlines = [Headline("New land rate", rate(rates["tau"]), ", ".join(notes))]
    if bills and bills["taxable"]:
        share = percent(bills["lower"] / bills["taxable"])
        headlines.append(Headline("Pay less on day one", share, "of taxable records"))
    return headlines


def rules(summary: dict[str, Any]) -> list[str]:
    """The provisions that shaped the bills, beside the rates, a sentence for each."""
    data, reform = summary["case"]["data"] or {}, summary["case"]["reform"] or {}
    bills = summary["bills"] or {}

    def shown(value: Any, share: bool = False) -> str:
        if isinstance(value, dict | str):
            return value["roll"] if isinstance(value, dict) else value
        return f"{100 * value:g}%" if share else number(value, 6) if value >= 1e6 else f"{value:,g}"

    found = []
    if data.get("exempt_amount"):
        found.append(
            f"Exempt amounts come off {_EXEMPT_FROM[data.get('exempt_from', 'pro_rata')]}."
        )
    if (ratio := data.get("assessment_ratio", 1.0)) != 1.0:
        found.append(
            f"Rates apply to the roll's values, which are {shown(ratio, True)} of the market's."
        )
    if data.get("no_land") in _NO_LAND:
        found.append(_NO_LAND[data["no_land"]])
    for table, key, sentence, share in (
        (data, "credit", "Credit off today's bill: {}.", False),
        (reform, "allowance", "Land value that goes untaxed for each record: {}.", False),
        (reform, "building_allowance", "Building value that goes untaxed: {}.", False),
        (reform, "building_relief", "Share of each building that goes untaxed: {}.", True),
        (reform, "credit", "Credit off the new bill: {}.", False),
    ):
        if table.get(key):
            found.append(sentence.format(shown(table[key], share)))
    if reform.get("max_rise") is not None:
        cap = shown(reform["max_rise"], True)
        found.append(f"No bill rises by more than {cap}; {bills['capped']:,} are at that cap.")
    if bills.get("held_out"):
        found.append(f"Records that are held out and keep today's bill: {bills['held_out']:,}.")
    return found
