"""The square city through time, by finite elements: figures 1 to 3."""

from dataclasses import dataclass

import numpy as np

from lvtfem.arrays import Array, Columns
from lvtfem.case.discretise import elements
from lvtfem.columns import stacked
from lvtfem.model.equations import critical_rate
from lvtfem.simulation.run import Outcome, simulate
from lvtfem.simulation.setup import Setup, set_up
from lvtfem.studies.paper.claims import Claim, ClaimFindings, listed
from lvtfem.studies.paper.variants import varied

MAPPED_RATES = (0.0, 0.005, 0.01, 0.02)
_RATES = (0.0, 0.005, 0.01, 0.015, 0.02)
_LONG_RUN = 200.0  # years


@dataclass(frozen=True)
class CityFindings:
    findings: ClaimFindings
    maps: dict[str, Array]
    mesh_error: float  # the largest relative change in a final mean or peak at the next order


def city_findings(city: Setup) -> CityFindings:
    runs = {tau: simulate(varied(city, {"model.tau": tau})) for tau in _RATES}
    names = ("mean_V", "mean_K", "gini_V", "gini_K")
    means = [
        {"tau": tau, **{name: run.indicators[name] for name in ("t", *names)}}
        for tau, run in runs.items()
    ]
    final = stacked([{"tau": tau} | _ends(run) for tau, run in runs.items()])
    maps = {
        f"{name}_{tau:g}": getattr(runs[tau].last.state, name)
        for name in "VK"
        for tau in MAPPED_RATES
    }
    top = varied(city, {"model.tau": _RATES[-1]})
    warnings = [warning for run in runs.values() for warning in run.warnings]
    claims = [
        *_evens_out(final, city),
        _smooths(top, runs[_RATES[-1]]),
        _stays_smooth(top, not warnings),
    ]
    finer = simulate(set_up(top.case, top.city, elements(top.city, top.space.order + 1)))
    error = max(abs(final[name][-1] / value - 1) for name, value in _ends(finer).items())
    tables = {"city_means": stacked(means), "city_final": final}
    return CityFindings(ClaimFindings(claims, tables, warnings), maps, error)


def _ends(run: Outcome) -> dict[str, float]:
    figures = {name: run.final[name] for name in ("mean_V", "mean_K", "gini_V", "gini_K")}
    return figures | {"peak_V": run.last.state.V.max(), "peak_K": run.last.state.K.max()}


def _evens_out(final: Columns, city: Setup) -> list[Claim]:
    c, area = city.problem.schedule.at(0.0, city.problem.initial), city.space.area
    tau_c, mean_A = (city.space.integrate(values) / area for values in (critical_rate(c), c.A))
    level = {"model.A": mean_A, "initial.V": 1.0, "initial.K": 1.0}
    levelled = (varied(city, level | {"model.tau": tau}) for tau in (_RATES[0], _RATES[-1]))
    by_mu_alone = [simulate(setup, series=False).final["gini_V"] for setup in levelled]
    ends = {name: listed(values[[0, -1]]) for name, values in final.items()}
    return [
        Claim(
            "tax_evens_K",
            "3.3",
            "A higher tax lowers the peak of capital and spreads it more evenly (figure 1).",
            f"In the square city at τ = {ends['tau']}, K ends with a peak of {ends['peak_K']} and "
            f"a Gini index of {ends['gini_K']}.",
            np.diff([final["peak_K"], final["gini_K"]]) < 0,
        ),
        Claim(
            "tax_evens_V",
            "Abstract",
            "A tax near τ_c makes land values less unequal.",
            f"In the square city, whose mean τ_c is {tau_c:.3f}, V ends with a Gini index of "
            f"{ends['gini_V']} at τ = {ends['tau']}. With A and the start made uniform, it ends "
            f"with {listed(by_mu_alone, '.4f')}.",
            final["gini_V"][-1] < final["gini_V"][0],
            "Places differ in centrality μ, and not in productivity.",
            by_mu_alone[1] < by_mu_alone[0],
        ),
    ]


def _smooths(city: Setup, usual: Outcome) -> Claim:
    D_V = city.problem.D_V
    alone = simulate(varied(city, {"model.D_V": 0.0}), series=False)
    ginis = {name: [alone.final[name], usual.final[name]] for name in ("gini_V", "gini_K")}
    return Claim(
        "diffusion_smooths_V",
        "4",
        "Diffusion smooths disparities in land value.",
        f"With D_V = 0 and {D_V:g}, the final Gini index of V is {listed(ginis['gini_V'])}. That "
        f"of K is {listed(ginis['gini_K'])}.",
        ginis["gini_V"][1] < ginis["gini_V"][0],
    )


def _stays_smooth(city: Setup, smooth_so_far: bool) -> Claim:
    runaway = simulate(varied(city, {"time.end": _LONG_RUN}), series=False).runaway
    found = f"does not run away in {_LONG_RUN:g} years"
    if runaway:
        year = 5 * round((runaway.divergence_year or runaway.t) / 5)  # an extrapolation
        found = f"runs away: K at one point is on course to diverge in about year {year:.0f}"
    return Claim(
        "smooth_gradients",
        "4",
        "At moderate rates the city organises itself into smooth gradients of V and K.",
        f"Run on at τ = {city.case.model.tau}, the square city {found}.",
        runaway is None,
        f"Only for a time; the {city.case.end:g} years of the figures are within it.",
        smooth_so_far,
    )
