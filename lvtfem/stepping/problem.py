"""What a time scheme is given, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from lvtfem.arrays import Array, Values
from lvtfem.model.closure import Closure
from lvtfem.model.coefficients import with_values
from lvtfem.model.equations import Coefficients
from lvtfem.model.paper import PAPER
from lvtfem.space import Space
from lvtfem.space.zoned import ZonedTerm

Fields = TypeVar("Fields")


class State(NamedTuple):
    V: Array
    K: Array
    stocks: Array = np.zeros(0)  # a policy's memory, such as the revenue reinvested so far


@dataclass(frozen=True)
class InTime(Generic[Fields]):
    """A named tuple of fields, of which those in `changing` are functions of time."""

    initial: Fields
    changing: Mapping[str, Callable[[float], Values]] = field(default_factory=dict)

    def __call__(self, t: float) -> Fields:
        if not self.changing:
            return self.initial
        now = {name: function(t) for name, function in self.changing.items()}
        return cast(Fields, cast(Any, self.initial)._replace(**now))


@dataclass(frozen=True)
class HeldAfter:
    """A function of time that keeps its value of year `end`."""

    function: Callable[[float], Values]
    end: float

    def __call__(self, t: float) -> Values:
        return self.function(min(t, self.end))


class Schedule:
    """The coefficients along a run. A policy that answers to the state overrides the methods.

    Steps end at `switches`: where a coefficient jumps or kinks, and all through a brief event.
    `timed` says that the coefficients depend on the date, and not only on the state. `zones` are
    the fields of the case that jump from place to place.
    """

    def __init__(
        self,
        fields: InTime[Coefficients],
        switches: Sequence[float] = (),
        zones: Sequence[ZonedTerm] = (),
    ) -> None:
        self.fields, self.switches, self.timed = fields, tuple(switches), bool(fields.changing)
        self.zones = tuple(zones)

    def zones_at(self, t: float) -> Sequence[ZonedTerm]:
        return self.zones

    def at(self, t: float, state: State) -> Coefficients:
        return self.fields(t)

    def stock_rates(self, t: float, c: Coefficients, state: State) -> Array:
        return np.zeros_like(state.stocks)


class Instant(NamedTuple):
    """A state with its time, its coefficients, its rent and the equations that it obeys."""

    t: float
    state: State
    c: Coefficients
    R: Array
    closure: Closure = PAPER

    def rates(self) -> tuple[Values, Values]:
        """∂V/∂t and (∂K/∂t)/K, both without diffusion."""
        arguments = self.c, self.state.V, self.state.K, self.R
        return self.closure.land_gain(*arguments), self.closure.growth(*arguments)


@dataclass(frozen=True)
class Problem:
    space: Space
    D_V: Values
    D_K: Values
    initial: State
    schedule: Schedule
    closure: Closure = PAPER
    # V or K as a function of time, where it is not to be solved for.
    given: Mapping[str, Callable[[float], Array]] = field(default_factory=dict)

    def instant(self, t: float, state: State, scheduled: Coefficients | None = None) -> Instant:
        """`scheduled` stands in for the schedule's coefficients."""
        c = self.in_city(scheduled or self.schedule.at(t, state), state.V, state.K)
        return Instant(t, state, c, self.closure.rent(c, state.K), self.closure)

    def in_city(self, c: Coefficients, V: Array, K: Array) -> Coefficients:
        """The coefficients with the numbers that depend on the whole city."""
        return with_values(c, self.closure.citywide(c, V, K, self.space.integrate))


class Cursor(NamedTuple):
    """All that a scheme needs, beside the state, to go on exactly as it would have.

    It has taken `done` steps of `length` in the stretch of time from `start` to `end`.
    """

    t: float = 0.0
    start: float = 0.0
    end: float = 0.0
    length: float = 0.0
    done: int = 0
    hints: tuple[Array, ...] = ()  # ∇·D∇ of V, then of K, for an iterative solver to start from

    def advanced(self) -> "Cursor":
        """One step on. Times are products, not sums, so that round-off does not pile up."""
        t = self.start + (self.done + 1) * self.length
        arrived = t > self.end - 1e-6 * self.length
        return self._replace(t=self.end if arrived else t, done=self.done + 1)


class Step(Protocol):
    """One accepted step. Its arrays may be reused once the next step is asked for."""

    start: float
    end: float
    before: State
    after: State
    cursor: Cursor
    stages: list[Instant]
    error: float  # estimated mean relative error, or 0 from a scheme that has no estimate

    def at(self, t: float) -> State:
        """The state at a time inside the step."""

    def quadrature(self, t: float) -> Array:
        """Weights on the stages that integrate from the step's start to t."""


class Stalled(Exception):
    """The scheme cannot take another step: the message says why."""
