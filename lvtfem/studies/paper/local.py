"""The equilibrium of one place, and what unsettles or steadies it: figure 4."""

import numpy as np

from lvtfem.analysis.phase import orbit, relative_rates
from lvtfem.arrays import Array
from lvtfem.columns import stacked
from lvtfem.model import equations as eq
from lvtfem.model.equations import Coefficients
from lvtfem.model.equilibria import equilibria, fold
from lvtfem.simulation.run import simulate
from lvtfem.simulation.setup import Setup
from lvtfem.studies.analyse.sites import branches
from lvtfem.studies.paper.claims import Claim, ClaimFindings, listed
from lvtfem.studies.paper.variants import CONVEX, along, site_distance, varied

_WAVENUMBERS = np.pi * np.array([0, 0.2, 1])  # per km; each fits the corridor's length


def local_findings(corridor: Setup) -> ClaimFindings:
    c, D_V = along(corridor, site_distance(corridor)), corridor.problem.D_V
    rows = []
    for mu in along(corridor, [0.0, site_distance(corridor), 10.0]).mu:
        level = {"site": f"μ = {mu:.4f}", "tau_c": eq.critical_rate(c._replace(mu=mu))}
        rows += [level | part for part in branches(c._replace(mu=mu), np.linspace(0, 0.25, 126))]
    claims = [
        _transcritical(c),
        *_origin(c),
        _convexity(c._replace(**CONVEX)),
        _limits(c),
        *_waves(corridor, c),
        _turing(c, D_V),
    ]
    return ClaimFindings(claims, {"bifurcation": stacked(rows)})


def _transcritical(c: Coefficients) -> Claim:
    gaps = np.array([1e-2, 1e-4, 1e-6])
    V = equilibria(c._replace(tau=eq.critical_rate(c) + gaps)).saddle.V
    return Claim(
        "transcritical",
        "3.4",
        "The bifurcation at τ_c is transcritical.",
        f"The branch would have to meet the origin. At {listed(gaps, '.6f')} above τ_c, V* is "
        f"{listed(V, ',.1f')}: it comes in from infinity.",
        V[-1] < 1e-2 * V[0],
    )


def _origin(c: Coefficients) -> list[Claim]:
    both_sides = c._replace(tau=eq.critical_rate(c) + np.array([-0.02, 0.02]))
    V, K = orbit(both_sides, 0.01, 0.01, [400])
    decay = -relative_rates(both_sides, V[0], K[0])
    return [
        Claim(
            "origin_stable",
            "3.4",
            "Below τ_c the empty state V = K = 0 is locally stable.",
            f"From a small start, 0.02 below and 0.02 above τ_c, V ends up decaying at "
            f"{listed(decay[0])} a year. The state is stable on both sides.",
            decay[:, 0] > 0,
        ),
        Claim(
            "origin_rate",
            "3.4",
            "Near the empty state, K decays at the rate δ.",
            f"It decays at {decay[1, 0]:.3g} a year; δ is {c.delta:g}, and I_0 θ is "
            f"{c.I_0 * eq.threshold(c):.3g}.",
            abs(decay[1, 0] / c.delta - 1) < 0.05,
        ),
    ]


def _convexity(c: Coefficients) -> Claim:
    tau_fold = fold(c)[0]
    taxes = c._replace(tau=np.array([c.tau, (eq.critical_rate(c) + tau_fold) / 2]))
    saddle, upper, _ = equilibria(c)
    K = orbit(taxes, saddle.V, 2 * saddle.K, [3000])[1][0]
    settles = np.abs(K / upper.K - 1) < 1e-3
    return Claim(
        "convex_settles",
        "3.4",
        "A convex building cost can stabilise an interior state.",
        f"With c_K = {c.c_K:g} and ν = {c.nu:g}, a fold at τ = {tau_fold:.3f} adds a second "
        f"point. At τ = {c.tau:g} it is a {upper.jacobian.kind} at K = {upper.K:.3g}, and an "
        f"orbit ends at K = {K[0]:.3g}; between τ_c and the fold, at {K[1]:.3f}.",
        K > 1e-3,
        "ν > β, the tax is above the fold, and the start is above the separatrix.",
        settles[0],
    )


def _limits(c: Coefficients) -> Claim:
    V, K, _ = equilibria(c).saddle
    zoned, rationed = c._replace(K_max=10 * K), c._replace(g_max=1.5 * c.delta)
    ends = [orbit(city, V, 2 * K, [1000]) for city in (zoned, rationed)]
    rates = [
        relative_rates(city, *end)[1, 0] for city, end in zip((zoned, rationed), ends, strict=True)
    ]
    return Claim(
        "limits_settle",
        "3.4",
        "Regulatory ceilings and credit limits can stabilise an interior state.",
        f"After 1,000 years K grows at {listed(rates, 'z.3f')} a year: under a ceiling of 10 K*, "
        f"and with investment limited to {rationed.g_max:g} a year.",
        np.abs(rates) < 1e-6,
        "For a ceiling. A credit limit, in this project's form, only slows growth.",
        abs(rates[0]) < 1e-6,
    )


def measured_growth(corridor: Setup, c: Coefficients, q: float) -> float:
    """The growth rate of a ripple on the saddle, from finite-element runs of a uniform strip."""
    V, K, _ = equilibria(c).saddle
    settings = {
        **{f"model.{name}": float(getattr(c, name)) for name in ("A", "mu")},
        "initial.V": float(V),
        "initial.K": f"{K:.17g}*(1 + 1e-5*cos({q:.17g}*x))",
        "time.step": 2.0,
    }
    ripple = np.cos(q * corridor.space.nodes[:, 0])
    runs = (simulate(varied(corridor, settings | {"time.end": t}), series=False) for t in (60, 80))
    early, late = (corridor.space.integrate((run.last.state.K - K) * ripple) for run in runs)
    return float(np.log(late / early) / 20)


def _waves(corridor: Setup, c: Coefficients) -> list[Claim]:
    q = _WAVENUMBERS
    J = equilibria(c).saddle.jacobian.at_wavenumber(q, corridor.problem.D_V)
    measured = np.array([measured_growth(corridor, c, wavenumber) for wavenumber in q])
    return [
        Claim(
            "determinant",
            "3.4",
            "Diffusion lowers the trace of the Jacobian and leaves its determinant unchanged.",
            f"At q = {listed(q)} per km the determinant is {listed(J.determinant, '.4f')}: it is "
            "−β I_0 θ (α − θ + D_V q²).",
            np.allclose(J.determinant, J.determinant[0], rtol=1e-3, atol=0),
        ),
        Claim(
            "diffusion_stabilises",
            "3.4",
            "Diffusion is stabilising, in the sense that it contracts the spectrum "
            "for short waves.",
            f"In finite-element runs, ripples on the saddle with q = {listed(q)} per km grow at "
            f"{listed(measured, '.4f')} a year. The dispersion relation gives "
            f"{listed(J.growth_rate, '.4f')}, and tends to β I_0 θ = {J.KK[0]:.4f}. Only the "
            "other eigenvalue, which is negative already, falls.",
            measured[-1] < measured[0],
        ),
    ]


def _turing(c: Coefficients, D_V: float) -> Claim:
    def destabilised(city: Coefficients) -> Array:
        rates = np.linspace(0, 1, 10_001)
        points = equilibria(city._replace(tau=rates))
        stable = [(p.jacobian.growth_rate < 0) & ~p.jacobian.damps_every_wave(D_V) for p in points]
        return rates[np.any(stable, axis=0)]

    def span(rates: Array) -> str:
        return f"from τ = {rates.min():.3f} to {rates.max():.3f}" if len(rates) else "at no rate"

    plain, convex = destabilised(c), destabilised(c._replace(**CONVEX))
    return Claim(
        "no_turing",
        "3.4",
        "There is no classical Turing instability, since only V diffuses.",
        f"For τ up to 1, diffusion unsettles a stable interior point {span(plain)} in the paper's "
        f"equations, which have none, and {span(convex)} with the convex cost.",
        len(plain) + len(convex) == 0,
        "The building cost is not convex.",
        len(plain) == 0,
    )
