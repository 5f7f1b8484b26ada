"""Random paths of the whole city: a step at each node, then implicit diffusion.

The paths of a batch move together, so that one solve serves them all.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.model import shocks
from lvtfem.model.shocks import LARGEST_VALUE, Kicks, Shocks
from lvtfem.stepping.clock import Clock
from lvtfem.stepping.problem import Instant, Problem, State
from lvtfem.ties import first_highest

_NO_KICK = Kicks(0.0, 0.0, 0.0, 0.0)


class Loss(NamedTuple):
    """When and where a path ran away."""

    t: float
    node: int


class CityPath:
    """One path under one policy. It stops once it has run away."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.now = problem.instant(0.0, problem.initial)
        self.loss: Loss | None = None
        self.touched = False

    def kicked(self) -> Instant:
        """The previous instant with its shocks added, so that only drift leads from it to now."""
        (V, K, stocks), kick = self._before.state, self._kick
        return self._before._replace(state=State(V + kick.V * V, K + kick.K * K, stocks))

    def begin(self, kick: Kicks) -> None:
        """Note the start of one of the clock's steps, and the kick that it brings."""
        self._before, self._kick = self.now, kick

    def react(self, t: float, dt: float, kick: Kicks) -> None:
        """Begin to move to the tick at t: each node on its own."""
        start, state, c = self.now[:3]
        gain, g = self.now.rates()
        V, K = shocks.moved(dt, state.V, state.K, gain, g, kick)
        stocks = state.stocks + dt * self.problem.schedule.stock_rates(start, c, state)
        self.next = State(V, K, stocks)
        if not V.max() + K.max() < LARGEST_VALUE:
            self.loss = Loss(t, first_highest(np.nan_to_num(V + K, nan=np.inf)))
        elif g.max() * dt > shocks.FOLLOWED_GROWTH:
            excess = g - self.problem.closure.runaway_growth(c, dt)
            if excess.max() > 0:
                self.loss = Loss(t, first_highest(excess))

    def settle(self, t: float, a: Values, m: Values) -> None:
        """End the move, with the coefficients of year t, A/Ā = a and μ/μ̄ = m."""
        start, (V, K, stocks) = self.problem.initial, self.next
        state = State(self._above_barrier(V, start.V), self._above_barrier(K, start.K), stocks)
        c = shocks.shocked(self.problem.schedule.at(t, state), a, m)
        self.now = self.problem.instant(t, state, c)

    def _above_barrier(self, values: Array, start: Array) -> Array:
        if values.min() >= shocks.BARRIER:
            return values
        least = shocks.barrier(start)
        self.touched |= bool(np.any((values < least) & (least == shocks.BARRIER)))
        return np.asarray(np.maximum(values, least))


def city_steps(
    paths: Sequence[Sequence[CityPath]], s: Shocks, clock: Clock, noise: Iterator[Array]
) -> Iterator[int]:
    """Move the paths, yielding the number of the tick reached, from 0.

    `paths[i]` holds path i under each policy, all with one space and the same diffusivities.
    `noise` gives for each step the four standard normal fields of every i.
    """
    problem, dt = paths[0][0].problem, clock.dt
    solvers = {
        name: problem.space.diffusion(D).implicit(dt)
        for name, D in (("V", problem.D_V), ("K", problem.D_K))
        if np.any(D)
    }
    drivers: list[tuple[Values, Values]] = [(1.0, 1.0)] * len(paths)
    times, readings, lengths, shaken, of_steps = (array.tolist() for array in clock.ticks)
    yield 0
    for start, end in pairwise(of_steps):
        kicks = [shocks.kicks(s, dt, *xi) for xi in next(noise)]
        for policies, kick in zip(paths, kicks, strict=True):
            for path in policies:
                path.begin(kick)
        for n in range(start, end):
            for i, kick in enumerate(kicks):
                if shaken[n]:
                    drivers[i] = shocks.step_drivers(s, dt, *drivers[i], kick)
                for path in moving(paths[i]):
                    path.react(times[n + 1], lengths[n], kick if shaken[n] else _NO_KICK)
            if not (batch := [path for policies in paths for path in moving(policies)]):
                return
            # Like the shocks, diffusion acts once in a step, so that one factorisation serves.
            for name, solver in solvers.items() if shaken[n] else ():
                spread = solver.solve(np.array([getattr(path.next, name) for path in batch]).T)
                for path, values in zip(batch, np.ascontiguousarray(spread.T), strict=True):
                    path.next = path.next._replace(**{name: values})
            for policies, (a, m) in zip(paths, drivers, strict=True):
                for path in moving(policies):
                    path.settle(readings[n + 1], a, m)
            yield n + 1


AnyPath = TypeVar("AnyPath", bound=CityPath)


def moving(paths: Sequence[AnyPath]) -> list[AnyPath]:
    return [path for path in paths if path.loss is None]
