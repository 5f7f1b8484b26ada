"""How a field is shown: its values in the layer's unit, and its colour scale."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lvtfem.arrays import Array
from lvtfem.output.page import MapLayer, ScaleKind
from lvtfem.output.store.series import Series

_DECADES = 4  # that a logarithmic scale spans, unless the median lies lower
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class Scale:
    """Values past `low` or `high` take the colour of that end."""

    kind: ScaleKind
    low: float
    high: float
    below: bool = False  # whether any value lies past each end
    above: bool = False

    @property
    def colours(self) -> str:
        """Both maps stay readable with any kind of colour blindness."""
        return "RdBu_r" if self.kind == "diverging" else "viridis"

    def position(self, values: Array) -> Array:
        """Where values fall on the scale, from 0 to 1."""
        inside, ends = np.clip(values, self.low, self.high), np.array([self.low, self.high])
        if self.kind == "log":
            inside, ends = np.log(inside), np.log(ends)
        position: Array = (inside - ends[0]) / (ends[1] - ends[0])
        return position

    def ticks(self) -> Array:
        return round_ticks(self.low, self.high, self.kind == "log")


def round_ticks(low: float, high: float, log: bool) -> Array:
    """A handful of round values from `low` to `high`."""
    from matplotlib.ticker import MaxNLocator

    decades = np.log10(high) - np.log10(low) if log else 0
    if decades > 0.9:
        steps = [1] if decades > 3 else [1, 3] if decades > 1.9 else [1, 2, 5]
        stride = np.ceil(decades / 6)
        first = stride * np.floor(np.log10(low) / stride)
        ticks = np.outer(10.0 ** np.arange(first, np.log10(high) + 1e-9, stride), steps).ravel()
    else:
        ticks = np.array(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
    return ticks[(ticks >= low) & (ticks <= high)]


def choose_scale(values: Array, kind: ScaleKind | None = None) -> Scale:
    """One scale for all the values, which may be several frames."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return Scale("linear", 0.0, 1.0)
    least, most = float(finite.min()), float(finite.max())
    automatic = kind in (None, "auto")
    if kind == "diverging" or (automatic and -least > 1e-2 * most > 0):
        kind, high = "diverging", _reach(np.abs(finite))
        low = -high
    elif most > max(least, 0) and (kind == "log" or (automatic and _skewed(finite))):
        smallest, small, typical = np.quantile(finite[finite > 0], [0, 0.01, 0.5]).tolist()
        lowest = smallest if smallest > small / 3 else small
        kind, high = "log", most
        # A tail of tiny values must not take the colours that the typical ones need.
        needed = min(typical / 10, max(most / 10**_DECADES, typical * (typical / most)))
        low = min(max(lowest, needed), most / 2)
    else:
        # Round-off in a uniform field must not look like a pattern.
        margin = 0.0 if most - least > 1e-6 * abs(most) else 0.05 * abs(most) or 1.0
        kind, low, high = "linear", least - margin, most + margin
    return Scale(kind, low, high, least < low, most > high)


def _reach(sizes: Array) -> float:
    """The largest size, unless a few outliers would wash out all the rest."""
    most, usual = float(sizes.max()), float(np.quantile(sizes, 0.99))
    return usual if most > 4 * usual > 0 else most or 1.0


def _skewed(values: Array) -> bool:
    """Whether a linear scale would give half the values less than a fifth of its colours."""
    positive = values[values > 0]
    low, middle, high = np.quantile(positive, [0, 0.5, 1])
    return bool(high > 8 * low and middle - low < (high - low) / 5)


def layer_frames(
    series: Series, layers: Sequence[MapLayer], times: Sequence[float]
) -> Iterator[list[Array]]:
    """For each year, each layer at the nodes.

    A lone frame holds in every year. Otherwise a year that was not saved is blank.
    """
    compared = [layer.field for layer in layers if layer.since_start]
    first = series.frame(0, compared) if compared else {}
    first = {name: np.where(values > 0, values, np.nan) for name, values in first.items()}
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
        values = values / first[layer.field] - 1
        values[np.abs(values) < _ROUND_OFF] = 0
    return layer.factor * values
