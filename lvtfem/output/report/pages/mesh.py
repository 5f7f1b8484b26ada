"""The report of a mesh."""

from typing import Any

import numpy as np

from lvtfem.arrays import Array
from lvtfem.geometry.triangles import angles, edges, length
from lvtfem.output.page import Block, Heading, Headline, Page, Plot, Table
from lvtfem.output.plots import figures
from lvtfem.output.plots.basemap import BaseMap
from lvtfem.output.plots.overview import basemap_of
from lvtfem.output.results import Results
from lvtfem.output.wording import number, percent

_MOST_DRAWN = 30_000  # edges; more merge into grey
_CLOSE_UP = 4_000
_REPAIRS = {
    "features": "Shapes in the file",
    "invalid_features": "Invalid shapes mended",
    "overlap_area": "Overlaps counted once",
    "water_area": "Water subtracted",
    "sliver_area": "Land added by closing slivers",
    "thread_area": "Threads of land removed",
    "islet_area": "Area of the islets dropped",
    "pond_area": "Area of the ponds filled",
    "pier_area": "Area of the piers cut",
    "simplified_vertices": "Vertices of the simplified shore",
    "area_outside_outline": "Mesh outside the published outline",
}


def page(results: Results) -> Page:
    summary, basemap = results.summary, basemap_of(results, "mesh")
    segments = basemap.points[edges(basemap.triangles)[0]]
    sides = 1000 * length(segments[:, 1] - segments[:, 0])
    smallest = angles(basemap.points, basemap.triangles).min(axis=1)
    headlines = [
        Headline("Area", number(summary["area"], 5), "km²"),
        Headline("Nodes", f"{summary['nodes']:,}"),
        Headline("Triangles", f"{summary['triangles']:,}"),
        Headline("Median edge", number(float(np.median(sides))), "m"),
        Headline("Smallest angle", f"{summary['min_angle']:.1f}", "degrees"),
    ]
    blocks = [
        Heading("The mesh"),
        *_drawings(basemap, segments, sides),
        Heading("Quality"),
        _histogram("angles", smallest, "Smallest angle (degrees)", "Triangles", "The ideal is 60."),
        _histogram("edges", sides, "Length (m)", "Edges", "A feature needs several across it."),
        *_repairs(summary.get("repairs", {})),
    ]
    return Page(_answer(summary), headlines, blocks)


def _answer(summary: dict[str, Any]) -> list[str]:
    parts, area = summary["parts"], summary["area"]
    pieces = "one piece" if parts == 1 else f"{parts:,} pieces, between which no value spreads"
    sentences = [f"The mesh covers {number(area, 5)} km² in {pieces}."]
    if published := summary.get("repairs", {}).get("published_area"):
        sentences.append(
            f"The outline as published covers {number(published, 5)} km², so the difference is "
            f"{percent(area / published - 1, signed=True, decimals=2)}."
        )
    return sentences


def _drawings(basemap: BaseMap, segments: Array, sides: Array) -> list[Plot]:
    """The whole mesh; or, if that would be a blur, its outline and a close-up."""
    figure, ax = figures.sheet(basemap, "The whole city")
    shore = figures.draw_city(ax, basemap, figures.RED)
    shore.set(fill=True, facecolor="#dcebf5", zorder=0)
    borders = " District borders are orange." if basemap.districts else ""
    if len(segments) <= _MOST_DRAWN:
        _wires(ax, segments, 0.5 if len(segments) < _CLOSE_UP else 0.2)
        return [Plot("mesh", f"Every triangle.{borders}", figure)]

    middles = segments.mean(axis=1)
    reach = np.abs(middles - middles[sides.argmin()]).max(axis=1)
    near = np.argsort(reach)[:_CLOSE_UP]
    (x, y), half = middles[sides.argmin()], reach[near].max()
    ax.plot(
        x + half * np.array([-1, 1, 1, -1, -1]), y + half * np.array([-1, -1, 1, 1, -1]), "k", lw=1
    )
    detail, close = figures.panels(1, 1, height=4.8)
    _wires(close[0], segments[near], 0.5)
    close[0].set(xlabel="x (km)", ylabel="y (km)", aspect="equal", title="Close-up")
    close[0].grid(False)
    return [
        Plot("mesh", f"The land that is meshed.{borders} The square is shown close up.", figure),
        Plot("mesh-detail", "The triangles around the shortest edge.", detail),
    ]


def _wires(ax: Any, segments: Array, width: float) -> None:
    gaps = np.full((len(segments), 1, 2), np.nan)
    x, y = np.hstack([segments, gaps]).reshape(-1, 2).T
    ax.plot(x, y, color=figures.BLUE, linewidth=width, zorder=1)


def _histogram(name: str, values: Array, measure: str, counted: str, remark: str) -> Plot:
    figure, ax = figures.chart(measure, counted, f"{counted} by {measure.split(' (')[0].lower()}")
    ax.hist(values, 40, range=(0, 1.001 * values.max()), histtype="stepfilled")
    return Plot(name, f"From {number(values.min())} to {number(values.max())}. {remark}", figure)


def _repairs(repairs: dict[str, Any]) -> list[Block]:
    """What cleaning measured and changed, less what is nil or round-off."""
    rows = {
        _REPAIRS.get(key, key.replace("_", " ").capitalize()) + " (km²)" * ("area" in key): value
        for key, value in repairs.items()
        if not isinstance(value, int | float) or abs(value) >= 1e-6
    }
    columns = {"Item": list(rows), "Amount": list(rows.values())}
    return (
        [Heading("Repairs"), Table("The input, and what was changed in it.", columns)]
        if rows
        else []
    )
