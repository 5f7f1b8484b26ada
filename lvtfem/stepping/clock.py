"""The equal time steps of random paths."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array, Indices, Mask
from lvtfem.stepping.events import Events


class Ticks(NamedTuple):
    """The instants that a path passes: the clock's own, and more around its switches.

    A jump has an instant on each side, with no time between them. Chance acts once in each of the
    clock's steps, so a path has the same random numbers with an event as without it.
    """

    times: Array
    readings: Array  # the time at which each instant's coefficients are read
    lengths: Array  # the years from each instant to the next
    shaken: Mask  # whether the shocks of a whole step come with those years
    of_steps: Indices  # the instant that the clock's start and each of its steps lead to


@dataclass(frozen=True)
class Clock:
    end: float
    steps: int
    recorded: Indices  # the steps at which values are kept, rising from 0 to `steps`
    switches: tuple[float, ...] = ()  # as in a Schedule

    @classmethod
    def spanning(cls, end: float, step: float, every: float) -> "Clock":
        """Steps of about `step`, recorded at those nearest to the multiples of `every`."""
        ratio = end / step
        limits.STEPS.check(ratio, "Lengthen the step", "stochastic.step")
        # A month typed as 0.0833 is a month.
        steps = round(ratio) if abs(ratio - round(ratio)) < 1e-3 * ratio else math.ceil(ratio)
        stride = max(every * steps / end, 1.0)
        recorded = np.rint(np.append(np.arange(0, steps, stride), steps))
        return cls(end, steps, np.unique(recorded).astype(np.int64))

    @property
    def dt(self) -> float:
        return self.end / self.steps

    @property
    def times(self) -> Array:
        """The time of every step, the start and the end included."""
        return np.arange(self.steps + 1.0) * self.end / self.steps

    @property
    def recorded_times(self) -> Array:
        return self.times[self.recorded]

    @cached_property
    def ticks(self) -> Ticks:
        times, count = self.times, self.steps + 1
        if not self.switches:
            return Ticks(
                times, times, np.full(count, self.dt), np.ones(count, bool), np.arange(count)
            )
        events, instants = Events(self.switches, self.end, self.dt), [(0.0, 0.0)]
        shaken, of_steps = [], [0]
        for start, end in pairwise(times.tolist()):
            for part in events.within(start, end):
                instants += [(part.start, part.first)] * (instants[-1][1] != part.first)
                instants.append((part.end, part.last))
            shaken.append(len(instants) - 2)
            instants += [(end, end)] * (instants[-1][1] != end)
            of_steps.append(len(instants) - 1)
        times, readings = np.array(instants).T.copy()
        lengths, is_shaken = np.diff(times, append=self.end), np.isin(np.arange(len(times)), shaken)
        return Ticks(times, readings, lengths, is_shaken, np.array(of_steps))

    def trapezoid(self, until: float) -> Array:
        """Weights that integrate up to a time: rows for the years before and after each tick."""
        times, lengths = self.ticks.times, self.ticks.lengths
        covered = (min(until, self.end) - times) / np.where(lengths > 0, lengths, np.inf)
        covered = np.clip(covered, 0.0, 1.0)
        return np.array(
            [np.roll(lengths * (covered**2 / 2), 1), lengths * (covered * (1 - covered / 2))]
        )

    def halved(self) -> "Clock":
        """Twice the steps, recording only the start and the end."""
        return Clock(self.end, 2 * self.steps, np.array([0, 2 * self.steps]), self.switches)
