"""A still map of all the lots."""

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lvtfem.output.plots.figures import chart, rendered, style
from lvtfem.output.plots.painting import Painting
from lvtfem.output.plots.shades import SHADES

SIZE = 6.4, 5.2  # inches


def rendered_lots(painting: Painting) -> dict[str, bytes]:
    with style():
        return rendered(_figure(painting))


def _figure(painting: Painting) -> Figure:
    figure, ax = chart(title="Each lot's bill on day one")
    figure.set_size_inches(SIZE)
    ax.imshow(painting.image, interpolation="none")
    ax.set_axis_off()
    keys = [
        Line2D([], [], color=SHADES[name], marker=mark, linestyle="")
        for name, mark in painting.marks.items()
    ]
    figure.legend(keys, list(painting.marks), loc="outside right center")
    return figure
