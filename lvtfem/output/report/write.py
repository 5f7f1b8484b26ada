"""report.html, one file that needs nothing else, and the figures and GeoTIFFs beside it."""

import base64
import hashlib
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any, TypeAlias

import jinja2

from lvtfem.output.brief.day_one import share_of
from lvtfem.output.brief.warnings import gists, ranked_warnings
from lvtfem.output.gis import geotiff
from lvtfem.output.page import (
    Block,
    Fold,
    Heading,
    Map,
    MapLayer,
    Note,
    Page,
    Plot,
    Table,
    WarningList,
)
from lvtfem.output.plots import figures
from lvtfem.output.plots.basemap import BaseMap
from lvtfem.output.plots.lots import SIZE, rendered_lots
from lvtfem.output.plots.overview import basemap_of, field_map, page_of
from lvtfem.output.plots.scales import layer_values
from lvtfem.output.report.interactive import CodedLayers, coded_layers, map_data
from lvtfem.output.report.lots import LotMap, lot_map
from lvtfem.output.report.tables import TextTable, grid
from lvtfem.output.results import Results
from lvtfem.output.store.folder import Folder
from lvtfem.output.store.lots import read_lots
from lvtfem.output.wording import currency, dated, described
from lvtfem.parallel.tasks import Tasks

_WEB = Path(__file__).with_name("web")
_MAP_SCRIPTS = ("unpack.js", "lot-table.js", "layers.js", "canvas.js", "lot-panel.js", "map.js")
_MOST_BYTES = 4_700_000
_LEAST_ROOM = 1_000_000  # for the maps of fields, when the lots alone pass that limit
_LONGEST_VALUE = 2000


def settings(tree: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Nested tables as dotted keys with their values, leaving out what is unset."""
    if isinstance(tree, Mapping):
        for key, branch in tree.items():
            yield from settings(branch, f"{prefix}.{key}" if prefix else str(key))
    elif tree is not None and tree != []:
        text = tree if isinstance(tree, str) else json.dumps(tree, ensure_ascii=False)
        yield prefix, text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…"


@dataclass(frozen=True)
class Picture:
    caption: str
    formats: Callable[[], dict[str, bytes]]  # by suffix, once they are drawn
    width: float  # inches
    height: float

    @cached_property
    def source(self) -> str:
        """As an image, an SVG can run nothing. A dense one is replaced by the PNG."""
        png, svg = self.formats()["png"], self.formats()["svg"]
        kind, data = ("png", png) if len(svg) > max(len(png), 100_000) else ("svg+xml", svg)
        return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


@dataclass(frozen=True)
class Atlas:
    caption: str
    layers: Sequence[MapLayer]
    basemap: BaseMap | None
    still: Picture | None  # for print, and for readers whose mail preview runs no scripts
    lots: bool
    coded: Callable[[], CodedLayers] | None = None


Shown: TypeAlias = Picture | Atlas | TextTable | Note | Heading | Fold | WarningList


@dataclass(frozen=True)
class Section:
    """Its first part, which has no fold, is always in view."""

    title: str
    parts: list[tuple[Fold | None, list[Shown]]] = field(default_factory=lambda: [(None, [])])


def _sections(blocks: Sequence[Shown]) -> list[Section]:
    """Without the sections and folds that hold nothing."""
    sections = [Section("")]
    for block in blocks:
        if isinstance(block, Heading):
            sections.append(Section(block.text))
        elif isinstance(block, Fold):
            sections[-1].parts.append((block, []))
        else:
            sections[-1].parts[-1][1].append(block)
    filled = (Section(s.title, [part for part in s.parts if part[1]]) for s in sections)
    return [section for section in filled if section.parts]


def document(results: Results, page: Page, blocks: Sequence[Shown], lots: str | None) -> bytes:
    """The report. Its maps of fields share whatever room the rest leaves."""
    atlases = [block for block in blocks if isinstance(block, Atlas)]
    scripts = [_read(_WEB / name) for name in ("page.js", *_MAP_SCRIPTS * bool(atlases))]
    summary, warnings = results.summary, ranked_warnings(results.summary)
    context = {
        "summary": summary,
        "page": page,
        "sections": _sections([b for b in blocks if warnings or not isinstance(b, WarningList)]),
        "glance": atlases[0] if page.brief and atlases else None,
        "warnings": warnings,
        "gists": gists(warnings),
        "records": {
            key: list(settings(summary.get(key))) for key in ("case", "inputs", "versions")
        },
        "style": _read(_WEB / "report.css"),
        "scripts": scripts,
        "allowed": " ".join(map(_fingerprint, scripts)),
    }
    template = _template()
    room = _MOST_BYTES - len(_filled(template, context, maps=[])) - len(lots or "")
    room = max(room, _LEAST_ROOM)
    maps: list[dict[str, Any]] = [{"lots": atlas.lots} for atlas in atlases]
    # The smallest first, so that what they leave goes to the largest.
    waiting = sorted(enumerate(atlases), key=lambda pair: _weight(results, pair[1]))
    while waiting:
        total = sum(_weight(results, atlas) for _, atlas in waiting)
        place, atlas = waiting.pop(0)
        if atlas.basemap and atlas.coded:
            share = room * _weight(results, atlas) // total
            maps[place]["fields"] = map_data(atlas.coded(), atlas.basemap, share)
            room -= len(repr(maps[place]))
    return _filled(template, context, maps=maps, lots=lots)


def _filled(template: jinja2.Template, context: dict[str, Any], **more: Any) -> bytes:
    """Piece by piece, since one wide character would double the memory of the whole text."""
    return b"".join(piece.encode("utf-8", "replace") for piece in template.generate(context | more))


def _weight(results: Results, atlas: Atlas) -> int:
    return sum(5 if len(results.series(layer.series).times) > 1 else 1 for layer in atlas.layers)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.globals["share_of"] = share_of
    environment.filters["grid"] = grid
    environment.filters["by_kind"] = lambda blocks: (
        (kind.__name__, list(group)) for kind, group in groupby(blocks, type)
    )
    return environment.from_string(_read(_WEB / "report.html"))


def _fingerprint(script: str) -> str:
    """The page's policy lets only scripts with these hashes run."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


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
    yield "report.html", document(results, page, shown, lots.data() if lots else None)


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
            return Atlas(block.caption, [], None, still, bool(lots))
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
        return Atlas(block.caption, layers, basemap, still, bool(lots), coded)


def _name(layer: MapLayer) -> str:
    return f"{layer.series}-{layer.field}" + "-change" * layer.since_start


def _slug(name: str) -> str:
    return re.sub(r"[^\w.-]", "_", name)
