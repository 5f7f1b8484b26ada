"""The fields and city-wide figures that describe one instant."""

import math
from typing import NamedTuple

import numpy as np

from lvtfem.analysis.inequality import gini
from lvtfem.arrays import Array, Values
from lvtfem.model import equations
from lvtfem.space import Space
from lvtfem.stepping.problem import Instant, InTime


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
    c, (V, K, _) = now.c, now.state
    fields = {
        "V": V,
        "K": K,
        "rent": now.R,
        "profitability": equations.profitability(c, V, K, now.R),
        "psi": equations.attractiveness(c),
        "tau_minus_tau_c": c.tau - equations.critical_rate(c),
        "Y": land_yield(now),
        "Y_adjusted": adjusted_yield(now, weights),
    }
    return {name: np.broadcast_to(values, V.shape) for name, values in fields.items()}


class Indicators:
    """Computes the figures of an instant. One that is undefined is NaN."""

    def __init__(self, space: Space, weights: InTime[Weights]) -> None:
        self.space, self.weights = space, weights
        self._psi: tuple[object, object, dict[str, float]] = None, None, {}

    def __call__(self, now: Instant) -> dict[str, float]:
        return self.integrals(now) | self.inequality(now)

    def integrals(self, now: Instant) -> dict[str, float]:
        total, w, (V, K, _) = self.space.integrate, self.weights(now.t), now.state
        total_V, total_K = total(V), total(K)
        people, investment = w.p * w.w2, w.I * w.w3
        Y = adjusted_yield(now, w)
        valued = w.w * (V > 0)
        return {
            "total_V": total_V,
            "total_K": total_K,
            "mean_V": total_V / self.space.area,
            "mean_K": total_K / self.space.area,
            "revenue": total(equations.tax_revenue(now.c, V, K)),
            "weighted_mean_V": ratio(total(people * V), total(people)),
            "capital_land_ratio": ratio(total_K, total_V),
            "adjusted_capital_land_ratio": ratio(total(investment * K), total(investment * V)),
            "adjusted_yield": ratio(total(np.where(V > 0, valued * Y, 0.0)), total(valued)),
        }

    def inequality(self, now: Instant) -> dict[str, float]:
        points, w = self.space.distribution, self.weights(now.t)
        people = points.weights * self._sampled(w.p)
        if now.c is not self._psi[0] or w is not self._psi[1]:
            c = now.c._replace(
                A=self._sampled(now.c.A),
                **{name: points.sample(getattr(now.c, name)) for name in ("r", "tau", "mu")},
            )
            psi = equations.attractiveness(c)
            undefined = np.sum(points.weights * np.isnan(psi)) / points.weights.sum()
            figures = {"gini_psi": gini(psi, people), "psi_undefined_share": float(undefined)}
            self._psi = now.c, w, figures
        return {
            "gini_V": gini(self._sampled(now.state.V), people),
            "gini_K": gini(self._sampled(now.state.K), people),
            **self._psi[2],
        }

    def _sampled(self, values: Values) -> Values:
        """Between its nodes a polynomial can dip below 0."""
        return np.maximum(self.space.distribution.sample(values), 0.0)


def ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.nan
