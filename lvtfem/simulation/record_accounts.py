"""What the records of a roll are worth and pay along a run, and the revenue of each tax area.

The mesh has one rate at each node, where several tax areas may overlap. So an area's revenue is
found from its own records, whose values grow as the places over which they were smoothed do.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.model.equations import Coefficients
from lvtfem.simulation.recorder import Frame, TotalsOnly
from lvtfem.simulation.reform_terms import Constant, Curve, ReformTerms
from lvtfem.simulation.run import simulate
from lvtfem.simulation.sampled import Sampled, completed, with_dense_frames
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.problem import Instant, Schedule, State
from lvtfem.tax.law import Rates, Split, gross_bill
from lvtfem.tax.policies import HoldRevenue, NewRates, Policy, revenue


class RecordAccounts:
    """The records under today's tax, or under the reform with its free rates at `level`."""

    def __init__(self, terms: ReformTerms, level: Array) -> None:
        assert terms.setup.calibration
        self.terms, self.level, self.found = terms, level, terms.setup.calibration

    @cached_property
    def new(self) -> NewRates:
        return self.terms.by_record(self.level)

    def values(self, state: State, weight: Values = 1.0) -> Split:
        """Market values, with each place counted by its `weight`."""
        land, building = self.found.land, self.found.building
        return Split(land.grown(weight * state.V), building.grown(weight * state.K))

    def rates(self, schedule: Schedule, t: float, state: State) -> Rates:
        """The effective rates in a run under this schedule."""
        today = self.found.tax.effective(t)
        if not isinstance(schedule, Policy):
            return today
        rates = self.new.moved(t, today, schedule.correction(t, state))
        if rule := schedule.rule:
            gap = schedule.gap(state)
            gaps = self.found.land.at_records(gap) if rule.weights is None else gap[0]
            unit = self.terms.proposal.at(self.level).marginal.tau
            return rates._replace(tau=rule.rate(rates.tau, gaps, unit))
        return rates

    def by_area(self, rates: Rates, values: Split) -> Array:
        return self.terms.proposal.by_area(gross_bill(rates, values).total)

    def revenue_today(self, baseline: Setup) -> Curve:
        """Each area's revenue along the run with no reform."""
        if not baseline.problem.schedule.timed:
            return Constant(self.terms.proposal.revenue_today)
        observer = _AreaRevenue(self, baseline, discounted=False)
        simulate(with_dense_frames(baseline), observer)
        return observer.curve()

    def present_values(self, setup: Setup) -> Array:
        """Each area's part of a run's `discounted_revenue`."""
        observer = _AreaRevenue(self, setup, discounted=True)
        completed(simulate(with_dense_frames(setup), observer))
        return np.asarray(observer.curve().integral(setup.case.time.horizon or setup.case.end))


class _AreaRevenue(TotalsOnly):
    def __init__(self, accounts: RecordAccounts, setup: Setup, discounted: bool) -> None:
        self.accounts, self.setup, self.discounted = accounts, setup, discounted
        self.samples: dict[float, Array] = {}

    def frame(self, frame: Frame) -> None:
        accounts, now = self.accounts, frame.now
        rates = accounts.rates(self.setup.problem.schedule, now.t, now.state)
        self.samples[now.t] = accounts.by_area(rates, accounts.values(now.state, self._weight(now)))

    def _weight(self, now: Instant) -> Values:
        return self.setup.weights(now.t).w1 * np.exp(-now.c.r * now.t) if self.discounted else 1.0

    def curve(self) -> Sampled:
        times, values = np.array(list(self.samples)), np.array(list(self.samples.values()))
        return Sampled(times, values, self.setup.problem.schedule.switches)


@dataclass(frozen=True, eq=False)
class HoldRevenueByArea(HoldRevenue):
    """Each tax area has a free rate of its own, and a target of its own."""

    accounts: RecordAccounts

    def _solved(self, t: float, state: State) -> tuple[Array, float]:
        """Each record's correction, and the revenue of the whole city with it."""
        accounts, new = self.accounts, self.accounts.new
        values = accounts.values(state)
        raised = accounts.by_area(new.moved(t, accounts.found.tax.effective(t)), values)
        base = accounts.by_area(new.free, values)
        corrections = self.within_limits(t, new, self.target(t) - raised, base)
        by_record = accounts.terms.proposal.of_records(corrections)
        return by_record, float(np.sum(raised + corrections * base))

    def correction(self, t: float, today: Coefficients, rates: NewRates, state: State) -> Values:
        return self._solved(t, state)[0]

    def apply(self, t: float, today: Coefficients, rates: NewRates, state: State) -> Coefficients:
        corrections, total = self._solved(t, state)
        extra = Rates(0.0, 0.0).plus(corrections, self.accounts.new.free)
        added = Rates(*(levy.spread(extra) for levy in self.accounts.terms.levies.values()))
        new = rates.moved(t, Rates(today.tau, today.tau_K)).plus(1.0, added)
        # Above order 1, the mesh and the records differ slightly in their totals.
        raised = revenue(self.weights, today._replace(**new._asdict()), state)
        new = Rates(0.0, 0.0).plus(total / raised if raised > 0 else 1.0, new)
        return today._replace(**new._asdict())
