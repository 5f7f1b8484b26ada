"""The record of a run: indicators at each frame's time, and present values."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lvtfem import limits
from lvtfem.analysis.accounts import PresentValue
from lvtfem.analysis.indicators import LOOKING_AHEAD, Indicators, Weights, derived_fields, ratio
from lvtfem.arrays import Array, Columns
from lvtfem.case.schema import Case
from lvtfem.model.equations import net_rent, tax_revenue
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.problem import Instant, InTime, Step

_SAME_TIME = 1e-11  # relative


@dataclass(frozen=True)
class Frame:
    now: Instant
    indicators: dict[str, float]
    weights: Weights
    npv_to_date: Callable[[], Array]

    @property
    def fields(self) -> dict[str, Array]:
        """The nodal arrays that are saved. An observer that wants them must ask at once."""
        return derived_fields(self.now, self.weights) | {"npv_to_date": self.npv_to_date()}


class Observer:
    """Receives a run's results as they come. This base class ignores them."""

    inequality = True  # whether the Gini indices are wanted, which take as long as the steps

    def frame(self, frame: Frame) -> None:
        """The state at year 0, at each multiple of output.every, and at the end."""

    def npv(self, t: float, values: Array) -> None:
        """The local NPV seen from year t, once the run has reached its horizon."""


class TotalsOnly(Observer):
    """For a run whose figures of inequality nobody reads."""

    inequality = False


def frame_times(case: Case) -> list[float]:
    """The multiples of output.every up to the end."""
    count = case.end / case.output.every * (1 + _SAME_TIME)
    limits.FRAMES.check(count + 1, "Save frames less often", "output.every")
    return [min(case.end, float(f"{k * case.output.every:.14g}")) for k in range(int(count) + 1)]


def _with_events(times: list[float], switches: Sequence[float]) -> list[float]:
    """The times, and enough others to draw a curve between each two switches."""
    edges = np.unique(np.clip([0.0, *switches, times[-1]], 0.0, times[-1]))
    sparse = (np.diff(np.searchsorted(times, edges)) < 6) & (np.diff(edges) > 1e-8 * times[-1])
    along = (1 - np.cos(np.linspace(0, np.pi, 19)[1::2, None])) / 2  # closer near the ends
    inside = (edges[:-1] + along * np.diff(edges))[:, sparse].ravel()
    # Two frames at almost one time would make a spline through them swing.
    return sorted({*times, *inside[~np.isin(inside.round(9), np.round(times, 9))].tolist()})


def _collected(weights: InTime[Weights], now: Instant) -> Array:
    """Not a method of the recorder: that cycle would keep a finished run's arrays in memory."""
    return np.asarray(tax_revenue(now.c, now.state.V, now.state.K) * weights(now.t).w1)


class Recorder:
    def __init__(self, setup: Setup, observer: Observer, times: list[float]) -> None:
        if setup.frames_in_events:
            times = _with_events(times, setup.problem.schedule.switches)
        self.setup, self.observer, self.times = setup, observer, times
        self.horizon = setup.case.time.horizon
        self.rows: list[dict[str, float]] = []
        self._indicators = Indicators(setup.space, setup.weights, setup.problem.schedule)
        r, rho = setup.problem.instant(0.0, setup.problem.initial).c.r, setup.weights.initial.rho
        self.revenue = PresentValue(r, partial(_collected, setup.weights))
        self.npv = PresentValue(r + rho, lambda now: net_rent(now.c, now.state.V, now.R))
        self.accounts = self.revenue, self.npv
        if self.horizon:
            open_at_once = np.searchsorted(times, self.horizon) + 1
            limits.HELD_VALUES.check(
                2.0 * open_at_once * len(setup.space.nodes),
                "Save frames less often",
                "output.every",
            )

    def open(self, now: Instant) -> None:
        """Record year 0."""
        for account in self.accounts:
            account.sums[0.0] = np.zeros_like(now.R)
        self._record(now, lambda: self.npv.sums[0.0])

    def follow(self, step: Step, until: float) -> None:
        """Record what falls in the step up to `until`."""
        for account in self.accounts:
            account.enter(step)
        reached = until * (1 + _SAME_TIME)
        while len(self.rows) < len(self.times) and (t := self.times[len(self.rows)]) <= reached:
            state = step.at(until if t >= until * (1 - _SAME_TIME) else t)
            self._record(self.setup.problem.instant(t, state), partial(self.npv.value, 0.0, t))
            for account in self.accounts if self.horizon else ():
                account.open(t)
        for row, t in self._due(reached):
            self._settle(row, *(account.value(row["t"], t) for account in self.accounts))
        for account in self.accounts:
            account.leave(until)

    def close(self, now: Instant, held_until: float) -> None:
        """Record the last state. Present values count it as lasting to `held_until`."""
        if now.t > self.rows[-1]["t"] * (1 + _SAME_TIME):
            self._record(now, lambda: self.npv.sums[0.0])
        reached = held_until * (1 + _SAME_TIME)
        for row, t in self._due(reached) if self.horizon else [(self.rows[0], held_until)]:
            self._settle(row, *(account.held(row["t"], now, t) for account in self.accounts))

    def columns(self) -> Columns:
        return {name: np.array([row[name] for row in self.rows]) for name in self.rows[0]}

    def _record(self, now: Instant, npv_to_date: Callable[[], Array]) -> None:
        figures = (
            self._indicators(now) if self.observer.inequality else self._indicators.integrals(now)
        )
        self.rows.append({"t": now.t, **figures, **dict.fromkeys(LOOKING_AHEAD, math.nan)})
        self.observer.frame(Frame(now, figures, self.setup.weights(now.t), npv_to_date))

    def _due(self, reached: float) -> list[tuple[dict[str, float], float]]:
        """The rows whose horizon has just been reached, each with the year at which it ends."""
        if not self.horizon:
            return []
        due = [origin for origin in self.npv.sums if origin + self.horizon <= reached]
        rows = [self.rows[self.times.index(origin)] for origin in due]
        return [
            (row, row["t"] + self.horizon) for row in rows if math.isnan(row["discounted_revenue"])
        ]

    def _settle(self, row: dict[str, float], revenue: Array, npv: Array) -> None:
        total, w4 = self.setup.space.integrate, self.setup.weights(row["t"]).w4
        row["discounted_revenue"] = total(revenue)
        row["mean_npv"] = ratio(total(w4 * npv), total(w4))
        self.observer.npv(row["t"], npv)
        for account in self.accounts if row["t"] else ():  # year 0 goes on as npv_to_date
            del account.sums[row["t"]]
