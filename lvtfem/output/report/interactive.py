"""The data behind a report's interactive map.

Fields travel as pixels and not as nodes, so a report's size does not grow with the mesh.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from lvtfem.arrays import Array, Indices
from lvtfem.output.page import MapLayer
from lvtfem.output.plots.basemap import BaseMap, district_numbers
from lvtfem.output.plots.raster import Raster
from lvtfem.output.plots.scales import choose_scale, layer_frames
from lvtfem.output.report.packing import Coding, pack, pack_frames
from lvtfem.output.results import Results
from lvtfem.output.store.series import Series
from lvtfem.output.wording import number, tick_labels
from lvtfem.threads import both, each

_MOST_FRAMES = 41
_MOST_GAIN = 4  # times as tightly as three distant years, that close years can be packed
_MOST_VERTICES = 20_000
_SCALE_SAMPLE = 100_000


class _Coded(NamedTuple):
    about: dict[str, Any]  # how it is shown
    codes: Callable[[int], Any]  # of its pixels in a frame


class CodedLayers(NamedTuple):
    layers: list[_Coded]
    times: Array  # of their frames
    saved: int  # how many frames the results have


def coded_layers(results: Results, layers: Sequence[MapLayer], raster: Raster) -> CodedLayers:
    """The slow part of a map's data, which can be made before its room on the page is known."""
    saved = results.series(layers[0].series).times
    times = saved[_spread(len(saved), _MOST_FRAMES)]
    sampled = _sample(results, layers, raster, times)
    return CodedLayers(each(lambda one: _layer(one, *sampled[one]), layers), times, len(saved))


def map_data(found: CodedLayers, basemap: BaseMap, budget: int) -> dict[str, Any]:
    """What web/layers.js draws, in about `budget` bytes or fewer. Years are left out to fit."""
    (coded, times, saved), data = found, _backdrop(basemap, basemap.on_screen)
    budget -= len(repr(data))

    def packed_in(rows: list[int]) -> list[str]:
        return each(lambda layer: pack_frames(np.stack([*map(layer.codes, rows)])), coded)

    # A trial of three years shows whether most years need not even be coded.
    trial = sum(map(len, packed_in(_spread(len(times), 3))))
    rows = _spread(len(times), max(2, _MOST_GAIN * 3 * budget // trial))
    while True:
        frames = packed_in(rows)
        size = sum(map(len, frames))
        if size <= budget or len(rows) <= 2:
            break
        rows = _spread(len(times), max(2, min(len(rows) - 1, len(rows) * budget // size)))
    packed = [about | {"frames": own} for (about, _), own in zip(coded, frames, strict=True)]
    return data | {"layers": packed, "years": _years(times[rows]), "saved": saved}


def _years(times: Array) -> list[str]:
    """As short as tells them apart."""
    forms = ([f"{t:.{digits}g}" for t in times] for digits in (4, 6, 9, 17))
    return next((years for years in forms if len(set(years)) == len(years)), [*map(str, times)])


def _spread(count: int, most: int) -> list[int]:
    """At most so many indices, a whole stride apart, from the first to the last."""
    stride = max(1, math.ceil((count - 1) / (most - 1)))
    return [*range(0, count - 1, stride), count - 1]


def _sample(
    results: Results, layers: Sequence[MapLayer], raster: Raster, times: Array
) -> dict[MapLayer, tuple[Array, Array]]:
    """Each layer's pixels in each frame, and its nodal extremes, which pixels may miss."""
    pixels = {layer: np.empty((len(times), len(raster.covered))) for layer in layers}
    extremes = {layer: np.empty((len(times), 2)) for layer in layers}

    def fill(series: Series, own: list[MapLayer], rows: Indices) -> None:
        for row, frame in zip(rows, layer_frames(series, own, times[rows].tolist()), strict=True):
            for layer, values in zip(own, frame, strict=True):
                pixels[layer][row] = raster.sample(values)
                extremes[layer][row] = np.fmin.reduce(values), np.fmax.reduce(values)

    for name in {layer.series for layer in layers}:
        own = [layer for layer in layers if layer.series == name]
        both(partial(fill, results.series(name), own), *np.array_split(np.arange(len(times)), 2))
    return {layer: (pixels[layer], extremes[layer]) for layer in layers}


def _layer(layer: MapLayer, pixels: Array, extremes: Array) -> _Coded:
    some = pixels.ravel()[:: 1 + pixels.size // _SCALE_SAMPLE]
    values = np.append(some, extremes)
    scale = choose_scale(values, layer.scale)
    coding = Coding.fitting(values, scale)
    shades = np.linspace(0, 1, 17)
    ticks = scale.ticks()
    about = {
        "label": layer.label,
        "unit": layer.unit,
        "scale": asdict(scale),
        "colours": [to_hex(colour) for colour in colormaps[scale.colours](shades)],
        "ticks": {"at": scale.position(ticks).tolist(), "text": tick_labels(ticks.tolist())},
        "range": [number(np.fmin.reduce(values)), number(np.fmax.reduce(values))],
        "undefined": bool(np.isnan(pixels).any()),
        "coding": asdict(coding),
    }
    return _Coded(about, cache(lambda row: coding.codes(pixels[row])))


def _backdrop(basemap: BaseMap, raster: Raster) -> dict[str, Any]:
    covered = np.zeros(raster.shape, dtype=np.uint8)
    covered.flat[raster.covered] = 1
    districts = basemap.districts
    return {
        "extent": raster.extent,
        "shape": raster.shape,
        "pixel": raster.pixel,
        "covered": pack(covered),
        "coast": _path(basemap.coast, raster.pixel),
        "borders": _path(basemap.borders, raster.pixel),
        "names": districts.names if districts else [],
        "districts": pack(district_numbers(districts, raster)) if districts else None,
    }


def _path(lines: Sequence[Array], pixel: float) -> str:
    """An SVG path in km, with as much detail as a bounded number of vertices allows."""
    grain = pixel / 8
    while sum(map(len, snapped := _snapped(lines, grain))) > _MOST_VERTICES:
        grain *= 2
    decimals = max(0, 1 - math.floor(math.log10(grain)))
    return "".join(
        "M" + "L".join(f"{x:.{decimals}f},{y:.{decimals}f}" for x, y in line.tolist())
        for line in snapped
    )


def _snapped(lines: Sequence[Array], grain: float) -> list[Array]:
    """The lines without the vertices that stay in the same square of side `grain`."""
    kept = []
    for line in lines:
        moves = np.abs(np.diff(np.floor(line / grain), axis=0, prepend=np.inf)).sum(axis=1) > 0
        moves[-1] = True
        if np.ptp(line, axis=0).max() > grain:
            kept.append(line[moves])
    return kept
