"""Settling a suspected runaway by computing it.

A zoom solves the whole run again on a small mesh that is very fine at the suspect place and coarse
far from it. If the peak of capital turns up beside the fine part, the fine part is moved there.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lvtfem.arrays import Array
from lvtfem.case.discretise import elements
from lvtfem.geometry.city import CityMesh
from lvtfem.geometry.meshing.regrading import coarsened, split_to, widths
from lvtfem.geometry.triangles import length
from lvtfem.model.equations import erosion
from lvtfem.simulation.scheme import choose_scheme
from lvtfem.simulation.setup import Setup
from lvtfem.simulation.suspicion import feedback, unchecked, years_left
from lvtfem.simulation.transfer import on_space
from lvtfem.space import Space
from lvtfem.stepping.problem import Cursor, Instant, Stalled, Step
from lvtfem.ties import first_highest, first_lowest

# The smallest cell, as a share of the length over which land value spreads. At a zone's edge
# the year of divergence has an error of first order in it, by how the cells meet the edge.
_FINEST = 1 / 64
_GRADING = 0.3  # the growth of the cells for each unit of distance
_ON_TARGET = 2.5  # the widest cell, as a multiple of the smallest, in which a peak is followed
_RESOLVING = 8.0  # the same for a cell in which a divergence is believed
_IMMINENT = 0.03  # a divergence is certain once it is this near, as a share of the time passed
_MOST_AIMS = 6
_FEW_VERTICES = 1200  # a mesh is not made coarser than this
_TOLERANCE = 1e-3
_MOST_STEPS = 5000


@dataclass(frozen=True)
class Finding:
    """What becomes of a peak. It is plain data, so that a checkpoint can hold it."""

    node: int  # of the run's own mesh, at which the suspicion arose
    place: list[float]  # of the peak
    divergence_year: float | None
    times: list[float]
    heights: list[float]  # K at the peak

    def height(self, t: float) -> float:
        return float(np.exp(np.interp(t, self.times, np.log(np.maximum(self.heights, 1e-300)))))


def spacing_at(space: Space, node: int) -> float:
    """The distance from a node to its farthest neighbour."""
    around = space.neighbours[[node]].indices
    return float(length(space.nodes[around] - space.nodes[node]).max())


def zoom(setup: Setup, now: Instant, node: int, end: float, fineness: float = 1.0) -> Finding:
    """Follow the peak that is suspected at this node until it diverges, or until the year `end`."""
    place, reach = setup.space.nodes[node], 1.5 * spacing_at(setup.space, node)
    finest, grading = _finest(setup, now, node, reach) / fineness, _GRADING / fineness
    time = {"end": end, "tolerance": _TOLERANCE, "step": None, "steady": None, "horizon": None}
    timed = setup.case.time.model_copy(update=time)
    case = setup.case.model_copy(update={"method": "fem", "time": timed})
    mesh = _thinned(setup.city, place, grading)
    for aims_left in reversed(range(_MOST_AIMS)):
        aim = _Aim(place, reach, finest, grading, now.t, final=not aims_left)
        mesh = split_to(mesh, aim.size)
        aim.follow(on_space(replace(setup, case=case), mesh, elements(mesh, 1)))
        place = aim.peak
        if not aim.missed:
            break
        reach = 1.5 * float(aim.size(place))
    return Finding(node, place.tolist(), aim.divergence_year, aim.times, aim.heights)


def _finest(setup: Setup, now: Instant, node: int, reach: float) -> float:
    """The width of the smallest cells."""
    near = length(setup.space.nodes - setup.space.nodes[node]) <= reach
    D = np.broadcast_to(setup.problem.D_V, near.shape)[near]
    if not D.max() > 0:  # each place is then a city of its own
        return reach / 8
    rate = np.broadcast_to(np.abs(erosion(now.c)), near.shape)[node] + 2 / now.t
    spread = math.sqrt(D[D > 0].min() / rate)
    return float(np.clip(_FINEST * spread, reach / 8000, reach / 4))


def _thinned(city: CityMesh, place: Array, grading: float) -> CityMesh:
    """The mesh without the vertices that are close together for their distance from the place."""
    while len(city.points) > _FEW_VERTICES:
        width = np.zeros(len(city.points))
        width[city.triangles] = widths(city.points, city.triangles)[:, None]
        thinner = coarsened(city, keep=2.5 * width > grading * length(city.points - place))
        if len(thinner.points) > 0.9 * len(city.points):
            break
        city = thinner
    return city


@dataclass
class _Aim:
    """One solve on a mesh that is finest at `place`. The peak is within `reach` in year `since`."""

    place: Array
    reach: float
    finest: float
    grading: float
    since: float
    final: bool  # whether to go on even if the peak is off target

    def __post_init__(self) -> None:
        self.peak, self.missed = self.place, False
        self.divergence_year: float | None = None
        self.times: list[float] = []
        self.heights: list[float] = []

    def size(self, points: Array) -> Array:
        return self.finest + self.grading * length(points - self.place)

    def follow(self, setup: Setup) -> None:
        nodes, focus = setup.space.nodes, None
        widening = self.size(nodes) / self.finest
        steps = choose_scheme(setup).steps(setup.problem.initial, Cursor())
        try:
            for _, step in zip(range(_MOST_STEPS), steps, strict=False):
                m = feedback(step.stages[-1])
                if focus is None or step.start < self.since:
                    # Along a zone's edge all places are alike, so prefer the nearest.
                    distance = length(nodes - self.place) / self.reach
                    focus = first_highest(np.where(distance <= 1, m * (1 - distance / 10), -np.inf))
                focus = _summit(setup.space, m, focus) if step.end >= self.since else focus
                self._note(step, focus)
                self.peak = nodes[focus]
                if found := _divergence(setup, step, m):
                    self.peak, self.divergence_year = nodes[found[0]], found[1]
                    self.missed = bool(widening[found[0]] > _RESOLVING)
                    return
                self.missed = step.end >= self.since and bool(widening[focus] > _ON_TARGET)
                if self.missed and not self.final:
                    return
        except Stalled:  # the run itself will say so, if it gets there
            self.missed = False

    def _note(self, step: Step, focus: int) -> None:
        """Steps are long, so the height is also noted inside those that the run may look at."""
        times = np.linspace(step.start, step.end, 5 if step.end >= self.since else 2).tolist()
        for t in times[1:] if self.times else times:
            self.times.append(t)
            self.heights.append(float(step.at(t).K[focus]))


def _summit(space: Space, values: Array, node: int) -> int:
    """Climb from a node to the nearest local maximum."""
    rows = space.neighbours
    while True:
        around = rows.indices[rows.indptr[node] : rows.indptr[node + 1]]
        if not values[around].max() > 1.001 * values[node] > 0:
            return node
        node = int(around[first_highest(values[around])])


def _divergence(setup: Setup, step: Step, m: Array) -> tuple[int, float] | None:
    """The node and the year of a divergence that is imminent at the step's end."""
    now, soon = step.stages[-1], _IMMINENT * step.end
    nodes = np.flatnonzero(m * soon > 0.5)
    if not len(nodes):
        return None
    # Both feedbacks take the same coefficients, so that a change of policy is not extrapolated.
    earlier = setup.problem.instant(now.t, step.before, now.c)
    years = years_left(feedback(earlier)[nodes], m[nodes], step.end - step.start)
    years[~unchecked(now, nodes)] = np.inf
    year = step.end + float(years.min())
    may_be_averted = any(step.end <= t < year for t in setup.problem.schedule.switches)
    return (
        (int(nodes[first_lowest(years)]), year)
        if years.min() < soon and not may_be_averted
        else None
    )
