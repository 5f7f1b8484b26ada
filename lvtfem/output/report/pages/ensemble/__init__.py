"""The report of an ensemble."""

from typing import Any

from lvtfem.columns import where
from lvtfem.output.page import Block, Heading, Headline, Map, MapLayer, Note, Page, Plot, Table
from lvtfem.output.report.pages.ensemble.fan_charts import Charts, Figures, worded
from lvtfem.output.results import Results
from lvtfem.output.wording import MISSING, indicator_labels, money, number, percent

_CHARTED_SITES = 4
_MAPPED_SCENARIOS = 3
_DENSITY = "{money} per km²"
_NOUNS = {"V": "Land value", "K": "Built capital"}
_AT_SITES = ("V", "K", "revenue", "discounted_revenue", "A", "mu")
# These are repeated for each further scenario.
_COMPARED = ("V", "K", "total_V", "total_K", "revenue", "discounted_revenue", "gini_V", "gini_K")
_HEADINGS = {
    "mean": "Mean",
    "standard_error": "Monte Carlo error",
    "std": "Standard deviation",
    "q05": "5%",
    "q50": "Median",
    "q95": "95%",
    "deterministic": "No shocks",
}


def page(results: Results) -> Page:
    summary = results.summary
    tables = {name: results.columns(name) for name in results.table_names}
    sites = range(len(summary["sites"])) if "sites" in summary else [None]
    charts = [Charts(tables, summary, site) for site in sites]
    if "city" in summary:
        blocks = [*_maps(results), Heading("Curves"), *_curves(charts[0], "total_V", "total_K")]
        blocks += [charts[0].fan("gini_V")]
    else:
        blocks = [block for chart in charts[:_CHARTED_SITES] for block in _site(chart)]
    blocks += [Heading("Tables"), *_tables(charts), _method(summary)]
    return Page(_answer(charts[0]), _headlines(charts[0]), blocks)


def _place(chart: Charts) -> str:
    place = chart.scenarios[chart.first]
    form = "lon {lon:.4f}, lat {lat:.4f}" if "lon" in place else "x = {x:g}, y = {y:g} km"
    return f"site {chart.site} ({form.format(**place)})"


def _answer(chart: Charts) -> list[str]:
    paths, first = chart.summary["paths"], chart.scenarios[chart.first]
    at = "" if chart.site is None else f" at {_place(chart)}"
    under = {name: f" under {worded(name, True)}" for name in chart.scenarios}
    if len(under) == 1:
        under[chart.first] = ""
    sentences = [
        f"{place['runaway_paths']:,} of the {paths:,} paths{at} run away by {chart.year}"
        + under[name]
        + ("." if place["runaway_paths"] == paths else ", and the figures leave them out.")
        for name, place in chart.scenarios.items()
        if place["runaway_paths"]
    ]
    if (revenue := first["revenue"])["paths"]:
        sentences.append(
            f"In {chart.year}, revenue{at}{under[chart.first]} averages {number(revenue['mean'])} "
            f"{chart.label('revenue')[1]}; nine paths in ten lie {_between(revenue)}. "
            + _shortfall(chart, first["revenue_below"][0])
        )
    for name, place in list(chart.scenarios.items())[1:_MAPPED_SCENARIOS]:
        if (change := place["difference"]["revenue"])["paths"]:
            sentences.append(
                f"With the same shocks, {worded(name, True)} "
                f"{'lowers' if change['mean'] < 0 else 'raises'} revenue by "
                f"{number(abs(change['mean']))} on average; on nine paths in ten the change is "
                f"{_between(change)}."
            )
    return sentences


def _shortfall(chart: Charts, below: Figures) -> str:
    level = number(below["level"])
    if not chart.summary["case"]["stochastic"]["revenue_below"]:
        level = f"the {level} of year 0"
    if below["chance"]:
        return f"It is below {level} on {number(100 * below['chance'])}% of the paths."
    return f"On no path is it below {level}: the chance is under {number(100 * below['high'], 2)}%."


def _between(figures: Figures) -> str:
    return f"between {number(figures['q05'])} and {number(figures['q95'])}"


def _headlines(chart: Charts) -> list[Headline]:
    scenarios, paths = chart.scenarios, chart.summary["paths"]
    revenue, unit = scenarios[chart.first]["revenue"], chart.label("revenue")[1]
    counts = scenarios[chart.first]
    band = f"{number(revenue['q05'])} to {number(revenue['q95'])}" if revenue["paths"] else MISSING
    lost = f"{counts['runaway_paths']:,} ran away, {counts['barrier_paths']:,} touched the barrier"
    return [
        Headline(f"Mean revenue in {chart.year}", number(revenue["mean"]), unit),
        Headline("Monte Carlo error of that mean", number(revenue["standard_error"], 2), unit),
        Headline("90% prediction band", band, unit),
        Headline("Paths", f"{paths:,}", lost),
    ]


def _maps(results: Results) -> list[Block]:
    summary, first = results.summary, worded(results.summary["name"], True)
    blocks: list[Block] = [
        Heading("The mean and the spread at each place"),
        Map("fields", _layers("", ""), f"Over the paths, under {first}."),
    ]
    if "final" in results.series_names:
        layers = [
            MapLayer(f"{name}_q{level:02}", f"{noun}: {level}% quantile", _DENSITY)
            for name, noun in _NOUNS.items()
            for level in (5, 95, 50)
        ]
        caption = "Each place has its own quantile: no one path is this low or high everywhere."
        blocks += [
            Heading(f"Low and high outcomes in year {summary['t']:g}"),
            Map("final", layers, caption),
        ]
    for i, scenario in enumerate(summary["alternatives"][: _MAPPED_SCENARIOS - 1], 1):
        name = worded(scenario["name"], True)
        caption = f"Each path under {name} is compared with the same path under {first}."
        layers = _layers("_difference", ", change")
        blocks += [Heading(f"What {name} changes"), Map(f"fields_{i}", layers, caption, printed=1)]
    return blocks


def _layers(kind: str, words: str) -> list[MapLayer]:
    layers = []
    for name, noun in _NOUNS.items():
        field, label = name + kind, noun + words
        layers += [
            MapLayer(f"{field}_mean", f"{label}: mean", _DENSITY, "diverging" if kind else None),
            MapLayer(f"{field}_std", f"{label}: standard deviation", _DENSITY),
        ]
    return layers


def _curves(chart: Charts, V: str, K: str) -> list[Block]:
    blocks = [chart.fan("revenue"), *_runaways(chart), chart.chances(), chart.fan(V), chart.fan(K)]
    if len(chart.colours) > 1:
        blocks += [chart.difference(name) for name in ("revenue", K)]
    return [*blocks, chart.distribution(V), chart.cloud(V, K)]


def _runaways(chart: Charts) -> list[Plot]:
    lost = any(place["runaway_paths"] for place in chart.scenarios.values())
    return [chart.runaways()] if lost else []


def _site(chart: Charts) -> list[Block]:
    heading = Heading(f"At {_place(chart)}")
    if chart.site:
        return [heading, *_runaways(chart), chart.fan("V"), chart.fan("K")]
    given = chart.summary["case"]["stochastic"]
    drivers = [chart.fan(name) for name in ("A", "mu") if given[f"sigma_{name}"]]
    return [heading, *_curves(chart, "V", "K"), *drivers]


def _method(summary: dict[str, Any]) -> Note:
    given = summary["case"]["stochastic"]
    length = given["correlation_length"]
    reach = (
        "Each site stands alone, with no diffusion and shocks of its own."
        if length is None
        else "One shock strikes the whole city at once."
        if length == "inf"
        else f"Shocks are alike over about {length:g} km, and diffusion spreads land value."
    )
    sigmas = ", ".join(f"{name} {given[f'sigma_{name}']:g}" for name in ("A", "mu", "V", "K"))
    error = max(summary["quantile_error"], summary.get("map_quantile_error", 0))
    stepping = (
        "The path without shocks runs away, so the error that they leave is not known."
        if summary["step_error"] is None
        else f"Without shocks, their error is about {number(100 * summary['step_error'], 2)}"
        "% in the final V and K."
    )
    items = [
        f"Volatilities per √year: {sigmas}. {reach}",
        f"{'Milstein' if given['scheme'] == 'milstein' else 'Euler–Maruyama'} steps of "
        f"{summary['step']:.3g} years, from seed {given['seed']}. {stepping}",
        "Quantiles are exactly those of the paths"
        + (f", to within {number(100 * error, 2)} percentage points of level." if error else "."),
    ]
    text = (
        "A prediction band says where one future may lie, and does not narrow with more paths. The "
        "Monte Carlo error, one standard error, says how well a mean is known, and does. Neither "
        "covers doubt about the model, its parameters or the size of the shocks."
    )
    return Note(text, items, title="How to read this")


def _tables(charts: list[Charts]) -> list[Table]:
    first, ends, changes, chances, counts = charts[0], [], [], [], []
    for chart in charts:
        for name, place in chart.scenarios.items():
            labels: Figures = {} if chart.site is None else {"Site": str(chart.site)}
            labels |= {"Scenario": worded(name)} if len(chart.scenarios) > 1 else {}
            for quantity in _citywide(chart, place) if chart.site is None else _AT_SITES:
                row = labels | {"Quantity": chart.label(quantity)[0]}
                if name == chart.first:
                    ends.append(row | _statistics(place[quantity]))
                elif quantity in _COMPARED:
                    ends.append(row | _statistics(place[quantity]))
                    changes.append(row | _statistics(place["difference"][quantity]))
            chances += [labels | _chance(row) for row in place["revenue_below"]]
            counts.append(labels | _fates(place, chart.summary["paths"]))
    per, at = ("", "") if first.site is None else (" per km²", " at site 0")
    base = worded(first.first, True)
    units = f"Values are in {money(first.summary) or 'money'}{per}, and revenue is for one year"
    captioned = {
        f"In {first.year}. {units}; discounted figures look ahead from year 0.": ends,
        f"Change from {base}, path by path, in {first.year}.": changes,
        "The chance that revenue is below a level.": chances,
        f"Correlations over the paths in {first.year}, under {base}{at}.": _pairs(first),
        "What became of the paths.": counts,
    }
    return [
        Table(caption, {heading: [row[heading] for row in rows] for heading in rows[0]})
        for caption, rows in captioned.items()
        if rows
    ]


def _statistics(figures: Figures) -> Figures:
    return {
        heading: number(figures[name], 2 if name == "standard_error" else 4)
        for name, heading in _HEADINGS.items()
    }


def _chance(row: Figures) -> Figures:
    return {
        "Level": number(row["level"], 4),
        "At the end": percent(row["chance"]),
        "95% interval": f"{percent(row['low'])} to {percent(row['high'])}",
        "At some saved time": percent(row["chance_so_far"]),
    }


def _fates(place: Figures, paths: int) -> Figures:
    return {
        "Paths": paths,
        "Ran away": place["runaway_paths"],
        "First in year": place["first_runaway"]["t"] if place["runaway_paths"] else None,
        "Touched the barrier": place["barrier_paths"],
    }


def _pairs(chart: Charts) -> list[Figures]:
    table = where(chart.tables["correlations"], scenario=chart.first)
    rows: dict[str, Figures] = {}
    for i, one in enumerate(table["quantity"]):
        row = rows.setdefault(one, {"Quantity": chart.label(one)[0]})
        row[chart.label(table["with"][i])[0]] = round(float(table["correlation"][i]), 3)
    return list(rows.values())


def _citywide(chart: Charts, place: dict[str, Any]) -> list[str]:
    return [name for name in indicator_labels(chart.summary) if name in place]
