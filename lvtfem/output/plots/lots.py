"""A still map of all the lots."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image, ImageColor, ImageDraw

from lvtfem.arrays import Array, Mask
from lvtfem.output.plots.figures import DPI, GREY, chart, rendered, style
from lvtfem.output.plots.shades import SHADES, LotSample

SIZE = 6.4, 5.2  # inches
_MOST_MARKS = 10_000  # more are too small to have a shape
_FINER = 2  # it is painted this much larger and then reduced, which smooths the edges
_ROOM = np.array([4.5, 4.8]) * DPI * _FINER  # pixels, beside the legend and under the title
_BORDER, _PAPER = len(SHADES), len(SHADES) + 1  # their places in the palette


def rendered_lots(sample: LotSample) -> dict[str, bytes]:
    with style():
        return rendered(_figure(sample))


def _figure(sample: LotSample) -> Figure:
    figure, ax = chart(title="Each lot's bill on day one")
    figure.set_size_inches(SIZE)
    marks = [{"falls": "v", "rises": "^"}.get(name.split()[0], "o") for name in SHADES]
    marks = marks if len(sample.points) <= _MOST_MARKS else ["o"] * len(marks)
    ax.imshow(painted(sample, marks), interpolation="none")
    ax.set_axis_off()
    names, colours = list(SHADES), list(SHADES.values())
    keys = [Line2D([], [], color=colours[i], marker=marks[i], linestyle="") for i in sample.used]
    figure.legend(keys, [names[i] for i in sample.used], loc="outside right center")
    return figure


def painted(sample: LotSample, marks: list[str]) -> Image.Image:
    """The lots as pixels, each shade with its mark. Matplotlib would take ten times as long."""
    west, east, south, north = sample.view
    spans = np.array([east - west, north - south])
    scale = (_ROOM / spans).min() * np.array([1, -1])
    width, height = np.ceil(np.abs(spans * scale)).astype(int).tolist()
    radius = float(np.clip(95 / np.sqrt(len(sample.points)), 0.47, 3.5)) * DPI * _FINER / 72
    rim = int(radius) + 1  # so that no mark passes the edge

    image = Image.new("P", (width + 2 * rim, height + 2 * rim), _PAPER)
    for ring in sample.ground:
        corners = (ring - [west, north]) * scale + rim
        ImageDraw.Draw(image).line(corners.ravel().tolist(), _BORDER, _FINER)

    places = np.floor((sample.points - [west, north]) * scale)
    seen = ((places >= 0) & (places < [width, height])).all(axis=1)
    centres, shades = (places[seen].astype(int) + rim) @ [1, image.width], sample.shades[seen]
    down, right = np.mgrid[1 - rim : rim, 1 - rim : rim].reshape(2, -1)
    stamps = np.array([_covers(mark, right / radius, down / radius) for mark in marks])
    lot, pixel = np.nonzero(stamps[shades])
    pixels = np.array(image)
    pixels.ravel()[centres[lot] + (down * image.width + right)[pixel]] = shades[lot]

    image.frombytes(pixels.tobytes())
    colours = [*SHADES.values(), GREY, "white"]
    image.putpalette([part for colour in colours for part in ImageColor.getrgb(colour)])
    return image.convert("RGB").reduce(_FINER)


def _covers(mark: str, right: Array, down: Array) -> Mask:
    """Which of these places, between −1 and 1, are within the mark."""
    if mark == "o":
        return np.asarray(np.hypot(right, down) <= 1)
    return np.asarray(2 * np.abs(right) <= 1 + (down if mark == "^" else -down))
