"""The files of a report: the page, and the figures and GeoTIFFs beside it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from lvtfem.output.gis import geotiff
from lvtfem.output.page import (
    Block,
    Map,
    MapLayer,
    Page,
    Plot,
    Table,
)
from lvtfem.output.plots import figures
from lvtfem.output.plots.lots import SIZE, rendered_lots
from lvtfem.output.plots.overview import basemap_of, field_map, page_of
from lvtfem.output.plots.scales import layer_values
from lvtfem.output.report.document import Atlas, Picture, Shown, document
from lvtfem.output.report.interactive import coded_layers, map_data
from lvtfem.output.report.lots import LotMap, lot_map
from lvtfem.output.report.tables import grid
from lvtfem.output.results import Results
from lvtfem.output.store.folder import Folder
from lvtfem.output.store.lots import read_lots
from lvtfem.output.wording import currency, dated, described
from lvtfem.parallel.tasks import Tasks


def write_report(
    results: Results, folder: Folder, tasks: Tasks | None = None, lots: LotMap | None = None
) -> None:
    """Write the page that pages/<command>.py makes of the results."""
    with figures.style():
        for name, content in report_files(results, page_of(results), tasks, lots):
            with folder.file(name) as path:
                path.write_bytes(content)


def report_files(
    results: Results, page: Page, tasks: Tasks | None = None, lots: LotMap | None = None
) -> Iterator[tuple[str, bytes]]:
    """Each file of the report, by name, the page itself last. `lots` may have been begun."""
    tasks = tasks or Tasks()
    files = _Files(results, tasks)
    # Charts go first, so that the other process has work while this one makes the maps.
    charts = {id(block): files.picture(block) for block in page.blocks if isinstance(block, Plot)}
    if not any(isinstance(block, Map) and block.lots for block in page.blocks):
        lots = None
    elif lots is None:
        lots = lot_map(read_lots(results.stored), currency(results.summary), tasks)
    shown = [charts.get(id(block)) or files.shown(block, lots) for block in page.blocks]
    yield from files.contents()
    yield "report.html", document(results.summary, page, shown, lots.data() if lots else None)


class _Files:
    """What is to be saved beside the page."""

    def __init__(self, results: Results, tasks: Tasks) -> None:
        self._results, self._tasks = results, tasks
        self._pictures: list[tuple[str, Picture]] = []
        self._maps: dict[str, Callable[[], bytes]] = {}

    def contents(self) -> Iterator[tuple[str, bytes]]:
        """The last pictures first, since the other process begins with the first."""
        for name, picture in self._pictures[::-1]:
            for suffix, data in picture.formats().items():
                yield f"figures/{_slug(name)}.{suffix}", data
        for name, tiff in self._maps.items():
            yield f"maps/{_slug(name)}.tif", tiff()

    def picture(self, plot: Plot) -> Picture:
        width, height = plot.figure.get_size_inches()
        formats = self._tasks.in_process(figures.rendered_in_style, plot.figure)
        self._pictures.append((plot.name, Picture(plot.caption, formats, width, height)))
        return self._pictures[-1][1]

    def shown(self, block: Block, lots: LotMap | None) -> Shown:
        match block:
            case Plot():
                return self.picture(block)
            case Map():
                return self._atlas(block, lots if block.lots else None)
            case Table():
                return grid(block)
        return block

    def _atlas(self, block: Map, lots: LotMap | None) -> Atlas:
        results, still = self._results, None
        if lots:
            drawn = self._tasks.in_process(rendered_lots, lots.painting)
            still = Picture("Each lot's bill on day one", drawn, *SIZE)
            self._pictures.insert(0, ("lots", still))  # which gives the painting most time
        if not block.series:
            return Atlas(block.caption, still, bool(lots))
        basemap = basemap_of(results, block.series)
        layers = [described(layer, results.summary) for layer in block.layers]
        layers = [replace(layer, series=layer.series or block.series) for layer in layers]
        coded = self._tasks.in_thread(coded_layers, results, layers, basemap.on_screen)
        for layer in layers[: block.printed]:
            picture = self.picture(
                Plot(_name(layer), layer.label, field_map(results, basemap, layer))
            )
            still = still or picture
        for layer in layers if (crs := results.summary.get("crs")) else ():
            series = results.series(layer.series)
            about = crs, dated(layer.label, series.times), layer.unit
            values = layer_values(series, layer)
            self._maps[_name(layer)] = self._tasks.in_thread(
                geotiff, basemap.raster, values, *about
            )
        weight = sum(5 if len(results.series(layer.series).times) > 1 else 1 for layer in layers)
        return Atlas(
            block.caption, still, bool(lots), lambda room: map_data(coded(), basemap, room), weight
        )


def _name(layer: MapLayer) -> str:
    return f"{layer.series}-{layer.field}" + "-change" * layer.since_start


def _slug(name: str) -> str:
    return re.sub(r"[^\w.-]", "_", name)
