"""Random paths at the paper's representative place: figures 11 to 13."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lvtfem.analysis.phase import Curve, orbit, portrait
from lvtfem.arrays import Array, Columns
from lvtfem.columns import stacked
from lvtfem.model import equations as eq
from lvtfem.model.equilibria import equilibria
from lvtfem.model.shocks import Shocks
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.clock import Clock
from lvtfem.stepping.site_paths import Site, SitePaths, site_paths
from lvtfem.studies.ensemble.plan import EnsemblePlan, make_plan
from lvtfem.studies.paper.claims import Claim, ClaimFindings, listed
from lvtfem.studies.paper.variants import CONVEX, along, site_distance

_VARIABLES = ("A", "mu", "V", "K")
_SHOWN_PATHS = 6
_LONG_RUN = 300.0  # years
_CORRELATION = 0.8
_TAX_RISES = ((0.0, 0.02), (0.16, 0.22))


@dataclass(frozen=True)
class _Experiment:
    """Every variant of it draws the same random numbers."""

    site: Site
    plan: EnsemblePlan

    def changed(self, **coefficients: Any) -> "_Experiment":
        site = replace(self.site, coefficients=self.site.coefficients._replace(**coefficients))
        return replace(self, site=site)

    def started(self, V: float, K: float) -> "_Experiment":
        return replace(self, site=replace(self.site, V=V, K=K))

    def paths(self, end: float, every: float, count: int, s: Shocks) -> tuple[Array, SitePaths]:
        clock = Clock.spanning(end, self.plan.clock.dt, every)
        seed = np.random.SeedSequence(self.plan.seed)
        return clock.recorded_times, site_paths(self.site, s, clock, count, seed)

    def ends(self, end: float | None = None, **shocks: Any) -> dict[str, Array]:
        end = end or self.plan.clock.end
        _, paths = self.paths(end, end, self.plan.paths, self.plan.shocks._replace(**shocks))
        return {name: paths[name][-1] for name in _VARIABLES}


def shock_findings(corridor: Setup) -> ClaimFindings:
    V, K = (float(values[0]) for values in corridor.problem.initial[:2])
    site = Site(along(corridor, site_distance(corridor)), V, K)
    plain = _Experiment(site, make_plan(corridor.case))
    convex = plain.changed(**CONVEX)
    claims = [
        *_means(plain),
        _smoother(plain),
        _long_run(plain, convex),
        _volatility(plain),
        *_correlation(plain),
    ]
    models = {"paper": plain, "convex": convex}
    plane = [{"model": k} | part for k, model in models.items() for part in _in_the_plane(model)]
    return ClaimFindings(claims, {"paths": _in_time(plain), "phase_paths": stacked(plane)})


def _in_time(plain: _Experiment) -> Columns:
    clock, rows = plain.plan.clock, []
    for count, s in ((1, Shocks()), (_SHOWN_PATHS, plain.plan.shocks)):
        t, paths = plain.paths(clock.end, clock.dt, count, s)
        for i in range(count):
            label = f"path {i + 1}" if any(s) else "no shocks"
            rows.append({"path": label, "t": t} | {k: paths[k][:, i] for k in _VARIABLES})
    return stacked(rows)


def _in_the_plane(model: _Experiment) -> list[dict[str, Any]]:
    """Long paths from the case's start, and from one with half as much capital again."""
    c, V, K = model.site.coefficients, model.site.V, model.site.K
    found = [curve for curve in portrait(c, V, K) if curve.kind == "separatrix"]
    found += [Curve(name, p.V, p.K) for name, p in equilibria(c)._asdict().items() if p.exists]
    for name, start in (("low", K), ("high", 1.5 * K)):
        _, paths = model.started(V, start).paths(2 * _LONG_RUN, 1.0, 3, model.plan.shocks)
        found += [Curve(f"{name} {i + 1}", paths["V"][:, i], paths["K"][:, i]) for i in range(3)]
    return [{"curve": curve.kind, "V": curve.V, "K": curve.K} for curve in found]


def _means(plain: _Experiment) -> list[Claim]:
    site, end, ends = plain.site, plain.plan.clock.end, plain.ends()
    ratios = np.array([ends[name] / getattr(site.coefficients, name) for name in ("A", "mu")])
    means, errors = ratios.mean(axis=1), ratios.std(axis=1) / np.sqrt(plain.plan.paths)
    _, calm = plain.paths(end, end, 1, Shocks())
    exact = np.ravel(orbit(site.coefficients, site.V, site.K, [end]))
    stepped = np.array([calm[name][-1, 0] for name in "VK"])
    return [
        Claim(
            "driver_means",
            "3.7",
            "A and μ fluctuate about their deterministic values (figure 11).",
            f"Over {plain.plan.paths:,} paths their means in year {end:g} are "
            f"{listed(means, '.3f')} times those values, with standard errors of "
            f"{listed(errors, '.3f')}.",
            np.abs(means - 1) < 4 * errors,
        ),
        Claim(
            "nests",
            "3.7",
            "With no shocks the random model is the deterministic one.",
            f"Monthly steps end at V, K = {listed(stepped, '.4f')}; an adaptive solver at "
            f"{listed(exact, '.4f')}.",
            np.abs(stepped / exact - 1) < 0.01,
        ),
    ]


def _smoother(plain: _Experiment) -> Claim:
    c, s = plain.site.coefficients, plain.plan.shocks._replace(sigma_V=0.0, sigma_K=0.0)
    responses, ratios = np.array([c.I_0, 2.0]), []
    for I_0 in responses:
        model = plain.changed(I_0=I_0, kappa=eq.threshold(c) - c.delta / I_0)
        V, K, _ = equilibria(model.site.coefficients).saddle
        _, paths = model.started(V, K).paths(5.0, 1.0, plain.plan.paths, s)
        land, capital = (np.log(paths[name][-1] / paths[name][-2]).std() for name in "VK")
        ratios.append(capital / land)
    smoother = np.array(ratios) < 1
    return Claim(
        "K_smoother",
        "3.7",
        "K responds to shocks more smoothly than V (figure 12).",
        f"With shocks to A and μ alone, and I_0 = {listed(responses)} at one θ, K's yearly "
        f"relative change is {listed(ratios, '.2f')} times as variable as V's.",
        smoother,
        "Investment responds slowly: roughly, I_0 θ < α.",
        smoother == (responses * eq.threshold(c) < eq.erosion(c)),
    )


def _long_run(plain: _Experiment, convex: _Experiment) -> Claim:
    points = equilibria(plain.site.coefficients).saddle, equilibria(convex.site.coefficients).upper
    ends = [
        e.started(p.V, p.K).ends(_LONG_RUN) for e, p in zip((plain, convex), points, strict=True)
    ]
    around_saddle, around_node = (
        np.array([end["V"] / point.V, end["K"] / point.K])
        for end, point in zip(ends, points, strict=True)
    )
    near = [np.mean((K > 0.5) & (K < 2)) for K in (around_saddle[1], around_node[1])]
    return Claim(
        "random_average",
        "3.7",
        "Random paths form a lasting cloud whose average is (V*, K*) (figure 13).",
        f"Started there, after {_LONG_RUN:g} years {near[0]:.0%} of paths have K within a factor "
        f"of 2 of K*, and its mean is {around_saddle[1].mean():.0f} K*. Round the stable point of "
        f"the convex cost {near[1]:.0%} do, and the mean is {around_node[1].mean():.2f} K*.",
        np.abs(around_saddle.mean(axis=1) - 1) < 0.05,
        "Approximately, and only round the stable point that a convex cost adds.",
        np.abs(around_node.mean(axis=1) - 1) < 0.05,
    )


def _volatility(plain: _Experiment) -> Claim:
    s = plain.plan.shocks
    variants = [{}, {"sigma_A": 2 * s.sigma_A}, {"sigma_mu": 2 * s.sigma_mu}]
    usual, *doubled = (plain.ends(None, **shocks)["V"].std() for shocks in variants)
    return Claim(
        "volatility",
        "3.7",
        "More volatile productivity or centrality widens the spread of land values.",
        f"Doubling σ_A or σ_μ multiplies the standard deviation of V in year "
        f"{plain.plan.clock.end:g} by {listed(doubled / usual, '.2f')}.",
        doubled > usual,
    )


def _correlation(plain: _Experiment) -> list[Claim]:
    """All three claims are judged by one measure: V's standard deviation over its mean.

    The deviation alone would fall merely because the tax lowers V.
    """

    def effects(correlation: float) -> Array:
        """The relative change that each rise in the tax makes to that measure."""
        V = np.array(
            [
                [plain.changed(tau=tau).ends(correlation=correlation)["V"] for tau in rise]
                for rise in _TAX_RISES
            ]
        )
        spreads = V.std(axis=2) / V.mean(axis=2)
        return np.asarray(spreads[:, 1] / spreads[:, 0] - 1)

    together, apart = effects(_CORRELATION), effects(-_CORRELATION)
    rises = " and ".join(f"from {low:g} to {high:g}" for low, high in _TAX_RISES)
    changes = f"raising τ {rises} changes the standard deviation of V over its mean by"
    return [
        Claim(
            "correlation_matters",
            "3.7",
            "The tax's stabilising power depends on the correlation of shocks to A and μ.",
            f"At a correlation of {_CORRELATION:g} rather than −{_CORRELATION:g}, {changes} "
            f"{listed(100 * (apart - together), '.1f')} points less.",
            together < apart,
        ),
        Claim(
            "positive_correlation",
            "3.7",
            "Where shocks to A and μ are positively correlated, the tax partly neutralises "
            "excessive capitalisation.",
            f"At a correlation of {_CORRELATION:g}, {changes} {listed(together, '+.1%')}.",
            together < 0,
            "At ordinary rates, and slightly. Far above τ_c the tax widens the spread.",
            together[0] < 0,
        ),
        Claim(
            "negative_correlation",
            "3.7",
            "Where shocks to A and μ are negatively correlated, the tax may amplify fluctuations.",
            f"At a correlation of −{_CORRELATION:g}, {changes} {listed(apart, '+.1%')}.",
            np.any(apart > 0),  # the paper says "may"
        ),
    ]
