"""Matplotlib figures in one style, made without pyplot."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, LogFormatter

from lvtfem.arrays import Array, Indices
from lvtfem.output.page import ScaleKind
from lvtfem.output.raster import coast, rasterise
from lvtfem.output.scales import Scale, choose_scale

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = PALETTE = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9",
)  # fmt: skip
INK, GREY = "#1d2730", "#6b7680"

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=[*PALETTE, INK]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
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
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    with mpl.rc_context(defaults | _STYLE):
        yield


def chart(xlabel: str = "", ylabel: str = "", title: str = "") -> tuple[Figure, Axes]:
    """One panel. A page shows two side by side, or one across a phone."""
    figure, (ax,) = panels(1, 1)
    ax.set(xlabel=xlabel, ylabel=ylabel, title=title)
    return figure, ax


def panels(rows: int, columns: int, height: float = 3.2) -> tuple[Figure, list[Axes]]:
    """Several panels, row by row, each `height` inches high."""
    figure = Figure((min(4.8 * columns, 10.5), height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def draw_map(
    ax: Axes,
    points: Array,
    triangles: Indices,
    values: Array,
    label: str = "",
    scale: ScaleKind | Scale | None = None,
    borders: Sequence[Array] = (),
) -> None:
    """Nodal values in true shape, with a colour bar and a scale bar."""
    raster = rasterise(points, triangles, 120_000).overdrawn()
    image = raster.image(values)
    if not isinstance(scale, Scale):
        scale = choose_scale(image, scale)
    norm = (LogNorm if scale.kind == "log" else Normalize)(scale.low, scale.high)
    shown = ax.imshow(
        image.clip(scale.low, scale.high),
        scale.colours,
        norm,
        extent=raster.extent,
        origin="lower",
        interpolation="none",
    )
    shore = PathPatch(_path(coast(points, triangles)), fill=False, color=INK, linewidth=0.5)
    ax.add_artist(shore)
    shown.set_clip_path(shore)
    ax.set_axis_off()
    ax.figure.colorbar(shown, ax=ax, label=label, shrink=0.8)


def _path(lines: Sequence[Array]) -> Path:
    return Path.make_compound_path(*(Path(line) for line in lines))


def short(value: float, _position: int | None = None) -> str:
    """A tick's label: 0.25, 1500, 20k, 1.5bn, 1e−06."""
    for size, suffix in ((1e15, ""), (1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e4, "k")):
        if abs(value) >= size and suffix:
            return f"{value / (1e3 if suffix == 'k' else size):.6g}{suffix}".replace("-", "−")
        if abs(value) >= size:
            break
    return f"{value:z.6g}".replace("-", "−")


def rendered(figure: Figure) -> dict[str, bytes]:
    """The figure as the bytes of a PNG and an SVG file."""
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            if isinstance(axis.get_major_formatter(), LogFormatter):
                axis.set_major_formatter(FuncFormatter(short))
                axis.set_minor_formatter("")
    png, svg = BytesIO(), BytesIO()
    figure.savefig(png, format="png", dpi=200)
    figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None})
    return {"png": png.getvalue(), "svg": svg.getvalue()}
