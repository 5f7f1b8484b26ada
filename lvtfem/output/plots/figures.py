"""Matplotlib figures in one style, made without pyplot."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import Formatter, LogFormatter, NullLocator, ScalarFormatter
from PIL import Image

from lvtfem.arrays import Array
from lvtfem.output.page import ScaleKind
from lvtfem.output.plots.basemap import BaseMap, joined
from lvtfem.output.plots.scales import Scale, choose_scale, round_ticks
from lvtfem.output.wording import tick_labels
from lvtfem.threads import Task

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = PALETTE = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9",
)  # fmt: skip
INK, GREY = "#1d2730", "#6b7680"
UNDEFINED = "#b9bec4"
DPI = 200

_NOT_XML = bytes(set(range(32)) - set(b"\t\n\r"))
# For names in scripts that DejaVu lacks, where one of these is installed.
_FALLBACK_FONTS = {
    "Arial Unicode MS", "Droid Sans Fallback", "Malgun Gothic", "Microsoft YaHei",
    "Noto Sans CJK JP", "WenQuanYi Micro Hei", "WenQuanYi Zen Hei",
}  # fmt: skip

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=[*PALETTE, INK]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # placing titles by search takes a third of the drawing time
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ec",
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.8,
    "text.color": INK,
    "text.parse_math": False,  # a dollar sign in a user's name is a dollar sign
    "svg.hashsalt": "lvtfem",  # the same figure gives the same file
}


@contextmanager
def style() -> Iterator[None]:
    """The house style, whatever the user's own settings. Pages are built inside it."""
    defaults: dict[Any, Any] = dict(dict.items(mpl.rcParamsDefault))
    del defaults["backend"]
    installed = {font.name for font in fontManager.ttflist}
    defaults["font.family"] = ["DejaVu Sans", *sorted(installed & _FALLBACK_FONTS)]
    with mpl.rc_context(defaults | _STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a bare Figure only once pyplot has been used."""
        image = BytesIO()
        self.savefig(image, format="png", dpi=120)
        return image.getvalue()


def chart(
    xlabel: str = "", ylabel: str = "", title: str = "", height: float = 3.2
) -> tuple[Figure, Axes]:
    """One panel. A page shows two side by side, or one across a phone."""
    figure, (ax,) = panels(1, 1, height)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.set_title(title)
    return figure, ax


def panels(rows: int, columns: int, height: float = 3.2) -> tuple[Figure, list[Axes]]:
    """Several panels, row by row, each `height` inches high."""
    figure = _Figure((min(4.8 * columns, 10.5), height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def sheet(ground: BaseMap, title: str) -> tuple[Figure, Axes]:
    """One panel in the proportions of the city."""
    width, height = 4.6 * np.ptp(ground.bounds, axis=0) / ground.span
    figure = _Figure((max(width + 1.2, 4.2), max(height + 0.8, 2.6)), layout="constrained")
    figure.suptitle(title, x=0.02, ha="left", fontsize=11, wrap=True)
    return figure, figure.subplots()


def draw_field(
    ax: Axes, ground: BaseMap, values: Array, label: str, scale: ScaleKind | Scale | None
) -> None:
    """Nodal values in true shape, with the districts, a colour bar and a scale bar."""
    raster = ground.printed
    image = raster.image(values)
    if not isinstance(scale, Scale):
        extremes = np.fmin.reduce(values), np.fmax.reduce(values)
        scale = choose_scale(np.append(image, extremes), scale)
    shown = ax.imshow(
        image.clip(scale.low, scale.high),
        mpl.colormaps[scale.colours].with_extremes(bad=UNDEFINED),
        (LogNorm if scale.kind == "log" else Normalize)(scale.low, scale.high),
        extent=raster.extent,
        origin="lower",
        interpolation="none",
    )
    shown.set_clip_path(draw_city(ax, ground, INK if scale.kind == "diverging" else "white"))
    extend = ("neither", "min", "max", "both")[scale.below + 2 * scale.above]
    if scale.kind == "log":
        label = f"{label}, logarithmic".removeprefix(", ")
    bar = ax.figure.colorbar(shown, ax=ax, label=label, shrink=0.75, extend=extend)
    bar.set_ticks(scale.ticks().tolist(), labels=tick_labels(scale.ticks().tolist()))
    bar.minorticks_off()
    bar.outline.set_visible(False)


def draw_city(ax: Axes, ground: BaseMap, border_colour: str = INK) -> PathPatch:
    """The coast, the districts and a scale bar, in true shape. Returns the coast."""
    outline = Path.make_compound_path(*(Path(ring) for ring in ground.coast))
    shore = PathPatch(outline, fill=False, color=INK, linewidth=0.5, zorder=3, clip_on=False)
    ax.add_artist(shore)
    (borders,) = ax.plot(*joined(ground.borders).T, color=border_colour, linewidth=0.5, alpha=0.7)
    borders.set_clip_path(shore)

    (west, south), (east, north) = ground.bounds
    longest = (east - west) / 3
    unit = 10.0 ** math.floor(math.log10(longest))
    length = unit * max(step for step in (1, 2, 5) if step * unit <= longest * (1 + 1e-9))
    level = south - 0.04 * ground.span
    ax.plot([west, west + length], [level] * 2, color=INK, linewidth=2, solid_capstyle="butt")
    text = f"{length:g} km" if length >= 1 else f"{1000 * length:g} m"
    ax.annotate(text, (west + length, level), (4, 0), textcoords="offset points", va="center")
    ax.set(xlim=(west, east), ylim=(level - 0.02 * ground.span, north), aspect="equal")
    ax.set_axis_off()
    return shore


class _Ticks(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return tick_labels([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        return tick_labels(values)


def plain_ticks(figure: Figure) -> None:
    """Label ticks in plain text, with no exponent in a corner for the reader to miss."""
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            if isinstance(axis.get_minor_formatter(), LogFormatter):
                axis.set_minor_locator(NullLocator())
            if axis.get_scale() == "log" and axis.isDefault_majloc:
                low, high = sorted(axis.get_view_interval())
                axis.set_ticks(round_ticks(low, high, log=True))
            if isinstance(axis.get_major_formatter(), LogFormatter | ScalarFormatter):
                axis.set_major_formatter(_Ticks())


def rendered(figure: Figure) -> dict[str, bytes]:
    """The figure as the bytes of a PNG and an SVG file."""
    plain_ticks(figure)
    svg = BytesIO()
    figure.set_dpi(DPI)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()  # unlike savefig, it finds the layout without drawing everything twice
    figure.set_layout_engine(None)  # that layout serves both
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    png = Task(_png, image).start()
    figure.savefig(svg, format="svg", dpi=DPI, metadata={"Date": None})
    return {"png": png(), "svg": svg.getvalue().translate(None, _NOT_XML)}


def _png(image: Image.Image) -> bytes:
    image.save(file := BytesIO(), "png", dpi=(DPI, DPI), compress_level=2)
    return file.getvalue()


def rendered_in_style(figure: Figure) -> dict[str, bytes]:
    """For a process in which the style is not yet set."""
    with style():
        return rendered(figure)
