"""The baseline and the reform as two problems, with a neutral rate found."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from lvtfem.arrays import Array
from lvtfem.errors import InputError, NotNeutral, blame
from lvtfem.model.paper import PaperClosure
from lvtfem.simulation.ahead.refusals import refuse_reform, slowest_discount
from lvtfem.simulation.record_accounts import HoldRevenueByArea, RecordAccounts
from lvtfem.simulation.recorder import TotalsOnly
from lvtfem.simulation.reform_terms import Constant, Curve, ReformTerms
from lvtfem.simulation.run import simulate
from lvtfem.simulation.sampled import Sampled, completed, with_dense_frames
from lvtfem.simulation.scheme import outlook_of
from lvtfem.simulation.setup import Setup
from lvtfem.tax.policies import HoldRevenue, Policy, revenue
from lvtfem.ties import first_highest

_MOST_RUNS = 25  # to make the present values of all tax areas equal


@dataclass(frozen=True, eq=False)
class Comparison:
    """A reform of one baseline. `returns` multiplies the effects of reinvestment.

    One that is `asked_for` is refused where prices look ahead and revenue cannot be kept.
    """

    terms: ReformTerms
    baseline: Setup
    returns: float = 1.0
    asked_for: bool = True

    @cached_property
    def level(self) -> Array:
        """The free rate of each tax area; where it is found anew each year, that of day one."""
        if self.terms.reform.neutrality != "present_value":
            return self.terms.on_values.day_one_level
        if self._by_area:
            return self._present_value_levels()
        return np.array([self._present_value_level()])

    @cached_property
    def reform(self) -> Setup:
        return self.at(self.level)

    @property
    def _by_area(self) -> bool:
        return len(self.terms.proposal.areas) > 1

    def _hold(self, level: Array) -> HoldRevenue | None:
        if self.terms.reform.neutrality != "every_year":
            return None
        weights, highest = self.baseline.space.weights, self.terms.proposal.highest
        if self.baseline.case.looks_ahead:  # prices move before the rates do
            return HoldRevenue(
                self._baseline_revenue,
                weights,
                highest,
                level_today=self.terms.on_values.level_today,
                must_be_kept=self.asked_for,
            )
        if not self._by_area:
            return HoldRevenue(self._baseline_revenue, weights, highest)
        accounts = RecordAccounts(self.terms, level)
        return HoldRevenueByArea(accounts.revenue_today(self.baseline), weights, highest, accounts)

    def at(self, level: Array) -> Setup:
        terms, problem = self.terms, self.baseline.problem
        policy = Policy(
            problem.schedule,
            terms.on_mesh(level),
            self._hold(level),
            terms.rule(problem.schedule, level),
            terms.reinvest(lambda: self._baseline_revenue, self.returns),
        )
        initial = problem.initial._replace(stocks=policy.initial_stocks)
        warnings = terms.warnings + _misleading_closure(self.baseline, policy)
        return replace(
            self.baseline,
            problem=replace(problem, initial=initial, schedule=policy),
            warnings=list(dict.fromkeys(self.baseline.warnings + warnings)),
            stage=partial(_restaged, self.baseline.stage, terms, level, self.returns),
        )

    @cached_property
    def _baseline_revenue(self) -> Curve:
        setup, schedule = self.baseline, self.baseline.problem.schedule
        if setup.stands_still:
            return Constant(
                revenue(setup.space.weights, schedule.fields(0.0), setup.problem.initial)
            )
        if setup.case.looks_ahead:
            return outlook_of(setup).future.revenue
        rows = simulate(with_dense_frames(setup), TotalsOnly()).indicators
        return Sampled(rows["t"], rows["revenue"], schedule.switches)

    def _present_value_levels(self) -> Array:
        """The rates under which each tax area's discounted revenue is the baseline's.

        Values spill over between areas, so all are found together, by Broyden's method. The
        unknown is what each area raises on day one, to which its present value is nearly
        proportional whatever the caps and credits.
        """
        proposal = self.terms.proposal
        today, (least, most) = proposal.revenue_today, proposal.revenue_limits
        level = np.zeros(len(today))
        target = RecordAccounts(self.terms, level).present_values(self.baseline)
        free = (most > least) & (target > 0)  # other areas have no rate that could be moved
        scale, slopes = np.where(free, today, 1.0), np.eye(len(today))
        raised, last = np.clip(today, least, most), None
        for _ in range(_MOST_RUNS):
            level = proposal.level_that_raises(raised)
            found = RecordAccounts(self.terms, level).present_values(self.at(level))
            excess = np.where(free, found / np.where(free, target, 1.0) - 1, 0.0)
            if np.abs(excess).max() < max(self.baseline.case.time.tolerance, 1e-8):
                return level
            if last:
                step, change = (raised - last[0]) / scale, excess - last[1]
                if np.abs(step).max() < 1e-12:
                    break
                slopes += np.outer(change - slopes @ step, step) / (step @ step)
            last = raised, excess
            raised = np.clip(raised - scale * np.linalg.solve(slopes, excess), least, most)
        worst = first_highest(np.abs(excess))
        raise NotNeutral(
            f"no rate was found that raises today's present value in {proposal.areas[worst]!r}: "
            f"the last one tried gives {1 + excess[worst]:.1%} of it",
            "Change the other rate, or raise reform.max_rise",
            "reform.neutrality",
        )

    def _present_value_level(self) -> float:
        """The lowest rate whose discounted revenue is the baseline's."""
        from scipy.optimize import brentq, minimize_scalar

        target, proposal = _discounted_revenue(self.baseline), self.terms.on_values

        @cache
        def excess(level: float) -> float:
            return _discounted_revenue(self.at(np.array([level]))) / target - 1

        if not target > 0 or excess(0.0) > 1e-9:
            raise InputError(
                "the other rate alone raises as much as today's tax",
                "Lower the rate that is not neutral",
                "reform",
            )
        if excess(0.0) >= 0:
            return 0.0
        guess = proposal.level_that_raises(
            np.clip(proposal.revenue_today, *proposal.revenue_limits)
        )
        if not proposal.free_base[0] > 0:
            raise InputError(
                "nothing is left to bear the neutral rate",
                "Exempt fewer records, or lower the allowances",
                "reform",
            )
        low, high = 0.0, max(float(guess[0]), 1e-3)
        while excess(high) < 0 and high < proposal.highest:
            low, high = high, min(2 * high, proposal.highest)
        if excess(high) < 0:  # revenue may peak between the rates tried
            peak = minimize_scalar(
                lambda level: -excess(level), bounds=(0, high), options={"xatol": 1e-3}
            )
            low, high = 0.0, float(peak.x)
        if excess(high) < 0:
            raise NotNeutral(
                f"no rate raises today's present value: the most is {1 + excess(high):.1%} of it",
                "Keep some of the other tax"
                + ", or raise reform.max_rise" * (self.terms.reform.max_rise is not None),
                "reform.neutrality",
            )
        return float(
            brentq(excess, low, high, xtol=1e-12, rtol=self.baseline.case.time.tolerance / 10)
        )


def _misleading_closure(baseline: Setup, policy: Policy) -> list[str]:
    years = np.linspace(0, baseline.case.end, 7).tolist()
    if not isinstance(baseline.case.closure, PaperClosure) or all(
        np.allclose(policy.rates.apply(t, c).tau_K, c.tau_K, rtol=1e-6, atol=1e-12)
        for t, c in zip(years, map(policy.fields, years), strict=True)
    ):
        return []
    return [
        "This reform changes the tax on buildings (tau_K), and the paper's closure leaves out "
        "its main effect on land: there, a change in that tax never reaches land value "
        "directly. Land value and revenue are understated after a cut, and overstated after a "
        'rise. Set closure = "market" before you quote them.'
    ]


def _restaged(
    stage: Callable[[Setup], Setup] | None,
    terms: ReformTerms,
    level: Array,
    returns: float,
    setup: Setup,
) -> Setup:
    """The same reform on another mesh.

    A neutral rate is found anew, unless a roll makes it the same or finding it would take runs.
    """
    baseline = stage(setup) if stage else setup
    comparison = Comparison(ReformTerms(baseline, terms), baseline, returns)
    if setup.calibration or comparison.terms.reform.neutrality == "present_value":
        return comparison.at(level)
    return comparison.reform


def _discounted_revenue(setup: Setup) -> float:
    if setup.case.looks_ahead:
        return outlook_of(setup).future.revenue.present_value(slowest_discount(setup))
    outcome = completed(simulate(setup, TotalsOnly(), series=False))
    return outcome.discounted["discounted_revenue"]


class Scenarios(NamedTuple):
    baseline: Setup
    reform: Setup
    rates: dict[str, float]  # tau and tau_K, in full, on day one


def scenarios(setup: Setup) -> Scenarios:
    """The two runs to compare. Finding a rate that is neutral beyond day one takes runs too."""
    with blame(file=setup.case.file):
        comparison = compare(setup)
        rates = comparison.terms.statutory(comparison.level)
        return Scenarios(comparison.baseline, comparison.reform, rates)


def compare(setup: Setup, earlier: ReformTerms | None = None) -> Comparison:
    """Read the reform's fields. The rest is computed when asked for, on any machine."""
    if setup.case.looks_ahead and setup.case.reform:
        refuse_reform(setup)
    # Both runs must reach the same year, though the baseline may be steady from the start.
    time = setup.case.time.model_copy(update={"steady": None})
    setup = replace(setup, case=setup.case.model_copy(update={"time": time}))
    return Comparison(ReformTerms(setup, earlier), as_baseline(setup))


def as_baseline(setup: Setup) -> Setup:
    """Where prices look ahead, the baseline shares the reform's dates and its assessments."""
    if not (setup.case.looks_ahead and (reform := setup.case.reform)):
        return setup
    schedule = copy(setup.problem.schedule)
    dates = {reform.start + reform.phase_in, reform.revalue_after} - {0.0}
    schedule.switches = tuple(sorted({*schedule.switches, *dates}))
    if reform.revalue_after:
        changing = dict(schedule.fields.changing)
        changing["assessed_V"] = partial(
            _until_revalued, setup.problem.initial.V, reform.revalue_after
        )
        schedule.fields = replace(schedule.fields, changing=changing)
    problem = replace(setup.problem, schedule=schedule)
    return replace(setup, problem=problem, stage=partial(_baseline_restaged, setup.stage))


def _until_revalued(V: Array, year: float, t: float) -> Array | None:
    return V if t < year else None


def _baseline_restaged(stage: Callable[[Setup], Setup] | None, setup: Setup) -> Setup:
    return as_baseline(stage(setup) if stage else setup)
