"""The figures behind Results.plot, which reports use too."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lvtfem.arrays import Columns
from lvtfem.errors import InputError
from lvtfem.output.page import Map, MapLayer, Page, Plot
from lvtfem.output.plots import figures
from lvtfem.output.plots.basemap import BaseMap
from lvtfem.output.plots.scales import layer_values
from lvtfem.output.report import pages
from lvtfem.output.store.districts import read_districts
from lvtfem.output.store.reading import parsing
from lvtfem.output.store.series import Series
from lvtfem.output.wording import FIELDS, dated, described, indicator

if TYPE_CHECKING:
    from lvtfem.output.results import Results

# The series in which a field's name has its usual meaning.
STATES = ("fields", "npv", "baseline", "reform", "calibration", "mesh")


def page_of(results: Results) -> Page:
    """What pages/<command>.py says of the results."""
    command = results.summary.get("command")
    if command not in [module.name for module in iter_modules(pages.__path__)]:
        raise InputError(f"there is no report for the command {command!r}", file=results.folder)
    page: Page = import_module(f"{pages.__name__}.{command}").page(results)
    return page


def layer_of(results: Results, series: Series, field: str) -> MapLayer:
    """How to show a field. In a series of changes V is not land value, so the report is asked."""
    if series.name in STATES and field in FIELDS:
        return described(MapLayer(field, series=series.name), results.summary)
    with suppress(InputError), parsing(results.folder), figures.style():
        for block in (block for block in page_of(results).blocks if isinstance(block, Map)):
            for given in block.layers:
                layer = described(given, results.summary)
                if (layer.series or block.series, layer.field) == (series.name, field):
                    return replace(layer, series=series.name)
    return MapLayer(field, f"{field} in {series.name}", series=series.name)


def basemap_of(results: Results, series: str | None = None) -> BaseMap:
    source = results.series(series)
    if source.basemap is None:
        source.basemap = BaseMap(source.points, source.triangles, read_districts(results.stored))
    return cast(BaseMap, source.basemap)


def field_map(
    results: Results,
    ground: BaseMap,
    layer: MapLayer,
    t: float | None = None,
    ax: Axes | None = None,
) -> Figure:
    series = results.series(layer.series or None)
    title = dated(layer.label, series.times, series.index(t))
    figure, ax = _titled(ax, title) if ax else figures.sheet(ground, title)
    figures.draw_field(ax, ground, layer_values(series, layer, t), layer.unit, layer.scale)
    return figure


def _titled(ax: Axes, title: str) -> tuple[Figure, Axes]:
    """The user's own axes, and the whole figure that holds them."""
    ax.set_title(title, loc="center")
    return ax.figure.figure, ax


def curves(
    results: Results, rows: Columns, names: dict[str, str], title: str, ax: Axes | None = None
) -> Figure:
    """Indicators of one unit against time; `names` gives each one's words in the legend."""
    unit, own = indicator(next(iter(names)), results.summary)[1], ax is not None
    figure, ax = _titled(ax, title) if ax else figures.chart(title=title)
    ax.set(xlabel="Year", ylabel=unit)
    for (name, label), dashes in zip(names.items(), ("-", "--", ":"), strict=False):
        ax.plot(rows["t"], rows[name], dashes, label=label, marker="o" * (len(rows["t"]) < 3))
    if own:  # other curves may follow, which fixed limits would cut off
        return figure
    values = np.concatenate([rows[name] for name in names])
    least, most = np.fmin.reduce(values), np.fmax.reduce(values)
    if most > 100 * least > 0:
        ax.set_yscale("log")
    elif most > 0 and least >= 0:  # from zero, so that round-off cannot look like a trend
        ax.set_ylim(0, 1.08 * most)
    if len(names) > 1:
        ax.legend()
    return figure


def plot(
    results: Results, name: str | None, t: float | None, series: str | None, ax: Axes | None = None
) -> Figure:
    if ax is not None:
        if not isinstance(ax, Axes):
            raise InputError(f"{ax!r:.60} is not one Matplotlib Axes", "Give one panel", "ax")
        return _find(results, name, t, series, ax)  # in the user's own style
    with figures.style():
        figure = _find(results, name, t, series, None)
        figures.plain_ticks(figure)
    return figure


def _find(
    results: Results, name: str | None, t: float | None, series: str | None, ax: Axes | None
) -> Figure:
    fields = results.series(series).names if series or results.series_names else []
    if (
        name is None
        and fields
        and (results.summary.get("command") == "run" or series or ax or t is not None)
    ):
        name = "V" if "V" in fields else fields[0]
    if name is not None and name in fields:
        layer = layer_of(results, results.series(series), name)
        return field_map(results, basemap_of(results, series), layer, t, ax)
    rows = results.columns("indicators") if "indicators" in results.table_names else {}
    if name is not None and name in rows and "t" in rows:
        return curves(results, rows, {name: name}, indicator(name, results.summary)[0], ax)
    if ax:
        choices = ", ".join(dict.fromkeys([*fields, *(rows if "t" in rows else ())])) or "nothing"
        cause = f"only a field or an indicator can be drawn on your own axes, and not {name!r}"
        raise InputError(cause, f"Leave out ax, or choose from {choices}", file=results.folder)
    with parsing(results.folder):
        plots = {b.name: b.figure for b in page_of(results).blocks if isinstance(b, Plot)}
    if name is None and plots:
        return next(iter(plots.values()))
    if name not in plots:
        choices = ", ".join(dict.fromkeys([*fields, *rows, *plots])) or "nothing"
        raise InputError(
            f"there is no plot {name!r}", f"Choose from {choices}", file=results.folder
        )
    return plots[name]
