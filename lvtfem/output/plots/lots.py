"""The colour of a lot, by the change in its bill, and a still map of all the lots."""

import numpy as np
import shapely
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lvtfem.arrays import Array, Indices
from lvtfem.output.plots.figures import GREY, chart
from lvtfem.output.store.lots import Lots

# The bands are those of bill_changes.csv: each includes its upper end.
_EDGES = (-0.5, -0.25, -0.1, 0.0, 0.1, 0.25, 0.5, 1.0)
SHADES = {
    "falls 50% or more": "#0b3d78",
    "falls 25–50%": "#2671b5",
    "falls 10–25%": "#5aa6d4",
    "falls under 10%": "#a9d2e8",
    "rises up to 10%": "#fbcf9f",
    "rises 10–25%": "#f5a062",
    "rises 25–50%": "#e36938",
    "rises 50–100%": "#bd2b24",
    "rises more, or is new": "#6e0a1e",
    "stays the same": "#8f989f",
    "no bill before or after": "#d3d8dc",
}
_MOST_DOTS = 100_000  # more would only hide each other
_COATS = 10  # the colours take turns, so that none always lies on top


def shades_of(change: Array) -> Indices:
    """Each relative change's place in SHADES."""
    same, none = len(SHADES) - 2, len(SHADES) - 1
    return np.select([change == 0, np.isnan(change)], [same, none], np.searchsorted(_EDGES, change))


def first_view(points: Array) -> tuple[float, float, float, float]:
    """West, east, south and north. A few lots that lie far from all the others are left out."""
    x, y = points.T
    low, high = np.quantile([x, y], [0.02, 0.98], axis=1, method="nearest")
    span = (high - low).max()
    (west, south), (east, north) = low - span, high + span
    near = (x >= west) & (x <= east) & (y >= south) & (y <= north)
    x, y = x[near], y[near]
    margin = max(0.03 * np.ptp(x), 0.03 * np.ptp(y), 0.05)
    return x.min() - margin, x.max() + margin, y.min() - margin, y.max() + margin


def lot_figure(lots: Lots) -> Figure:
    placed = np.flatnonzero(lots.placed)
    drawn = np.random.default_rng(0).permutation(placed)[:_MOST_DOTS]
    shades, colours = shades_of(lots.change), list(SHADES.values())
    figure, ax = chart(title="Each lot's bill on day one")
    figure.set_size_inches(6.4, 5.2)
    if lots.ground is not None:
        rings = shapely.get_rings(shapely.get_parts(lots.ground))
        lines = [shapely.get_coordinates(ring) for ring in rings]
        ax.add_collection(LineCollection(lines, color=GREY, linewidth=0.3, rasterized=True))
    size = float(np.clip(160 / np.sqrt(len(drawn)), 0.8, 6))
    for coat in np.array_split(drawn, _COATS):
        for shade in np.unique(shades[coat]):
            x, y = lots.points[coat[shades[coat] == shade]].T
            ax.plot(x, y, "o", color=colours[shade], ms=size, mew=0, rasterized=True)
    west, east, south, north = first_view(lots.points[placed])
    ax.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    ax.set_axis_off()
    used = np.unique(shades[placed])
    keys = [Line2D([], [], color=colours[shade], marker="o", linestyle="") for shade in used]
    figure.legend(keys, [list(SHADES)[shade] for shade in used], loc="outside right center")
    return figure
