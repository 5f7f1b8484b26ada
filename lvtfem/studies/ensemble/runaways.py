"""Runaways of random paths, which are too many for a zoom on each.

A path is stopped where its own mesh shows capital on its way to infinity. Whether the mesh hides a
divergence is settled once, by a zoom on the run without shocks.
"""

from dataclasses import dataclass, replace

import numpy as np

from lvtfem.simulation.monitor import Runaway
from lvtfem.simulation.recorder import TotalsOnly
from lvtfem.simulation.run import simulate
from lvtfem.simulation.setup import Setup
from lvtfem.simulation.suspicion import (
    OVERFLOW,
    UNRESOLVED,
    contrast_of,
    feedback,
    unchecked,
    years_left,
)
from lvtfem.stepping.problem import Instant, Problem
from lvtfem.ties import first_highest, first_lowest

_BARELY_RESOLVED = 1.5  # the contrast of such a peak
_GROWN = 8.0  # times its K of year 0
_IMMINENT = 0.2  # the years left, as a share of those that have passed


@dataclass(frozen=True)
class Peak:
    """A node at which growth has outrun the mesh or the step, or is about to."""

    outran: bool
    node: int
    t: float


def steepest_peak(problem: Problem, before: Instant, now: Instant, notice: float) -> Peak | None:
    """The peak of capital that is nearest to diverging, or None if all of them are resolved.

    `before` is a little earlier than `now`. The time scheme cannot follow a divergence that is
    less than `notice` years away.
    """
    V, K, _ = now.state
    if max(K.max(), V.max()) > OVERFLOW:
        return Peak(True, first_highest(K), now.t)
    if np.all(now.closure.bounds_capital(now.c)):
        return None
    nodes = np.flatnonzero((K > before.state.K) & (K > _GROWN * problem.initial.K))
    if not len(nodes):
        return None
    # Both feedbacks take the same coefficients, so that a shock is not extrapolated.
    earlier = problem.instant(now.t, before.state, now.c)
    years = years_left(feedback(earlier)[nodes], feedback(now)[nodes], now.t - before.t)
    nodes, years = nodes[years < now.t], years[years < now.t]
    if not len(nodes):
        return None
    years[~unchecked(now, nodes)] = np.inf
    contrast = contrast_of(problem, K, nodes)
    lost = (years < notice) | (years < _IMMINENT * now.t) & (contrast > UNRESOLVED)
    found = lost if lost.any() else (years < np.inf) & (contrast > _BARELY_RESOLVED)
    if not found.any():
        return None
    return Peak(bool(lost.any()), int(nodes[found][first_lowest(years[found])]), now.t)


def without_shocks(setup: Setup) -> Runaway | None:
    """The divergence of the ordinary run, if it has one."""
    problem = setup.problem
    start = problem.instant(0.0, problem.initial)
    if not problem.schedule.timed and np.all(problem.closure.bounds_capital(start.c)):
        return None
    time = setup.case.time.model_copy(update={"tolerance": 1e-4, "step": None, "steady": None})
    case = setup.case.model_copy(update={"method": "fem", "time": time})
    runaway = simulate(replace(setup, case=case), TotalsOnly(), series=False).runaway
    return runaway if runaway and runaway.divergence_year else None
