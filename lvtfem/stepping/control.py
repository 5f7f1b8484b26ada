"""The length of IMEX steps: fixed, or chosen from the error estimate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lvtfem.model.equations import erosion
from lvtfem.stepping.imex import ImexStep
from lvtfem.stepping.problem import Cursor, Problem, Stalled, State, Step
from lvtfem.stepping.tableau import ORDER

_SAFETY = 0.8
_SHORTEST = 2.0**-44  # of a stretch; shorter steps would be lost in the round-off of t
_FIXED_STEP_SOLVES = 1e-12  # the accuracy of linear solves where no tolerance says what is enough


@dataclass(frozen=True)
class Stepper:
    """Steps of a fixed `length`, or else adaptive ones. No formula changes after `dated_until`."""

    length: float | None
    tolerance: float
    longest: float = math.inf
    unseen: float = 0.0
    dated_until: float = 0.0

    @property
    def accuracy(self) -> float:
        """What an iteration around these steps can reach."""
        return 1e-10 if self.length else self.tolerance

    @property
    def undated(self) -> "Stepper":
        """For the years in which there is no event that a long step could miss."""
        return replace(self, longest=math.inf)

    def steps(self, problem: Problem, state: State, cursor: Cursor, end: float) -> Iterator[Step]:
        if self.length:
            return fixed_steps(problem, state, cursor, end, self.length)
        return adaptive_steps(
            problem, state, cursor, end, self.tolerance, self.longest, self.unseen
        )


def fixed_steps(
    problem: Problem, state: State, cursor: Cursor, end: float, length: float
) -> Iterator[Step]:
    """Equal steps, shortened as little as it takes to end on each switch and on `end`."""
    step = ImexStep(problem)
    for stop in _stops(problem, cursor.t, end):
        if cursor.end != stop:
            count = max(1, math.ceil((stop - cursor.t) / length - 1e-9))
            cursor = Cursor(cursor.t, cursor.t, stop, (stop - cursor.t) / count)
        while cursor.t < stop:
            steps = (stop - cursor.start) / cursor.length
            errors = step.attempt(state, cursor, steps, _FIXED_STEP_SOLVES)
            if errors.max() == np.inf or step.error > 0.5:
                raise Stalled(f"a step of {cursor.length:g} years cannot follow the change")
            state, cursor = step.after, step.cursor
            yield step


def adaptive_steps(
    problem: Problem,
    state: State,
    cursor: Cursor,
    end: float,
    tolerance: float,
    longest: float = math.inf,
    unseen: float = 0.0,
) -> Iterator[Step]:
    """Steps whose estimated relative error is within `tolerance` at every node.

    Each is the stretch's length over a power of two, and starts at a multiple of itself. So the
    last one ends on the stretch's end, and a run needs few factorisations, which other runs share.

    Nobody looks at V before the year `unseen`. Initial data that is rough, or not level at the
    shore, starts with waves that die within a few steps whatever their length. So until then
    V's error at single nodes counts for less, the more such steps are left; its mean counts fully.
    """
    step = ImexStep(problem)
    for stop in _stops(problem, cursor.t, end):
        if cursor.end != stop:
            wanted = min(longest, _first_step(problem, state, cursor.t, tolerance))
            halvings = max(0, math.ceil(math.log2((stop - cursor.t) / min(wanted, stop))))
            cursor = Cursor(cursor.t, cursor.t, stop, (stop - cursor.t) / 2**halvings)
        while cursor.t < stop:
            # A length is likely to be kept for about as long again as it took to get here.
            errors = step.attempt(state, cursor, max(1, cursor.done), tolerance)
            errors[0] /= max(1.0, (unseen - step.end) / cursor.length) ** 2
            error = max(float(errors.max()), step.error) / tolerance
            if error > 1:
                order = ORDER if cursor.done else 2  # a first step starts from rough data
                cursor = _rescaled(
                    cursor, 2.0 ** -math.ceil(min(4, math.log2(error / _SAFETY) / order))
                )
                if cursor.length < _SHORTEST * stop:
                    raise Stalled("no step is short enough to meet the tolerance")
                continue
            state, cursor = step.after, step.cursor
            if error * 2**ORDER < _SAFETY and cursor.done % 2 == 0 and 2 * cursor.length <= longest:
                step.cursor = cursor = _rescaled(cursor, 2.0)
            yield step


def _rescaled(cursor: Cursor, factor: float) -> Cursor:
    return cursor._replace(length=cursor.length * factor, done=round(cursor.done / factor))


def _stops(problem: Problem, start: float, end: float) -> list[float]:
    """The ends of the stretches of time within which the coefficients are smooth."""
    stops = [end] if start < end else []
    for switch in sorted(problem.schedule.switches, reverse=True):
        if stops and start + 1e-9 * end < switch < stops[-1] - 1e-9 * end:
            stops.append(switch)
    return stops[::-1]


def _first_step(problem: Problem, state: State, t: float, tolerance: float) -> float:
    now = problem.instant(t, state)
    rate = np.max(np.abs(erosion(now.c)) + np.abs(now.rates()[1]))
    return float(2 * tolerance ** (1 / ORDER) / np.clip(rate, 1e-9, 1e9))
