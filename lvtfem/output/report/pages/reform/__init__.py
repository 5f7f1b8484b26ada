"""The report of a reform."""

from lvtfem.output.brief import brief_of, in_words
from lvtfem.output.page import Block, Heading, Map, MapLayer, Note, Page
from lvtfem.output.report.pages import calibration, who_pays
from lvtfem.output.report.pages.reform import assumptions, gains, years
from lvtfem.output.results import Results
from lvtfem.output.store.lots import has_lots
from lvtfem.output.supported_digits import error_sentence
from lvtfem.summaries import ReformSummary, read_as

_LAYERS = (
    MapLayer("V", "Land value against no reform", "%", "diverging", 100),
    MapLayer("K", "Amount built against no reform", "%", "diverging", 100),
    MapLayer("floor_space", "Floor space against no reform", "%", "diverging", 100),
    MapLayer("tax", "Tax against no reform", "%", "diverging", 100),
    MapLayer("rent", "Rent of land against no reform", "%", "diverging", 100),
    MapLayer("V", "Land value with the reform", "{money} per km²", series="reform"),
    MapLayer("K", "Amount built with the reform", "{money} per km²", series="reform"),
    MapLayer("tau", "Land tax over all land value", "% a year", "linear", 100, "reform"),
)


def page(results: Results) -> Page:
    summary, brief = read_as(ReformSummary, results.summary), brief_of(results)
    blocks: list[Block] = [
        *who_pays.blocks(results, summary),
        *_map(results),
        *years.blocks(results, summary),
        *gains.blocks(results, summary),
        *assumptions.blocks(results, summary),
        *calibration.blocks(results, summary["calibration"]),
        Heading("Accuracy"),
        Note(error_sentence(summary, summary["effects"].values())),
        *who_pays.real_bills(results, summary),
    ]
    return Page(list(in_words(brief)), blocks=blocks, brief=brief)


def _map(results: Results) -> list[Block]:
    saved, lots = results.series("change").names, has_lots(results.stored)
    layers = [layer for layer in _LAYERS if layer.series or layer.field in saved]
    if not lots:
        return [Heading("Every place"), Map("change", layers, "A scenario, not a forecast.")]
    caption = f"{who_pays.LOTS_CAPTION} Prices, and the layers that have years, are a scenario."
    return [Heading("Every lot"), Map("change", layers, caption, lots=True)]
