"""report.html, and the figures and GeoTIFFs beside it."""

import re
from collections.abc import Iterator
from dataclasses import replace

from lvtfem.output.gis.geotiff import geotiff
from lvtfem.output.plots import figures
from lvtfem.output.plots.layers import layer_values
from lvtfem.output.plots.lots import lot_figure
from lvtfem.output.plots.overview import basemap_of, field_map, page_of
from lvtfem.output.report.document import Atlas, LotAtlas, Picture, Shown, document
from lvtfem.output.report.lots import lot_data
from lvtfem.output.report.page import Block, LotMap, Map, MapLayer, Page, Plot, Table
from lvtfem.output.report.tabulate import grid
from lvtfem.output.results import Results
from lvtfem.output.store.folder import Folder
from lvtfem.output.store.lots import Lots, read_lots
from lvtfem.output.wording import dated, described
from lvtfem.threads import in_background


def write_report(results: Results, folder: Folder) -> None:
    """Write the page that pages/<command>.py makes of the results."""
    with figures.style():
        for name, content in report_files(results, page_of(results)):
            with folder.file(name) as path:
                path.write_bytes(content)


def report_files(results: Results, page: Page) -> Iterator[tuple[str, bytes]]:
    """Each file of the report, by name, the page itself last."""
    files: dict[str, bytes] = {}
    lots = read_lots(results.stored) if any(isinstance(b, LotMap) for b in page.blocks) else None
    with in_background(lambda: lot_data(lots) if lots else {}) as packed:
        shown = [_prepare(results, block, files, lots) for block in page.blocks]
        shown = [replace(b, data=packed()) if isinstance(b, LotAtlas) else b for b in shown]
    yield from files.items()
    yield "report.html", document(results, page, shown).encode("utf-8", "replace")


def _prepare(results: Results, block: Block, files: dict[str, bytes], lots: Lots | None) -> Shown:
    """The block ready for the page. What is to be saved beside the page goes into `files`."""
    match block:
        case Plot():
            return _picture(block, files)
        case Map():
            return _atlas(results, block, files)
        case LotMap():
            assert lots
            still = _picture(Plot("lots", block.caption, lot_figure(lots)), files)
            return LotAtlas(block.caption, {}, still)
        case Table():
            return grid(block)
    return block


def _picture(plot: Plot, files: dict[str, bytes]) -> Picture:
    formats = figures.rendered(plot.figure)
    files |= {f"figures/{_slug(plot.name)}.{suffix}": data for suffix, data in formats.items()}
    width, height = plot.figure.get_size_inches()
    return Picture(plot.caption, formats["png"], formats["svg"], width, height)


def _atlas(results: Results, block: Map, files: dict[str, bytes]) -> Atlas:
    basemap = basemap_of(results, block.series)
    layers = [described(layer, results.summary) for layer in block.layers]
    layers = [replace(layer, series=layer.series or block.series) for layer in layers]
    stills = [
        _picture(Plot(_name(layer), layer.label, field_map(results, basemap, layer)), files)
        for layer in layers[: block.printed]
    ]
    if crs := results.summary.get("crs"):
        for layer in layers:
            series = results.series(layer.series)
            label = dated(layer.label, series.times)
            tiff = geotiff(basemap.raster, layer_values(series, layer), crs, label, layer.unit)
            files[f"maps/{_slug(_name(layer))}.tif"] = tiff
    return Atlas(block.caption, layers, basemap, stills[0] if stills else None)


def _name(layer: MapLayer) -> str:
    return f"{layer.series}-{layer.field}" + "-change" * layer.since_start


def _slug(name: str) -> str:
    return re.sub(r"[^\w.-]", "_", name)
