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

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.model import equations
from lvtfem.model.closure import Closure
from lvtfem.model.paper import PaperClosure
from lvtfem.stepping.problem import Instant, Problem

# A peak's contrast is its K over the median of its neighbours'.
_BARELY_RESOLVED = 1.5
_UNRESOLVED = 4.0
# Its gain is the factor by which building has raised its rent.
_GROWN = 2.5
# Contrast proves little where the input jumps, so there the divergence must be this near, as a
# share of the time that has passed. Elsewhere it must be nearer than the start.
_IMMINENT = 0.2
# Contrast and gain that decide by themselves.
_BLATANT = 10.0
_OVERFLOW = 1e150


@dataclass(frozen=True)
class Peak:
    """A node at which growth has outrun the mesh or the step, or is about to."""

    outran: Literal["mesh", "step", "numbers"] | None
    node: int
    t: float
    divergence_year: float | None


def inspect(
    problem: Problem, before: Instant, now: Instant, notice: float, noisy: bool = False
) -> Peak | None:
    """The peak of capital that is least resolved, or None if all of them are resolved.

    `before` is a little earlier than `now`. The time scheme cannot follow a divergence that is
    less than `notice` years away. `noisy` says that the input is rough everywhere.
    """
    V, K, _ = now.state
    if max(K.max(), V.max()) > _OVERFLOW:
        return Peak("numbers", int(K.argmax()), now.t, None)
    if not isinstance(problem.closure, PaperClosure) and problem.closure.is_built_in:
        return None
    nodes = np.flatnonzero((K > before.state.K) & (K > _BARELY_RESOLVED * problem.initial.K))
    if not len(nodes):
        return None
    highest = _around(problem, K, nodes, np.maximum)
    nodes, highest = nodes[K[nodes] >= highest], highest[K[nodes] >= highest]
    c = now.c.select(nodes)
    with np.errstate(all="ignore"):
        gain = (K[nodes] / problem.initial.K[nodes]) ** c.beta
        contrast = K[nodes] / _median_around(problem, K, nodes)
        if not np.any((gain > _GROWN) | (contrast > _BARELY_RESOLVED)):
            return None
        rough = _rough_input(problem, nodes) | noisy
        years = _years_to_divergence(before, now, nodes)
        feeding = _feeds_itself(problem.closure, c, V[nodes], K[nodes])
    # Without diffusion each node is a city of its own, and exact on any mesh.
    D = np.broadcast_to(problem.D_V, K.shape)[nodes]
    coupled = D > 0
    # On cells about as large as the spillover length √(D/α), V keeps up and hides the divergence.
    hidden = feeding & (_cell_size(problem, nodes) ** 2 * equations.erosion(c) > D / 2)
    diverging = feeding & (gain > _GROWN) & (years < now.t)
    near = diverging & (years < np.where(rough, _IMMINENT, 1.0) * now.t)
    near |= hidden & (gain > _GROWN) & (not noisy)
    blatant = feeding & (np.minimum(contrast, gain) > _BLATANT)
    narrow = (diverging | hidden | feeding & ~rough) & (contrast > _BARELY_RESOLVED)
    spike = (gain > _GROWN) & ~rough & (K[nodes] > _UNRESOLVED * highest)
    verdicts: dict[Literal["mesh", "step"] | None, Mask] = {
        "mesh": coupled & (near & (contrast > _UNRESOLVED) | blatant),
        "step": diverging & (years < notice),
        None: coupled & (narrow | spike),
    }
    for outran, found in verdicts.items():
        if found.any():
            first = np.flatnonzero(found)[years[found].argmin()]
            year = now.t + float(years[first]) if diverging[first] else None
            return Peak(outran, int(nodes[first]), now.t, year)
    return None


def _rough_input(problem: Problem, nodes: Indices) -> Mask:
    """Whether K or Π already jumped next to these nodes in year 0."""
    _, (V, K, _), c, R, closure = problem.instant(0.0, problem.initial)
    inputs = K, closure.profitability(c, V, K, R)
    jumps = [u[nodes] > _BARELY_RESOLVED * _around(problem, u, nodes, np.minimum) for u in inputs]
    return np.asarray(jumps[0] | jumps[1])


def _feeds_itself(closure: Closure, c: equations.Coefficients, V: Array, K: Array) -> Mask:
    """Whether much more capital would grow much faster: no stabiliser is within reach."""
    here, beyond = (closure.growth(c, V, k, closure.rent(c, k)) for k in (K, 100 * K))
    return np.asarray((here > 0) & (beyond > 1.2 * here))


def _years_to_divergence(before: Instant, now: Instant, nodes: Indices) -> Array:
    c, V, K = now.c.select(nodes), now.state.V[nodes], now.state.K[nodes]
    earlier, years = before.state.V[nodes], now.t - before.t
    return now.closure.years_to_divergence(c, V, K, now.R[nodes], earlier, years)


def _cell_size(problem: Problem, nodes: Indices) -> Array:
    """Half the diagonal of the box around each node's neighbours."""
    sides = (
        _around(problem, u, nodes, np.maximum) - _around(problem, u, nodes, np.minimum)
        for u in problem.space.nodes.T
    )
    return np.asarray(np.hypot(*sides) / 2)


def _around(problem: Problem, values: Array, nodes: Indices, extreme: np.ufunc) -> Array:
    rows = problem.space.neighbours[nodes]
    return np.asarray(extreme.reduceat(values[rows.indices], rows.indptr[:-1]))


def _median_around(problem: Problem, values: Array, nodes: Indices) -> Array:
    """The upper median, so that a node on the high side of a straight jump has contrast 1."""
    rows = problem.space.neighbours[nodes]
    counts = np.diff(rows.indptr)
    found = values[rows.indices]
    order = np.lexsort((found, np.repeat(np.arange(len(nodes)), counts)))
    return np.asarray(found[order][rows.indptr[:-1] + counts // 2])
