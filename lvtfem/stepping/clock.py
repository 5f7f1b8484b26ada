"""The equal time steps of random paths."""

import math
from dataclasses import dataclass

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array, Indices


@dataclass(frozen=True)
class Clock:
    end: float
    steps: int
    recorded: Indices  # the steps at which values are kept, rising from 0 to `steps`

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

    def trapezoid(self, until: float) -> Array:
        """Weights that integrate up to a time: rows for the steps before and after each instant."""
        covered = np.clip((min(until, self.end) - self.times) / self.dt, 0.0, 1.0)
        return self.dt * np.array([np.roll(covered**2 / 2, 1), covered * (1 - covered / 2)])

    def halved(self) -> "Clock":
        """Twice the steps, recording only the start and the end."""
        return Clock(self.end, 2 * self.steps, np.array([0, 2 * self.steps]))
