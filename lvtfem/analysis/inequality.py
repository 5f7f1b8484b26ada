"""Lorenz curves and Gini indices of weighted samples. NaN values are left out."""

import numpy as np

from lvtfem.arrays import Array, Indices, Values

_MANY = 20_000
_ROUND_OFF = 1e-9  # a lower index is what a long run leaves of an even field


def lorenz(values: Values, weights: Values) -> tuple[Array, Array]:
    """Cumulative shares of the weight and of the value, poorest first, from (0, 0) to (1, 1)."""
    values, weights = np.broadcast_arrays(values, weights)
    order = _rising(values)
    weights = weights[order]
    people, wealth = (
        np.cumulative_sum(u, include_initial=True) for u in (weights, weights * values[order])
    )
    with np.errstate(invalid="ignore"):
        return people / people[-1], wealth / wealth[-1]


def gini(values: Values, weights: Values) -> float:
    """Twice the area between the Lorenz curve and the diagonal; NaN if the total is 0."""
    values, weights = np.broadcast_arrays(values, weights)
    order = _rising(values)
    people = weights.take(order)
    held = people * values.take(order)
    wealth = np.cumsum(held)
    if not len(order) or not (whole := wealth[-1] * people.sum()) or not np.isfinite(whole):
        return np.nan
    index = float(1 - np.sum(people * (2 * wealth - held)) / whole)
    return index if index > _ROUND_OFF else 0.0


def _rising(values: Array) -> Indices:
    """The places of the values that are not NaN, from the least to the greatest."""
    if values.dtype != float or len(values) < _MANY or not values.min() >= 0:
        return np.argsort(values)[: np.count_nonzero(~np.isnan(values))]  # NaN sorts last
    # Such numbers are ordered as their bits are. Their last bits give way to their places, since
    # sorting is several times quicker than argsort. Only values equal to 8 digits can swap.
    low = (1 << (len(values) - 1).bit_length()) - 1
    keys = (np.ascontiguousarray(values).view(np.int64) & ~low) | np.arange(len(values))
    keys.sort()
    return np.asarray(keys & low)
