"""The state at which a whole city comes to rest under the market closure.

At a given level of rents each place has one resting K. Floor space rises with that level and
demand falls with it, so exactly one level clears the market. V then solves a linear equation.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve

from lvtfem.analysis.indicators import Indicators
from lvtfem.arrays import Array
from lvtfem.model.coefficients import with_values
from lvtfem.model.equations import erosion
from lvtfem.model.market import MarketCoefficients, resting_capital
from lvtfem.simulation.setup import Setup
from lvtfem.stepping.control import adaptive_steps
from lvtfem.stepping.problem import Cursor, Instant, InTime, Problem, Schedule, Stalled, State

_AT_REST = 1e-7  # the yearly change of V or K, as a share of its largest value
_LONGEST_WAIT = 3000.0  # years


def city_at_rest(setup: Setup, now: Instant) -> tuple[Instant | None, dict[str, Any], list[str]]:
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
