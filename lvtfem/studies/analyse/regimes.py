"""The local analysis at every node, and how much of the city lies in each regime."""

from typing import Any

import numpy as np

from lvtfem.arrays import Array, Columns
from lvtfem.geometry.contours import share_below, zero_line
from lvtfem.geometry.triangles import signed_areas
from lvtfem.model import equations as eq
from lvtfem.model.equilibria import fold, large_tax_limit
from lvtfem.simulation.setup import Setup
from lvtfem.space import Space
from lvtfem.stepping.problem import Instant, Problem

_BINS = 41
_RANGED = ("alpha", "theta", "tau_c", "tau_minus_tau_c", "psi", "tau_fold")


def local_fields(problem: Problem, now: Instant, band: float) -> dict[str, Array]:
    """The local analysis at every node. A quantity is NaN where it does not exist."""
    c, found = now.c, now.closure.equilibria(now.c)
    excess, upper = c.tau - eq.critical_rate(c), found.upper.jacobian
    # 0 repels; 1 attracts, but diffusion lets some waves grow; 2 damps every wave.
    stability = 1.0 * (upper.growth_rate < 0) + upper.damps_every_wave(problem.D_V, problem.D_K)
    fields = {
        "V": now.state.V,
        "K": now.state.K,
        "alpha": eq.erosion(c),
        "theta": eq.threshold(c),
        "tau_c": eq.critical_rate(c),
        "tau_minus_tau_c": excess,
        "regime": np.where(np.abs(excess) <= band, 0.0, np.sign(excess)),
        "psi": eq.attractiveness(c),
        "tau_fold": fold(c)[0],
        "K_large_tax": large_tax_limit(c)[0],
        "upper_stability": np.where(found.upper.exists, stability, np.nan),
    }
    for name, point in found._asdict().items():
        fields |= {f"V_{name}": point.V, f"K_{name}": point.K}
        fields[f"growth_rate_{name}"] = point.jacobian.growth_rate
    return {name: np.full(len(now.R), values, float) for name, values in fields.items()}


def overview(space: Space, fields: dict[str, Array], band: float) -> dict[str, Any]:
    mesh, excess = (space.nodes, space.triangles), fields["tau_minus_tau_c"]
    (sub,) = share_below(*mesh, excess, np.array([-band]))
    beyond, above = share_below(*mesh, -excess, np.array([-band, 0.0]))
    areas = _node_areas(space)
    holds = {
        "empty_state_attracts": (fields["alpha"] > 0) & (fields["theta"] > 0),
        **{name: np.isfinite(fields[f"K_{name}"]) for name in ("saddle", "upper", "ceiling")},
        "upper_stable": fields["upper_stability"] >= 1,
        "upper_damps_every_wave": fields["upper_stability"] == 2,
    }
    return {
        "band": band,
        "regimes": {
            "sub_critical": sub,
            "critical": max(0.0, 1 - sub - beyond),
            "super_critical": beyond,
        },
        "above_tau_c": above,
        "equilibrium_shares": {k: float(np.average(v, weights=areas)) for k, v in holds.items()},
        "ranges": {name: _range(fields[name], areas) for name in _RANGED},
    }


def histogram(space: Space, excess: Array) -> Columns:
    """The share of the area in each interval of τ − τ_c."""
    margin = 0.005 if np.ptp(excess) < 1e-12 else 0.0
    edges = np.linspace(excess.min() - margin, excess.max() + margin, _BINS + 1)
    below = share_below(space.nodes, space.triangles, excess, edges[1:-1])
    return {"low": edges[:-1], "high": edges[1:], "area_share": np.diff([0.0, *below, 1.0])}


def front(setup: Setup, excess: Array) -> Columns:
    """The segments along which τ = τ_c."""
    # Where τ is set to τ_c, rounding must not draw a front.
    excess = np.where(np.abs(excess) < 1e-14, 0.0, excess)
    start, end = zero_line(setup.space.nodes, setup.space.triangles, excess).transpose(1, 0, 2)
    ends = {"x0": start[:, 0], "y0": start[:, 1], "x1": end[:, 0], "y1": end[:, 1]}
    return ends | {"length": np.hypot(*(end - start).T)}


def _node_areas(space: Space) -> Array:
    """A third of each triangle round a node: positive at any order, unlike `space.weights`."""
    areas = np.abs(signed_areas(space.nodes, space.triangles))
    return np.asarray(np.bincount(space.triangles.ravel(), np.repeat(areas / 3, 3)))


def _range(values: Array, areas: Array) -> dict[str, float] | None:
    defined = np.isfinite(values)
    if not defined.any():
        return None
    values = values[defined]
    mean = np.average(values, weights=areas[defined])
    return {"min": float(values.min()), "mean": float(mean), "max": float(values.max())}
