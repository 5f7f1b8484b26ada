"""Equal steps of a first-order scheme, cut short where the coefficients change suddenly."""

from bisect import bisect
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

_BRIEF = 4  # steps; the time between two switches is an event if it is shorter
_PARTS = 8  # into which an event is cut


class Substep(NamedTuple):
    start: float
    end: float
    first: float  # the time at which the coefficients of its start are read
    last: float  # and those of its end


class Events:
    """Steps end on each switch, and read the coefficients from their own side of it.

    In a brief event they read them in the middle, which gets its size right to second order.
    """

    def __init__(self, switches: Sequence[float], end: float, length: float) -> None:
        self._same, self._margin = 1e-9 * end, 1e-11 * end
        stops = [-np.inf]
        for switch in sorted(switches):
            if stops[-1] + self._same < switch < end + self._same:
                stops.append(switch)
        self._marks, self._brief = [-np.inf], [False]
        for before, after in pairwise([*stops, np.inf] if len(stops) > 1 else []):
            first, last = max(before, 0.0), min(after, end)
            brief = self._same * _PARTS < last - first < _BRIEF * length
            inner = np.linspace(first, last, _PARTS + 1)[1:-1].tolist() if brief else []
            self._marks += [*inner, after]
            self._brief += [brief] * (len(inner) + 1)

    def within(self, start: float, end: float) -> list[Substep]:
        """The step from `start` to `end`, in parts."""
        marks = self._marks
        if len(marks) == 1:
            return [Substep(start, end, start, end)]
        inside = marks[bisect(marks, start + self._same) : bisect(marks, end - self._same)]
        return [self._read(*part) for part in pairwise([start, *inside, end])]

    def _read(self, start: float, end: float) -> Substep:
        middle = (start + end) / 2
        after = bisect(self._marks, middle)
        if self._brief[after]:
            return Substep(start, end, middle, middle)
        earliest, latest = self._marks[after - 1] + self._margin, self._marks[after] - self._margin
        return Substep(start, end, max(start, earliest), min(end, latest))
