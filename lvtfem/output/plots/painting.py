"""The lots as pixels. Matplotlib would take several times as long, and hold the GIL."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from PIL import Image, ImageColor, ImageDraw

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.output.plots.shades import SHADES, View, first_view, shades_of

if TYPE_CHECKING:  # the process that draws a painting needs none of its libraries
    from lvtfem.output.store.lots import Lots

_MOST_DOTS = 100_000  # more would only hide each other
_MOST_MARKS = 10_000  # more are too small to have a shape
_FINER = 2  # it is painted this much larger and then reduced, which smooths the edges
_PER_INCH = 200 * _FINER
_ROOM = np.array([4.5, 4.8]) * _PER_INCH  # beside the legend, and under the title
_BORDER, _PAPER = len(SHADES), len(SHADES) + 1  # their places in the palette
_BORDER_COLOUR = "#6b7680"


class Painting(NamedTuple):
    image: Image.Image
    marks: dict[str, str]  # by the name of each shade that any lot has
    view: View


def painting_of(lots: "Lots") -> Painting:
    """In a random order, so that no colour always lies on top."""
    placed, shades = np.flatnonzero(lots.placed), shades_of(lots.change)
    drawn = np.random.default_rng(0).choice(placed, min(len(placed), _MOST_DOTS), replace=False)
    marks = [{"falls": "v", "rises": "^"}.get(name.split()[0], "o") for name in SHADES]
    marks = marks if len(drawn) <= _MOST_MARKS else ["o"] * len(marks)
    rings = [] if lots.ground is None else shapely.get_rings(shapely.get_parts(lots.ground))
    view, ground = first_view(lots.points.take(placed, axis=0)), map(shapely.get_coordinates, rings)
    image = painted(lots.points[drawn], shades[drawn], marks, view, list(ground))
    used = np.flatnonzero(np.bincount(shades[placed]))
    return Painting(image, {list(SHADES)[shade]: marks[shade] for shade in used}, view)


def painted(
    points: Array, shades: Indices, marks: list[str], view: View, ground: list[Array]
) -> Image.Image:
    """Each shade has its mark. Later points lie on top of earlier ones."""
    west, east, south, north = view
    spans = np.array([east - west, north - south])
    scale = (_ROOM / spans).min() * np.array([1, -1])
    width, height = np.ceil(np.abs(spans * scale)).astype(int).tolist()
    radius = float(np.clip(95 / np.sqrt(len(points)), 0.47, 3.5)) * _PER_INCH / 72
    rim = int(radius) + 1  # so that no mark passes the edge

    image = Image.new("P", (width + 2 * rim, height + 2 * rim), _PAPER)
    for ring in ground:
        corners = (ring - [west, north]) * scale + rim
        ImageDraw.Draw(image).line(corners.ravel().tolist(), _BORDER, _FINER)

    places = np.floor((points - [west, north]) * scale)
    seen = ((places >= 0) & (places < [width, height])).all(axis=1)
    centres, shades = (places[seen].astype(int) + rim) @ [1, image.width], shades[seen]
    down, right = np.mgrid[1 - rim : rim, 1 - rim : rim].reshape(2, -1)
    stamps = np.array([_covers(mark, right / radius, down / radius) for mark in marks])
    lot, pixel = np.nonzero(stamps[shades])
    pixels = np.array(image)
    pixels.ravel()[centres[lot] + (down * image.width + right)[pixel]] = shades[lot]

    image.frombytes(pixels.tobytes())
    colours = [*SHADES.values(), _BORDER_COLOUR, "white"]
    image.putpalette([part for colour in colours for part in ImageColor.getrgb(colour)])
    return image.convert("RGB").reduce(_FINER)


def _covers(mark: str, right: Array, down: Array) -> Mask:
    """Which of these places, between −1 and 1, are within the mark."""
    if mark == "o":
        return np.asarray(np.hypot(right, down) <= 1)
    return np.asarray(2 * np.abs(right) <= 1 + (down if mark == "^" else -down))
