"""A still map of all the lots."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lvtfem.output.plots.figures import GREY, chart, rendered, style
from lvtfem.output.plots.shades import SHADES, LotSample

SIZE = 6.4, 5.2  # inches
_MOST_MARKS = 10_000  # more are too small to have a shape
_COATS = 10  # the colours take turns, so that none always lies on top


def rendered_lots(sample: LotSample) -> dict[str, bytes]:
    with style():
        return rendered(_figure(sample))


def _figure(sample: LotSample) -> Figure:
    (points, shades, used, view, ground), colours = sample, list(SHADES.values())
    figure, ax = chart(title="Each lot's bill on day one")
    figure.set_size_inches(SIZE)
    ax.add_collection(LineCollection(ground, color=GREY, linewidth=0.3, rasterized=True))
    size = float(np.clip(190 / np.sqrt(len(points)), 0.8, 7))
    marks = [{"falls": "v", "rises": "^"}.get(name.split()[0], "o") for name in SHADES]
    marks = marks if len(points) <= _MOST_MARKS else ["o"] * len(marks)
    for coat in np.array_split(np.arange(len(points)), _COATS):
        for shade in np.unique(shades[coat]):
            x, y = points[coat[shades[coat] == shade]].T
            ax.plot(x, y, marks[shade], color=colours[shade], ms=size, mew=0, rasterized=True)
    ax.set(xlim=view[:2], ylim=view[2:], aspect="equal")
    ax.set_axis_off()
    keys = [Line2D([], [], color=colours[i], marker=marks[i], linestyle="") for i in used]
    figure.legend(keys, [list(SHADES)[shade] for shade in used], loc="outside right center")
    return figure
