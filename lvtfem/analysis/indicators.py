"""The fields and city-wide figures that describe one instant.

INDICATORS is the one list of those figures. Runs, sweeps, reports and the manual draw from it.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lvtfem.analysis.inequality import gini
from lvtfem.analysis.sample_points import SamplePointFinder, SamplePoints
from lvtfem.arrays import Array, Values
from lvtfem.model import equations
from lvtfem.model.closure import Closure, Indicator
from lvtfem.space import Space
from lvtfem.stepping.problem import Instant, InTime, Schedule
from lvtfem.threads import MANY, each, pointwise


class Weights(NamedTuple):
    w1: Values = 1.0
    w2: Values = 1.0
    w3: Values = 1.0
    w4: Values = 1.0
    w: Values = 1.0
    p: Values = 1.0
    I: Values = 1.0
    sigma: Values = 0.0
    q: Values = 0.0
    rho: Values = 0.0


def land_yield(now: Instant) -> Array:
    """Y = R/V; NaN where land is worth nothing."""
    return now.R / np.where(now.state.V > 0, now.state.V, np.nan)


def adjusted_yield(now: Instant, weights: Weights) -> Array:
    return np.asarray(land_yield(now) * (1 - weights.sigma / (1 + weights.q)))


def derived_fields(now: Instant, weights: Weights) -> dict[str, Array]:
    """The nodal arrays of a saved frame."""
    c, (V, K, _), closure = now.c, now.state, now.closure
    blocked = len(V) if closure.is_built_in else 0
    fields = {
        "V": V,
        "K": K,
        "rent": now.R,
        "profitability": pointwise(closure.profitability, blocked, c, V, K, now.R),
        "psi": equations.attractiveness(c._replace(A=closure.productivity(c))),
        **closure.fields(c, K),
        "Y": land_yield(now),
        "Y_adjusted": adjusted_yield(now, weights),
    }
    return {name: np.broadcast_to(values, V.shape) for name, values in fields.items()}


class Snapshot:
    """The city at one time, as an indicator sees it."""

    def __init__(
        self, space: Space, now: Instant, weights: Weights, finder: SamplePointFinder | None = None
    ) -> None:
        self.space, self.now, self.w, self.total = space, now, weights, space.integrate
        self._finder = finder or SamplePointFinder(space)
        self.t, self.c, self.R, (self.V, self.K, _) = now.t, now.c, now.R, now.state

    def mean(self, values: Values, weights: Values) -> float:
        return ratio(self.total(weights * values), self.total(weights))

    @cached_property
    def points(self) -> SamplePoints:
        """Those on which distributions are taken."""
        return self._finder.at(self.t)

    def sampled(self, values: Values) -> Values:
        """At those points. Between nodes a value can dip below 0."""
        return np.maximum(self.points.sample(values), 0.0)

    @cached_property
    def people(self) -> Array:
        return np.asarray(self.points.weights * self.points.amount("weights.p", self.w.p))

    @cached_property
    def psi(self) -> Values:
        """Ψ at those points."""
        c, points = self.c, self.points
        rates = {
            name: points.rate(f"model.{name}", getattr(c, name)) for name in ("r", "tau", "mu")
        }
        A = points.amount("model.A", self.now.closure.productivity(c))
        return equations.attractiveness(c._replace(A=A, **rates))


def _mean_yield(s: Snapshot) -> float:
    return s.mean(np.where(s.V > 0, adjusted_yield(s.now, s.w), 0.0), s.w.w * (s.V > 0))


def _psi_undefined_share(s: Snapshot) -> float:
    areas = s.points.weights
    return float(np.sum(areas * np.isnan(s.psi)) / areas.sum())


_MONEY, _DENSITY = "{money}", "{money} per km²"
INDICATORS = [
    Indicator("total_V", "Total land value", _MONEY, lambda s: s.total(s.V), "∫ V"),
    Indicator("total_K", "Total built capital", _MONEY, lambda s: s.total(s.K), "∫ K"),
    Indicator(
        "mean_V", "Mean land value", _DENSITY, lambda s: s.total(s.V) / s.space.area, "∫ V / area"
    ),
    Indicator(
        "mean_K",
        "Mean built capital",
        _DENSITY,
        lambda s: s.total(s.K) / s.space.area,
        "∫ K / area",
    ),
    Indicator(
        "revenue",
        "Tax revenue",
        "{money} a year",
        lambda s: s.total(equations.tax_revenue(s.c, s.V, s.K)),
        "∫ (τ V + τ_K K)",
    ),
    Indicator(
        "discounted_revenue",
        "Discounted revenue",
        _MONEY,
        None,
        "revenue, weighted by w1, discounted at r and summed over the next T years",
    ),
    Indicator(
        "weighted_mean_V",
        "Weighted mean land value",
        _DENSITY,
        lambda s: s.mean(s.V, s.w.p * s.w.w2),
        "the mean of V, weighted by population density and by w2",
    ),
    Indicator(
        "capital_land_ratio",
        "Capital to land ratio",
        "",
        lambda s: ratio(s.total(s.K), s.total(s.V)),
        "∫ K / ∫ V",
    ),
    Indicator(
        "adjusted_capital_land_ratio",
        "Adjusted capital to land ratio",
        "",
        lambda s: ratio(s.total(s.w.I * s.w.w3 * s.K), s.total(s.w.I * s.w.w3 * s.V)),
        "∫ I w3 K / ∫ I w3 V",
    ),
    Indicator(
        "adjusted_yield",
        "Risk-adjusted yield",
        "a year",
        _mean_yield,
        "the mean, weighted by w, of (R/V) (1 − σ/(1 + q)); places with V = 0 are left out",
    ),
    Indicator(
        "mean_npv",
        "Mean present value of rent after tax",
        _DENSITY,
        None,
        "the mean, weighted by w4, of R − τ V discounted at r + ρ over the next T years",
    ),
    Indicator(
        "gini_V",
        "Gini index of land value",
        "",
        lambda s: gini(s.sampled(s.V), s.people),
        "the Gini index of V between places, weighted by population density and by area",
    ),
    Indicator(
        "gini_K",
        "Gini index of built capital",
        "",
        lambda s: gini(s.sampled(s.K), s.people),
        "the same for K",
    ),
    Indicator(
        "gini_psi",
        "Gini index of attractiveness Ψ",
        "",
        lambda s: gini(s.psi, s.people),
        "the same for Ψ = A/α",
    ),
    Indicator(
        "psi_undefined_share",
        "Share of the area where Ψ is undefined",
        "",
        _psi_undefined_share,
        "the share of the area where α ≤ 0, which `gini_psi` leaves out",
    ),
]
LOOKING_AHEAD = tuple(indicator.name for indicator in INDICATORS if not indicator.compute)
_OF_PSI = ("gini_psi", "psi_undefined_share")  # these change only when the coefficients do
_OF_STATE = ("gini_V", "gini_K")
_OF_INEQUALITY = (*_OF_STATE, *_OF_PSI)


def indicators_of(closure: Closure) -> list[Indicator]:
    """Those of every run, and the closure's own, with those of the closures that it extends."""
    own = (vars(kind).get("indicators", ()) for kind in reversed(type(closure).__mro__))
    return list({item.name: item for items in (INDICATORS, *own) for item in items}.values())


class Indicators:
    """Computes the figures of an instant. One that is undefined is NaN."""

    def __init__(
        self, space: Space, weights: InTime[Weights], schedule: Schedule | None = None
    ) -> None:
        self.space, self.weights, self._finder = space, weights, SamplePointFinder(space, schedule)
        self._psi: tuple[object, object, dict[str, float]] = None, None, {}

    def __call__(self, now: Instant) -> dict[str, float]:
        return self.integrals(now) | self.inequality(now)

    def integrals(self, now: Instant) -> dict[str, float]:
        """All but the figures of inequality, which take far longer."""
        return self._computed(now, lambda name: name not in _OF_INEQUALITY)

    def inequality(self, now: Instant) -> dict[str, float]:
        if now.c is not self._psi[0] or self.weights(now.t) is not self._psi[1]:
            self._psi = now.c, self.weights(now.t), self._computed(now, _OF_PSI.__contains__)
        return self._computed(now, _OF_STATE.__contains__) | self._psi[2]

    def _computed(self, now: Instant, wanted: Callable[[str], bool]) -> dict[str, float]:
        snapshot = Snapshot(self.space, now, self.weights(now.t), self._finder)
        asked = {
            i.name: i.compute for i in indicators_of(now.closure) if i.compute and wanted(i.name)
        }

        def figure(name: str) -> float:
            return float(asked[name](snapshot))

        # Ψ and the people may read a user's function, and so are found by one thread.
        if len(self.space.nodes) < MANY or not now.closure.is_built_in or asked.keys() & _OF_PSI:
            return {name: figure(name) for name in asked}
        if asked.keys() & _OF_STATE:
            _ = snapshot.people
        return dict(zip(asked, each(figure, [*asked]), strict=True))


def ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.nan
