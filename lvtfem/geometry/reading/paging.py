"""Refuse a download that says it is only one page of a layer."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from lvtfem.errors import InputError

_ENDS = 65_536  # bytes; servers put their notes before or after the features
_TOTALS = ("numberMatched", "totalFeatures")
_HINT = re.compile(rb'exceededTransferLimit"\s*:\s*true|numberMatched|totalFeatures|\bnext["=]')


def refuse_one_page(file: Path, count: int) -> None:
    """`count` features were read from the file, which is JSON or GML."""
    with file.open("rb") as stream:
        head = stream.read(_ENDS)
        stream.seek(max(0, file.stat().st_size - _ENDS))
        if not _HINT.search(head + stream.read()):
            return
    notes = _xml_notes(head) if file.suffix.lower() == ".gml" else _json_notes(file)
    count = int(returned) if (returned := str(notes.get("returned"))).isdigit() else count
    totals = {key: int(notes[key]) for key in _TOTALS if str(notes.get(key)).isdigit()}
    signs = [f"{key} is {total:,}" for key, total in totals.items() if total > count]
    if notes.get("exceededTransferLimit") is True:
        signs.append("exceededTransferLimit is true")
    if notes.get("next") and not totals:
        signs.append("it links to a next page")
    if signs:
        raise InputError(
            f"{file.name} is only one page of a download: it has {count:,} features, and "
            f"{signs[0]}",
            "Download the whole layer. If you have already joined all the pages in this file, "
            "delete that note from it",
        )


def _xml_notes(head: bytes) -> dict[str, Any]:
    root = re.search(r"<[\w:]*FeatureCollection\b[^>]*", head.decode(errors="replace"))
    notes = dict(re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", root[0] if root else ""))
    # The features may be of several kinds, of which only one was read.
    return notes | {"returned": notes.get("numberReturned")}


def _json_notes(file: Path) -> dict[str, Any]:
    with suppress(ValueError, TypeError, AttributeError):  # a feature a line has no such notes
        layer = json.loads(file.read_bytes())
        more = any(link.get("rel") == "next" for link in layer.get("links") or ())
        return dict((layer.get("properties") or {}) | layer | {"next": more})
    return {}
