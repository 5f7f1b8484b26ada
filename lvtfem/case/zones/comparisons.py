"""The zones that the comparisons in a formula draw."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from lvtfem.arrays import Array, Mask
from lvtfem.case.formula import Formula
from lvtfem.case.formula.bounds import Range, bounds
from lvtfem.case.formula.events import gaps_of
from lvtfem.case.formula.tree import COMPARISONS, Call, Node, call, calls_in, evaluate, names_in
from lvtfem.case.formula.variables import place_ranges, place_variables
from lvtfem.geometry.crossings import Lines, Stops, zeros_between
from lvtfem.geometry.cutting import Effort, Pieces, cut_at_zero
from lvtfem.space.tiles import Tiling
from lvtfem.space.zoned import Edges

# A moving edge is cut again at every stage of every step.
_FIXED, _MOVING = Effort(4e-3, 200_000), Effort(3e-2, 4000)
_STOPS = 16  # along a typical line, between which each comparison is taken to change at most once


class ComparisonEdges(Edges):
    """With no `tests`, the formula has no zones."""

    def __init__(self, formula: Formula, centres: Array) -> None:
        self.formula, self.centres = formula, centres
        self.tests = [test for test in _tests(formula.tree) if _varies_in_place(*test.arguments)]
        # Inner ones first, so that each is smooth on the pieces that it cuts. That way a corridor
        # such as abs(x − 4) < 0.001 is found however narrow it is.
        inner_first = (node for test in self.tests for node in reversed([*calls_in(test)]))
        branching = (node for node in inner_first if node.operations[0] not in ("==", "!="))
        self._gaps = [
            gap
            for node in dict.fromkeys(branching)
            for gap in gaps_of(node)
            if _varies_in_place(gap)
        ]
        self.timed = "t" in formula.names
        self.moving = any("t" in test.names for test in self.tests)
        self._cells: dict[Tiling, dict[str, Range]] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return ComparisonEdges, (self.formula, self.centres)

    def near(self, tiling: Tiling, t: float) -> Mask:
        if tiling not in self._cells:
            self._cells[tiling] = place_ranges(
                self.formula.names, tiling.cell_corners, self.centres
            )
        return self._undecided(self._cells[tiling], len(tiling.areas), t)

    def _undecided(self, ranges: dict[str, Range], count: int, t: float) -> Mask:
        undecided = np.zeros(count, dtype=bool)
        for test in self.tests:
            undecided |= np.not_equal(*bounds(test, ranges | {"t": (t, t)}))
        return undecided

    def cut(self, pieces: Pieces, t: float) -> Pieces:
        ranges = place_ranges(self.formula.names, pieces.corners, self.centres) | {"t": (t, t)}
        effort = _MOVING if self.moving else _FIXED
        parts = Pieces.whole(pieces.corners)
        for gap in self._gaps:
            low, high = bounds(gap, ranges)
            if (near := ((low < 0) & (high > 0))[parts.origins]).any():
                level, bounded = partial(self._values, gap, t), partial(self._bounds, gap, t)
                tight = not any(_tests(gap))
                cut = cut_at_zero(parts.only(near), level, bounded, tight, effort)
                parts = Pieces.joined([parts.only(~near), cut])
        return Pieces(parts.corners, pieces.origins[parts.origins])

    def read(self, points: Array, t: float) -> tuple[Array, Array]:
        variables = place_variables(self.formula.names, points, self.centres) | {"t": t}
        zones = np.zeros(len(points))
        with np.errstate(all="ignore"):
            for number, test in enumerate(self.tests):
                zones += np.exp(np.sin(number)) * (evaluate(test, variables) == 1)
        return self.formula(**variables), zones

    def stops(self, lines: Lines) -> Stops:
        ends = np.stack([lines.start, lines.end], axis=1)
        ranges = place_ranges(self.formula.names, ends, self.centres)
        if not len(near := np.flatnonzero(self._undecided(ranges, len(ends), 0.0))):
            return Stops(near, np.zeros(0))
        lines = lines.only(near)
        stops = lines.stops(float(lines.lengths.mean()) / _STOPS)
        for gap in self._gaps:
            stops = stops.joined(zeros_between(partial(self._values, gap, 0.0), lines, stops))
        stops = stops.joined(stops.halfway())
        return Stops(near[stops.line], stops.along)

    def _values(self, gap: Call, t: float, points: Array) -> Array:
        with np.errstate(all="ignore"):
            variables = place_variables(gap.names, points, self.centres)
            return np.asarray(evaluate(gap, variables | {"t": t}))

    def _bounds(self, gap: Call, t: float, corners: Array) -> Range:
        return bounds(gap, place_ranges(gap.names, corners, self.centres) | {"t": (t, t)})


def _tests(tree: Node) -> Iterator[Call]:
    """Every comparison, and every value that is used as true or false."""
    for node in calls_in(tree):
        if node.operations[0] in COMPARISONS:
            yield node
        for condition in _conditions(node):
            yield call(("!=",), condition, 0.0)


def _conditions(node: Call) -> tuple[Node, ...]:
    return node.arguments[: {"where": 1, "and": None, "or": None}.get(node.operations[0], 0)]


def _varies_in_place(*nodes: Node) -> bool:
    """Whether any of them changes with the place otherwise than by a jump."""
    for node in nodes:
        if not isinstance(node, Call):
            if names_in(node) - {"t"}:
                return True
        elif node.operations[0] not in COMPARISONS and _varies_in_place(
            *node.arguments[len(_conditions(node)) :]
        ):
            return True
    return False
