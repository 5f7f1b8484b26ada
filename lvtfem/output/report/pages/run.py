"""The report of one run."""

from typing import Any

import numpy as np

from lvtfem.analysis.indicators import LOOKING_AHEAD
from lvtfem.arrays import Columns
from lvtfem.output.page import Block, Heading, Headline, Map, MapLayer, Note, Page, Plot, Table
from lvtfem.output.plots.figures import RED, chart
from lvtfem.output.plots.overview import basemap_of, curves
from lvtfem.output.report.pages import calibration
from lvtfem.output.results import Results
from lvtfem.output.supported_digits import error_of, error_sentence, margin, supported
from lvtfem.output.wording import (
    change,
    indicator,
    indicator_labels,
    money,
    number,
    percent,
    titled,
)
from lvtfem.summaries import RunawaySummary, RunSummary, StoredCase, read_as

_LAYERS = (
    MapLayer("V", "Land value, change since year 0", "%", "diverging", 100, since_start=True),
    MapLayer("K", "Built capital, change since year 0", "%", "diverging", 100, since_start=True),
    "profitability",
    "tau_minus_tau_c",
    "floor_space",
)
_PEAK_FRAMES = 60
_DENSITY = "{money} per km²"


def page(results: Results) -> Page:
    rows, summary = results.columns("indicators"), read_as(RunSummary, results.summary)
    runaway = summary["runaway"]
    layers = ("K", "V", *_LAYERS) if runaway else ("V", "K", *_LAYERS)
    saved = results.series("fields").names
    shown = tuple(layer for layer in layers if getattr(layer, "field", layer) in saved)
    caption = "Colours mean the same in every year. Point at the map, or tap it, to read a value."
    return Page(
        [*_runaway(summary), *_unapplied(summary), *_answer(summary, rows), _standing(summary)],
        _headlines(summary, rows),
        [
            Heading("Across the city"),
            Map("fields", shown, caption),
            Heading("Through time"),
            *([_peak(results, runaway)] if runaway else []),
            *_curves(results, rows),
            Heading("Tables"),
            _indicators(summary, rows),
            *_districts(results, summary),
            *_probes(summary),
            *calibration.blocks(results, summary["calibration"]),
            _method(summary),
        ],
    )


def _runaway(summary: RunSummary) -> list[str]:
    if not (runaway := summary["runaway"]):
        return []
    year = runaway["divergence_year"]
    return [
        f"This run was stopped in year {runaway['t']:.4g}, because growth at {_place(runaway)} "
        "had outrun what the computation can follow."
        + (
            f" Built capital there is on course to be infinite by about year {number(year, 2)}."
            if year
            else ""
        )
        + " Later numbers would be artefacts, so none is given."
    ]


def _place(point: RunawaySummary) -> str:
    if point["lon"] is not None:
        return f"longitude {point['lon']:.4f}, latitude {point['lat']:.4f}"
    return f"x = {point['x']:.2f} km, y = {point['y']:.2f} km"


def _answer(summary: RunSummary, rows: Columns) -> list[str]:
    V, K, revenue, gini = (
        rows[name][[0, -1]] for name in ("total_V", "total_K", "revenue", "gini_V")
    )
    taxed = _taxes(summary["case"])
    sentences = [
        f"Over {summary['t']:.4g} years, {taxed}, the city's total land value {change(*V)} and "
        f"its built capital {change(*K)}."
        + (f" Yearly tax revenue {change(*revenue)}." if revenue.any() else "")
    ]
    if abs(gini[1] - gini[0]) >= 0.01:
        sentences[0] += (
            f" Land value becomes {'more' if gini[1] > gini[0] else 'less'} unequal from place to "
            f"place: its Gini index goes from {gini[0]:z.2f} to {gini[1]:z.2f}."
        )
    if summary["steady"]:
        sentences.append(
            "The run ended there on reaching a steady state: nothing changes by more than "
            f"{number(summary['residual'], 2)} of its size a year."
        )
    return sentences


def _taxes(case: StoredCase) -> str:
    def rate(tau: object) -> str:
        return f"at {100 * tau:g}% a year" if isinstance(tau, int | float) else "at a varying rate"

    model = case["model"]
    land = f"with land taxed {rate(model['tau'])}" if model["tau"] else "with no tax on land"
    return land + (f" and buildings taxed {rate(model['tau_K'])}" if model["tau_K"] else "")


def _unapplied(summary: RunSummary) -> list[str]:
    said = "This run keeps today's tax. The case's reform is not applied: lvtfem reform does that."
    return [said] if summary["case"]["reform"] else []


def _standing(summary: RunSummary) -> str:
    if summary["calibration"]:
        return (
            "The model was fitted so that today's values stand still under today's tax. A level "
            "curve therefore checks the fit and predicts nothing."
        )
    return "This is what the model gives for the coefficients of this case. It is not a forecast."


def _headlines(summary: RunSummary, rows: Columns) -> list[Headline]:
    figures = []
    for name in ("total_V", "total_K", "revenue"):
        label, unit = indicator(name, summary)
        label = f"{label} in year\N{NBSP}{summary['t']:.4g}"
        figures.append(_headline(label, rows[name][-1], unit, error_of(name, summary)))
    if summary["discounted_revenue"] is not None:
        label = f"Revenue of {summary['horizon']:.4g} years, discounted"
        value, error = summary["discounted_revenue"], error_of("discounted_revenue", summary)
        figures.append(_headline(label, value, money(summary), error))
    return figures


def _headline(label: str, value: float, unit: str, error: float | None) -> Headline:
    note = f"{unit}, {margin(error)}".removeprefix(", ") if value and error else unit
    return Headline(label, supported(value, error), note)


def _curves(results: Results, rows: Columns) -> list[Plot]:
    totals = {"total_V": "Land value", "total_K": "Built capital"}
    ginis = {"gini_V": "Land value", "gini_K": "Built capital", "gini_psi": "Attractiveness Ψ"}
    plots = [
        ("totals", totals, "Land value and built capital", "Totals over the city."),
        ("revenue", {"revenue": ""}, "Tax revenue", "What the tax raises in each year."),
        (
            "capital-land-ratio",
            {"capital_land_ratio": ""},
            "Capital to land ratio",
            "Built capital for each unit of land value.",
        ),
        (
            "inequality",
            ginis,
            "Inequality between places",
            "Gini indices: 0 if all places are alike, 1 if one place holds everything.",
        ),
    ]
    if "rent_level" in rows:
        market = {"floor_space": "Floor space", "rent_level": "Level of rents"}
        plots.insert(1, ("market", market, "Floor space and rents", "Both are 1 in year 0."))
    return [
        Plot(name, said, curves(results, rows, lines, title)) for name, lines, title, said in plots
    ]


def _peak(results: Results, runaway: RunawaySummary) -> Plot:
    series = results.series("fields")
    frames = np.unique(np.linspace(0, len(series.times) - 1, _PEAK_FRAMES).astype(int))
    peaks = [series.frame(index, ["K"])["K"].max() for index in frames]
    figure, ax = chart("Year", money(results.summary, _DENSITY), "The highest built capital")
    ax.semilogy(series.times[frames], peaks)
    if runaway["divergence_year"]:
        ax.axvline(
            runaway["divergence_year"], color=RED, linestyle="--", label="Estimated divergence"
        )
        ax.legend(loc="upper left")
    caption = (
        "On this scale a steady rate of growth is a straight line. The last years depend most on "
        "the mesh."
    )
    return Plot("peak", caption, figure)


def _indicators(summary: RunSummary, rows: Columns) -> Table:
    names = [name for name in indicator_labels(summary) if name in rows]
    ends = [np.nan if name in LOOKING_AHEAD else rows[name][-1] for name in names]
    return Table(
        f"Every indicator. The discounted ones look {summary['horizon']:.4g} years ahead.",
        {
            "Indicator": [indicator(name, summary)[0] for name in names],
            "Year 0": [number(rows[name][0], 4) for name in names],
            f"Year {summary['t']:.4g}": [
                supported(end, error_of(name, summary))
                for name, end in zip(names, ends, strict=True)
            ],
            "Unit": [indicator(name, summary)[1] for name in names],
        },
    )


def _districts(results: Results, summary: RunSummary) -> list[Block]:
    basemap = basemap_of(results, "fields")
    if basemap.districts is None or (numbers := basemap.district_of_pixel) is None:
        return []
    pixels = np.bincount(numbers)
    found = np.flatnonzero(pixels[1:]) + 1
    columns: dict[str, Any] = {"District": [basemap.districts.names[i - 1] for i in found]}
    for field, label in (("V", "Land value"), ("K", "Built capital")):
        first, last = (
            np.bincount(numbers, basemap.raster.sample(results.field(field, t)))[found]
            for t in results.times[[0, -1]]
        )
        columns[label] = [number(mean) for mean in last / pixels[found]]
        growth = np.divide(last, first, out=np.full(len(found), np.nan), where=first > 0) - 1
        columns[f"{label}, change"] = [percent(value, signed=True) for value in growth]
    caption = titled(f"District means in year {summary['t']:.4g}", money(summary, _DENSITY))
    grid = f"taken on a grid of {1000 * basemap.raster.pixel:.0f}\N{NBSP}m"
    return [Table(f"{caption} and their change since year 0, {grid}.", columns)]


def _probes(summary: RunSummary) -> list[Block]:
    if not summary["probes"]:
        return []
    x, y = ("Longitude", "Latitude") if summary["crs"] else ("x (km)", "y (km)")
    probes = summary["probes"]
    columns = {
        x: [f"{probe['x']:.8g}".replace("-", "−") for probe in probes],
        y: [f"{probe['y']:.8g}".replace("-", "−") for probe in probes],
        "Land value": [probe["V"] for probe in probes],
        "Built capital": [probe["K"] for probe in probes],
    }
    return [Table(f"The probes in year {summary['t']:.4g} ({money(summary, _DENSITY)}).", columns)]


def _method(summary: RunSummary) -> Note:
    case = summary["case"]
    scheme = f"finite elements of order {case['mesh']['order']}"
    if case["method"] == "fd":
        scheme = "the paper's finite differences"
    return Note(
        f"By {scheme}, on {summary['nodes']:,} nodes over {number(summary['area'], 4)} km², in "
        f"{summary['steps']:,} time steps. {error_sentence(summary)}",
        title="How this was computed",
    )
