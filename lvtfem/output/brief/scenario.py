"""What may follow day one: prices, building, rents and revenue."""

from typing import NamedTuple

from lvtfem.output.brief.day_one import is_neutral
from lvtfem.output.page import Headline
from lvtfem.output.supported_digits import percent_decimals
from lvtfem.output.wording import currency, number, percent, relative, with_currency
from lvtfem.summaries import EffectName, ReformSummary

_NOTABLE = 5e-4  # a smaller change shows as 0.0%


class Effect(NamedTuple):
    label: str
    subject: str  # of a sentence, which ends in one of the two words below
    more: str
    less: str


EFFECTS: dict[EffectName, Effect] = {
    "total_V": Effect("Land value", "land is worth", "more", "less"),
    "total_K": Effect("Amount built", "", "more is built", "less is built"),
    "floor_space": Effect("Floor space", "floor space is", "larger", "smaller"),
    "rent_level": Effect("Rents", "rents are", "higher", "lower"),
    "revenue": Effect("Revenue", "revenue is", "higher", "lower"),
}


def headlines(summary: ReformSummary) -> list[Headline]:
    found, year = [], f"in year\N{NBSP}{summary['t']:.4g}"
    if price := summary["price_change"]:
        value, span = percent(price["share"], signed=True), _range(price["low"], price["high"], 0)
        found.append(Headline("Property prices, at once", value, span))
    for name in EFFECTS:
        if name not in summary["effects"] or name == "floor_space" or (name == "total_V" and price):
            continue
        effect, label = summary["effects"][name], f"{EFFECTS[name].label} {year}"
        if effect["ratio"] is not None:
            value = percent(effect["ratio"] - 1, signed=True, decimals=percent_decimals(effect))
            found.append(Headline(label, value, _range(effect["low"], effect["high"], 1)))
        elif amount := summary["reform"]["final"][name]:
            value = with_currency(number(amount), currency(summary))
            found.append(Headline(label, value, "none without the reform"))
    return found


def _range(low: float | None, high: float | None, level: float) -> str:
    if low is None or high is None:
        return "range not estimated"
    least, most = (percent(end - level, signed=True) for end in (low, high))
    return "the same across the range" if least == most else f"range {least} to {most}"


def remarks(summary: ReformSummary) -> list[str]:
    said = _stopped(summary), _owners_lose(summary), _drift(summary), _with_tenants(summary)
    return list(filter(None, said))


def _with_tenants(summary: ReformSummary) -> str:
    """The paper's closure has no rents, so the market's figures stand beside its own."""
    other = summary["other_closure"]
    if summary["gains"] or not other:
        return ""
    found = [
        f"{EFFECTS[name].label.lower()} {relative(effect['ratio'])}"
        for name in EFFECTS
        if name != "floor_space" and (effect := other["effects"].get(name)) and effect["ratio"]
    ]
    return (
        f"A second model, which has tenants and the cost of buildings, gives: {', '.join(found)}."
    )


def _stopped(summary: ReformSummary) -> str:
    if not summary["runaway"]:
        return ""
    return (
        f"The scenario stops early, in year {summary['t']:.4g}, because building in one place "
        "grows without limit. No real city does that, so do not quote these figures."
    )


def _owners_lose(summary: ReformSummary) -> str:
    """Why most can pay less while owners as a whole lose. Each reason is given only if it holds."""
    bills, price, gains = summary["bills"], summary["price_change"], summary["gains"]
    if not bills or bills["lower"] <= bills["higher"] or summary["runaway"]:
        return ""
    ratios = {name: effect["ratio"] or 1.0 for name, effect in summary["effects"].items()}
    if price:
        loses, loss = price["share"] < -_NOTABLE, "owners as a whole lose"
    elif gains:
        loses = gains["owners"] < -_NOTABLE * summary["reform"]["final"]["revenue"]
        loss = f"owners as a whole are worse off in year {summary['t']:g}"
    else:
        loses, loss = ratios["total_V"] < 1 - _NOTABLE, "land as a whole loses value"
    if not loses:
        return ""
    reasons = []
    if bills["higher"] and bills["after"] >= bills["before"] * (1 - _NOTABLE):
        reasons.append("The fewer lots that pay more make up all that the others save.")
    if not gains and (summary["rates"]["tau"] or 0.0) > summary["baseline"]["initial"]["tau"]:
        reasons.append("Buyers offer less for land that bears more tax.")
    if gains and ratios["rent_level"] < 1 - _NOTABLE:
        reasons.append("More building then lowers rents: tenants gain that, and owners lose it.")
    if gains and ratios["revenue"] > 1.01:
        reasons.append("Owners also come to pay more tax in all.")
    most = 2 * bills["lower"] > bills["taxable"]
    opening = "Most lots pay less" if most else "More bills fall than rise"
    return " ".join([f"{opening}, yet {loss}.", *reasons])


def _drift(summary: ReformSummary) -> str:
    """Why a reform that was to keep revenue does not."""
    reform, ratio = summary["case"]["reform"], summary["effects"]["revenue"]["ratio"]
    assert reform
    if not is_neutral(reform) or reform["neutrality"] != "day_one" or reform["feedback"]:
        return ""
    first = summary["first_revaluation"]
    if first and first["revenue"] is not None and abs(first["revenue"] - 1) >= 0.01:
        when = f"in year {first['t']:g}" if first["t"] else "taken to be at once"
        return (
            f"Revenue changes by {relative(first['revenue'])} at the first revaluation, {when}, "
            "since the new rates stay fixed while land is assessed at its new price."
        )
    if ratio is None or abs(ratio - 1) < 0.01:
        return ""
    return "Revenue drifts because the new rates stay fixed while the values that they tax change."
