"""The local system at a few places: equilibria, branches, waves and phase portraits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lvtfem.analysis.phase import portrait
from lvtfem.arrays import Array, Columns, Values
from lvtfem.case.closure_keys import model_table
from lvtfem.case.fields import Places
from lvtfem.case.formula import Formula
from lvtfem.columns import stacked
from lvtfem.model import equations as eq
from lvtfem.model.closure import Closure
from lvtfem.model.equations import Coefficients
from lvtfem.model.equilibria import Equilibrium, fold, large_tax_limit, origin_rates
from lvtfem.model.paper import PAPER, PaperClosure
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.problem import Instant
from lvtfem.studies.analyse.distribution import distances
from lvtfem.ties import first_highest, first_lowest

DRAWN = 3  # sites that get diagrams


@dataclass(frozen=True)
class AnalysedSite:
    name: str
    position: dict[str, float]
    c: Coefficients
    D_V: float
    D_K: float
    V: float
    K: float
    closure: Closure = PAPER

    @property
    def points(self) -> dict[str, Equilibrium]:
        return {
            k: point
            for k, point in self.closure.equilibria(self.c)._asdict().items()
            if point.exists
        }

    def figures(self) -> dict[str, Any]:
        (tau_fold, K_fold), (K_limit, K_upper_limit) = fold(self.c), large_tax_limit(self.c)
        numbers = {
            "V": self.V,
            "K": self.K,
            "tau": self.c.tau,
            "alpha": eq.erosion(self.c),
            "theta": eq.threshold(self.c),
            "tau_c": eq.critical_rate(self.c),
            "psi": eq.attractiveness(self.c._replace(A=self.closure.productivity(self.c))),
            "tau_fold": tau_fold,
            "K_fold": K_fold,
            "K_large_tax": K_limit,
            "K_upper_large_tax": K_upper_limit,
            "empty_state_K_rate": origin_rates(self.c)[1],
        }
        if not isinstance(self.closure, PaperClosure):  # the rest are the paper's thresholds
            numbers = {name: numbers[name] for name in ("V", "K", "tau", "alpha", "psi")}
        return {"site": self.name, **self.position, **{k: float(v) for k, v in numbers.items()}}

    def equilibrium_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "branch": branch,
                "V": float(V),
                "K": float(K),
                "kind": str(J.kind),
                "eigenvalue_1": float(J.eigenvalues[0].real),
                "eigenvalue_2": float(J.eigenvalues[1].real),
                "imaginary_part": abs(float(J.eigenvalues[1].imag)),
                "trace": float(J.trace),
                "determinant": float(J.determinant),
                **{f"J_{name}": float(entry) for name, entry in J._asdict().items()},
                "damps_every_wave": bool(J.damps_every_wave(self.D_V, self.D_K)),
            }
            for branch, (V, K, J) in self.points.items()
        ]

    def summary(self) -> dict[str, Any]:
        return self.figures() | {"equilibria": self.equilibrium_rows()}


def choose_sites(setup: Setup, now: Instant) -> list[AnalysedSite]:
    """The probes; without any, the centre, the farthest place and one midway."""
    nodes, city = setup.space.nodes, setup.city
    if probes := setup.case.output.probes:
        names, points = [f"probe {i + 1}" for i in range(len(probes))], city.to_km(probes)
    else:
        centre, edge = city.centres[0], nodes[first_highest(distances(setup, nodes))]
        nearest_centre = city.centres[_nearest(city.centres, edge)]
        names = ["centre", "midway", "edge"]
        points = np.array([centre, (nearest_centre + edge) / 2, edge])
        for i in np.flatnonzero(setup.space.locate(points)[1] > 1e-9):
            points[i] = nodes[_nearest(nodes, points[i])]
    return [_site(setup, now, name, point) for name, point in zip(names, points, strict=True)]


def _nearest(points: Array, point: Array) -> int:
    return first_lowest(np.hypot(*(points - point).T))


def _site(setup: Setup, now: Instant, name: str, point: Array) -> AnalysedSite:
    """Formulas are evaluated at the point. What comes from files is known only at the nodes."""
    place, node = Places(point[None], setup.city), _nearest(setup.space.nodes, point)
    nodal = now.c._asdict() | {"D_V": setup.problem.D_V, "D_K": setup.problem.D_K}

    def local(key: str, values: Values) -> Any:
        field = getattr(model_table(setup.case), key, None)
        if isinstance(field, Formula) and not setup.calibration:
            return np.ravel(place.evaluate(field, f"model.{key}", now.t))[0]
        return values[node] if np.ndim(values) else values

    here = {key: local(key, values) for key, values in nodal.items()}
    D_V, D_K = here.pop("D_V"), here.pop("D_K")
    sampler = setup.space.sampler(place.points)
    V, K = (u[node] if setup.calibration else (sampler @ u)[0] for u in now.state[:2])
    return AnalysedSite(
        name,
        place.position(0),
        now.c._replace(**here),
        D_V,
        D_K,
        max(V, 0.0),
        max(K, 0.0),
        now.closure,
    )


def site_tables(sites: list[AnalysedSite]) -> dict[str, Columns]:
    """A table that would have no rows is left out."""
    drawn = sites[:DRAWN]
    rates = _tax_rates(drawn)
    parts = {
        "sites": [site.figures() for site in sites],
        "equilibria": [{"site": s.name} | row for s in sites for row in s.equilibrium_rows()],
        "bifurcation": [
            {"site": s.name} | part for s in drawn for part in branches(s.c, rates, s.closure)
        ],
        "dispersion": [{"site": s.name} | part for s in drawn for part in _waves(s)],
        "phase": [
            {"site": s.name, "curve": number, **curve._asdict()}
            for s in drawn
            for number, curve in enumerate(portrait(s.c, s.V, s.K, s.closure))
        ],
    }
    return {name: stacked(rows) for name, rows in parts.items() if rows}


def _tax_rates(sites: list[AnalysedSite]) -> Array:
    """Tax rates from 0 to well past every threshold. A fold far above the rest is ignored."""
    usual = max(0.03, *(max(site.c.tau, eq.critical_rate(site.c)) for site in sites))
    folds = [rate for site in sites if (rate := fold(site.c)[0]) < 20 * usual]
    return np.linspace(0, max([2 * usual, *(1.5 * rate for rate in folds)]), 241)


def branches(c: Coefficients, rates: Array, closure: Closure = PAPER) -> list[dict[str, Any]]:
    """Each branch against the tax, with added rates just past the one at which it starts."""
    start = np.fmax(eq.critical_rate(c), fold(c)[0])
    closer = np.geomspace(1e-8 if start > eq.critical_rate(c) else 2e-3, 0.05, 30)
    added = start + rates[-1] * closer
    rates = np.union1d(rates, added[(added > rates[0]) & (added < rates[-1])])
    parts = []
    for branch, point in closure.equilibria(c._replace(tau=rates))._asdict().items():
        J = point.jacobian
        columns = {"tau": rates, "V": point.V, "K": point.K, "kind": J.kind}
        columns["growth_rate"] = J.growth_rate
        if np.any(point.exists):
            parts.append({"branch": branch} | {k: v[point.exists] for k, v in columns.items()})
    return parts


def _waves(site: AnalysedSite) -> list[dict[str, Any]]:
    """The dispersion relations, out to waves far shorter than the spillover length."""
    spread = max(site.D_V, site.D_K)
    typical = np.sqrt(abs(eq.erosion(site.c)) / spread) if spread else 1.0
    q = np.append(0.0, typical * np.geomspace(0.03, 30, 90))
    waves = {k: p.jacobian.at_wavenumber(q, site.D_V, site.D_K) for k, p in site.points.items()}
    return [
        {"branch": branch, "q": q, "growth_rate": J.growth_rate, "determinant": J.determinant}
        for branch, J in waves.items()
    ]
