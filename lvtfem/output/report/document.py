"""report.html, one file that needs nothing else."""

import base64
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any, TypeAlias

import jinja2

from lvtfem.output.brief.day_one import share_of
from lvtfem.output.brief.warnings import gists, ranked_warnings
from lvtfem.output.page import Fold, Heading, Note, Page, WarningList
from lvtfem.output.report.tables import TextTable, grid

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
    """An interactive map, of the lots or of fields or of both."""

    caption: str
    still: Picture | None  # for print, and for readers whose mail preview runs no scripts
    lots: bool
    fields: Callable[[int], dict[str, Any]] | None = None  # their data, in about so many bytes
    weight: int = 0  # its claim on the page's room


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


def document(
    summary: dict[str, Any], page: Page, blocks: Sequence[Shown], lots: str | None
) -> bytes:
    """The report. Its maps of fields share whatever room the rest leaves."""
    atlases = [block for block in blocks if isinstance(block, Atlas)]
    scripts = [_read(_WEB / name) for name in ("page.js", *_MAP_SCRIPTS * bool(atlases))]
    warnings = ranked_warnings(summary)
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
    waiting = sorted(enumerate(atlases), key=lambda pair: pair[1].weight)
    while waiting:
        total = sum(atlas.weight for _, atlas in waiting)
        place, atlas = waiting.pop(0)
        if atlas.fields:
            maps[place]["fields"] = atlas.fields(room * atlas.weight // total)
            room -= len(repr(maps[place]))
    return _filled(template, context, maps=maps, lots=lots)


def _filled(template: jinja2.Template, context: dict[str, Any], **more: Any) -> bytes:
    """Piece by piece, since one wide character would double the memory of the whole text."""
    return b"".join(piece.encode("utf-8", "replace") for piece in template.generate(context | more))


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
