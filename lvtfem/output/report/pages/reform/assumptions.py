"""What a reform's figures rest on. From here down, the report is for an analyst."""

from typing import Any, Final

from lvtfem.case.schema.market import CLOSURES
from lvtfem.case.schema.reform import RangeTable
from lvtfem.model.closure import Closure
from lvtfem.output.brief.rules import rules
from lvtfem.output.brief.scenario import EFFECTS
from lvtfem.output.page import Block, Fold, Heading, Note, Table, WarningList
from lvtfem.output.results import Results
from lvtfem.output.wording import indicator, money, number, percent, relative, titled
from lvtfem.summaries import IndicatorName, ReformSummary

_RATIOS: Final = ("capital_land_ratio", "adjusted_yield", "gini_V", "gini_K")
_COMPARED: tuple[IndicatorName, ...] = (*EFFECTS, *_RATIOS)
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
    "There are two sets of equations: the market closure, which is the textbook account, and that "
    "of the research paper behind this model. "
    "In the paper's closure, land earns all the rent and buildings cost nothing to hold, so a "
    "change in the tax on buildings does not pass into land value. In the market closure, land "
    "earns what is left after the cost and tax of buildings, and rents fall as floor space grows."
)


def blocks(results: Results, summary: ReformSummary) -> list[Block]:
    return [
        Heading("Assumptions"),
        WarningList(),
        _assumed(summary),
        *_range(results, summary),
        *_other_closure(summary),
        Fold("The city as a whole"),
        _indicators(summary),
    ]


def _closure(name: str | None) -> Closure:
    """A summary names one's own as "paper: ClassName", and the first release's names none."""
    return CLOSURES[(name or "paper").partition(":")[0]]


def _assumed(summary: ReformSummary) -> Note:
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
    items = [f"The figures use {closure.title}. Values: {', '.join(values)}."]
    if summary["bills"]:
        items += [
            "Day-one bills are the full new rates on the roll's own values.",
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
    if reinvest := case["reform"] and case["reform"]["reinvest"]:
        items.append(
            f"{percent(reinvest['share'], decimals=0)} of "
            f"{'the extra' if reinvest['of'] == 'extra' else 'all'} revenue is "
            "reinvested. Its returns are assumed, not estimated, and the loss of whatever the "
            "money paid for before is not modelled."
        )
    lacking = (
        summary["long_run_missing"],
        summary["other_prices_missing"],
        summary["other_closure_missing"],
    )
    return Note("", list(dict.fromkeys([*items, *filter(None, lacking)])))


def _indicators(summary: ReformSummary) -> Table:
    baseline, reform, year = summary["baseline"], summary["reform"], f"Year {summary['t']:.4g}"
    ahead: Final = "discounted_revenue"
    names = [name for name in _COMPARED if name in reform["final"]]
    columns: dict[str, list[Any]] = {
        "Indicator": [titled(*indicator(name, summary)) for name in (*names, ahead)],
        "Today": [*(baseline["initial"][name] for name in names), None],
        f"{year}, no reform": [*(baseline["final"][name] for name in names), baseline[ahead]],
        f"{year}, reform": [*(reform["final"][name] for name in names), reform[ahead]],
    }
    shown = {
        title: [cell if isinstance(cell, str) else number(cell) for cell in cells]
        for title, cells in columns.items()
    }
    return Table("The city as a whole. Discounted revenue is summed from year 0.", shown)


def _range(results: Results, summary: ReformSummary) -> list[Block]:
    if "range" not in results.table_names:
        return []
    runs = results.columns("range")
    columns: dict[str, Any] = {
        name.replace("_elasticity", " elasticity"): [f"{float(value):.3g}" for value in runs[name]]
        for name in RangeTable.model_fields
        if name in runs
    }
    columns |= {
        effect.label: [relative(ratio) for ratio in runs[name]]
        for name, effect in EFFECTS.items()
        if name in summary["effects"]
    }
    columns["Run"] = [
        status + ("" if stable == "True" else "; today is unstable")
        for status, stable in zip(runs["status"], runs["stable"], strict=True)
    ]
    unknown = "how fast building responds (I_0) or how steeply its cost rises (nu, cost_share)"
    if "gain_total" in runs:
        gains = runs["gain_total"]
        round_off = abs(gains) < 1e-6 * summary["reform"]["final"]["revenue"]
        gain = {titled("Gain in efficiency", money(summary)): gains * ~round_off}
        columns = {k: v for k, v in columns.items() if k != "Run"} | gain | {"Run": columns["Run"]}
        unknown = (
            "how strongly building responds to rents (the supply elasticity), or how much more "
            "space occupiers take when rents fall (the demand elasticity)"
        )
    return [
        Fold("What the response rests on"),
        Note(
            f"A roll shows the city at one moment, so it cannot say {unknown}. The case was "
            "calibrated and run again with a low and a high value of each, which [reform.range] "
            "sets. The range is not a confidence interval."
        ),
        Table(f"Year {summary['t']:.4g} against no reform, at each corner.", columns),
    ]


def _other_closure(summary: ReformSummary) -> list[Block]:
    if not (other := summary["other_closure"]):
        return []
    names = [name for name in EFFECTS if name in summary["effects"] or name in other["effects"]]
    titles = (
        f"{_closure(summary['case']['closure']).title.capitalize()} (this report)",
        _closure(other["closure"]).title.capitalize(),
    )
    columns = {"Quantity": [EFFECTS[name].label for name in names]}
    for title, effects in zip(titles, (summary["effects"], other["effects"]), strict=True):
        columns[title] = [relative(effects[n]["ratio"] if n in effects else None) for n in names]
    return [
        Fold("Under the other set of equations"),
        Note(_DIFFERENCE),
        Table(
            f"Year {summary['t']:g} against no reform. The paper's closure has no rents.", columns
        ),
    ]
