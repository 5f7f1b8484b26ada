"""An outlook as forward steps, so that whatever follows a run need not know how V was found."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lvtfem.arrays import Array
from lvtfem.errors import NotNeutral
from lvtfem.simulation.ahead.outlook import Future, Outlook
from lvtfem.simulation.ahead.refusals import CANNOT_LOOK_AHEAD, cannot_look_ahead
from lvtfem.simulation.setup import Setup
from lvtfem.stepping import curves
from lvtfem.stepping.problem import Cursor, State, Step
from lvtfem.tax.policies import KEPT, Policy


class Replay:
    def __init__(self, setup: Setup, outlook: Outlook) -> None:
        self.problem, self.outlook, self._end = setup.problem, outlook, setup.case.end
        if outlook.negative:
            year, node = outlook.negative
            raise cannot_look_ahead(
                f"land at {setup.places.describe(node)} is worth less than nothing in year "
                f"{year:.3g}: until it is revalued, its tax is more than it will ever earn",
                "Lower reform.revalue_after or the land rate",
            )
        policy = setup.problem.schedule
        strict = isinstance(policy, Policy) and policy.hold and policy.hold.must_be_kept
        if strict and (short := first_shortfall(setup, outlook.future)) is not None:
            raise NotNeutral(
                f"{CANNOT_LOOK_AHEAD}land's rent cannot carry this revenue for "
                f"ever: no rate raises it in year {short:.0f}",
                'Keep more of the tax on buildings, or set reform.neutrality = "day_one"',
                "reform.neutrality",
            )

    def state(self, t: float) -> State:
        return State(self.problem.space.non_negative(self.outlook.V(t)), self.outlook.K(t))

    def steps(self, cursor: Cursor) -> Iterator[Step]:
        """One for each stretch of time in which neither pass ends a step."""
        edges = [cursor.t]
        for t in sorted({*self.outlook.V.starts, *self.outlook.K.starts}):
            if edges[-1] + 1e-9 * self._end < t < (1 - 1e-9) * self._end:
                edges.append(t)
        for start, end in pairwise([*edges, self._end]):
            yield _ReplayedStep(self, start, end)


def first_shortfall(setup: Setup, future: Future) -> float | None:
    """The first year in which a policy that is to keep revenue raises too little."""
    policy, raised = setup.problem.schedule, future.revenue
    if not (isinstance(policy, Policy) and policy.hold):
        return None
    years = [*curves.sample_times(raised.edges).ravel().tolist(), float(raised.edges[-1])]
    return next((t for t in years if raised(t) < (1 - KEPT) * policy.hold.target(t)), None)


class _ReplayedStep:
    error = 0.0

    def __init__(self, replay: Replay, start: float, end: float) -> None:
        self._replay, self.start, self.end, self.cursor = replay, start, end, Cursor(end)
        self.before, self.after = self.at(start), self.at(end)
        inside = curves.sample_times(np.array([start, end]))[0].tolist()
        self.stages = [replay.problem.instant(t, self.at(t)) for t in inside]
        self.stages.append(replay.problem.instant(end, self.after))  # which a monitor looks at

    def at(self, t: float) -> State:
        return self._replay.state(t)

    def quadrature(self, t: float) -> Array:
        length = self.end - self.start
        return np.append(length * curves.weights_up_to((t - self.start) / length), 0.0)
