"""Claims that should hold whatever the parameters, tried on many random uniform cities."""

import numpy as np

from lvtfem.analysis.phase import orbit, relative_rates
from lvtfem.arrays import Array
from lvtfem.model import equations as eq
from lvtfem.model.equations import Coefficients
from lvtfem.model.equilibria import equilibria
from lvtfem.model.stability import Jacobian
from lvtfem.studies.paper.claims import Claim, ClaimFindings, below, count, listed
from lvtfem.studies.paper.variants import CONVEX

CITIES = 1500
# β I_0 < 1 throughout, so that no city diverges in finite time.
RANGES = {
    "r": (0.03, 0.08),
    "tau": (0.0, 0.3),
    "mu": (0.0, 0.025),
    "A": (0.05, 0.5),
    "beta": (0.3, 0.8),
    "c_b": (0.3, 3.0),
    "I_0": (0.2, 1.0),
    "kappa": (0.02, 0.1),
    "delta": (0.01, 0.04),
}
STARTS = (0.3, 3.0)
_EXCESSIVE = np.array([0.1, 0.5])  # above τ_c
_SLIGHT_COSTS = np.array([0.001, 0.01, 0.1])  # the convex cost at K*, as a share of c_b
_D_V, _D_K = 0.1, np.array([0.001, 0.01, 0.1, 1.0])


def random_cities() -> tuple[Coefficients, Array, Array]:
    """Coefficients, and V and K in year 0."""
    rng = np.random.default_rng(2025)
    c = Coefficients(**{name: rng.uniform(*ends, CITIES) for name, ends in RANGES.items()})
    V, K = rng.uniform(*STARTS, (2, CITIES))
    return c, V, K


def uniform_findings(c: Coefficients, V: Array, K: Array) -> ClaimFindings:
    claims = [*_tax_response(c, V, K), *_long_run(c, V, K), *_closed_forms(c), _activation(c, K)]
    with_saddle = c.select(equilibria(c).saddle.exists)
    claims += [excessive_tax(c, V, K), _convex_node(with_saddle), _diffusing_capital(with_saddle)]
    return ClaimFindings(claims)


def differenced_jacobian(c: Coefficients, V: Array, K: Array) -> Jacobian:
    """By central differences in log V and log K: at rest, a matrix similar to the Jacobian."""
    up, down = np.exp([1e-5, -1e-5])
    by_V = (relative_rates(c, V * up, K) - relative_rates(c, V * down, K)) / 2e-5
    by_K = (relative_rates(c, V, K * up) - relative_rates(c, V, K * down)) / 2e-5
    return Jacobian(by_V[0], by_K[0], by_V[1], by_K[1])


def _tax_response(c: Coefficients, V: Array, K: Array) -> list[Claim]:
    years = [1, 30, 300]
    untaxed, taxed = (orbit(c._replace(tau=tau), V, K, years) for tau in (0.0, 0.02))
    land, capital = np.divide(taxed, untaxed)
    return [
        Claim(
            "tax_lowers_V",
            "3.3",
            "A higher tax lowers land value (figures 1 to 3).",
            f"From τ = 0 to 0.02, V is lower in {count(land[0] < 1)} random cities in year 1, "
            f"in {count(land[1] < 1)} in year 30 and in {count(land[2] < 1)} in year 300.",
            land < 1,
            "Only until added building makes up for the tax, if it ever does.",
            land[0] < 1,
        ),
        Claim(
            "tax_lowers_K",
            "3.3",
            "A higher tax lowers built capital, more steeply than land value (figures 1 to 3).",
            f"From τ = 0 to 0.02, K is lower in year 30 in {count(capital[1] < 1)} random cities; "
            f"the median change is {np.median(capital[1]) - 1:+.0%}. Cheaper land raises Π.",
            capital[1] < np.minimum(land[1], 1),
        ),
        Claim(
            "ratio_rises",
            "3.5",
            "The ratio of capital to land value rises as the tax puts building in place of rent.",
            f"From τ = 0 to 0.02, K/V is higher in year 30 in {count(capital[1] > land[1])} "
            "random cities.",
            capital[1] > land[1],
        ),
    ]


def excessive_tax(c: Coefficients, V: Array, K: Array, rate: str = "tau") -> Claim:
    """`rate` is the one that is raised, starting from a land tax at τ_c."""
    near = c._replace(tau=np.maximum(eq.critical_rate(c), 0))
    raised = (near._replace(**{rate: getattr(near, rate) + more}) for more in _EXCESSIVE)
    ends = np.array([orbit(city, V, K, [30]) for city in (near, *raised)])[:, :, 0]
    land, capital = np.moveaxis(ends[1:] / ends[0], 1, 0)
    return Claim(
        "excessive_tax",
        "Abstract",
        "Beyond a range round τ_c, excessive taxation brings systemic contraction and stagnant "
        "investment.",
        f"With τ higher than τ_c by {listed(_EXCESSIVE)}, K in year 30 is lower than at τ_c in "
        f"{' and '.join(map(count, capital < 1))} random cities; its median is "
        f"{listed(np.median(capital, axis=1))} times as high. Land value does contract, in "
        f"{' and '.join(map(count, land < 1))}.",
        np.median(capital[-1]) < 1,
    )


def _long_run(c: Coefficients, V: Array, K: Array) -> list[Claim]:
    def final_rates(city: Coefficients) -> Array:
        land, capital = orbit(city, V, K, [500])
        return relative_rates(city, land[0], capital[0])

    untaxed = c._replace(tau=0.0)
    rates, untaxed_rates = final_rates(c), final_rates(untaxed)
    empties, grows = untaxed_rates.max(axis=0) < 0, untaxed_rates.min(axis=0) > 0
    settled = np.abs(rates).max(axis=0) < 1e-6
    sub_critical = eq.erosion(untaxed) < eq.threshold(untaxed)
    return [
        Claim(
            "settles",
            "3.3",
            "Simulations settle on a steady state with positive V and K.",
            f"After 500 years {count(settled)} random cities are at rest; V and K are both falling "
            f"in {count((rates < 0).all(axis=0))} and both growing in "
            f"{count((rates > 0).all(axis=0))}.",
            settled[equilibria(c).saddle.exists],
        ),
        Claim(
            "no_tax_grows",
            "3.3",
            "With no tax, V and K both keep growing (figure 2).",
            f"After 500 years they are in {count(grows[~sub_critical])} random cities with "
            f"r − μ > θ, and in {count(grows[sub_critical])} others.",
            grows,
            "Only where r − μ > θ, and then only from some starts.",
            grows.any() and not grows[sub_critical].any(),
        ),
        Claim(
            "no_tax_empties",
            "3.4",
            "With no tax and μ < r, V and K tend to zero.",
            f"They do in {count(empties[sub_critical])} random cities with r − μ < θ, and in "
            f"{count(empties[~sub_critical])} others.",
            empties,
            "r − μ < θ, and β I_0 < 1 as in these cities.",
            empties[sub_critical],
        ),
    ]


def _closed_forms(c: Coefficients) -> list[Claim]:
    trial = np.geomspace(1e-30, 1e30, 61)[:, None]
    building = relative_rates(c, eq.rent(c, trial) / eq.erosion(c), trial)[1] > 0
    found, super_critical = building.any(axis=0), eq.erosion(c) > eq.threshold(c)
    c = c.select(super_critical)
    alpha, theta = eq.erosion(c), eq.threshold(c)
    # As the paper prints them.
    V = c.c_b * theta / (alpha - theta)
    K = (c.c_b * alpha * theta / (c.A * (alpha - theta))) ** (1 / c.beta)
    trace = -alpha + c.beta * (c.I_0 * c.kappa + c.delta)
    determinant = c.beta * c.I_0 * theta * (theta - alpha)
    J = differenced_jacobian(c, V, K)
    residual = np.abs(relative_rates(c, V, K)).max()
    error = np.abs([J.trace / trace - 1, J.determinant / determinant - 1]).max()
    limit = equilibria(c._replace(tau=1e8)).saddle
    gap = np.abs([limit.V, limit.K**c.beta * c.A / (c.c_b * theta) - 1]).max()
    return [
        Claim(
            "existence",
            "3.4",
            "An interior equilibrium (V*, K*) exists just where α > θ, with the stated formulas.",
            f"A search finds one in {count(found[super_critical])} random cities with α > θ and "
            f"in {count(found[~super_critical])} others. The formulas leave a residual of "
            f"{below(residual)}.",
            np.array_equal(found, super_critical) and residual < 1e-6,
        ),
        Claim(
            "saddle",
            "3.4",
            "The interior equilibrium is a saddle, with the stated trace and determinant.",
            f"A differenced Jacobian gives a saddle in {count(J.kind == 'saddle')} random cities, "
            f"and both formulas to a relative error of {below(error)}.",
            (J.kind == "saddle").all() and error < 1e-3,
        ),
        Claim(
            "large_tax",
            "3.4",
            "As τ grows without bound, V* tends to 0 and (K*)^β to c_b θ/A.",
            f"At τ = 1e8 both are off their limits by {below(gap)}.",
            gap < 1e-6,
        ),
        Claim(
            "collapse",
            "3.4",
            "The interior branch collapses once τ passes τ_c (caption of figure 4).",
            f"It exists in {count(found[super_critical])} random cities above τ_c and in "
            f"{count(found[~super_critical])} below, as the paper's main text says.",
            not found[super_critical].any(),
        ),
    ]


def _convex_node(c: Coefficients) -> Claim:
    nu, K = CONVEX["nu"], equilibria(c).saddle.K
    found = [equilibria(c._replace(c_K=share * c.c_b / K**nu, nu=nu)) for share in _SLIGHT_COSTS]
    lower = np.concatenate([each.saddle.jacobian.kind[each.saddle.exists] for each in found])
    upper = np.concatenate([each.upper.jacobian.kind for each in found])
    return Claim(
        "convex_node",
        "3.4",
        "On a sub-domain of the parameter space, a slightly convex building cost turns the saddle "
        "into a stable node.",
        f"In random cities above τ_c, with a cost that adds {listed(_SLIGHT_COSTS, '.1%')} to c_b "
        f"at K*, a stable node appears in {count(upper == 'stable node')} trials. The first point "
        f"is still a saddle in {count(lower == 'saddle')} trials in which it survives.",
        np.any(lower == "stable node"),
        "The stable node is a second point, beside the saddle.",
        np.any(upper == "stable node"),
    )


def _diffusing_capital(c: Coefficients) -> Claim:
    J, waves = equilibria(c).saddle.jacobian, np.linspace(0, 10, 21)[:, None]
    stable = np.array(
        [J.at_wavenumber(waves, _D_V, D_K).growth_rate.max(axis=0) < 0 for D_K in _D_K]
    )
    return Claim(
        "diffusing_K",
        "3.4",
        "On a sub-domain of the parameter space, a little diffusion of K turns the saddle into a "
        "stable node.",
        f"In random cities above τ_c, with D_K = {listed(_D_K, 'g')}, every wave dies out in "
        f"{count(stable)} trials. Diffusion cannot act on a uniform disturbance.",
        stable.any(),
    )


def _activation(c: Coefficients, K: Array) -> Claim:
    builds = relative_rates(c, eq.rent(c, K) / eq.erosion(c), K)[1] > 0
    super_critical, ample = c.tau > eq.critical_rate(c), equilibria(c).saddle.K < K
    return Claim(
        "activation",
        "3.5",
        "Net investment starts where τ passes τ_c.",
        f"With V = R/α, K grows in {count(builds[~super_critical])} random cities below τ_c and "
        f"in {count(builds[super_critical])} above it: in {count(builds[ample])} with K > K*.",
        builds == super_critical,
        "Capital already exceeds K*.",
        builds == ample,
    )
