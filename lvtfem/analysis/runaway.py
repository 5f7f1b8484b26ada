"""Noticing that capital is diverging, before the mesh turns that into plausible numbers.

u = K^(−β) obeys u' = β I_0 (θ u − A/(V + c_b)). Under a narrow peak, diffusion carries land value
away too fast for V to check growth, so u reaches 0 in finite time. A mesh cannot follow: once the
peak is one cell wide, V at its node rises and K stays finite. So a peak is lost when it is both
cell-sized and on its way to infinity. Each half alone is harmless: rough input and a city's edge
are cell-sized, and a broad peak that is going to diverge is still computed correctly.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lvtfem.arrays import Array, Indices
from lvtfem.model import equations
from lvtfem.stepping.problem import Instant, Problem

# A peak's contrast is its K over the median of its neighbours'.
_BARELY_RESOLVED = 1.5
_UNRESOLVED = 2.5
# Its gain is the factor by which building has raised its rent: this tells it from rough input.
_GROWN = 2.5
# On a mesh coarser than the spillover length V keeps up, node by node, and hides the divergence.
_BLATANT = 10.0
_OVERFLOW = 1e150


@dataclass(frozen=True)
class Peak:
    """A node at which growth has outrun the mesh or the step, or is about to."""

    outran: Literal["mesh", "step", "numbers"] | None
    node: int
    t: float
    divergence_year: float | None


def inspect(problem: Problem, before: Instant, now: Instant, notice: float) -> Peak | None:
    """The peak in the worst state, if any deserves a word.

    `before` is a little earlier than `now`. The time scheme cannot follow a divergence that is
    less than `notice` years away.
    """
    V, K, _ = now.state
    if max(K.max(), V.max()) > _OVERFLOW:
        return Peak("numbers", int(K.argmax()), now.t, None)
    nodes = np.flatnonzero((K > before.state.K) & (K > _BARELY_RESOLVED * problem.initial.K))
    if not len(nodes):
        return None
    around = problem.space.neighbours
    highest = np.maximum.reduceat(K[around.indices], around.indptr[:-1])
    nodes = nodes[K[nodes] >= highest[nodes]]
    if not len(nodes):
        return None

    with np.errstate(all="ignore"):
        c = now.c.select(nodes)
        gain = (K[nodes] / problem.initial.K[nodes]) ** c.beta
        contrast = K[nodes] / _median_around(problem, K, nodes)
        years = _years_to_divergence(before, now, nodes)
        coupled = np.broadcast_to(problem.D_V, K.shape)[nodes] > 0
        feeding = _feeds_itself(c, V[nodes], K[nodes])
        diverging = feeding & (gain > _GROWN) & (years < now.t)
        narrow = coupled & feeding & (gain > _GROWN)
        spike = coupled & (gain > _GROWN) & (K[nodes] > _UNRESOLVED * highest[nodes])

    verdicts: dict[Literal["mesh", "step"] | None, Array] = {
        "mesh": narrow
        & np.where(diverging, contrast > _UNRESOLVED, np.minimum(contrast, gain) > _BLATANT),
        "step": diverging & (years < notice),
        None: spike | narrow & diverging & (contrast > _BARELY_RESOLVED),
    }
    for outran, found in verdicts.items():
        if found.any():
            first = np.flatnonzero(found)[years[found].argmin()]
            year = now.t + float(years[first]) if diverging[first] else None
            return Peak(outran, int(nodes[first]), now.t, year)
    return None


def _feeds_itself(c: equations.Coefficients, V: Array, K: Array) -> Array:
    """Whether much more capital would grow much faster: no stabiliser is within reach."""
    here, beyond = (equations.growth(c, V, k, equations.rent(c, k)) for k in (K, 100 * K))
    return np.asarray((here > 0) & (beyond > 1.2 * here))


def _years_to_divergence(before: Instant, now: Instant, nodes: Indices) -> Array:
    """When u reaches 0 if Π's denominator keeps its present relative growth γ; or infinity.

    Then w = 1/Π obeys the linear equation w' = (β I_0 θ + γ) w − β I_0.
    """
    c, V, K = now.c.select(nodes), now.state.V[nodes], now.state.K[nodes]
    cost = equations.building_cost(c, K)
    gamma = np.log((V + cost) / (before.state.V[nodes] + cost)) / (now.t - before.t)
    rate = c.beta * c.I_0 * equations.threshold(c) + gamma
    push = c.beta * c.I_0 * equations.profitability(c, V, K, now.R[nodes])
    years = np.where(rate == 0, 1 / push, -np.log1p(-rate / push) / rate)
    return np.where(rate < push, years, np.inf)


def _median_around(problem: Problem, values: Array, nodes: Indices) -> Array:
    """The upper median, so that a node on the high side of a straight jump has contrast 1."""
    rows = problem.space.neighbours[nodes]
    counts = np.diff(rows.indptr)
    found = values[rows.indices]
    order = np.lexsort((found, np.repeat(np.arange(len(nodes)), counts)))
    return np.asarray(found[order][rows.indptr[:-1] + counts // 2])
