"""The results on view: their fields, years and scales. Nothing here draws."""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from lvtfem.arrays import Array
from lvtfem.errors import InputError
from lvtfem.output.page import MapLayer
from lvtfem.output.plots.overview import STATES, layer_of
from lvtfem.output.plots.scales import Scale, choose_scale
from lvtfem.output.results import Results
from lvtfem.output.store.series import Series
from lvtfem.output.viewer.request import Request

FRONT = "tau_minus_tau_c"
_PAIR = ("baseline", "reform")
_SCALE_FRAMES = 9
_SCALE_NODES = 20_000


@dataclass(frozen=True, eq=False)
class Side:
    title: str
    results: Results
    series: Series

    def index(self, t: float) -> int:
        """The last frame saved by year t."""
        return max(0, int(np.searchsorted(self.series.times, t + 1e-9)) - 1)


class Subject:
    """One series, or two that share their colour scale, heights and clock."""

    def __init__(self, request: Request) -> None:
        self.sides = _sides(request)
        first, last = self.sides[0].series, self.sides[-1].series
        self.fields = [name for name in first.names if name in last.names]
        if len(self.sides) > 1 and not self.fields:
            raise InputError("the two results have no field in common", "View them one at a time")
        self.has_heights = "V" in self.fields and first.name in STATES
        self.times: Array = np.union1d(first.times, last.times)
        self.start = len(self.times) - 1
        if (t := request.t) is not None:
            holder = min(first, last, key=lambda series: np.abs(series.times - t).min())
            self.start = int(np.searchsorted(self.times, holder.times[holder.index(t)]))
        self.first_field = self._choose_field(request)
        # A still has the colours to itself; in motion they must mean the same in every year.
        still = request.screenshot and not request.movie
        some = np.linspace(0, len(self.times) - 1, _SCALE_FRAMES).astype(int)
        self._scale_times = self.times[np.union1d([self.start], [self.start] if still else some)]
        self.scale, self.layer = cache(self._scale), cache(self._layer)

    def _choose_field(self, request: Request) -> str | None:
        if request.relief and not self.has_heights:
            raise InputError("these results have no land value V to show as height", key="--relief")
        if request.field is None:
            liked = ("K" if request.relief else "V", *self.fields)
            return next((name for name in liked if name in self.fields), None)
        if request.field not in self.fields:
            remedy = f"Choose from {', '.join(self.fields)}" if self.fields else ""
            raise InputError(f"there is no field {request.field!r}", remedy, "--field")
        return request.field

    def _layer(self, field: str) -> MapLayer:
        return layer_of(self.sides[0].results, self.sides[0].series, field)

    @cached_property
    def peak(self) -> float:
        """The greatest land value."""
        return float(np.nanmax(self._sample("V"), initial=0)) or 1.0

    def _scale(self, field: str) -> Scale:
        layer = self.layer(field)
        return choose_scale(layer.factor * self._sample(field), layer.scale)

    def _sample(self, field: str) -> Array:
        samples = []
        for side in self.sides:
            for index in {side.index(t) for t in self._scale_times}:
                values = side.series.frame(index, [field])[field]
                extremes = [np.fmin.reduce(values), np.fmax.reduce(values)]
                samples += [values[:: 1 + len(values) // _SCALE_NODES], np.array(extremes)]
        return np.concatenate(samples)


def _sides(request: Request) -> list[Side]:
    opened = [Results(folder) for folder in request.folders]
    if len(opened) == 1 and not request.series and set(_PAIR) <= set(opened[0].series_names):
        return [Side(name.capitalize(), opened[0], opened[0].series(name)) for name in _PAIR]
    folders = [Path(folder) for folder in request.folders]
    titles = [str(r.summary.get("title") or at.name) for r, at in zip(opened, folders, strict=True)]
    if len(set(titles)) < len(titles):
        titles = ["/".join(folder.parts[-2:]) for folder in folders]
    return [
        Side(title, results, results.series(request.series))
        for title, results in zip(titles, opened, strict=True)
    ]
