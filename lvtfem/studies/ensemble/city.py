"""Batches of whole-city paths: their indicators, their runaways and their maps.

The paths are too many for a zoom on each. A path is stopped where its own mesh shows capital on its
way to infinity. Whether the mesh hides a divergence is settled once, by a zoom on the run without
shocks.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, repeat
from typing import NamedTuple

import numpy as np

from lvtfem.analysis.indicators import Indicators, Weights, ratio
from lvtfem.arrays import Array, Indices
from lvtfem.model.equations import net_rent, tax_revenue
from lvtfem.model.shocks import Shocks
from lvtfem.simulation.monitor import Runaway
from lvtfem.simulation.recorder import TotalsOnly
from lvtfem.simulation.run import simulate
from lvtfem.simulation.setup import Setup
from lvtfem.simulation.suspicion import (
    OVERFLOW,
    UNRESOLVED,
    contrast_of,
    feedback,
    unchecked,
    years_left,
)
from lvtfem.stepping.city_paths import CityPath, Loss, city_steps, moving
from lvtfem.stepping.clock import Clock
from lvtfem.stepping.noise import SHOCKS, NoiseField
from lvtfem.stepping.problem import Instant, InTime, Problem
from lvtfem.studies.ensemble.streaming import Moments
from lvtfem.studies.ensemble.tally import Batch, with_differences
from lvtfem.ties import first_highest, first_lowest

PRESENT_VALUES = ("discounted_revenue_to_date", "mean_npv_to_date")
_LOOKS_A_YEAR = 4
_BARELY_RESOLVED = 1.5  # the contrast of such a peak
_GROWN = 8.0  # times its K of year 0
_IMMINENT = 0.2  # the years left, as a share of those that have passed


class CityBatch(NamedTuple):
    batch: Batch
    maps: list[Moments]  # by mapped step, each (scenarios and differences, V and K, nodes)
    final: Array  # (scenarios and differences, V and K, nodes, paths)
    strained: int  # the paths that end with a barely resolved peak under some scenario


@dataclass(frozen=True)
class City:
    """All that a worker needs."""

    problems: Sequence[Problem]
    weights: InTime[Weights]
    horizon: float
    shocks: Shocks
    clock: Clock
    mapped: Indices  # some of the recorded steps
    noise: NoiseField | None  # None for the path without shocks
    seed: int
    deadlines: Sequence[Loss | None]  # by scenario: where the mesh hides a runaway from the paths

    @property
    def indicators(self) -> list[Indicators]:
        """For each scenario."""
        return [Indicators(each.space, self.weights, each.schedule) for each in self.problems]

    def quantities(self) -> list[str]:
        problem = self.problems[0]
        start = problem.instant(0.0, problem.initial)
        return [*Indicators(problem.space, self.weights)(start), *PRESENT_VALUES]

    def fields(self, numbers: range) -> Iterator[Array]:
        """For each step, the standard normal fields of these paths."""
        if (noise := self.noise) is None:
            return repeat(np.zeros((len(numbers), SHOCKS)))
        streams = [noise.streams(self.seed, number) for number in numbers]
        return (noise.draw(streams) for _ in count())


def follow_city(city: City, numbers: range) -> CityBatch:
    """The paths with these numbers, under every scenario."""
    paths = [list(map(_Accounted, city.problems, city.deadlines)) for _ in numbers]
    everyone = [path for policies in paths for path in policies]
    clock, shape = city.clock, (len(numbers), len(city.problems))
    accounts, indicators = _Accounts(city), city.indicators * len(numbers)
    steps = {tick: step for step, tick in enumerate(clock.ticks.of_steps.tolist())}
    frames = {step: frame for frame, step in enumerate(clock.recorded.tolist())}
    values = np.full((len(everyone), len(city.quantities()), len(frames)), np.nan)
    maps, look_every = [], max(1, int(1 / (_LOOKS_A_YEAR * clock.dt) + 1e-9))
    with np.errstate(all="ignore"):
        for tick in city_steps(paths, city.shocks, clock, city.fields(numbers)):
            n = steps.get(tick)
            if n and (n % look_every == 0 or n == clock.steps):
                for path in moving(everyone):
                    path.look(look_every * clock.dt)
            accounts.enter(tick, moving(everyone))
            if n is None:
                continue
            for row, path in enumerate(everyone if n in frames else ()):
                if path.loss is None:
                    values[row, :, frames[n]] = *indicators[row](path.now).values(), *path.to_date
            if n in city.mapped:
                maps.append(Moments.of(_fields(everyone, shape)))
    final = _fields(everyone, shape)
    maps += [Moments.of(final)] * (len(city.mapped) - len(maps))  # if all ran away
    columns = values, [path.whereabouts() for path in everyone], [p.touched for p in everyone]
    strained = sum(any(path.strained for path in moving(policies)) for policies in paths)
    return CityBatch(Batch._make(_by_scenario(x, shape) for x in columns), maps, final, strained)


class _Accounted(CityPath):
    """A path that is watched for runaway and keeps its present values."""

    strained = False
    to_date = carried = np.zeros(len(PRESENT_VALUES))

    def __init__(self, problem: Problem, deadline: Loss | None) -> None:
        super().__init__(problem)
        self._deadline = deadline

    def look(self, notice: float) -> None:
        peak = steepest_peak(self.problem, self.kicked(), self.now, notice)
        self.strained = peak is not None
        if peak and peak.outran:
            self.loss = Loss(peak.t, peak.node)
        elif self._deadline and self.now.t >= self._deadline.t:
            self.loss = self._deadline._replace(t=self.now.t)

    def whereabouts(self) -> list[float]:
        """The t, x and y of its runaway."""
        if self.loss is None:
            return [np.nan] * 3
        return [self.loss.t, *self.problem.space.nodes[self.loss.node]]


class _Accounts:
    """The two discounted figures from year 0, by the trapezoid rule on the ticks."""

    def __init__(self, city: City) -> None:
        problem, first = city.problems[0], city.weights.initial
        self._space, self._weights = problem.space, city.weights
        self._ticks, self._trapezoid = city.clock.ticks, city.clock.trapezoid(city.horizon)
        self._r, self._rho = problem.schedule.at(0.0, problem.initial).r, first.rho
        self._npv_weights = first.w4 * ratio(1.0, problem.space.integrate(first.w4))

    def enter(self, n: int, paths: Sequence[_Accounted]) -> None:
        t, (arriving, leaving) = self._ticks.times[n], self._trapezoid[:, n]
        discounted = self._space.weights * np.exp(-self._r * t)
        for_revenue = discounted * self._weights(self._ticks.readings[n]).w1
        for_npv = discounted * self._npv_weights * np.exp(-self._rho * t)
        for path in paths:
            _, (V, K, _), c, R, _ = path.now
            flows = np.array([for_revenue @ tax_revenue(c, V, K), for_npv @ net_rent(c, V, R)])
            path.to_date = path.carried + arriving * flows
            path.carried = path.to_date + leaving * flows


def _fields(paths: Sequence[CityPath], shape: tuple[int, int]) -> Array:
    fields = np.array([path.now.state[:2] for path in paths])
    fields[[path.loss is not None for path in paths]] = np.nan
    return with_differences(_by_scenario(fields, shape))


def _by_scenario(rows: Sequence[object] | Array, shape: tuple[int, int]) -> Array:
    """From a row for each path and scenario to (scenarios, ..., paths)."""
    array = np.asarray(rows)
    return np.ascontiguousarray(np.moveaxis(array.reshape(*shape, *array.shape[1:]), 0, -1))


@dataclass(frozen=True)
class Peak:
    """A node at which growth has outrun the mesh or the step, or is about to."""

    outran: bool
    node: int
    t: float


def steepest_peak(problem: Problem, before: Instant, now: Instant, notice: float) -> Peak | None:
    """The peak of capital that is nearest to diverging, or None if all of them are resolved.

    `before` is a little earlier than `now`. The time scheme cannot follow a divergence that is
    less than `notice` years away.
    """
    V, K, _ = now.state
    if max(K.max(), V.max()) > OVERFLOW:
        return Peak(True, first_highest(K), now.t)
    if np.all(now.closure.bounds_capital(now.c)):
        return None
    nodes = np.flatnonzero((K > before.state.K) & (K > _GROWN * problem.initial.K))
    if not len(nodes):
        return None
    # Both feedbacks take the same coefficients, so that a shock is not extrapolated.
    earlier = problem.instant(now.t, before.state, now.c)
    years = years_left(feedback(earlier)[nodes], feedback(now)[nodes], now.t - before.t)
    nodes, years = nodes[years < now.t], years[years < now.t]
    if not len(nodes):
        return None
    years[~unchecked(now, nodes)] = np.inf
    contrast = contrast_of(problem, K, nodes)
    lost = (years < notice) | (years < _IMMINENT * now.t) & (contrast > UNRESOLVED)
    found = lost if lost.any() else (years < np.inf) & (contrast > _BARELY_RESOLVED)
    if not found.any():
        return None
    return Peak(bool(lost.any()), int(nodes[found][first_lowest(years[found])]), now.t)


def without_shocks(setup: Setup) -> Runaway | None:
    """The divergence of the ordinary run, if it has one."""
    problem = setup.problem
    start = problem.instant(0.0, problem.initial)
    if not problem.schedule.timed and np.all(problem.closure.bounds_capital(start.c)):
        return None
    time = setup.case.time.model_copy(update={"tolerance": 1e-4, "step": None, "steady": None})
    case = setup.case.model_copy(update={"method": "fem", "time": time})
    runaway = simulate(replace(setup, case=case), TotalsOnly(), series=False).runaway
    return runaway if runaway and runaway.divergence_year else None
