"""A city cut into rings, and into groups of equal weight."""

import numpy as np

from lvtfem.arrays import Array, Values


def ring_sums(distance: Array, edges: Array, amounts: Array) -> Array:
    """The sum of the amounts between each pair of edges."""
    ring = np.searchsorted(edges[1:-1], distance, side="right")
    return np.asarray(np.bincount(ring, amounts, len(edges) - 1))


class Quantiles:
    """Groups of equal weight, from the lowest rank to the highest.

    Points of one rank are pooled, and a pool on a border is shared in proportion, so the groups
    do not depend on the order of the points. Points with no rank (NaN) or weight are left out.
    """

    def __init__(self, rank: Array, weights: Array, groups: int = 10) -> None:
        self._kept = np.isfinite(rank) & (weights > 0)
        ranks, self._pool = np.unique(_rounded(rank[self._kept]), return_inverse=True)
        self._weight = self._running(weights)
        self._borders = np.linspace(0, self._weight[-1], groups + 1)
        pools = np.searchsorted(self._weight[1:], self._borders).clip(max=len(ranks) - 1)
        self.edges: Array = ranks[pools] if len(ranks) else np.full(groups + 1, np.nan)

    def sums(self, amounts: Array) -> Array:
        return np.diff(np.interp(self._borders, self._weight, self._running(amounts)))

    def _running(self, amounts: Array) -> Array:
        return np.append(0.0, np.bincount(self._pool, amounts[self._kept]).cumsum())


def ratio(top: Values, bottom: Values) -> Array:
    """NaN where there is nothing to divide by."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def _rounded(values: Array) -> Array:
    """To about twelve digits: interpolation's round-off must not order a uniform field."""
    fraction, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.round(fraction * 2**40) / 2**40, exponent))
