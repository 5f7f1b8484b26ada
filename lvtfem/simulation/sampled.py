"""A figure along a whole run, as a smooth curve through closely spaced frames."""

import math
from dataclasses import replace

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.errors import InputError
from lvtfem.simulation.run import Outcome
from lvtfem.simulation.setup import Setup

_SAMPLES = 240


def with_dense_frames(setup: Setup) -> Setup:
    """The same run with more frames than the case asks for, and several in each brief event."""
    case = setup.case
    every = min(case.output.every, case.end)
    every /= math.ceil(every * _SAMPLES / case.end)
    output = case.output.model_copy(update={"every": every})
    return replace(setup, case=case.model_copy(update={"output": output}), frames_in_events=True)


def completed(outcome: Outcome) -> Outcome:
    """A run whose present value is wanted must reach its last year."""
    if outcome.runaway:
        raise InputError(
            f"present values cannot be compared, since a run stops in year {outcome.runaway.t:.3g}",
            "Lower time.end, or bound capital with a convex cost",
            "reform.neutrality",
        )
    return outcome


class Sampled:
    """A curve that may jump at `switches`. Each sample is a number, or a row of numbers."""

    def __init__(self, times: Array, values: Array, switches: tuple[float, ...]) -> None:
        from scipy.interpolate import CubicSpline, PPoly, make_interp_spline

        self.switches, self.last = switches, times[-1]
        self.spans = list(zip([0, *switches], [*switches, self.last], strict=True))
        piece = np.where(np.isin(times, switches), -1, np.searchsorted(switches, times))
        self.pieces = [
            CubicSpline(times[own], values[own])
            if (own := piece == number).sum() > 1
            else PPoly(make_interp_spline(times, values, 1)([[(start + end) / 2]]), [0, 1])
            for number, (start, end) in enumerate(self.spans)
        ]

    def __call__(self, t: float) -> Values:
        t = min(t, self.last)
        return self.pieces[np.searchsorted(self.switches, t)](t)[()]

    def integral(self, until: float) -> Values:
        """From year 0."""
        return sum(
            piece.integrate(start, min(end, until))
            for piece, (start, end) in zip(self.pieces, self.spans, strict=True)
            if start < until
        )
