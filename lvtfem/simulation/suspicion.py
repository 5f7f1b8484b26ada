"""Signs that capital may be heading for a divergence. They decide nothing: a zoom does that.

Let m = ∂g/∂log K be the feedback of capital on its own growth g while land value stands still.
Under a narrow peak it does stand still, since diffusion carries it away. There are two signs.

- The mesh shows it: 1/m is falling towards 0, which it reaches in the year of divergence.
- The mesh may hide it: between the nodes log K can be higher by some p. There V can be lower, or
  a zone too small for the mesh can favour building, and p′ = m p + (the growth that this adds).
"""

from contextlib import suppress

import numpy as np
from scipy.spatial import KDTree

from lvtfem.arrays import Array, Indices, Mask, Values
from lvtfem.errors import InputError
from lvtfem.model.closure import Closure
from lvtfem.model.equations import Coefficients
from lvtfem.space.zoned import Zoned
from lvtfem.stepping.problem import Instant, Problem

OVERFLOW = 1e150  # V or K past this cannot be multiplied safely
UNRESOLVED = 4.0  # the contrast of a peak that is one cell wide
_OF_LAND = ("r", "tau", "mu")  # these reach growth through V, which evens out a small zone
_NUDGE = 1e-4  # in log K
_HIDDEN = 0.3  # the p that is suspect; under the paper's equations K diverges at β p = 1
_AHEAD = 0.5  # signs are sought this far ahead, as a share of the time that has passed
PAST_THE_END = 1.1  # a divergence just after the end still spoils the last years


def growth_at(closure: Closure, c: Coefficients, V: Values, K: Values) -> Values:
    return closure.growth(c, np.maximum(V, 0.0), K, closure.rent(c, K))


def feedback(now: Instant) -> Array:
    """m at every node."""
    V, K, _ = now.state
    with np.errstate(all="ignore"):
        here = now.closure.growth(now.c, np.maximum(V, 0.0), K, now.R)
        more = growth_at(now.closure, now.c, V, K * np.exp(_NUDGE))
    return np.where(np.isfinite(more), more - here, np.zeros_like(K)) / _NUDGE


def unchecked(now: Instant, nodes: Indices) -> Mask:
    """Whether growth would rise without limit with capital. If not, K cannot diverge there."""
    c, V, K = now.c.select(nodes), now.state.V[nodes], now.state.K[nodes]
    rising = np.ones(len(nodes), dtype=bool)
    with np.errstate(all="ignore"), suppress(InputError):  # a user's equations may fail so far out
        far, farther = (growth_at(now.closure, c, V, K * factor) for factor in (1e15, 1e30))
        rising = (far > 0) & ~(farther < 1.2 * far)
    return np.asarray(rising & ~np.asarray(now.closure.bounds_capital(c)))


def years_left(before: Array, after: Array, years: float) -> Array:
    """The time until 1/m reaches 0, if it keeps falling as it did over these years; or inf.

    Growth alone lowers 1/m by at most a year each year. A faster fall is a passing shock.
    """
    rising = (before > 0) & (after > before * (1 + 1e-7))
    with np.errstate(all="ignore"):
        return np.where(rising, np.maximum(years * before / (after - before), 1 / after), np.inf)


def above_neighbours(problem: Problem, V: Array) -> Array:
    """V less the mean of its neighbours' as diffusion weights them; 0 where it does not diffuse."""
    stiffness = problem.space.diffusion(problem.D_V).stiffness
    return np.asarray(stiffness @ V / (stiffness.diagonal() + np.finfo(float).tiny))


def contrast_of(problem: Problem, K: Array, nodes: Indices) -> Array:
    """K over the upper median of the neighbours', which is 1 on the high side of a straight jump.

    It is also 1 where V does not diffuse, since a node is then exact on any mesh.
    """
    rows = problem.space.neighbours[nodes]
    counts, found = np.diff(rows.indptr), K[rows.indices]
    order = np.lexsort((found, np.repeat(np.arange(len(nodes)), counts)))
    median = np.maximum(found[order][rows.indptr[:-1] + counts // 2], 1e-100)
    return np.where(np.broadcast_to(problem.D_V, K.shape)[nodes] > 0, K[nodes] / median, 1.0)


class Signs:
    """Follows both signs along a run."""

    def __init__(self, problem: Problem, end: float) -> None:
        self.problem, self.end = problem, end
        self.t = 0.0  # of the last look
        self.feedback, self.hidden = np.zeros((2, len(problem.initial.K)))
        self._spreads: dict[Zoned, tuple[Indices, Array]] = {}
        for term in problem.schedule.zones:
            if term.key == "initial.K":
                nodes, spread = self._spread(term.field, 0.0)
                self.hidden[nodes] = np.log1p(
                    spread[1] / np.maximum(problem.initial.K[nodes], 1e-100)
                )

    def look(self, now: Instant) -> Array | None:
        """How strong the stronger sign is at each node, where 1 is suspect; None if none is."""
        years, self.t = now.t - self.t, now.t
        if np.all(now.closure.bounds_capital(now.c)):
            return None
        before, self.feedback = self.feedback, feedback(now)
        added = years / 2 * self._added_growth(now)
        gain = np.exp(np.minimum(years * (before + self.feedback) / 2, 50.0))
        self.hidden = ((self.hidden + added) * gain + added).clip(0.0, 1e100)

        ahead = min(_AHEAD * now.t, PAST_THE_END * self.end - now.t)
        strength = np.maximum(
            ahead / years_left(before, self.feedback, years),
            self.hidden * np.exp(np.minimum(ahead * self.feedback, 3.0)) / _HIDDEN,
        )
        suspects = np.flatnonzero(strength > 1)
        if not len(suspects):
            return None
        strength[suspects] *= unchecked(now, suspects)
        return strength if strength.max() > 1 else None

    def _added_growth(self, now: Instant) -> Array:
        """What growth would gain if each node had the land value of those around it."""
        V, K, _ = now.state
        around = V - above_neighbours(self.problem, V)
        lower, own = (now.closure.growth(now.c, np.maximum(u, 0.0), K, now.R) for u in (around, V))
        added = lower - own + np.zeros_like(K)
        for key, field, share in self.problem.schedule.zones_at(now.t):
            table, _, name = key.partition(".")
            if table == "model" and name in now.c._fields and name not in _OF_LAND:
                nodes, spread = self._spread(field, now.t)
                c = now.c.select(nodes)
                mean, *extremes = (
                    growth_at(now.closure, c._replace(**{name: value}), V[nodes], K[nodes])
                    for value in getattr(c, name) + share * np.vstack([0 * nodes, spread])
                )
                added[nodes] += np.maximum(*extremes) - mean
        return np.asarray(added)

    def _spread(self, field: Zoned, t: float) -> tuple[Indices, Array]:
        """The nodes that hold a mean of several zones, and the least and greatest value less it."""
        if field.edges.timed or field not in self._spreads:
            nodes = np.flatnonzero(field.mixed(t))
            spread = np.zeros((2, len(nodes)))
            if len(nodes):
                points = field.between_nodes(t)
                nearest = KDTree(self.problem.space.nodes[nodes]).query(points)[1]
                gaps = field.edges.read(points, t)[0] - field(t)[nodes[nearest]]
                np.minimum.at(spread[0], nearest, gaps)
                np.maximum.at(spread[1], nearest, gaps)
            self._spreads[field] = nodes, spread
        return self._spreads[field]
