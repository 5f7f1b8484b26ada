"""One HTML file that needs nothing else."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import Any, TypeAlias

import jinja2

from lvtfem.output.plots.basemap import BaseMap
from lvtfem.output.report.interactive import map_data
from lvtfem.output.report.page import Heading, MapLayer, Note, Page
from lvtfem.output.report.tabulate import TextTable, settings
from lvtfem.output.results import Results

_WEB = Path(__file__).with_name("web")
_MOST_BYTES = 9_500_000  # many mail servers stop at 10 MB
_LEAST_ROOM = 1_000_000  # for the maps of fields, when the lots alone pass that limit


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
