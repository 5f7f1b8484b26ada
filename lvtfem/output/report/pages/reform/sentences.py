"""The sentences of a reform's report."""

from typing import Any

from lvtfem.output.report.page import Note
from lvtfem.output.wording import percent

_NEUTRAL = {
    "day_one": "on day one",
    "every_year": "in every year",
    "present_value": "in present value",
}
# The subject, and the words for more and for less.
_EFFECTS = {
    "total_V": ("land is worth", "more", "less"),
    "total_K": ("buildings are worth", "more", "less"),
    "revenue": ("revenue is", "higher", "lower"),
}
_ASSUMED = {
    "r": "discount rate",
    "mu": "growth of land value",
    "delta": "depreciation",
    "beta": "elasticity of rent",
    "I_0": "response of building",
    "nu": "steepness of building cost",
}


def rate(value: float | None) -> str:
    return percent(value, decimals=2)


def relative(ratio: float | None) -> str:
    return percent(None if ratio is None else ratio - 1, signed=True)


def answer(summary: dict[str, Any]) -> list[str]:
    bills = summary["bills"]
    winners = bills and (
        f"At today's values, {bills['lower']:,} of {bills['taxable']:,} taxable records would pay "
        f"less and {bills['higher']:,} more."
    )
    effects = [
        _effect(name, found)
        for name, found in summary["effects"].items()
        if found["ratio"] is not None
    ]
    outcome = f"By year {summary['t']:g}, compared with no reform, {'; '.join(effects)}."
    standing = "This is a scenario of one model, not a forecast."
    if "low" in summary["effects"]["total_V"]:
        standing += " The ranges allow for how little a roll tells of builders' response."
    return [
        _rates(summary),
        *([winners] if winners else []),
        *([outcome] if effects else []),
        standing,
    ]


def _rates(summary: dict[str, Any]) -> str:
    today, new, reform = summary["baseline"]["initial"], summary["rates"], summary["case"]["reform"]
    land, building = (
        f"stays at {old}" if old == to else f"goes from {old} to {to}"
        for old, to in ((rate(today[name]), rate(new[name])) for name in ("tau", "tau_K"))
    )
    words = f"The land rate {land} and the building rate {building}"
    if reform["phase_in"]:
        words += f" over {reform['phase_in']:g} years"
    if reform["ratio"] is not None or "neutral" in (reform["tau"], reform["tau_K"]):
        # With a phase-in, day one itself is still under the old rates.
        phased = reform["phase_in"] and reform["neutrality"] == "day_one"
        when = "at today's values" if phased else _NEUTRAL[reform["neutrality"]]
        words += f", for the same revenue {when}"
    last = summary["reform"]["final"]
    if (rate(last["tau"]), rate(last["tau_K"])) != (rate(new["tau"]), rate(new["tau_K"])):
        words += (
            f". In year {summary['t']:g} they are {rate(last['tau'])} and {rate(last['tau_K'])}"
        )
    return words + "."


def _effect(name: str, found: dict[str, Any]) -> str:
    subject, more, less = _EFFECTS[name]

    def amount(ratio: float, word: bool = True) -> str:
        return percent(abs(ratio - 1)) + f" {more if ratio > 1 else less}" * word

    words = f"{subject} {'the same' if abs(found['ratio'] - 1) < 5e-4 else amount(found['ratio'])}"
    low, high = found.get("low"), found.get("high")
    if low is None or high is None or high - low < 5e-4:
        return words
    if low < 1 < high:
        return f"{words} ({amount(low)} to {amount(high)})"
    least, most = sorted((low, high), key=lambda ratio: abs(ratio - 1))
    return f"{words} ({amount(least, False)} to {amount(most, False)})"


def assumptions(summary: dict[str, Any]) -> Note:
    case = summary["case"]

    def shown(value: Any) -> str:
        return (
            "from a file"
            if isinstance(value, dict)
            else f"= {value if isinstance(value, str) else format(value, 'g')}"
        )

    convex = case["data"] or case["model"]["c_K"] is not None
    used = {key: words for key, words in _ASSUMED.items() if convex or key != "nu"}
    values = [f"{words} {key} {shown(case['model'][key])}" for key, words in used.items()]
    values += [f"cost_share = {case['data']['cost_share']:g}"] if case["data"] else []
    items = [f"Values: {', '.join(values)}."]
    if summary["bills"]:
        items += [
            "Day-one bills are the full new rates on the roll's own values. "
            "A rate that varies by place is quoted as its mean over taxable value.",
            "At the end, a record's values have grown as those of its neighbourhood have, so a "
            "vacant lot is still vacant. Assessments are taken to follow values without delay.",
        ]
    if case["reform"]["reinvest"]:
        items.append(
            f"{percent(case['reform']['reinvest']['share'], decimals=0)} of "
            f"{'the extra' if case['reform']['reinvest']['of'] == 'extra' else 'all'} revenue is "
            "reinvested. Its returns are assumed, not estimated, and the loss of whatever the "
            "money paid for before is not modelled."
        )
    return Note("", items, "Assumptions")
