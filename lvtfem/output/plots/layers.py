"""A layer's values, in the unit in which they are shown."""

from collections.abc import Iterator, Sequence

import numpy as np

from lvtfem.arrays import Array
from lvtfem.output.report.page import MapLayer
from lvtfem.output.store.series import Series

_ROUND_OFF = 1e-9


def layer_frames(
    series: Series, layers: Sequence[MapLayer], times: Sequence[float]
) -> Iterator[list[Array]]:
    """For each year, each layer at the nodes.

    A lone frame holds in every year. Otherwise a year that was not saved is blank.
    """
    compared = [layer.field for layer in layers if layer.since_start]
    first = series.frame(0, compared) if compared else {}
    fields = list({layer.field for layer in layers})
    for t in times:
        matches = np.isclose(series.times, t, rtol=1e-12, atol=0) | (len(series.times) == 1)
        if matches.any():
            frame = series.frame(int(matches.argmax()), fields)
            yield [_shown(layer, frame[layer.field], first) for layer in layers]
        else:
            yield [np.full(len(series.points), np.nan)] * len(layers)


def layer_values(series: Series, layer: MapLayer, t: float | None = None) -> Array:
    """One layer in year t; by default at the end."""
    return next(layer_frames(series, [layer], [series.times[series.index(t)]]))[0]


def _shown(layer: MapLayer, values: Array, first: dict[str, Array]) -> Array:
    if layer.since_start:
        values = values / np.where(first[layer.field] > 0, first[layer.field], np.nan) - 1
        values[np.abs(values) < _ROUND_OFF] = 0
    return layer.factor * values
