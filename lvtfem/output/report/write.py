"""report.html, one file that needs nothing else, and the figures and GeoTIFFs beside it."""

import base64
import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import groupby
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeAlias

import jinja2
import numpy as np

from lvtfem.output.gis import geotiff
from lvtfem.output.page import Block, Heading, LotMap, Map, MapLayer, Note, Page, Plot, Table
from lvtfem.output.plots import figures
from lvtfem.output.plots.basemap import BaseMap
from lvtfem.output.plots.lots import lot_figure
from lvtfem.output.plots.overview import basemap_of, field_map, page_of
from lvtfem.output.plots.scales import layer_values
from lvtfem.output.report.interactive import map_data
from lvtfem.output.report.lots import lot_data
from lvtfem.output.results import Results
from lvtfem.output.store.folder import Folder
from lvtfem.output.store.lots import Lots, read_lots
from lvtfem.output.wording import MISSING, dated, described, number
from lvtfem.threads import in_background

_WEB = Path(__file__).with_name("web")
_MOST_BYTES = 9_500_000  # many mail servers stop at 10 MB
_LEAST_ROOM = 1_000_000  # for the maps of fields, when the lots alone pass that limit
_MOST_ROWS = 500
_LONGEST_VALUE = 2000


@dataclass(frozen=True)
class TextTable:
    caption: str
    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    total: int


def grid(table: Table) -> TextTable:
    columns = [_cells(list(column[:_MOST_ROWS])) for column in table.columns.values()]
    return TextTable(
        table.caption,
        list(table.columns),
        [all(map(_reads_as_number, column)) for column in columns],
        list(zip(*columns, strict=True)),
        max(map(len, table.columns.values()), default=0),
    )


def _cells(values: list[Any]) -> list[str]:
    """Numbers that are short already, such as years and rates, are given whole."""
    reals = [float(v) for v in values if isinstance(v, Real) and math.isfinite(v)]
    short = all(abs(v) < 1e6 and math.isclose(float(f"{v:.4g}"), v, rel_tol=1e-12) for v in reals)
    return [_cell(value, short) for value in values]


def _cell(value: Any, short: bool) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}".replace("-", "−")
    if isinstance(value, Real):
        if short and math.isfinite(value):
            return f"{value:z,g}".replace("-", "−")
        return number(float(value), 4)
    return MISSING if value is None else str(value)


def _reads_as_number(cell: str) -> bool:
    words = cell.lstrip("+−-±×<> ").split()
    return cell == MISSING or not words or (words[0][0].isdigit() and len(words) <= 3)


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
    png: bytes
    svg: bytes
    width: float  # inches
    height: float

    @property
    def source(self) -> str:
        """As an image, an SVG can run nothing. A dense one is replaced by the PNG."""
        dense = len(self.svg) > max(len(self.png), 100_000)
        kind, data = ("png", self.png) if dense else ("svg+xml", self.svg)
        return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


@dataclass(frozen=True)
class Atlas:
    caption: str
    layers: Sequence[MapLayer]
    basemap: BaseMap
    still: Picture | None  # for readers whose mail preview runs no scripts


@dataclass(frozen=True)
class LotAtlas:
    caption: str
    data: dict[str, Any]
    still: Picture


Shown: TypeAlias = Picture | Atlas | LotAtlas | TextTable | Note | Heading


def document(results: Results, page: Page, blocks: Sequence[Shown]) -> str:
    """The report. Its maps share whatever room the rest leaves."""
    atlases = [block for block in blocks if isinstance(block, Atlas)]
    scripts = _scripts(blocks)
    summary = results.summary
    context = {
        "summary": summary,
        "page": page,
        "groups": [(kind.__name__, list(group)) for kind, group in groupby(blocks, type)],
        "records": {
            key: list(settings(summary.get(key))) for key in ("case", "inputs", "versions")
        },
        "style": _read(_WEB / "report.css"),
        "scripts": scripts,
        "allowed": " ".join(map(_fingerprint, scripts)) or "'none'",
    }
    template = _template()
    room = _MOST_BYTES - len(template.render(context, maps=[]).encode("utf-8", "replace"))
    room = max(room, _LEAST_ROOM)
    maps: list[dict[str, Any]] = []
    # The smallest first, so that what they leave goes to the largest.
    waiting = sorted(enumerate(atlases), key=lambda pair: _weight(results, pair[1]))
    while waiting:
        total = sum(_weight(results, atlas) for _, atlas in waiting)
        place, atlas = waiting.pop(0)
        share = room * _weight(results, atlas) // total
        maps.append(map_data(results, atlas.layers, atlas.basemap, share) | {"place": place})
        room -= len(repr(maps[-1]))
    return template.render(context, maps=maps)


def _weight(results: Results, atlas: Atlas) -> int:
    return sum(5 if len(results.series(layer.series).times) > 1 else 1 for layer in atlas.layers)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(_read(_WEB / "report.html"))


def _scripts(blocks: Sequence[Shown]) -> list[str]:
    """Only those that these blocks need."""
    kinds, paths = set(map(type, blocks)), []
    if Atlas in kinds:
        paths += [_plotly(), _WEB / "map.js"]
    if LotAtlas in kinds:
        paths += [_WEB / name for name in ("lot-table.js", "lot-canvas.js", "lots.js")]
    return [_read(path) for path in [_WEB / "unpack.js", *paths]] if paths else []


def _plotly() -> Path:
    """Plotly's script is taken from its package, which need not be imported."""
    plotly = find_spec("plotly")
    if plotly is None or plotly.origin is None:
        raise ModuleNotFoundError("the maps of a report need the package plotly")
    return Path(plotly.origin).with_name("package_data") / "plotly.min.js"


def _fingerprint(script: str) -> str:
    """The page's policy lets only scripts with these hashes run."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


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
