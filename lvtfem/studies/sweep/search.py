"""The value of one key at which a figure is highest, lowest or on a target.

A scan finds the neighbourhood, and Brent's methods refine it.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, TypeAlias

from scipy.optimize import brentq, minimize_scalar

from lvtfem.ties import first_highest, highest_first

Verdict: TypeAlias = Literal["found", "bound", "edge", "flat", "out_of_reach", "jump", "none"]

_RESOLUTION = 1e-4  # of the range. A peak is flat, so the solver's error hides a finer position.
_INWARDS = 10  # resolutions: where a run shows whether the figure still rises at an end
_ON_TARGET = 1e-6  # relative
_ROUND_OFF = 1e-14
_PEAKS = 3  # of the scan, that are refined


@dataclass(frozen=True)
class Goal:
    kind: Literal["maximise", "minimise", "target"]
    figure: str
    target: float | None = None


@dataclass(frozen=True)
class SearchResult:
    verdict: Verdict
    at: float | None = None  # the best value of the key that was run
    solutions: int = 1  # how often the figure was seen to cross its target


def _best(points: list[float], height: Callable[[float], float]) -> float:
    """Near a peak heights differ very little, so only round-off counts as a tie."""
    return points[first_highest([height(x) for x in points], tied=100 * _ROUND_OFF)]


class _Undefined(Exception):
    pass


class Search:
    """`function` gives the figure, or NaN where a run does not complete."""

    def __init__(
        self, function: Callable[[float], float], scan: Mapping[float, float], tolerance: float
    ) -> None:
        self._function, self._seen, self._tolerance = function, dict(scan), tolerance
        self._step = _RESOLUTION * (max(scan) - min(scan))

    def answer(self, goal: Goal) -> SearchResult:
        if not (known := self._known()):
            return SearchResult("none")
        if goal.target is not None:
            return self._meet(goal.target)
        values = known.values()
        if len(known) > 1 and self._same(min(values), max(values)):
            return SearchResult("flat")
        best = self._climb(lambda value: value if goal.kind == "maximise" else -value)
        for end in (min(self._seen), max(self._seen)):
            if self._same(self._at(end), self._at(best)) and len(known) > 1:
                return SearchResult("bound", end)
        left, right = self._beside(best)
        return SearchResult(
            "edge" if math.isnan(self._at(left) + self._at(right)) else "found", best
        )

    def _same(self, one: float, other: float) -> bool:
        return math.isclose(one, other, rel_tol=self._tolerance / 10, abs_tol=_ROUND_OFF)

    def _at(self, x: float) -> float:
        if x not in self._seen:
            self._seen[float(x)] = self._function(float(x))
        return self._seen[x]

    def _known(self) -> dict[float, float]:
        return {x: value for x, value in sorted(self._seen.items()) if math.isfinite(value)}

    def _beside(self, x: float) -> tuple[float, float]:
        """The nearest points that were run; at an end of the range, x itself."""
        left = max((other for other in self._seen if other < x), default=x)
        return left, min((other for other in self._seen if other > x), default=x)

    def _climb(self, score: Callable[[float], float]) -> float:
        """Refine the scan's best peaks, and give the best point of all."""

        def height(x: float) -> float:
            return score(self._at(x)) if math.isfinite(self._at(x)) else -math.inf

        peaks = [x for x in self._known() if _best([x, *self._beside(x)], height) == x]
        for index in highest_first([height(x) for x in peaks])[:_PEAKS]:
            self._refine(peaks[index], height)
        return _best(list(self._known()), height)

    def _refine(self, best: float, height: Callable[[float], float]) -> None:
        while (trial := self._near_an_end(best)) is not None:
            best = _best([best, trial], height)
        left, right = self._beside(best)
        if left < best < right and math.isfinite(floor := min(height(left), height(right))):
            minimize_scalar(
                lambda x: -(height(x) if math.isfinite(height(x)) else floor),
                bounds=(left, right),
                options={"xatol": self._step},
            )

    def _near_an_end(self, best: float) -> float | None:
        """What to try next, if `best` is the last of the range or of the runs that complete."""
        sides, reach = self._beside(best), _INWARDS * self._step
        for side in sides:
            if math.isnan(self._at(side)) and abs(side - best) > reach:
                return (side + best) / 2
        for side, other in (sides, sides[::-1]):
            if (side == best or math.isnan(self._at(side))) and abs(other - best) > 2 * reach:
                return best + math.copysign(reach, other - best)
        return None

    def _meet(self, target: float) -> SearchResult:
        """The lowest value of the key that meets the target."""
        values = self._known().values()
        size = abs(target) or max(map(abs, values))
        hit = min(self._tolerance * size / 10, _ON_TARGET * size)
        if not self._crossings(target):  # the figure may reach it between two points of the scan
            side = (max(values) < target) - (min(values) > target)
            self._climb(lambda value: side * value if side else -abs(value - target))
        crossings = self._crossings(target)
        low, high = crossings[0] if crossings else (-math.inf, math.inf)
        if crossings and low < high:

            def excess(x: float) -> float:
                if math.isnan(self._at(x)):
                    raise _Undefined
                missed = self._at(x) - target
                return missed if abs(missed) > hit else 0.0

            with suppress(_Undefined):
                brentq(excess, low, high, xtol=1e-4 * self._step, disp=False)
        misses = {x: abs(value - target) for x, value in self._known().items() if low <= x <= high}
        closest = _best(list(misses), lambda x: -misses[x])
        # Where the solver changes its steps, the figure jumps by up to the solver's error.
        if misses[closest] <= (10 * self._tolerance * size if crossings else hit):
            return SearchResult("found", closest, max(len(crossings), 1))
        values = self._known().values()
        return SearchResult(
            "jump" if min(values) < target < max(values) else "out_of_reach", closest, 0
        )

    def _crossings(self, target: float) -> list[tuple[float, float]]:
        points = sorted(self._seen.items())
        passed = [(x, y) for (x, a), (y, b) in pairwise(points) if a < target < b or a > target > b]
        return sorted(passed + [(x, x) for x, value in points if value == target])
