"""The provisions of a bill other than its rates."""

from lvtfem.output.wording import currency, number, shortened, with_currency
from lvtfem.summaries import Amount, BillsSummary, StoredData, StoredReform

_EXEMPT_FROM = {
    "pro_rata": "land and building in proportion to their values",
    "building": "the building first",
    "land": "the land first",
}
_NO_LAND = {
    "hold": "Lots with a building and no land keep today's bill.",
    "impute": "Lots with a building and no land were given their neighbours' land share.",
}


def changed_rules(summary: BillsSummary) -> str:
    """One sentence for the first screen, which shows no formula."""
    data, reform, bills = summary["case"]["data"], summary["case"]["reform"], summary["bills"]
    assert reform
    sign = currency(summary)

    def of(value: Amount, share: bool = False) -> str:
        return f" of {_shown(value, sign, share)}" if _is_number(value) else ""

    found = [
        words.format(of(value, share))
        for words, value, share in (
            ("an allowance{} on land", reform["allowance"], False),
            ("an allowance{} on buildings", reform["building_allowance"], False),
            ("relief{} on buildings", reform["building_relief"], True),
        )
        if value
    ]
    if reform["credit"] is not None and reform["credit"] != (data and data["credit"]):
        found.append(f"a new credit{of(reform['credit'])}")
    if groups := reform["exempt_groups"]:
        found.append(f"an exemption for {shortened(', '.join(groups), 60)}")
    if reform["end_exemptions"]:
        found.append("an end to today's exemptions")
    if reform["max_rise"] is not None:
        found.append(f"a cap{of(reform['max_rise'], True)} on any rise")
    if bills and (held := bills["held_out"]):
        found.append(f"no change for {held:,} lot{'s' * (held != 1)} held out")
    if reform["feedback"]:
        found.append("a rule that adjusts the land rate in later years")
    if reform["reinvest"] and reform["reinvest"]["share"]:
        found.append("public investment out of the revenue")
    listed = " and ".join(filter(None, [", ".join(found[:-1]), *found[-1:]]))
    return f"The reform also has {listed}." if found else ""


def rules(summary: BillsSummary) -> list[str]:
    """Every provision in full, with its formula, a sentence for each."""
    data, reform, bills = summary["case"]["data"], summary["case"]["reform"], summary["bills"]
    sign = currency(summary)
    found = _todays_rules(data, sign) if data else []
    found += _new_rules(reform, sign) if reform else []
    if bills and reform and reform["max_rise"] is not None:
        cap = _shown(reform["max_rise"], sign, True)
        found.append(f"No bill rises by more than {cap}; {bills['capped']:,} are at that cap.")
    if bills and bills["held_out"]:
        found.append(f"Lots that are held out and keep today's bill: {bills['held_out']:,}.")
    return found


def _todays_rules(data: StoredData, sign: str) -> list[str]:
    found = []
    if data["exempt_amount"]:
        found.append(f"Exempt amounts come off {_EXEMPT_FROM[data['exempt_from'] or 'pro_rata']}.")
    if (ratio := data["assessment_ratio"] or 1.0) != 1.0:
        share = _shown(ratio, sign, True)
        found.append(f"Rates apply to the roll's values, which are {share} of the market's.")
    if data["no_land"] in _NO_LAND:
        found.append(_NO_LAND[data["no_land"]])
    if data["credit"]:
        found.append(f"Credit off today's bill: {_shown(data['credit'], sign)}.")
    return found


def _new_rules(reform: StoredReform, sign: str) -> list[str]:
    amounts = (
        ("Land value that goes untaxed for each lot", reform["allowance"], False),
        ("Building value that goes untaxed", reform["building_allowance"], False),
        ("Share of each building that goes untaxed", reform["building_relief"], True),
        ("Credit off the new bill", reform["credit"], False),
    )
    return [f"{words}: {_shown(value, sign, share)}." for words, value, share in amounts if value]


def _is_number(value: Amount) -> bool:
    """A key that takes a formula stores a number as its text."""
    if isinstance(value, str):
        return value.isascii() and value.replace(".", "", 1).isdigit()
    return not isinstance(value, dict)


def _shown(value: Amount, sign: str, share: bool = False) -> str:
    if isinstance(value, dict):
        return value["roll"]
    if not _is_number(value):
        return str(value)
    size = float(value)
    if share:
        return f"{100 * size:g}%"
    return with_currency(number(size, 6) if size >= 1e6 else f"{size:,g}", sign)
