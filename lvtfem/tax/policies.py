"""Tax policies: schedules that move the rates, and may answer to the state of the city.

The levers act in order on the coefficients of the baseline. Those with a memory keep it in the
state's stocks, so that it is integrated to the same accuracy as V and K.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.model.equations import Coefficients, tax_revenue
from lvtfem.space.zoned import ZonedTerm
from lvtfem.stepping.problem import InTime, Schedule, State
from lvtfem.tax.law import Rates

KEPT = 1e-3  # revenue counts as kept within this share of its target


def revenue(weights: Array, c: Coefficients, state: State) -> float:
    return float(np.sum(weights * tax_revenue(c, state.V, state.K)))


@dataclass(frozen=True, eq=False)
class NewRates:
    """Effective rates that move in a straight line from today's to those `in_full`.

    `level` is the free rate of each tax area, and `free` is what one more unit of it would add.
    """

    in_full: InTime[Rates]
    free: Rates
    level: Array
    phase_in: float
    switches: Sequence[float] = ()
    zones: Sequence[ZonedTerm] = ()  # of the new land rate
    start: float = 0.0

    def progress(self, t: float) -> float:
        if t < self.start:
            return 0.0
        return min((t - self.start) / self.phase_in, 1.0) if self.phase_in else 1.0

    def moved(self, t: float, today: Rates, correction: Values = 0.0) -> Rates:
        new, done = self.in_full(t), self.progress(t)
        if done < 1:
            new = Rates(0.0, 0.0).plus(1 - done, today).plus(done, new)
        return new.plus(correction, self.free) if np.any(correction) else new

    def apply(self, t: float, c: Coefficients, correction: float = 0.0) -> Coefficients:
        return c._replace(**self.moved(t, Rates(c.tau, c.tau_K), correction)._asdict())


@dataclass(frozen=True, eq=False)
class HoldRevenue:
    """Moves the free rate, between 0 and `highest`, so that revenue is always the target's."""

    target: Callable[[float], Values]
    weights: Array
    highest: float
    # How far the free rate may fall below today's, for as long as today's rates are in force.
    level_today: float = field(default=0.0, kw_only=True)
    must_be_kept: bool = field(default=False, kw_only=True)  # or else a shortfall is refused

    def correction(self, t: float, today: Coefficients, rates: NewRates, state: State) -> Values:
        """What is added to the free rate that has been phased in."""
        missing = self.target(t) - revenue(self.weights, rates.apply(t, today), state)
        base = revenue(self.weights, today._replace(**rates.free._asdict()), state)
        return float(self.within_limits(t, rates, missing, base)[0])

    def within_limits(self, t: float, rates: NewRates, missing: Values, base: Values) -> Array:
        done, wanted = rates.progress(t), missing / np.where(base > 0, base, np.inf)
        level = done * rates.level + (1 - done) * self.level_today
        return np.asarray(np.clip(wanted, -level, self.highest - level))

    def apply(self, t: float, today: Coefficients, rates: NewRates, state: State) -> Coefficients:
        return rates.apply(t, today, self.correction(t, today, rates, state))


class PlannedCorrection(HoldRevenue):
    """Its `target` is the correction itself, whatever the state."""

    def correction(self, t: float, today: Coefficients, rates: NewRates, state: State) -> Values:
        return self.target(t)


@dataclass(frozen=True, eq=False)
class FollowRule:
    """Adds gain × s to the land rate, where lag ds/dt = X / (target X(0)) − 1 − s.

    X is V, K or revenue: the city's total, or with no `weights` each place's own.
    """

    follow: str
    gain: float
    lag: float
    target: Callable[[float], Values]
    timed: bool  # whether the target moves
    max_rate: float
    day_one: Values
    taxable: Values
    weights: Array | None

    def rate(self, tau: Values, gap: Values, taxable: Values) -> Values:
        highest = np.maximum(self.max_rate * taxable, tau)
        return np.clip(tau + self.gain * gap * taxable, 0.0, highest)

    def apply(self, c: Coefficients, gap: Array) -> Coefficients:
        gaps = gap if self.weights is None else gap[0]
        return c._replace(tau=self.rate(c.tau, gaps, self.taxable))

    def gap_rate(self, t: float, c: Coefficients, state: State, gap: Array) -> Array:
        wanted = self.target(t) * self.day_one
        excess = followed(self.follow, self.weights, c, state) - wanted
        # A place that starts with nothing has no target, and keeps its rate.
        return np.asarray((excess / np.where(wanted > 0, wanted, np.inf) - gap) / self.lag)


def followed(name: str, weights: Array | None, c: Coefficients, state: State) -> Values:
    local = tax_revenue(c, state.V, state.K) if name == "revenue" else getattr(state, name)
    return local if weights is None else np.sum(weights * local)


@dataclass(frozen=True, eq=False)
class Reinvestment:
    """Revenue builds public capital C, counted as a share of the land's value on day one.

    dC/dt = share × revenue / land_value − decay × C. With m = pattern × C, A is multiplied by
    (1 + m)^elasticity and μ gains mu_gain × m / (1 + m).
    """

    share: float
    above: Callable[[float], Values] | None  # revenue that is not available
    pattern: Values  # spending per km², over its mean
    A_elasticity: float
    mu_gain: float
    decay: float
    land_value: float
    weights: Array

    def apply(self, c: Coefficients, capital: float) -> Coefficients:
        m = self.pattern * max(capital, 0.0)
        return c._replace(
            A=c.A * (1 + m) ** self.A_elasticity, mu=c.mu + self.mu_gain * m / (1 + m)
        )

    def spending(self, t: float, c: Coefficients, state: State) -> float:
        reserved = float(self.above(t)) if self.above else 0.0
        return self.share * max(revenue(self.weights, c, state) - reserved, 0.0)

    def capital_rate(self, t: float, c: Coefficients, state: State, capital: float) -> float:
        return self.spending(t, c, state) / self.land_value - self.decay * capital


class Policy(Schedule):
    """A baseline with levers. The stocks are the rule's memory, then the reinvestment's."""

    def __init__(
        self,
        baseline: Schedule,
        rates: NewRates,
        hold: HoldRevenue | None = None,
        rule: FollowRule | None = None,
        reinvest: Reinvestment | None = None,
    ) -> None:
        phased = {rates.start, rates.start + rates.phase_in} - {0.0}
        super().__init__(
            baseline.fields, sorted({*baseline.switches, *phased, *rates.switches}), baseline.zones
        )
        self.timed = bool(baseline.timed or rates.in_full.changing or (rule and rule.timed))
        self.rates, self.hold, self.rule, self.reinvest = rates, hold, rule, reinvest

    def zones_at(self, t: float) -> Sequence[ZonedTerm]:
        done = self.rates.progress(t)
        today = [z._replace(share=1 - done) if z.key == "model.tau" else z for z in self.zones]
        return today + [z._replace(share=done * z.share) for z in self.rates.zones]

    @property
    def initial_stocks(self) -> Array:
        """Each is 1 plus a quantity that starts at 0, so that its error has a scale."""
        return np.ones((np.size(self.rule.day_one) if self.rule else 0) + bool(self.reinvest))

    def gap(self, state: State) -> Array:
        """The feedback rule's memory s: the lagged relative gap from its target."""
        return state.stocks[: -1 if self.reinvest else None] - 1

    def correction(self, t: float, state: State) -> Values:
        """What is added to the free rate to hold revenue: one number, or one for each record."""
        return self.hold.correction(t, self.fields(t), self.rates, state) if self.hold else 0.0

    def falls_short(self, t: float, state: State) -> bool:
        """Whether revenue is to be held, and is below its target even so."""
        if not self.hold:
            return False
        raised = revenue(self.hold.weights, self.at(t, state), state)
        return bool(raised < (1 - KEPT) * np.sum(self.hold.target(t)))

    def at(self, t: float, state: State) -> Coefficients:
        c = self.fields(t)
        c = self.hold.apply(t, c, self.rates, state) if self.hold else self.rates.apply(t, c)
        if t < self.rates.start:
            return c
        if self.rule:
            c = self.rule.apply(c, self.gap(state))
        if self.reinvest:
            c = self.reinvest.apply(c, state.stocks[-1] - 1)
        return c

    def stock_rates(self, t: float, c: Coefficients, state: State) -> Array:
        if t < self.rates.start:
            return np.zeros_like(state.stocks)
        rates = self.rule.gap_rate(t, c, state, self.gap(state)) if self.rule else np.zeros(0)
        if self.reinvest:
            rates = np.append(rates, self.reinvest.capital_rate(t, c, state, state.stocks[-1] - 1))
        return rates
