"""How Ψ, V and K are spread over people and over distance."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lvtfem.analysis.indicators import Indicators, Snapshot
from lvtfem.analysis.inequality import lorenz
from lvtfem.analysis.profiles import Quantiles, ratio, ring_sums
from lvtfem.analysis.sample_points import SamplePointFinder
from lvtfem.arrays import Array, Columns
from lvtfem.case.fields import Places
from lvtfem.case.formula import Formula
from lvtfem.model import equations as eq
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.problem import Instant

_RINGS = 20
_DECILES = np.arange(1, 11)


def indicators(setup: Setup, now: Instant) -> dict[str, float]:
    """The indicators of this year, as a run gives them."""
    return Indicators(setup.space, setup.weights, setup.problem.schedule)(now)


def distances(setup: Setup, points: Array) -> Array:
    return Places(points, setup.city).variables(Formula("d"))["d"]


@dataclass(frozen=True)
class Sample:
    """The city at the points of positive weight on which its Gini indices are taken."""

    area: Array
    people: Array  # p × area
    investment: Array  # I w3 × area
    distance: Array
    psi: Array
    V: Array
    K: Array
    excess: Array  # τ − τ_c

    @classmethod
    def of(cls, setup: Setup, now: Instant) -> Self:
        w, c, finder = (
            setup.weights(now.t),
            now.c,
            SamplePointFinder(setup.space, setup.problem.schedule),
        )
        s = Snapshot(setup.space, now, w, finder)
        points = s.points
        excess = points.rate("model.tau", c.tau - eq.critical_rate(c))
        return cls(
            area=points.weights,
            people=s.people,
            investment=points.weights * s.sampled(w.I * w.w3),
            distance=distances(setup, points.places(setup.space.nodes)),
            psi=np.full(len(points.weights), s.psi),
            V=s.sampled(s.V),
            K=s.sampled(s.K),
            excess=np.full(len(points.weights), excess),
        )

    def lorenz_curves(self) -> Columns:
        shares = np.linspace(0, 1, 201)
        curves = {name: lorenz(getattr(self, name), self.people) for name in ("psi", "V", "K")}
        return {"share": shares} | {name: np.interp(shares, *xy) for name, xy in curves.items()}

    def distance_deciles(self) -> Columns:
        """Tenths of the people, nearest first, and their shares of the value."""
        groups = Quantiles(self.distance, self.people)
        V, K = (groups.sums(self.people * values) for values in (self.V, self.K))
        return {
            "decile": _DECILES,
            "inner": groups.edges[:-1],
            "outer": groups.edges[1:],
            "V_share": ratio(V, V.sum()),
            "K_share": ratio(K, K.sum()),
            "V_cumulative": ratio(V.cumsum(), V.sum()),
        }

    def psi_deciles(self) -> Columns:
        groups = Quantiles(self.psi, self.people)
        V, K = (groups.sums(self.investment * values) for values in (self.V, self.K))
        return {
            "decile": _DECILES,
            "psi_low": groups.edges[:-1],
            "psi_high": groups.edges[1:],
            "adjusted_capital_land_ratio": ratio(K, V),
        }

    def rings(self) -> Columns:
        """Means by area over rings of equal width. Rings with no land are left out."""
        edges = np.linspace(0, self.distance.max(), _RINGS + 1)

        def total(amounts: Array) -> Array:
            return ring_sums(self.distance, edges, amounts)

        def mean(values: Array) -> Array:
            defined = self.area * np.isfinite(values)
            return ratio(total(defined * np.nan_to_num(values)), total(defined))

        columns = {
            "inner": edges[:-1],
            "outer": edges[1:],
            "distance": mean(self.distance),
            "area": total(self.area),
            **{name: mean(getattr(self, name)) for name in ("V", "K", "psi")},
            "tau_minus_tau_c": mean(self.excess),
            "adjusted_capital_land_ratio": ratio(
                total(self.investment * self.K), total(self.investment * self.V)
            ),
        }
        return {name: values[columns["area"] > 0] for name, values in columns.items()}
