"""Present values at the nodes, integrated with the time scheme's own stages.

So their accuracy follows the solver's tolerance, whatever the interval between saved frames.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import exprel

from lvtfem.arrays import Array, Values
from lvtfem.stepping.problem import Instant, Step


class PresentValue:
    """∫ e^(−rate (s − origin)) flow(s) ds from each of several origins up to the present.

    Each origin has a sum of its own: a difference of two sums from year 0 would lose a factor
    e^(rate · origin) of accuracy.
    """

    def __init__(self, rate: Values, flow: Callable[[Instant], Array]) -> None:
        self.rate, self.flow = rate, flow
        self.sums: dict[float, Array] = {}  # by origin, up to the start of the present step

    def enter(self, step: Step) -> None:
        self._step = step
        self._used = np.flatnonzero(step.quadrature(step.end))
        stages = [step.stages[i] for i in self._used.tolist()]
        self._flows = np.empty((len(stages), len(step.after.V)))
        for stage, row in zip(stages, self._flows, strict=True):
            np.multiply(self.flow(stage), self._discount(stage.t - step.start), out=row)

    def open(self, origin: float) -> None:
        """Start a sum at a time inside the present step."""
        self.sums[origin] = -self._partial(origin, origin)

    def value(self, origin: float, t: float) -> Array:
        """The sum up to a time inside the present step."""
        return self.sums[origin] + self._partial(origin, t)

    def leave(self, t: float) -> None:
        """Add the present step, up to t, to every sum."""
        for origin in self.sums:
            self.sums[origin] = self.value(origin, t)

    def held(self, origin: float, now: Instant, until: float) -> Array:
        """The sum after the last step, with the flow held at its present level until then."""
        years = until - now.t
        annuity = years * exprel(-self.rate * years) * self._discount(now.t - origin)
        return np.asarray(self.sums[origin] + annuity * self.flow(now))

    def _partial(self, origin: float, t: float) -> Array:
        integral = self._step.quadrature(t)[self._used] @ self._flows
        return np.asarray(integral * self._discount(self._step.start - origin))

    def _discount(self, years: float) -> Values:
        return np.exp(-self.rate * years)
