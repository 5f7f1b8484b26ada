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
    """For the first screen, which shows no formula."""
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
    if reform["exempt_amount"] not in (None, data and data["exempt_amount"]):
        found.append(f"a new exempt amount{of(reform['exempt_amount'] or 0.0)}")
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
    sentences = _fixed_sums(data, reform, sign) if data else []
    return " ".join(sentences + [f"The reform also has {listed}."] * bool(found))


def _fixed_sums(data: StoredData, reform: StoredReform, sign: str) -> list[str]:
    """The charge and the least bill, which are today's unless the reform gives its own."""
    found = []
    for name, old, new in (
        ("fixed charge", data["charge"] or 0.0, reform["charge"]),
        ("minimum bill", data["minimum"] or 0.0, reform["minimum"]),
    ):
        new = old if new is None else new
        was, becomes = (
            _shown(value, sign) if _is_number(value) else "an amount that varies by lot"
            for value in (old, new)
        )
        if old != new:
            found.append(
                f"The {name} goes from {was} to {'another' if was == becomes else becomes}."
            )
        elif old:
            found.append(f"The {name} stays at {was}.")
    return found


def rules(summary: BillsSummary) -> list[str]:
    """Every provision in full, with its formula, a sentence for each."""
    data, reform, bills = summary["case"]["data"], summary["case"]["reform"], summary["bills"]
    sign = currency(summary)
    found = _todays_rules(data, sign) if data else []
    found += _new_rules(reform, sign) if reform else []
    if (scale := summary["scale"]) is not None:
        mean = ", on average over the tax areas" * bool(reform and reform["within"])
        found.append(f"To keep revenue, the stated rates were multiplied by {scale:.4g}{mean}.")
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
    amounts = (
        ("Value that is exempt today", data["exempt_amount"]),
        ("Fixed charge today", data["charge"]),
        ("Minimum bill today, before any credit", data["minimum"]),
        ("Credit off today's bill", data["credit"]),
    )
    return found + [f"{words}: {_shown(value, sign)}." for words, value in amounts if value]


def _new_rules(reform: StoredReform, sign: str) -> list[str]:
    amounts = (
        ("Land value that goes untaxed for each lot", reform["allowance"], False),
        ("Building value that goes untaxed", reform["building_allowance"], False),
        ("Share of each building that goes untaxed", reform["building_relief"], True),
        ("Value that is exempt under the reform", reform["exempt_amount"], False),
        ("New fixed charge", reform["charge"], False),
        ("New minimum bill, before any credit", reform["minimum"], False),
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
