"""Where building goes as the tax rises or is reinvested, from runs of the corridor."""

from typing import NamedTuple

import numpy as np

from lvtfem.arrays import Array
from lvtfem.case.load import Settings
from lvtfem.model.equations import critical_rate
from lvtfem.simulation.run import simulate
from lvtfem.simulation.scenarios import scenarios
from lvtfem.simulation.setup import Setup
from lvtfem.studies.paper.claims import Claim, ClaimFindings, listed
from lvtfem.studies.paper.variants import varied

_RATES = (0.10, 0.12, 0.16)  # below τ_c everywhere, above it in the periphery, above it everywhere
# The paper's argument at its strongest: only μ differs, and capital starts highest at the centre
# and above K* at the edge, so that the periphery does build once it passes τ_c.
_BY_CENTRALITY = {"model.A": 0.3, "initial.V": 20.0, "initial.K": "200*exp(-0.1*x)"}
_REINVESTED = 0.2
_SPENDING = {"periphery": "x^2", "centre": "(10 - x)^2"}


class _End(NamedTuple):
    """The corridor in its last year."""

    gini_K: float
    gini_V: float
    distance: float  # of the average unit of capital from the centre, km
    edge_tau_c: float
    warnings: list[str]


def recomposition_findings(corridor: Setup) -> ClaimFindings:
    def ends(settings: Settings) -> list[_End]:
        return [_end(varied(corridor, {**settings, "model.tau": tau})) for tau in _RATES]

    usual, level = ends({}), ends(_BY_CENTRALITY)
    reform = {"model.tau": _RATES[1], "reform.reinvest.share": _REINVESTED}
    outer, inner = (
        _end(scenarios(varied(corridor, reform | {"reform.reinvest.where": where})).reform)
        for where in _SPENDING.values()
    )
    year = corridor.case.end
    claims = [
        _homogenises(usual[:2], level[:2], year),
        _reconcentrates(usual, year),
        *_reinvestment(usual[1], outer, inner, year),
    ]
    warnings = [warning for end in (*usual, *level, outer, inner) for warning in end.warnings]
    return ClaimFindings(claims, warnings=warnings)


def _end(setup: Setup) -> _End:
    run, space = simulate(setup, series=False), setup.space
    x, K = space.nodes[:, 0], run.last.state.K
    tau_c = np.full(len(x), critical_rate(run.last.c))
    distance = space.integrate(x * K) / space.integrate(K)
    return _End(run.final["gini_K"], run.final["gini_V"], distance, tau_c[x.argmax()], run.warnings)


def _homogenises(usual: list[_End], level: list[_End], year: float) -> Claim:
    def ginis(ends: list[_End]) -> Array:
        return np.array([[end.gini_K for end in ends], [end.gini_V for end in ends]])

    (K, V), (level_K, level_V) = ginis(usual), ginis(level)
    return Claim(
        "homogenises",
        "3.5",
        "While only the periphery is above τ_c, built densities and land values become relatively "
        "more even.",
        f"At τ = {listed(_RATES[:2])} the corridor's Gini index in year {year:g} is "
        f"{listed(K, '.3f')} for K, and {listed(V, '.3f')} for V. With A uniform and ample "
        f"capital, highest at the centre, it is {listed(level_K, '.4f')} for K, and "
        f"{listed(level_V, '.4f')} for V.",
        np.diff([K, V]) < 0,
        "Places differ in centrality μ, and not in productivity. The effect is then slight.",
        np.diff([level_K, level_V]) < 0,
    )


def _reconcentrates(ends: list[_End], year: float) -> Claim:
    distances = [end.distance for end in ends]
    return Claim(
        "reconcentrates",
        "3.5",
        "Once the centre too is above τ_c, its high A dominates and building concentrates there "
        "again, with a risk of re-gentrification.",
        f"At τ = {listed(_RATES)} the corridor's capital lies on average "
        f"{listed(distances, '.2f')} km from the centre in year {year:g}. The model has no "
        "households, so it cannot test who is displaced.",
        distances[2] < distances[1],
    )


def _reinvestment(none: _End, outer: _End, inner: _End, year: float) -> list[Claim]:
    spent = f"At τ = {_RATES[1]:g}, spending {_REINVESTED:.0%} of the revenue mostly"
    return [
        Claim(
            "peripheral_reinvestment",
            "3.5",
            "Revenue spent on the periphery raises A and μ there, and can shift τ_c and sustain "
            "homogenisation.",
            f"{spent} near the edge moves τ_c there from {none.edge_tau_c:.4f} to "
            f"{outer.edge_tau_c:.4f} by year {year:g}, and the Gini index of K from "
            f"{none.gini_K:.3f} to {outer.gini_K:.3f}.",
            outer.gini_K < none.gini_K and abs(outer.edge_tau_c - none.edge_tau_c) > 1e-6,
        ),
        Claim(
            "central_reinvestment",
            "3.5",
            "Revenue spent on the centre strengthens the concentration of building there.",
            f"{spent} near the centre moves the Gini index of K from {none.gini_K:.3f} to "
            f"{inner.gini_K:.3f}, and capital's mean distance from {none.distance:.2f} to "
            f"{inner.distance:.2f} km.",
            inner.gini_K > none.gini_K and inner.distance < none.distance,
        ),
    ]
