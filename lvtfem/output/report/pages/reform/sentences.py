"""The sentences of a reform's report."""

from typing import Any, Final, NamedTuple

from lvtfem.case.schema.market import CLOSURES
from lvtfem.model.closure import Closure
from lvtfem.output.page import Note
from lvtfem.output.report.pages.who_pays.sentences import (
    in_each_area,
    is_neutral,
    other_bodies,
    rate,
    rate_change,
    rules,
    winners,
)
from lvtfem.output.supported_digits import error_sentence, percent_decimals
from lvtfem.output.wording import money, percent, relative, signed
from lvtfem.summaries import EffectName, EffectSummary, Gainer, ReformSummary, StoredReform

_NEUTRAL = {
    "day_one": "on day one",
    "every_year": "in every year",
    "present_value": "in present value",
}


class Effect(NamedTuple):
    label: str
    subject: str  # of a sentence, which ends in one of the two words below
    more: str
    less: str


EFFECTS: dict[EffectName, Effect] = {
    "floor_space": Effect("Floor space", "floor space is", "larger", "smaller"),
    "rent_level": Effect("Rents", "rents are", "higher", "lower"),
    "total_V": Effect("Land value", "land is worth", "more", "less"),
    "total_K": Effect("Built capital", "", "more is built", "less is built"),
    "revenue": Effect("Revenue", "revenue is", "higher", "lower"),
}
_MARKET: Final = ("floor_space", "rent_level")
_ASSUMED = {
    "model.r": "discount rate",
    "model.mu": "growth of land value",
    "model.delta": "depreciation",
    "model.beta": "elasticity of rent",
    "model.I_0": "response of building",
    "model.nu": "steepness of building cost",
    "data.cost_share": "share of that cost",
    "market.supply_elasticity": "response of building to rents",
    "market.demand_elasticity": "response of occupiers to rents",
}
_LAGGING = [
    "Land value follows rent with a delay of about 1/(r + tau − mu) years, and is assessed at "
    "once. Real prices would move sooner, as buyers look ahead; "
    'set market.prices = "ahead" for that.'
]
_AHEAD = [
    "The reform is announced in year 0. It is a surprise, and buyers believe it and foresee all "
    "its effects. Amounts are relative to a trend that grows at mu, so present gains are "
    "discounted at r − mu.",
    "A lot's change in price is for a lot that stays as it is. The change for all property differs "
    "from the lots' sum, mainly by what owners gain from building.",
]
_DIFFERENCE = (
    "In the paper's closure, land earns all the rent and buildings cost nothing to hold, so a "
    "change in the tax on buildings does not pass into land value. In the market closure, land "
    "earns what is left after the cost and tax of buildings, and rents fall as floor space grows."
)


def closure_title(name: str | None) -> str:
    return _closure(name).title


def _closure(name: str | None) -> Closure:
    """A summary names one's own as "paper: ClassName", and the first release's names none."""
    return CLOSURES[(name or "paper").partition(":")[0]]


def _reform(summary: ReformSummary) -> StoredReform:
    assert summary["case"]["reform"]
    return summary["case"]["reform"]


def answer(summary: ReformSummary) -> list[str]:
    found = summary["effects"]
    said = {name: words for name in EFFECTS if name in found and (words := _effect(name, found))}
    market = [said.pop(name) for name in _MARKET if name in said]
    opening, outcome = _rates(summary), f"By year {summary['t']:g}, compared with no reform,"
    if market:
        opening += f" {outcome} {' and '.join(market)}. {_gains(summary)}"
        outcome = "In the same year,"
    standing = "This is a scenario of one model, not a forecast."
    if found["total_V"]["low"] is not None:
        standing += (
            " The ranges in brackets allow for how little a roll tells of the response of builders"
            + (" and occupiers." if market else ".")
        )
    paragraphs = [
        opening,
        said and f"{outcome} {'; '.join(said.values())}.{_drift(summary)}",
        _prices(summary),
        _long_run(summary),
        winners(summary),
        _other_closure(summary),
        standing,
    ]
    return [paragraph for paragraph in paragraphs if paragraph]


def _prices(summary: ReformSummary) -> str:
    """What happens on the day of the announcement, where prices look ahead."""
    if not (change := summary["price_change"]):
        return ""
    ends = (percent(change[end], signed=True) for end in ("low", "high"))
    words = (
        "When the reform is announced, the price of all property changes by "
        + percent(change["share"], signed=True)
        + (f" ({' to '.join(ends)})." if change["low"] is not None else ".")
    )
    first, reform = summary["first_revaluation"], _reform(summary)
    if first and is_neutral(reform) and reform["neutrality"] == "day_one":
        when = f"in year {first['t']:g}" if first["t"] else "which is at once"
        words += (
            f" At the first revaluation, {when}, revenue is {relative(first['revenue'])} against "
            "no reform, since land is then assessed at its new price."
        )
    return words


def _long_run(summary: ReformSummary) -> str:
    if not (far := summary["long_run"]):
        return summary["long_run_missing"] or ""
    bare: dict[EffectName, EffectSummary] = {
        name: {"ratio": value, "low": None, "high": None, "error": None}
        for name, value in far.items()
    }
    said = filter(None, (_effect(name, bare) for name in ("total_V", "total_K", "revenue")))
    return f"In the long run, taken as year 250, {'; '.join(said)}."


def _drift(summary: ReformSummary) -> str:
    """Why a reform that was to keep revenue does not."""
    reform, ratio = _reform(summary), summary["effects"]["revenue"]["ratio"]
    fixed = is_neutral(reform) and reform["neutrality"] == "day_one" and not reform["feedback"]
    if not fixed or ratio is None or abs(ratio - 1) < 0.01:
        return ""
    return " Revenue drifts because the new rates stay fixed while the values that they tax change."


def _gains(summary: ReformSummary) -> str:
    gains, revenue = summary["gains"], summary["reform"]["final"]["revenue"]
    assert gains

    def does(name: Gainer, ending: str = "") -> str:
        if signed(gains[name], revenue) == "0":
            return f"neither gain{ending} nor lose{ending}"
        amount = signed(abs(gains[name]), digits=2).removeprefix("+")
        return f"{'gain' if gains[name] > 0 else 'lose'}{ending} {amount}"

    words = (
        f"In that year occupiers {does('occupiers')}, owners {does('owners')} and the government "
        f"{does('government', 's')}, in {money(summary)} a year. Together they {does('total')}"
    )
    if _reform(summary)["reinvest"]:
        return words + ", before counting the revenue that is reinvested."
    kind = "loss" if does("total").startswith("lose") else "gain"
    return f"{words}, which is the {kind} in efficiency."


def _other_closure(summary: ReformSummary) -> str:
    if not (other := summary["other_closure"]):
        return ""
    effects = filter(None, (_effect(k, other["effects"]) for k in ("total_V", "revenue")))
    return (
        "There are two sets of equations: the market closure, which is the textbook account, and "
        "that of the research paper behind this model. The figures above use "
        f"{closure_title(summary['case']['closure'])}. Under {closure_title(other['closure'])}, "
        f"{' and '.join(effects)}. " + _DIFFERENCE
    )


def _rates(summary: ReformSummary) -> str:
    new, reform = summary["rates"], _reform(summary)
    words = rate_change(summary, summary["rates_today"] or summary["baseline"]["initial"])
    if reform["start"]:
        words += f" from year {reform['start']:g}"
    if reform["phase_in"]:
        words += f" over {reform['phase_in']:g} years"
    if is_neutral(reform):
        # With a phase-in, day one itself is still under the old rates.
        phased = (reform["phase_in"] or reform["start"]) and reform["neutrality"] == "day_one"
        when = "at today's values" if phased else _NEUTRAL[reform["neutrality"]]
        words += f", for the same revenue {when}"
    words += in_each_area(reform) + "." + other_bodies(summary)
    last, others = summary["reform"]["final"], summary["unchanged_rate"] or 0.0
    if any(rate(last[name]) != rate((now or 0.0) + others) for name, now in new.items()):
        they = "what is paid over taxable value comes to" if rules(summary) else "they are"
        words += f" In year {summary['t']:g} {they} {rate(last['tau'])} and {rate(last['tau_K'])}."
    return words


def _effect(name: EffectName, effects: dict[EffectName, EffectSummary]) -> str:
    """Nothing where the baseline has none."""
    found, (_, subject, more, less) = effects[name], EFFECTS[name]
    if found["ratio"] is None:
        return ""

    def amount(ratio: float, word: bool = True) -> str:
        size = percent(abs(ratio - 1), decimals=percent_decimals(found))
        return size + f" {more if ratio > 1 else less}" * word

    level = "the same" if subject else "as much is built"
    words = (
        f"{subject} {level if abs(found['ratio'] - 1) < 5e-4 else amount(found['ratio'])}".strip()
    )
    low, high = found["low"], found["high"]
    if low is None or high is None or high - low < 5e-4:
        return words
    if low < 1 < high:
        return f"{words} ({amount(low)} to {amount(high)})"
    least, most = sorted((low, high), key=lambda ratio: abs(ratio - 1))
    return f"{words} ({amount(least, False)} to {amount(most, False)})"


def assumptions(summary: ReformSummary) -> Note:
    case = summary["case"]

    def shown(value: Any) -> str:
        return (
            "from a file"
            if isinstance(value, dict)
            else f"= {value if isinstance(value, str) else format(value, 'g')}"
        )

    closure = _closure(case["closure"])
    unused = set(closure.unused_keys(bool(case["data"])))
    unused |= set() if case["data"] else {"data.cost_share"}
    unused |= set() if case["data"] or case["model"]["c_K"] is not None else {"model.nu"}
    used = {tuple(key.split(".")): words for key, words in _ASSUMED.items() if key not in unused}
    tables: Any = case
    values = [f"{words} ({key} {shown(tables[name][key])})" for (name, key), words in used.items()]
    items = [f"Values: {', '.join(values)}."]
    if summary["bills"]:
        items += [
            "Day-one bills are the full new rates on the roll's own values. "
            "A rate that varies by place is quoted as its mean over taxable value.",
            "The values at the end follow each record's neighbourhood, as if the lot were put to "
            "its neighbours' use. They do not hold for a lot that stays vacant, and added "
            "buildings are a cost to their owner, not a gain in price.",
            "Amounts are relative to a trend that grows at mu, which is why the city stands still "
            "without the reform.",
        ]
    if summary["bills"] and (applied := rules(summary)):
        items += applied
        items.append(
            "After day one, exemptions, credits and caps stay the same share of each record's "
            "bill, and a record that is held out keeps today's rates."
        )
    if summary["gains"]:
        items.append(
            "The city has one market for floor space, so rents change by the same share "
            "everywhere. Buildings stay at their cost of replacement and land takes the rest, so "
            "the windfall from a lower tax on buildings is in the land's value, and is taxed as "
            "land."
        )
        items += _AHEAD if summary["price_change"] else _LAGGING
    if reinvest := _reform(summary)["reinvest"]:
        items.append(
            f"{percent(reinvest['share'], decimals=0)} of "
            f"{'the extra' if reinvest['of'] == 'extra' else 'all'} revenue is "
            "reinvested. Its returns are assumed, not estimated, and the loss of whatever the "
            "money paid for before is not modelled."
        )
    return Note("", [*items, error_sentence(summary, summary["effects"].values())], "Assumptions")
