"""The paper's three tests of robustness: figures 8 to 10."""

import numpy as np

from lvtfem.arrays import Values
from lvtfem.columns import stacked
from lvtfem.geometry.contours import zero_line
from lvtfem.model import equations as eq
from lvtfem.model.equations import Coefficients
from lvtfem.model.equilibria import equilibria
from lvtfem.simulation.setup import Setup
from lvtfem.studies.paper.claims import Claim, ClaimFindings, listed
from lvtfem.studies.paper.radial import profile
from lvtfem.studies.paper.variants import along, varied

TAU = 0.12  # the paper's rate at which the front lies inside the city
RINGS = 18
ETA = 0.001  # per year and km; one point more at the edge
# As the paper describes them: a second peak of A near d = 5; a flat A with a steep μ.
PROFILES = {
    "exponential": {},
    "polycentric": {"model.A": "0.3*exp(-0.23905*x) + 0.15*exp(-(x - 5)^2/2)"},
    "suburban": {"model.A": "0.3*exp(-0.02*x)", "model.mu": "0.023287*exp(-0.6*x)"},
}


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
