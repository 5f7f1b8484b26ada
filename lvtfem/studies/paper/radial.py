"""From the centre to the edge: figures 5 to 7, and the tests of robustness in figures 8 to 10."""

import numpy as np

from lvtfem.arrays import Array, Columns, Values
from lvtfem.columns import stacked
from lvtfem.geometry.contours import share_below, zero_line
from lvtfem.model import equations as eq
from lvtfem.model.equations import Coefficients
from lvtfem.model.equilibria import equilibria
from lvtfem.simulation.setup import Setup
from lvtfem.studies.analyse.distribution import Sample, indicators
from lvtfem.studies.paper.claims import Claim, ClaimFindings, count, listed
from lvtfem.studies.paper.variants import along, varied

RATES = (0.08, 0.12, 0.16, 0.22)
DISTANCES = np.linspace(0, 10, 501)
_PUBLISHED_GINIS = (0.394, 0.377)
_FAR = np.array([10.0, 20.0, 40.0, 80.0])  # km; the profiles are continued past the edge
_HIGHER_RATES = (0.3, 0.5, 1.0, 3.0)
TAU = 0.12  # the paper's rate at which the front lies inside the city
RINGS = 18
ETA = 0.001  # per year and km; one point more at the edge
# As the paper describes them: a second peak of A near d = 5; a flat A with a steep μ.
PROFILES = {
    "exponential": {},
    "polycentric": {"model.A": "0.3*exp(-0.23905*x) + 0.15*exp(-(x - 5)^2/2)"},
    "suburban": {"model.A": "0.3*exp(-0.02*x)", "model.mu": "0.023287*exp(-0.6*x)"},
}


def radial_findings(corridor: Setup, city: Setup) -> ClaimFindings:
    """`city` is the case in which nothing is fitted."""
    taxed = [varied(corridor, {"model.tau": tau}) for tau in RATES]
    profiles = [profile(setup) for setup in taxed]
    ginis = _ginis(corridor, (*RATES, *_HIGHER_RATES))
    lorenz = []
    for tau, gini, setup in zip(RATES, ginis, taxed, strict=False):
        curves = Sample.of(setup, setup.problem.instant(0.0, setup.problem.initial)).lorenz_curves()
        lorenz.append({"tau": tau, "gini": gini, "share": curves["share"], "psi": curves["psi"]})
    claims = [
        _attractiveness(np.array([p["psi"] for p in profiles])),
        _periphery_first(profiles[0]),
        _published_rates(corridor, city),
        *_peaks(corridor),
        _plateaus(taxed[1]),
        *_inequality(ginis, _ginis(city, (RATES[0], RATES[-1]))),
    ]
    return ClaimFindings(claims, {"radial": stacked(profiles), "lorenz": stacked(lorenz)})


def profile(corridor: Setup) -> Columns:
    c = along(corridor, DISTANCES)
    V, K, _ = equilibria(c).saddle
    excess = c.tau - eq.critical_rate(c)
    columns = {"tau": c.tau, "d": DISTANCES, "A": c.A, "tau_minus_tau_c": excess}
    return stacked([columns | {"psi": eq.attractiveness(c), "V": V, "K": K}])


def _ginis(setup: Setup, rates: tuple[float, ...]) -> Array:
    taxed = (varied(setup, {"model.tau": tau}) for tau in rates)
    return np.array(
        [indicators(s, s.problem.instant(0.0, s.problem.initial))["gini_psi"] for s in taxed]
    )


def _attractiveness(psi: Array) -> Claim:
    shrinks, ranked = (np.diff(psi, axis=0) < 0).all(axis=0), psi[:, 0] > psi[:, -1]
    return Claim(
        "psi_contracts",
        "3.5",
        "A higher tax lowers Ψ everywhere, and the centre can stay the most attractive place.",
        f"Ψ falls at {count(shrinks)} distances. At τ = {listed(RATES)} the centre's is "
        f"{listed(psi[:, 0] / psi[:, -1])} times the edge's.",
        shrinks.all() and ranked.any(),
    )


def _periphery_first(rows: Columns) -> Claim:
    tau_c = rows["tau"] - rows["tau_minus_tau_c"]
    return Claim(
        "periphery_first",
        "3.5",
        "The periphery passes τ_c before the centre.",
        f"τ_c goes from {tau_c[0]:.3f} at the centre to {tau_c[-1]:.3f} at the edge, as μ does.",
        np.diff(tau_c) < 0,
    )


def _published_rates(corridor: Setup, city: Setup) -> Claim:
    def above(setup: Setup) -> Array:
        tau_c = eq.critical_rate(setup.problem.schedule.at(0.0, setup.problem.initial))
        space = setup.space
        nodal = np.full(len(space.nodes), tau_c)
        return share_below(space.nodes, space.triangles, nodal, np.array(RATES[1:]))

    fitted, ordinary = above(corridor), above(city)
    as_published = [0 < s[0] < 1 and (s[1:] == 1).all() for s in (ordinary, fitted)]
    return Claim(
        "published_rates",
        "3.5",
        "The periphery is above τ_c at τ = 0.12, and every place at 0.16 and 0.22 (figure 5).",
        f"At these rates the share above τ_c is {listed(fitted, '.0%')} in the corridor, and "
        f"{listed(ordinary, '.0%')} in the square city.",
        as_published[0],
        "The parameters are fitted to these numbers.",
        as_published[1],
    )


def _peaks(corridor: Setup) -> list[Claim]:
    c = along(corridor, DISTANCES)
    rates = np.array([RATES[1], eq.critical_rate(c).max() + 0.0007, *RATES[2:]])
    V, K, _ = equilibria(c._replace(tau=rates[:, None])).saddle
    V_peak, K_peak = (DISTANCES[np.nan_to_num(values).argmax(axis=1)] for values in (V, K))
    flattens = np.diff(V[1:, 0] / V[1:, -1]) < 0
    return [
        Claim(
            "V_peaks",
            "3.5",
            "At low rates V* peaks at the centre, and it flattens as the tax rises (figure 6).",
            f"At τ = {listed(rates)} it is highest at d = {listed(V_peak, '.1f')} km. At the last "
            f"three the centre's is {listed(V[1:, 0] / V[1:, -1])} times the edge's.",
            (V_peak == 0).all() and flattens.all(),
            "The whole city is above τ_c. Otherwise V* is infinite at the front, and does not "
            "exist nearer the centre.",
            (V_peak[1:] == 0).all() and flattens.all(),
        ),
        Claim(
            "K_peaks",
            "3.5",
            "At low rates K* peaks at the centre (figure 6).",
            f"At τ = {listed(rates)} it is highest at d = {listed(K_peak, '.1f')} km. K* is the "
            "capital that a place needs in order to grow, and a low A raises it.",
            K_peak == 0,
            "The tax is only just above the centre's τ_c.",
            K_peak[1] == 0,
        ),
    ]


def _plateaus(corridor: Setup) -> Claim:
    c = along(corridor, _FAR)
    point, level = (equilibria(city).saddle for city in (c, c._replace(A=along(corridor, 10.0).A)))
    flat_V, flat_K, flat_level_K = (
        abs(values[-1] / values[-2] - 1) < 0.01 for values in (point.V, point.K, level.K)
    )
    return Claim(
        "plateaus",
        "3.5",
        "Beyond the front, V* and K* tend to stable peripheral plateaus (figure 6).",
        f"At τ = {RATES[1]:g} and d = {listed(_FAR)} km, V* is {listed(point.V)}, and K* is "
        f"{listed(point.K, '.1e')}. With A held level from 10 km on, K* is "
        f"{listed(level.K, ',.0f')}. The point is a saddle at "
        f"{count(point.jacobian.kind == 'saddle')} distances.",
        flat_V and flat_K,
        "For V*; for K* only where A levels off too. The plateaus are level, but do not attract.",
        flat_V and flat_level_K,
    )


def _inequality(ginis: Array, ordinary: Array) -> list[Claim]:
    shown, higher = ginis[: len(RATES)], ginis[len(RATES) :]
    matches = [np.abs(g[[0, -1]] - _PUBLISHED_GINIS) < 5e-4 for g in (ordinary, shown)]
    return [
        Claim(
            "gini_falls",
            "3.5",
            "The Gini index of Ψ falls slightly as the tax rises (figure 7).",
            f"At τ = {listed(RATES)} it is {listed(shown, '.3f')} in the corridor.",
            (np.diff(shown) < 0).all() and ordinary[1] < ordinary[0],
        ),
        Claim(
            "published_ginis",
            "3.5",
            "The Gini index of Ψ falls from 0.394 to 0.377 (figure 7).",
            f"At τ = {listed([RATES[0], RATES[-1]])} it is {listed(shown[[0, -1]], '.3f')} in the "
            f"corridor, and {listed(ordinary, '.3f')} in the square city.",
            matches[0],
            "The parameters are fitted to these numbers.",
            matches[1],
        ),
        Claim(
            "restratifies",
            "4",
            "At higher rates the Gini index of Ψ rises again.",
            f"At τ = {listed(_HIGHER_RATES)} it is {listed(higher, '.3f')}. It tends to that of A.",
            np.any(np.diff(ginis) > 0),
        ),
    ]


def robustness_findings(corridor: Setup) -> ClaimFindings:
    base = varied(corridor, {"model.tau": TAU})
    parts = [_profiles(base), _rings(base), _rising_tax(base)]
    return ClaimFindings.joined(parts)


def front_distance(corridor: Setup) -> float:
    """Where τ = τ_c on the mesh; NaN with no front."""
    space, c = corridor.space, corridor.problem.schedule.at(0.0, corridor.problem.initial)
    excess = np.full(len(space.nodes), c.tau - eq.critical_rate(c))
    x = zero_line(space.nodes, space.triangles, excess)[..., 0]
    return float(x.mean()) if x.size else np.nan


def _profiles(base: Setup) -> ClaimFindings:
    setups = {name: varied(base, settings) for name, settings in PROFILES.items()}
    rows = {name: profile(setup) for name, setup in setups.items()}
    excess = np.array([columns["tau_minus_tau_c"] for columns in rows.values()])
    claims = [
        Claim(
            "profiles",
            "3.6",
            "With exponential, polycentric and suburban profiles alike, the periphery passes τ_c "
            "first (figure 8).",
            f"At τ = {TAU:g} the fronts are at d = "
            f"{listed([front_distance(setup) for setup in setups.values()])} km.",
            (excess[:, 0] < 0) & (excess[:, -1] > 0),
        ),
    ]
    return ClaimFindings(
        claims, {"profiles": stacked([{"profile": k} | v for k, v in rows.items()])}
    )


def _rings(base: Setup) -> ClaimFindings:
    """Each ring has the mean of the coefficients across it."""
    edges = np.linspace(0, 10, RINGS + 1)
    middles, width = (edges[1:] + edges[:-1]) / 2, edges[1]
    points, weights = np.polynomial.legendre.leggauss(5)
    across: Values = along(base, (middles[:, None] + width / 2 * points).ravel())
    means = [v.reshape(RINGS, -1) @ weights / 2 if np.ndim(v) else v for v in across]
    rings, continuum = (equilibria(c).saddle for c in (Coefficients(*means), along(base, middles)))
    errors = np.nanmax(np.abs([rings.V / continuum.V - 1, rings.K / continuum.K - 1]), axis=1)
    fronts = np.array([edges[rings.exists.argmax()], front_distance(base)])
    claim = Claim(
        "rings",
        "3.6",
        f"{RINGS} rings give the same V*, K* and front as the continuum (figure 9).",
        f"At the rings' middles V* and K* differ by at most {listed(errors, '.1%')}. The fronts "
        f"are at {listed(fronts)} km, with rings {width:.2f} km wide.",
        errors.max() < 0.05 and np.ptp(fronts) <= width,
    )
    return ClaimFindings([claim], {"rings": {"d": middles, "V": rings.V, "K": rings.K}})


def _rising_tax(base: Setup) -> ClaimFindings:
    taxes = {"uniform": base, "rising": varied(base, {"model.tau": f"{TAU} + {ETA}*x"})}
    uniform, rising = map(front_distance, taxes.values())
    claim = Claim(
        "front_moves_in",
        "3.6",
        "A tax τ_0 + η d that rises outward moves the front towards the centre (figure 10).",
        f"With τ_0 = {TAU:g} and η = {ETA:g} per km it moves from {uniform:.3g} to "
        f"{rising:.3g} km.",
        rising < uniform,
    )
    rows = [{"tax": name} | profile(s) for name, s in taxes.items()]
    return ClaimFindings([claim], {"rising_tax": stacked(rows)})
