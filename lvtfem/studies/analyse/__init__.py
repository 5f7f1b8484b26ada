"""A city in one year: its regimes, its local equilibria and its inequality."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve

from lvtfem.analysis.indicators import Indicators, derived_fields
from lvtfem.arrays import Array, Columns
from lvtfem.errors import InputError
from lvtfem.geometry.contours import share_below, zero_line
from lvtfem.geometry.triangles import signed_areas
from lvtfem.model import equations as eq
from lvtfem.model.coefficients import with_values
from lvtfem.model.equations import erosion
from lvtfem.model.equilibria import fold, large_tax_limit
from lvtfem.model.market import MarketClosure, MarketCoefficients, resting_capital
from lvtfem.progress import SILENT, Progress
from lvtfem.simulation.run import Outcome, simulate
from lvtfem.simulation.setup import Setup
from lvtfem.space import Space
from lvtfem.stepping.control import adaptive_steps
from lvtfem.stepping.problem import Cursor, Instant, InTime, Problem, Schedule, Stalled, State
from lvtfem.studies.analyse import distribution, sites

_BINS = 41
_RANGED = ("alpha", "theta", "tau_c", "tau_minus_tau_c", "psi", "tau_fold")
_AT_REST = 1e-7  # the yearly change of V or K, as a share of its largest value
_LONGEST_WAIT = 3000.0  # years


@dataclass(frozen=True)
class Analysis:
    t: float
    fields: dict[str, Array]
    tables: dict[str, Columns]
    summary: dict[str, Any]
    outcome: Outcome | None  # of the run that led to that year
    warnings: list[str]


def analyse_city(setup: Setup, runs: bool, band: float, progress: Progress = SILENT) -> Analysis:
    """At the end of the case's run, or, if it `runs` not at all, in year 0."""
    outcome = simulate(setup, progress=progress, series=False) if runs else None
    now = outcome.last if outcome else setup.problem.instant(0.0, setup.problem.initial)
    progress.begin("Analysing")
    part = _market if isinstance(now.closure, MarketClosure) else _regimes
    fields, tables, found, warnings = part(setup, now, band)
    places, sample = sites.choose_sites(setup, now), distribution.Sample.of(setup, now)
    tables |= {
        **sites.site_tables(places),
        "lorenz": sample.lorenz_curves(),
        "distance_deciles": sample.distance_deciles(),
        "psi_deciles": sample.psi_deciles(),
        "rings": sample.rings(),
    }
    summary = {
        "t": now.t,
        **found,
        "indicators": distribution.indicators(setup, now),
        "sites": [site.summary() for site in places],
    }
    shown = {name: values for name, values in fields.items() if not np.isnan(values).all()}
    return Analysis(now.t, shown, tables, summary, outcome, warnings)


_Part = tuple[dict[str, Array], dict[str, Columns], dict[str, Any], list[str]]


def _regimes(setup: Setup, now: Instant, band: float) -> _Part:
    """The paper's closure has tipping points, and a critical rate."""
    fields = _local_fields(setup.problem, now, band)
    excess = fields["tau_minus_tau_c"]
    tables = {
        "histogram": _histogram(setup.space, excess),
        "front": _front(setup, excess),
    }
    length = float(np.sum(tables["front"]["length"]))
    return fields, tables, _overview(setup.space, fields, band) | {"front_length": length}, []


def _market(setup: Setup, now: Instant, band: float) -> _Part:
    """The market closure has neither: the city has one state of rest, which attracts."""
    if np.isnan(now.state.K).any():
        cause = "the level of rents depends on the floor space of year 0"
        raise InputError(cause, "Give initial.V and initial.K", "initial")
    shown = derived_fields(now, setup.weights(now.t))
    fields = {name: shown[name] for name in ("V", "K", "psi")}
    fields["alpha"] = np.full(len(now.R), erosion(now.c))
    rest, figures, warnings = _city_at_rest(setup, now)
    if rest:
        fields |= {"V_equilibrium": rest.state.V, "K_equilibrium": rest.state.K}
    return fields, {}, {"equilibrium": figures or None}, warnings


def _local_fields(problem: Problem, now: Instant, band: float) -> dict[str, Array]:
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


def _overview(space: Space, fields: dict[str, Array], band: float) -> dict[str, Any]:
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


def _histogram(space: Space, excess: Array) -> Columns:
    """The share of the area in each interval of τ − τ_c."""
    margin = 0.005 if np.ptp(excess) < 1e-12 else 0.0
    edges = np.linspace(excess.min() - margin, excess.max() + margin, _BINS + 1)
    below = share_below(space.nodes, space.triangles, excess, edges[1:-1])
    return {"low": edges[:-1], "high": edges[1:], "area_share": np.diff([0.0, *below, 1.0])}


def _front(setup: Setup, excess: Array) -> Columns:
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


def _city_at_rest(setup: Setup, now: Instant) -> tuple[Instant | None, dict[str, Any], list[str]]:
    """With this year's coefficients held for ever: the state, its figures, and any warning."""
    problem = replace(setup.problem, schedule=Schedule(InTime(now.c)))
    if np.min(erosion(now.c)) <= 0:
        return None, {}, ["The city has no equilibrium, since r + tau − mu is not positive."]
    with np.errstate(all="ignore"):
        rest = _settled(problem, _closed_form(problem, now))
        residual = _residual(problem, rest)
    if not residual < _AT_REST:
        warning = (
            f"No equilibrium was found: V or K still changes by {residual:.1g} of its size a year. "
            "That happens where land is so small a share of value that little limits building."
        )
        return None, {}, [warning]
    indicators = Indicators(setup.space, setup.weights, setup.problem.schedule)
    return rest, indicators(rest) | {"residual": residual}, []


def _closed_form(problem: Problem, now: Instant) -> Instant:
    """At a given level of rents each place has one resting K. Floor space rises with that level and
    demand falls with it, so exactly one level clears the market. V then solves a linear equation.
    """
    c = cast(MarketCoefficients, now.c)
    # Capital above the ceiling may stay there, but cannot grow.
    highest = np.inf if c.K_max is None else np.maximum(c.K_max, now.state.K)
    builds = (now.state.K > 0) & (c.g_max is None or c.g_max >= c.delta)

    def capital(level: float) -> Array:
        free = resting_capital(with_values(c, {"rent_level": level}))
        return np.where(builds, np.minimum(free, highest).clip(max=1e150), 0.0)

    def excess(log_level: float) -> float:
        cleared: Any = problem.in_city(c, now.state.V, capital(np.exp(log_level)))
        return float(log_level - np.log(cleared.rent_level).clip(-100, 100))

    K = capital(np.exp(brentq(excess, -101, 101, xtol=1e-15)))
    R, space = problem.instant(now.t, State(now.state.V, K)).R, problem.space
    losses = space.mass @ sparse.diags_array(erosion(c) + 0 * R) + space.stiffness(problem.D_V)
    return problem.instant(now.t, State(spsolve(sparse.csc_array(losses), space.mass @ R), K))


def _settled(problem: Problem, rest: Instant) -> Instant:
    """The closed form leaves out diffusing capital and added terms; time takes those in."""
    if not _AT_REST < _residual(problem, rest) < np.inf:
        return rest
    with suppress(Stalled):
        for step in adaptive_steps(problem, rest.state, Cursor(), _LONGEST_WAIT, 1e-9):
            rest = problem.instant(rest.t, step.after)
            if _residual(problem, rest) < _AT_REST:
                break
    return rest


def _residual(problem: Problem, now: Instant) -> float:
    (V, K, _), (gain, growth) = now.state, now.rates()
    changes = (
        np.abs(rate + problem.space.diffusion(D).apply(u)).max() / (u.max() or 1.0)
        for u, rate, D in ((V, gain, problem.D_V), (K, growth * K, problem.D_K))
    )
    return float(np.max(list(changes)))
