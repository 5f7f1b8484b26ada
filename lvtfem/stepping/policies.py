"""Tax policies: schedules that move the rates, and may answer to the state of the city.

The levers act in order on the coefficients of the baseline. Those with a memory keep it in the
state's stocks, so that it is integrated to the same accuracy as V and K.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.model.equations import Coefficients, tax_revenue
from lvtfem.stepping.problem import InTime, Schedule, State

HIGHEST_RATE = 1.0  # a neutral rate stops at the whole value each year


class Rates(NamedTuple):
    tau: Values
    tau_K: Values

    def plus(self, amount: Values, other: "Rates") -> "Rates":
        return Rates(self.tau + amount * other.tau, self.tau_K + amount * other.tau_K)

    def times(self, other: "Rates") -> "Rates":
        return Rates(self.tau * other.tau, self.tau_K * other.tau_K)


def revenue(weights: Array, c: Coefficients, state: State) -> float:
    return float(np.sum(weights * tax_revenue(c, state.V, state.K)))


class Lever:
    """A change to the coefficients, with the initial value of its memory."""

    memory: Array = np.zeros(0)

    def apply(self, t: float, c: Coefficients, state: State) -> Coefficients:
        raise NotImplementedError

    def memory_rate(self, t: float, c: Coefficients, state: State) -> Array:
        return self.memory


@dataclass(frozen=True, eq=False)
class NewRates(Lever):
    """Rates that move in a straight line from today's to `given` plus `level` times `free`."""

    given: InTime[Rates]
    free: Rates
    level: float
    phase_in: float

    def progress(self, t: float) -> float:
        return min(t / self.phase_in, 1.0) if self.phase_in else 1.0

    def apply(self, t: float, c: Coefficients, state: State) -> Coefficients:
        new, done = self.given(t).plus(self.level, self.free), self.progress(t)
        if done < 1:
            new = Rates((1 - done) * c.tau, (1 - done) * c.tau_K).plus(done, new)
        return c._replace(tau=new.tau, tau_K=new.tau_K)


@dataclass(frozen=True, eq=False)
class HoldRevenue(Lever):
    """Moves the free rate so that revenue is the target's at every moment."""

    rates: NewRates
    target: Callable[[float], Values]
    weights: Array

    def correction(self, t: float, c: Coefficients, state: State) -> float:
        """What is added to the level that has been phased in. The sum stays in 0 to 1."""
        free = c._replace(tau=self.rates.free.tau, tau_K=self.rates.free.tau_K)
        missing = self.target(t) - revenue(self.weights, c, state)
        level = self.rates.progress(t) * self.rates.level
        wanted = missing / max(revenue(self.weights, free, state), np.finfo(float).tiny ** 0.5)
        return float(np.clip(wanted, -level, HIGHEST_RATE - level))

    def apply(self, t: float, c: Coefficients, state: State) -> Coefficients:
        new = Rates(c.tau, c.tau_K).plus(self.correction(t, c, state), self.rates.free)
        return c._replace(tau=new.tau, tau_K=new.tau_K)


@dataclass(frozen=True, eq=False)
class FollowRule(Lever):
    """Adds gain × s to the land rate, where lag ds/dt = X / (target X(0)) − 1 − s.

    X is V, K or revenue: the city's total, or with no `weights` each place's own.
    """

    follow: str
    gain: float
    lag: float
    target: Callable[[float], Values]
    max_rate: float
    day_one: Values
    taxable: Values
    weights: Array | None

    @property
    def memory(self) -> Array:  # type: ignore[override]
        # It is 1 + s, which has a size by which to judge its error.
        return np.ones(np.size(self.day_one))

    def apply(self, t: float, c: Coefficients, state: State) -> Coefficients:
        tau = c.tau + self.gain * (state.stocks - 1) * self.taxable
        highest = np.maximum(self.max_rate * self.taxable, c.tau)
        return c._replace(tau=np.clip(tau, np.minimum(c.tau, 0.0), highest))

    def memory_rate(self, t: float, c: Coefficients, state: State) -> Array:
        now = followed(self.follow, self.weights, c, state)
        # A place that starts with nothing has no target, and keeps its rate.
        ratio = np.where(self.day_one > 0, now, self.target(t)) / np.where(
            self.day_one > 0, self.day_one, 1.0
        )
        return np.asarray((ratio / self.target(t) - state.stocks) / self.lag)


def followed(name: str, weights: Array | None, c: Coefficients, state: State) -> Values:
    local = tax_revenue(c, state.V, state.K) if name == "revenue" else getattr(state, name)
    return local if weights is None else np.sum(weights * local)


@dataclass(frozen=True, eq=False)
class Reinvest(Lever):
    """Revenue builds public capital G, laid out by `pattern`, whose mean is 1.

    dG/dt = share × revenue − decay × G. With u = pattern × G / (land value on day one),
    A is multiplied by (1 + u)^elasticity and μ gains mu_gain × u / (1 + u).
    """

    share: float
    above: Callable[[float], Values] | None  # revenue that is not available
    pattern: Values
    A_elasticity: float
    mu_gain: float
    decay: float
    land_value: float
    weights: Array

    # It is 1 + G / land_value, which has a size by which to judge its error.
    memory = np.ones(1)

    def apply(self, t: float, c: Coefficients, state: State) -> Coefficients:
        u = self.pattern * max(state.stocks[0] - 1, 0.0)
        return c._replace(
            A=c.A * (1 + u) ** self.A_elasticity, mu=c.mu + self.mu_gain * u / (1 + u)
        )

    def memory_rate(self, t: float, c: Coefficients, state: State) -> Array:
        available = revenue(self.weights, c, state) - (self.above(t) if self.above else 0.0)
        spent = self.share * max(available, 0.0)
        return spent / self.land_value - self.decay * (state.stocks - 1)


class Policy(Schedule):
    """A baseline with levers."""

    def __init__(self, baseline: Schedule, rates: NewRates, others: Sequence[Lever]) -> None:
        phased = [rates.phase_in] if rates.phase_in else []
        super().__init__(baseline.fields, sorted({*baseline.switches, *phased}))
        self.timed |= bool(rates.given.changing)
        self.rates, self.levers = rates, (rates, *others)
        ends = np.cumsum([len(lever.memory) for lever in self.levers])
        self._slices = [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]

    @property
    def initial_stocks(self) -> Array:
        return np.concatenate([lever.memory for lever in self.levers])

    def own_states(self, state: State) -> list[tuple[Lever, State]]:
        """Each lever, and the state with that lever's memory as its stocks."""
        states = [state._replace(stocks=state.stocks[part]) for part in self._slices]
        return list(zip(self.levers, states, strict=True))

    def at(self, t: float, state: State) -> Coefficients:
        c = self.fields(t)
        for lever, own in self.own_states(state):
            c = lever.apply(t, c, own)
        return c

    def stock_rates(self, t: float, c: Coefficients, state: State) -> Array:
        return np.concatenate(
            [lever.memory_rate(t, c, own) for lever, own in self.own_states(state)]
        )
