"""The tables in the report of an ensemble."""

from typing import Any

from lvtfem.columns import where
from lvtfem.output.report.page import Table
from lvtfem.output.report.pages.ensemble.fan_charts import Charts, Figures, worded
from lvtfem.output.wording import indicator_labels, money, number, percent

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


def ensemble_tables(charts: list[Charts]) -> list[Table]:
    first, ends, changes, chances, counts = charts[0], [], [], [], []
    for chart in charts:
        for name, place in chart.scenarios.items():
            labels: Figures = {} if chart.site is None else {"Site": str(chart.site)}
            labels |= {"Scenario": worded(name)} if len(chart.scenarios) > 1 else {}
            for quantity in _citywide(chart, place) if chart.site is None else _AT_SITES:
                row = labels | {"Quantity": chart.label(quantity)[0]}
                if name == chart.first:
                    ends.append(row | _figures(place[quantity]))
                elif quantity in _COMPARED:
                    ends.append(row | _figures(place[quantity]))
                    changes.append(row | _figures(place["difference"][quantity]))
            chances += [labels | _chance(row) for row in place["revenue_below"]]
            counts.append(labels | _fates(place, chart.summary["paths"]))
    per, at = ("", "") if first.site is None else (" per km²", " at site 0")
    base = worded(first.first, True)
    units = f"Values are in {money(first.summary)}{per}, and revenue is for one year"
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


def _figures(figures: Figures) -> Figures:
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
