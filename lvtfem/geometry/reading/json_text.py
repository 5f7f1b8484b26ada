"""Rewrite the parts of a JSON layer that GDAL would misread, drop or fetch from a server."""

import json
import re
from typing import Any

import numpy as np

from lvtfem.arrays import Array
from lvtfem.errors import InputError

# From 16 digits on, a float cannot hold every whole number.
_LONG_NUMBER = re.compile(r'(:(?:(?<=[^\\]":)|(?<=[^\\]" :))\s*)(\d{16,})(?=\s*[,}])')
_CURVE_STEP = np.radians(0.5)  # a circle loses 1e-5 of its area
_BEZIER_STEPS = 180


def for_gdal(raw: bytes, is_sequence: bool) -> bytes:
    """In UTF-8, with long ids as text, curves as short lines, and no links."""
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = _misencoded(raw, is_sequence)
    if is_sequence:  # GDAL's reader of these cannot be kept from taking codes for dates
        records = [line for line in text.split("\x1e" if "\x1e" in text else "\n") if line.strip()]
        if records and all(
            '"Feature"' in record and "FeatureCollection" not in record for record in records
        ):
            text = f'{{"type": "FeatureCollection", "features": [{",".join(records)}]}}'
    text, long_ids = _LONG_NUMBER.subn(r'\1"\2"', _without_links(text))
    if '"curveRings"' in text or '"curvePaths"' in text or (long_ids and "esriFieldType" in text):
        try:
            text = json.dumps(_plain_esri(json.loads(text)), ensure_ascii=False)
        except (KeyError, TypeError, IndexError, AttributeError) as error:
            raise ValueError(f"it is not laid out as Esri JSON ({error!r})") from None
    return text.encode()


def _misencoded(raw: bytes, is_sequence: bool) -> str:
    """UTF-8 with a stray byte, or else the Western code page."""
    text = raw.decode("utf-8-sig", errors="replace")
    if len(text) - len(text.encode("ascii", errors="ignore")) > 3 * text.count("\ufffd"):
        return text
    text = raw.decode("cp1252", errors="replace")
    if not is_sequence and re.search(r"[^\x00-\x7f]\\", text):  # as in Japanese code pages
        try:
            json.loads(text, strict=False)
        except ValueError:
            raise ValueError("it is not in UTF-8") from None
    return text


def _without_links(text: str) -> str:
    """Blank each coordinate system given as a link, which GDAL would fetch."""
    pieces, done = [], 0
    for match in re.finditer(r'"(?i:crs)"\s*:\s*(?=\{)', text):
        crs, end = json.JSONDecoder().raw_decode(text, match.end())
        if match.end() > done and str(crs.get("type")).lower() not in ("name", "epsg", "ogc"):
            pieces += [text[done : match.end()], "null"]
            done = end
    return "".join([*pieces, text[done:]])


def _plain_esri(layer: dict[str, Any]) -> dict[str, Any]:
    textual = set()
    for feature in layer["features"]:
        attributes, shape = feature.get("attributes") or {}, feature.get("geometry") or {}
        textual |= {name for name, value in attributes.items() if isinstance(value, str)}
        for curved, straight in (("curveRings", "rings"), ("curvePaths", "paths")):
            if curved in shape:
                shape[straight] = [_vertices(path) for path in shape.pop(curved)]
    for field in layer.get("fields", ()):
        if field["name"] in textual:
            field["type"] = "esriFieldTypeString"
    return layer


def _vertices(path: list[Any]) -> list[list[float]]:
    """A path of points, circular arcs ("c" and "a") and cubic Bézier curves ("b")."""
    points: list[complex] = []
    for item in path:
        if isinstance(item, dict):
            [(kind, (item, *given))] = item.items()
            points += _along_curve(kind, points[-1], complex(*item[:2]), given).tolist()
        points.append(complex(*item[:2]))
    return [[point.real, point.imag] for point in points]


def _along_curve(kind: str, start: complex, end: complex, given: list[Any]) -> Array:
    """The points between the ends, as complex numbers."""
    first = complex(*given[0][:2])
    if kind == "b":
        t, second = np.arange(1, _BEZIER_STEPS) / _BEZIER_STEPS, complex(*given[1][:2])
        s = 1 - t
        return np.asarray(s**3 * start + 3 * s * t * (s * first + t * second) + t**3 * end)
    if kind == "c":  # through a point
        u, v = first - start, end - start
        if start == end:
            return _arc(start, end, start + u / 2, clockwise=True)
        if abs(turn := (u.conjugate() * v).imag) <= 1e-12 * abs(u * v):
            return np.empty(0)
        return _arc(start, end, start + (abs(v) ** 2 * u - abs(u) ** 2 * v) * 0.5j / turn, turn < 0)
    if kind == "a":  # round a centre, and then perhaps the tilt, size and flatness of an ellipse
        tilt, _, ratio = given[3:6] if len(given) > 3 else (0, 0, 1)
        axis = np.exp(1j * tilt)
        ends = (np.array([start, end]) - first) / axis
        start, end = ends.real + 1j * ends.imag / ratio
        circle = _arc(start, end, 0, clockwise=bool(given[2]))
        return np.asarray(first + axis * (circle.real + 1j * ratio * circle.imag))
    raise InputError(f"curveRings holds an unknown kind of curve, {kind!r}", "Export it as GeoJSON")


def _arc(start: complex, end: complex, centre: complex, clockwise: bool) -> Array:
    if start == centre:
        return np.empty(0)
    sense = -1 if clockwise else 1
    sweep = float(sense * np.angle((end - centre) / (start - centre)) % (2 * np.pi))
    sweep = 2 * np.pi if start == end else sweep
    angles = np.linspace(0, sense * sweep, int(sweep / _CURVE_STEP) + 2)[1:-1]
    return np.asarray(centre + (start - centre) * np.exp(1j * angles))
