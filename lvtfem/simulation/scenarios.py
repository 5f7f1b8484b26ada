"""The baseline and the reform as two problems, with a neutral rate found."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from lvtfem.arrays import Array
from lvtfem.errors import InputError, blame
from lvtfem.simulation.levers import Constant, Curve, Levers
from lvtfem.simulation.recorder import TotalsOnly
from lvtfem.simulation.run import simulate
from lvtfem.simulation.setup import Setup
from lvtfem.tax.policies import HIGHEST_RATE, HoldRevenue, Policy, revenue

_SAMPLES = 240  # of a baseline's revenue along the run


class Sampled:
    """A smooth curve through samples, which may jump at `switches`."""

    def __init__(self, times: Array, values: Array, switches: tuple[float, ...]) -> None:
        from scipy.interpolate import CubicSpline

        self.switches, self.last = switches, times[-1]
        piece = np.where(np.isin(times, switches), -1, np.searchsorted(switches, times))
        self.pieces: list[Curve] = [
            CubicSpline(times[own], values[own])
            if (own := piece == number).sum() > 1
            else Constant(float(np.interp((start + end) / 2, times, values)))
            for number, (start, end) in enumerate(
                zip([0, *switches], [*switches, self.last], strict=True)
            )
        ]

    def __call__(self, t: float) -> float:
        t = min(t, self.last)
        return float(self.pieces[np.searchsorted(self.switches, t)](t))


@dataclass(frozen=True, eq=False)
class Comparison:
    """A reform of one baseline. `returns` multiplies the effects of reinvestment."""

    levers: Levers
    baseline: Setup
    returns: float = 1.0

    @cached_property
    def level(self) -> float:
        """The free rate; where it is found anew each year, that of day one."""
        if not self.levers.reform.neutral:
            return 0.0
        if self.levers.reform.neutrality == "present_value":
            return self._present_value_level()
        level = self._day_one_level()
        if not -1e-12 <= level <= HIGHEST_RATE:
            remedy = "Lower" if level < 0 else "Raise"
            raise InputError(
                f"equal revenue would take a rate of {level:.2%}",
                f"{remedy} the other rate, or change the exemptions",
                "reform",
            )
        return max(level, 0.0)

    @cached_property
    def reform(self) -> Setup:
        return self._at(self.level)

    def _at(self, level: float) -> Setup:
        levers, problem = self.levers, self.baseline.problem
        hold = None
        if levers.reform.neutrality == "every_year":
            hold = HoldRevenue(self._baseline_revenue, problem.space.weights)
        policy = Policy(
            problem.schedule,
            replace(levers.on_mesh, level=level),
            hold,
            levers.rule(problem.schedule),
            levers.reinvest(lambda: self._baseline_revenue, self.returns),
        )
        initial = problem.initial._replace(stocks=policy.initial_stocks)
        doubts = [
            doubt
            for t in np.linspace(0, self.baseline.case.end, 7).tolist()
            for c in [problem.schedule.fields(t)]
            for doubt in problem.closure.reform_doubts(c, policy.rates.apply(t, c))
        ]
        return replace(
            self.baseline,
            problem=replace(problem, initial=initial, schedule=policy),
            warnings=list(dict.fromkeys(self.baseline.warnings + levers.warnings + doubts)),
        )

    def _day_one_level(self) -> float:
        problem, rates = self.baseline.problem, self.levers.on_mesh
        c = problem.schedule.fields(0.0)
        today, given, base = (
            revenue(problem.space.weights, c._replace(**changes), problem.initial)
            for changes in ({}, rates.given(0.0)._asdict(), rates.free._asdict())
        )
        if not base > 0:
            raise InputError("nothing is left to bear the neutral rate", "Exempt less", "reform")
        return (today - given) / base

    @cached_property
    def _baseline_revenue(self) -> Curve:
        setup, case = self.baseline, self.baseline.case
        schedule = setup.problem.schedule
        if setup.calibration and not schedule.timed:
            return Constant(
                revenue(setup.space.weights, schedule.fields(0.0), setup.problem.initial)
            )
        every = min(case.output.every, case.end)
        every /= math.ceil(every * _SAMPLES / case.end)
        dense = case.model_copy(update={"output": case.output.model_copy(update={"every": every})})
        rows = simulate(replace(setup, case=dense), TotalsOnly()).indicators
        return Sampled(rows["t"], rows["revenue"], schedule.switches)

    def _present_value_level(self) -> float:
        """The lowest rate whose discounted revenue is the baseline's."""
        from scipy.optimize import brentq, minimize_scalar

        target = _discounted_revenue(self.baseline)

        @cache
        def excess(level: float) -> float:
            return _discounted_revenue(self._at(level)) / target - 1

        if not target > 0 or excess(0.0) > 1e-9:
            raise InputError(
                "the other rate alone raises as much as today's tax", "Lower it", "reform"
            )
        if excess(0.0) >= 0:
            return 0.0
        low, high = 0.0, min(max(self._day_one_level(), 1e-3), HIGHEST_RATE)
        while excess(high) < 0 and high < HIGHEST_RATE:
            low, high = high, min(2 * high, HIGHEST_RATE)
        if excess(high) < 0:  # revenue may peak between the rates tried
            peak = minimize_scalar(
                lambda level: -excess(level), bounds=(0, high), options={"xatol": 1e-3}
            )
            low, high = 0.0, float(peak.x)
        if excess(high) < 0:
            raise InputError(
                f"no rate raises today's present value: the most is {1 + excess(high):.1%} of it",
                "Keep some of the other tax",
                "reform.neutrality",
            )
        return float(
            brentq(excess, low, high, xtol=1e-12, rtol=self.baseline.case.time.tolerance / 10)
        )


def _discounted_revenue(setup: Setup) -> float:
    outcome = simulate(setup, TotalsOnly(), series=False)
    if outcome.runaway:
        raise InputError(
            f"present values cannot be compared, since a run stops in year {outcome.runaway.t:.3g}",
            "Lower time.end, or bound capital with a convex cost",
            "reform.neutrality",
        )
    return outcome.discounted["discounted_revenue"]


class Scenarios(NamedTuple):
    baseline: Setup
    reform: Setup
    rates: dict[str, float]  # tau and tau_K, in full, on day one


def scenarios(setup: Setup) -> Scenarios:
    """The two runs to compare. Finding a rate that is neutral beyond day one takes runs too."""
    with blame(file=setup.case.file):
        comparison = compare(setup)
        rates = comparison.levers.statutory(comparison.level)
        return Scenarios(comparison.baseline, comparison.reform, rates)


def compare(setup: Setup) -> Comparison:
    """Read the reform's fields. The rest is computed when asked for, on any machine."""
    # Both runs must reach the same year, though the baseline may be steady from the start.
    time = setup.case.time.model_copy(update={"steady": None})
    setup = replace(setup, case=setup.case.model_copy(update={"time": time}))
    return Comparison(Levers(setup), setup)
