"""From the [reform] table to a policy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.calibration.assets import Levy, rates_on_mesh
from lvtfem.case.formula import Formula
from lvtfem.errors import InputError
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.problem import HeldAfter, InTime, Schedule
from lvtfem.tax.law import Rates, Split
from lvtfem.tax.policies import FollowRule, NewRates, Reinvestment, followed
from lvtfem.tax.proposal import Proposal, propose
from lvtfem.tax.rate_reader import RateReader
from lvtfem.tax.taxes import todays_tax

Curve = Callable[[float], Values]


@dataclass(frozen=True)
class Constant:
    value: Values

    def __call__(self, t: float) -> Values:
        return self.value


@dataclass(frozen=True)
class _Target:
    formula: Formula

    def __call__(self, t: float) -> float:
        value = float(self.formula(t=t))
        if not 0 < value < np.inf:
            cause = f"the target is {value:g} in year {t:.4g}"
            raise InputError(cause, "Keep it positive", "reform.feedback.target")
        return value


class ReformTerms:
    """A reform's fields, evaluated once for all the runs that it takes."""

    proposal: Proposal
    _reader: RateReader

    def __init__(self, setup: Setup, earlier: "ReformTerms | None" = None) -> None:
        """`earlier` are the same terms on another mesh, whose work on the records serves again."""
        if setup.case.reform is None:
            raise InputError(
                "the case has no reform",
                'Add [reform] with tau = "neutral" and tau_K = 0, say',
                "reform",
            )
        self.setup, self.reform = setup, setup.case.reform
        calibration = setup.calibration
        assets = (calibration.land, calibration.building) if calibration else (None, None)
        if earlier and calibration and earlier.proposal.today is calibration.tax:
            self.proposal, self._reader = earlier.proposal, earlier._reader
        else:
            given = (
                calibration.taxed.reader if calibration else RateReader(setup.case, setup.places)
            )
            self._reader = replace(
                given, case=setup.case, places=given.places.anew(), switches=set()
            )
            self.proposal = propose(
                self._reader, calibration.tax if calibration else todays_tax(self._reader)
            )
        reader, places = self._reader, self._reader.places
        self.levies = {
            name: Levy(self.proposal.tax, name, asset)
            for name, asset in zip(Rates._fields, assets, strict=True)
        }
        target = self.reform.feedback and self.reform.feedback.target
        if isinstance(target, Formula):
            reader.switches.update(target.switches("t", 0.0, setup.case.end))
        self.switches, self.warnings = sorted(reader.switches), reader.warnings
        land_rate = (
            "model.tau" if self.reform.tau is None and self.reform.ratio is None else "reform.tau"
        )
        self._zones = [z._replace(key="model.tau") for z in places.zones() if z.key == land_rate]
        self._latest: tuple[NewRates, Values] | None = None

    @cached_property
    def on_values(self) -> Proposal:
        """The reform on what is there on day one: the records, or else the nodes' values."""
        if self.setup.calibration:
            return self.proposal
        (V, K, _), weights = self.setup.problem.initial, self.setup.space.weights
        return self.proposal.on(Split(weights * V, weights * K))

    def statutory(self, level: Array) -> dict[str, float]:
        """The new rates on day one; one that varies is averaged over taxable value."""
        return self.on_values.mean_rates(level)

    def on_mesh(self, level: Array) -> NewRates:
        """The effective rates at the nodes, with the free rate of each tax area at `level`."""
        return self._on_mesh(level)[0]

    def _on_mesh(self, level: Array) -> tuple[NewRates, Values]:
        """The rates, and what one more unit of the land rate adds. A range asks for them often."""
        if not (self._latest and np.array_equal(self._latest[0].level, level)):
            tax, levies = self.proposal.at(level), self.levies.values()
            plain = tax.law.rules.proportional
            unit = [levy.share if plain else levy.spread(tax.marginal) for levy in levies]
            # A weight that differs between records is smoothed with their values.
            free = [
                levy.spread(self._free(tax.marginal)) if np.ndim(weight) else weight * own
                for levy, weight, own in zip(levies, self.proposal.free, unit, strict=True)
            ]
            free = [rate if np.any(rate) else 0.0 for rate in free]
            rates = self._new_rates(rates_on_mesh(tax, levies), Rates(*free), level)
            self._latest = rates, unit[0]
        return self._latest

    def by_record(self, level: Array, proposal: Proposal | None = None) -> NewRates:
        """The same rates, on the market value of each record."""
        tax = (proposal or self.proposal).at(level)
        return self._new_rates(tax.effective_in_time(), self._free(tax.marginal), level)

    def _free(self, unit: Rates) -> Rates:
        pairs = zip(self.proposal.free, unit, strict=True)
        return Rates(*(weight * rate if np.any(weight) else 0.0 for weight, rate in pairs))

    def _new_rates(self, in_full: InTime[Rates], free: Rates, level: Array) -> NewRates:
        scaled = self.proposal.scaled and self.proposal.scaled[0]
        share = self.on_values.mean_scale(level) if scaled else None
        return NewRates(
            in_full,
            free,
            level,
            self.reform.phase_in,
            self.switches,
            self._zones if share is None else [zone._replace(share=share) for zone in self._zones],
            self.reform.start,
        )

    def rule(self, baseline: Schedule, level: Array) -> FollowRule | None:
        if not (rule := self.reform.feedback):
            return None
        weights = None if rule.local else self.setup.space.weights
        target = _Target(
            rule.target if isinstance(rule.target, Formula) else Formula(repr(rule.target))
        )
        target(0.0)
        day_one = followed(rule.follow, weights, baseline.fields(0.0), self.setup.problem.initial)
        if not np.any(day_one > 0):
            raise InputError(
                f"{rule.follow} is 0 today, so it has no target",
                "Follow V, K or revenue, whichever is positive today",
                "reform.feedback.follow",
            )
        timed = isinstance(rule.target, Formula)
        taxable = self._on_mesh(level)[1]
        return FollowRule(
            rule.follow,
            rule.gain,
            rule.lag,
            HeldAfter(target, self.setup.case.end),
            timed,
            rule.max_rate,
            day_one,
            taxable,
            weights,
        )

    def reinvest(
        self, baseline_revenue: Callable[[], Curve], returns: float
    ) -> Reinvestment | None:
        if not (plan := self.reform.reinvest):
            return None
        space = self.setup.space
        land_value = space.integrate(self.setup.problem.initial.V)
        if not land_value > 0:
            raise InputError(
                "the land is worth nothing on day one", "Give initial.V a value", "reform.reinvest"
            )
        above = baseline_revenue() if plan.of == "extra" else None
        gains = returns * plan.A_elasticity, returns * plan.mu_gain
        return Reinvestment(
            plan.share, above, self._pattern, *gains, plan.decay, land_value, space.weights
        )

    @cached_property
    def _pattern(self) -> Values:
        assert self.reform.reinvest
        where, key, space = self.reform.reinvest.where, "reform.reinvest.where", self.setup.space
        if self.setup.places.in_time(where, key):
            raise InputError(
                "the places where money is spent cannot change in time", "Remove t", key
            )
        density = self.setup.places.evaluate(where, key)
        if np.min(density) < 0 or not space.integrate(density) > 0:
            raise InputError(
                "this is negative somewhere, or 0 at every node",
                "Make it positive where money is spent, and 0 elsewhere",
                key,
            )
        return density * space.area / space.integrate(density)
