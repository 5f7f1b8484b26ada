"""The report of a reform."""

from typing import Any, Final

import numpy as np

from lvtfem.arrays import Columns
from lvtfem.case.schema.reform import RangeTable
from lvtfem.output.gains import GROUPS, gain_tables
from lvtfem.output.page import Block, Heading, Headline, Map, MapLayer, Note, Page, Plot, Table
from lvtfem.output.plots.figures import BLUE, GREEN, GREY, INK, RED, chart
from lvtfem.output.report.pages import calibration, who_pays
from lvtfem.output.report.pages.reform.sentences import EFFECTS, answer, assumptions, closure_title
from lvtfem.output.report.pages.who_pays.sentences import day_one_headlines
from lvtfem.output.results import Results
from lvtfem.output.supported_digits import percent_decimals
from lvtfem.output.wording import indicator, money, number, percent, relative, signed, titled
from lvtfem.summaries import EffectName, EffectSummary, IndicatorName, ReformSummary, read_as

_LAYERS = (
    MapLayer("V", "Land value against no reform", "%", "diverging", 100),
    MapLayer("K", "Built capital against no reform", "%", "diverging", 100),
    MapLayer("floor_space", "Floor space against no reform", "%", "diverging", 100),
    MapLayer("tax", "Tax against no reform", "%", "diverging", 100),
    MapLayer("rent", "Rent of land against no reform", "%", "diverging", 100),
    MapLayer("V", "Land value with the reform", "{money} per km²", series="reform"),
    MapLayer("K", "Built capital with the reform", "{money} per km²", series="reform"),
    MapLayer("tau", "Land tax over all land value", "% a year", "linear", 100, "reform"),
)
_RATIOS: Final = ("capital_land_ratio", "adjusted_yield", "gini_V", "gini_K")
_COMPARED: tuple[IndicatorName, ...] = (*EFFECTS, *_RATIOS)
_CAPTIONS = {
    "floor_space": "Floor space follows built capital, but less than in proportion.",
    "rent_level": "Rents move as far as it takes to find occupiers for all the floor space.",
    "total_V": "Land is worth less where it bears more tax, and more where it earns more rent.",
    "total_K": "A lower tax on buildings makes building pay better.",
    "revenue": "Revenue follows the values that are taxed, unless the rates move to offset them.",
}
_LINES = ((BLUE, "-"), (RED, "--"), (GREEN, "-."), (INK, ":"))


def page(results: Results) -> Page:
    summary = read_as(ReformSummary, results.summary)
    rows, effects = results.columns("indicators"), results.columns("effects")
    saved = results.series("change").names
    layers = [layer for layer in _LAYERS if layer.series or layer.field in saved]
    blocks: list[Block] = [
        assumptions(summary),
        *_gains(results, summary),
        Heading("Where things change"),
        Map("change", layers, "Blue is less than without the reform, and red more."),
        Heading("Over time"),
        *_horizons(summary),
        *(
            _effect(name, effects)
            if summary["effects"][name]["ratio"] is not None
            else _level(name, rows, summary)
            for name in _effects(summary)
        ),
        _rates(rows),
        _indicators(summary),
        *who_pays.blocks(results, summary, summary["t"]),
        *_range(results, summary),
        *_other_closure(summary),
        *calibration.blocks(results, summary["calibration"]),
    ]
    return Page(answer(summary), _headlines(summary), blocks)


def _effects(summary: ReformSummary) -> dict[EffectName, str]:
    """The labels of those that this closure has."""
    return {name: effect.label for name, effect in EFFECTS.items() if name in summary["effects"]}


def _span(effect: EffectSummary) -> str:
    if effect["low"] is None or relative(effect["low"]) == relative(effect["high"]):
        return ""
    return f"{relative(effect['low'])} to {relative(effect['high'])}"


def _headlines(summary: ReformSummary) -> list[Headline]:
    headlines = day_one_headlines(summary)
    for name, label in _effects(summary).items():
        if name == "total_K" and "floor_space" in summary["effects"]:
            continue  # floor space says the same, more plainly
        effect, title = summary["effects"][name], f"{label} in year {summary['t']:g}"
        if effect["ratio"] is None:
            value = summary["reform"]["final"][name]
            headlines.append(
                Headline(title, number(value), f"{money(summary)}; none without the reform")
            )
        else:
            change = percent(effect["ratio"] - 1, signed=True, decimals=percent_decimals(effect))
            headlines.append(Headline(title, change, _span(effect) or "against no reform"))
    return headlines


def _effect(name: EffectName, effects: Columns) -> Plot:
    figure, ax = chart("Year", "% against no reform", EFFECTS[name].label)
    ax.axhline(0, color=GREY, linewidth=0.8)
    # Rounded, or a quantity that is held level would fill the axes with round-off.
    curves = {key: (100 * (effects[key] - 1)).round(3) for key in effects if key.startswith(name)}
    ax.plot(effects["t"], curves[name], color=BLUE, label="Central")
    if f"{name}_low" in curves:
        band = curves[f"{name}_low"], curves[f"{name}_high"]
        ax.fill_between(
            effects["t"], *band, color=BLUE, alpha=0.15, linewidth=0, label="Plausible range"
        )
        ax.legend()
    return Plot(f"effect_{name}", _CAPTIONS[name], figure)


def _level(name: EffectName, rows: Columns, summary: ReformSummary) -> Plot:
    figure, ax = chart("Year", indicator(name, summary)[1], EFFECTS[name].label)
    ax.plot(rows["t"], rows[f"{name}_reform"], color=BLUE)
    return Plot(f"effect_{name}", "With the reform. Without it there is none.", figure)


def _rates(rows: Columns) -> Plot:
    figure, ax = chart("Year", "% a year", "Tax rates")
    for name, label, colour in (("tau", "Land", BLUE), ("tau_K", "Buildings", RED)):
        ax.plot(rows["t"], 100 * rows[f"{name}_reform"], color=colour, label=label)
        dashes = (0 if name == "tau" else 3, (3, 3))
        ax.plot(
            rows["t"],
            100 * rows[f"{name}_baseline"],
            color=colour,
            linestyle=dashes,
            linewidth=1.2,
            label=f"{label}, no reform",
        )
    ax.margins(y=0.1)
    ax.legend()
    return Plot("rates", "All tax that is paid, over taxable value.", figure)


def _indicators(summary: ReformSummary) -> Table:
    baseline, reform, year = summary["baseline"], summary["reform"], f"Year {summary['t']:g}"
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
        label: [relative(ratio) for ratio in runs[name]]
        for name, label in _effects(summary).items()
    }
    columns["Run"] = [
        status + ("" if stable == "True" else "; today is unstable")
        for status, stable in zip(runs["status"], runs["stable"], strict=True)
    ]
    unknown = "how fast building responds (I_0) or how steeply its cost rises (nu, cost_share)"
    if "gain_total" in runs:
        revenue = summary["reform"]["final"]["revenue"]
        gain = {"Gain in efficiency": [signed(value, revenue) for value in runs["gain_total"]]}
        columns = {k: v for k, v in columns.items() if k != "Run"} | gain | {"Run": columns["Run"]}
        unknown = (
            "how strongly building responds to rents (the supply elasticity), or how much more "
            "space occupiers take when rents fall (the demand elasticity)"
        )
    return [
        Heading("What the response rests on"),
        Note(
            f"A roll shows the city at one moment, so it cannot say {unknown}. The case was "
            "calibrated and run again with a low and a high value of each, which [reform.range] "
            "sets. The range is not a confidence interval."
        ),
        Table(f"Year {summary['t']:g} against no reform, at each corner.", columns),
    ]


def _gains(results: Results, summary: ReformSummary) -> list[Block]:
    if not summary["gains"]:
        return []
    return [
        Heading("Who gains"),
        Note(
            "Occupiers are the households and firms that use floor space, and they gain when rents "
            "fall. Owners get the rent, less the yearly cost of their buildings and both taxes. "
            "Someone who lives or works in their own building is in both groups. The government "
            "gains or loses revenue. Each figure is a yearly amount against no reform, and is not "
            "discounted."
        ),
        _gains_over_time(results, summary),
        *gain_tables(summary),
        *_present(summary),
    ]


def _present(summary: ReformSummary) -> list[Block]:
    if not (found := summary["present_gains"]):
        return []
    scale = summary["reform"]["final"]["revenue"]
    columns = {
        "Group": [*GROUPS.values()],
        "Present gain": [signed(found[name], scale) for name in GROUPS],
    }
    return [Table(f"All years' gains, discounted at r − mu, in {money(summary)}.", columns)]


def _horizons(summary: ReformSummary) -> list[Block]:
    """The last year beside the long run, and beside the other kind of prices."""
    names = [name for name in EFFECTS if name in summary["effects"]]
    year = f"Year {summary['t']:g}"
    ratios = {year: [summary["effects"][name]["ratio"] for name in names]}
    if far := summary["long_run"]:
        ratios["Year 250"] = [far[name] for name in names]
    if other := summary["other_prices"]:
        title = f"{year}, if prices {'look ahead' if other['prices'] == 'ahead' else 'lag'}"
        ratios[title] = [other["effects"][name]["ratio"] for name in names]
    columns = {title: [relative(ratio) for ratio in column] for title, column in ratios.items()}
    table = Table(
        "Against no reform.", {"Quantity": [EFFECTS[name].label for name in names]} | columns
    )
    missing = summary["other_prices_missing"]
    return [*([table] if len(ratios) > 1 else []), *([Note(missing)] if missing else [])]


def _gains_over_time(results: Results, summary: ReformSummary) -> Plot:
    rows = results.columns("gains")
    figure, ax = chart("Year", f"{money(summary)} a year", "Yearly gain against no reform")
    ax.axhline(0, color=GREY, linewidth=0.8)
    # Rounded, or gains that are 0 would fill the axes with round-off.
    least = 1e-7 * (summary["reform"]["final"]["revenue"] or 1.0)
    for (name, label), (colour, dashes) in zip(GROUPS.items(), _LINES, strict=True):
        ax.plot(rows["t"], least * np.round(rows[name] / least), dashes, color=colour, label=label)
    ax.legend()
    return Plot("gains", "Together, the three gains are the gain in efficiency.", figure)


def _other_closure(summary: ReformSummary) -> list[Block]:
    if missing := summary["other_closure_missing"]:
        return [Heading("Under the other set of equations"), Note(missing)]
    if not (other := summary["other_closure"]):
        return []
    names = [name for name in EFFECTS if name in summary["effects"] or name in other["effects"]]
    titles = (
        f"{closure_title(summary['case']['closure']).capitalize()} (this report)",
        closure_title(other["closure"]).capitalize(),
    )
    columns = {"Quantity": [EFFECTS[name].label for name in names]}
    for title, effects in zip(titles, (summary["effects"], other["effects"]), strict=True):
        columns[title] = [relative(effects[n]["ratio"] if n in effects else None) for n in names]
    return [
        Heading("Under the other set of equations"),
        Table(
            f"Year {summary['t']:g} against no reform. The paper's closure has no rents.", columns
        ),
    ]
