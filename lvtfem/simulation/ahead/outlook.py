"""The two passes that give V when buyers look ahead.

    −∂V/∂t = R − τ Z − ρ V + ∇·(D_V ∇V)        ρ = r − μ,   Z the assessed value

The right side is that of a lagging run. So in the time s = T − t this is an ordinary problem in
which K is given, and the same scheme solves it. It starts from the state of rest of year T.
"""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from lvtfem import limits
from lvtfem.arrays import Array
from lvtfem.errors import InputError
from lvtfem.model import equations
from lvtfem.model.equations import Coefficients
from lvtfem.model.market import MarketCoefficients, owners_income
from lvtfem.simulation.ahead.refusals import refuse_growth_that_reads_V, slowest_discount
from lvtfem.simulation.ahead.rest import land_at_rest
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.control import Stepper
from lvtfem.stepping.curves import CubicCurve, Trajectory, sample_times
from lvtfem.stepping.fixed_point import fixed_point
from lvtfem.stepping.imex import ARRAYS_IN_A_PIECE, ImexStep
from lvtfem.stepping.problem import Cursor, Instant, Problem, Schedule, Stalled, State
from lvtfem.tax.policies import PlannedCorrection, Policy, revenue

_FORESIGHT = 5.0  # V is at rest this many times 1/ρ after the last change
_MOST_ROUNDS = 25  # of the iteration on the rates
_UNDERSHOOT = 1e-3  # the share of its assessed value by which V may dip below 0 on a mesh


class Future(NamedTuple):
    """Figures of the whole city, from year 0 for ever."""

    revenue: CubicCurve
    owners_income: CubicCurve
    rent_level: CubicCurve
    correction: CubicCurve  # what is added to the free rate to keep revenue


@dataclass(frozen=True, eq=False)
class Outlook:
    """V and K are kept up to the case's end."""

    V: Trajectory
    K: Trajectory
    future: Future
    negative: tuple[float, int] | None  # the last year in which V is below 0, and a node


def look_ahead(setup: Setup, stepper: Stepper) -> Outlook:
    problem, end = setup.problem, setup.case.end
    refuse_growth_that_reads_V(problem, problem.instant(0.0, problem.initial))
    last_change = max([end, stepper.dated_until, *problem.schedule.switches])
    passes = _Passes(problem, stepper, end, last_change + _FORESIGHT / slowest_discount(setup))
    policy = problem.schedule
    if not (isinstance(policy, Policy) and policy.hold):
        return passes.outlook(policy)
    uncorrected = _planned(policy, lambda t: 0.0)
    if problem.closure.is_built_in and not np.any(policy.rates.free.tau_K):
        return passes.outlook(uncorrected)  # builders do not answer the land rate
    return _consistent(passes, policy, passes.outlook(uncorrected).future.correction)


def _planned(policy: Policy, correction: Callable[[float], float]) -> Policy:
    """The policy with its rates fixed in advance, so that K does not depend on V."""
    assert policy.hold
    planned = copy(policy)
    planned.hold = PlannedCorrection(correction, policy.hold.weights, policy.hold.highest)
    return planned


def _consistent(passes: "_Passes", policy: Policy, first: CubicCurve) -> Outlook:
    """Iterate until the rates that builders answer are those that keep revenue."""
    years = [*sample_times(first.edges).ravel().tolist(), passes.rest_year]
    latest: list[Outlook] = []

    def one_round(values: Array) -> Array:
        latest.clear()  # so that two outlooks are never held at once
        plan = CubicCurve(first.edges, values[:-1].reshape(first.samples.shape), values[-1])
        latest.append(passes.outlook(_planned(policy, plan)))
        return np.array([latest[0].future.correction(t) for t in years])

    start, tolerance = np.append(first.samples, first.last), passes.stepper.accuracy
    scale = float(policy.rates.level.max() + np.abs(start).max()) or 1.0
    if fixed_point(one_round, start, scale, 3 * tolerance, _MOST_ROUNDS)[1] > max(
        1e-4, 30 * tolerance
    ):
        raise InputError(
            f"the rates that keep revenue did not settle in {_MOST_ROUNDS} rounds",
            'Keep revenue with the land rate alone, or set reform.neutrality = "present_value"',
            "reform.neutrality",
        )
    return latest[0]


class _Reversed(Schedule):
    def __init__(self, forward: Schedule, rest_year: float, stops: list[float]) -> None:
        super().__init__(forward.fields, [rest_year - t for t in stops])
        self._forward, self._rest_year = forward, rest_year

    def at(self, t: float, state: State) -> Coefficients:
        return self._forward.at(self._rest_year - t, state)


@dataclass(frozen=True, eq=False)
class _Passes:
    problem: Problem
    stepper: Stepper
    end: float
    rest_year: float

    def outlook(self, for_builders: Schedule) -> Outlook:
        try:
            return self._land(self._capital(for_builders))
        except Stalled as reason:
            raise InputError(
                f"prices cannot look ahead to year {self.rest_year:.0f}, because {reason}",
                "Use a shorter step" if self.stepper.length else 'Set it to "lagging"',
                "time.step" if self.stepper.length else "market.prices",
            ) from None

    def _capital(self, schedule: Schedule) -> Trajectory:
        initial = self.problem.initial
        problem = replace(self.problem, schedule=schedule, given={"V": lambda t: initial.V})
        starts, pieces, state = [], [], initial
        for start, stop, stepper in self._parts():
            for step in _imex(stepper, problem, state, start, stop):
                starts.append(step.start)
                pieces.append(step.piece("K"))
                state = step.after
                self._check_memory(len(pieces))
        return Trajectory(starts, pieces)

    def _land(self, K: Trajectory) -> Outlook:
        problem, T = self.problem, self.rest_year
        rest = land_at_rest(problem, T, K(T))
        schedule = _Reversed(problem.schedule, T, list(problem.schedule.switches))
        backward = replace(problem, schedule=schedule, given={"K": partial(_earlier, K, T)})
        edges, samples, pieces, state, negative = [T], [], [], rest.state, None
        for start, stop, stepper in self._parts()[::-1]:
            for step in _imex(stepper, backward, state, T - stop, T - start):
                state = step.after
                edges.append(start if step.end == T - start else T - step.end)
                V = partial(_earlier, step.piece("V"), T)
                years = sample_times(np.array(edges[:-3:-1]))[0].tolist()
                inside = [problem.instant(t, State(V(t), K(t))) for t in years]
                samples.append([self._figures(now) for now in inside])
                refuse_growth_that_reads_V(problem, inside[0])
                negative = negative or _below_zero(edges[-1], state.V, inside[0])
                if stop <= self.end:
                    pieces.append(V)
                    self._check_memory(len(K.pieces) + len(pieces))
        columns = np.array(samples[::-1]).transpose(2, 0, 1)
        curves = map(partial(CubicCurve, np.array(edges[::-1])), columns, self._figures(rest))
        kept = sum(start < self.end for start in K.starts)
        return Outlook(
            V=Trajectory(edges[: -len(pieces) - 1 : -1], pieces[::-1]),
            K=Trajectory(K.starts[:kept], K.pieces[:kept]),
            future=Future(*curves),
            negative=negative,
        )

    def _parts(self) -> list[tuple[float, float, Stepper]]:
        """The stretches of time that end where formulas stop changing, and at the case's end."""
        dated = self.stepper.dated_until
        edges = sorted({0.0, dated, self.end, self.rest_year})
        return [
            (a, b, self.stepper if b <= dated else self.stepper.undated) for a, b in pairwise(edges)
        ]

    def _figures(self, now: Instant) -> list[float]:
        """Those of `Future`."""
        space, policy = self.problem.space, self.problem.schedule
        c = cast(MarketCoefficients, now.c)
        return [
            revenue(space.weights, c, now.state),
            space.integrate(owners_income(c, now.state.V, now.state.K)),
            c.rent_level,
            policy.correction(now.t, now.state) if isinstance(policy, Policy) else 0.0,
        ]

    def _check_memory(self, pieces: int) -> None:
        held = float(ARRAYS_IN_A_PIECE * pieces * len(self.problem.space.nodes))
        remedy = "Prices that look ahead keep every step: use longer steps or fewer nodes"
        limits.HELD_VALUES.check(held, remedy, "market.prices")


def _imex(
    stepper: Stepper, problem: Problem, state: State, start: float, end: float
) -> Iterator[ImexStep]:
    return cast(Iterator[ImexStep], stepper.steps(problem, state, Cursor(start), end))


def _earlier(field: Callable[[float], Array], rest_year: float, t: float) -> Array:
    """The field with time reversed."""
    return field(rest_year - t)


def _below_zero(year: float, V: Array, inside: Instant) -> tuple[float, int] | None:
    """Only a tax on a value that is no longer there can cost more than land earns."""
    c, assessed = inside.c, inside.c.assessed_V
    if assessed is None:
        return None
    floor = -_UNDERSHOOT * (assessed + 0.01 * assessed.mean())
    nodes = np.flatnonzero((floor > V) & (equations.net_rent(c, V, inside.R) < 0))
    return (year, int(nodes[0])) if len(nodes) else None
