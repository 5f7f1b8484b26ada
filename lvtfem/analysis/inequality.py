"""Lorenz curves and Gini indices of weighted samples. NaN values are left out."""

import numpy as np

from lvtfem.arrays import Array, Indices, Values

_MANY = 20_000
_CLASSES, _LEFT_OUT = 2**16, 1e-8  # of value; and the most by which they may lower an index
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
    people, held = _in_classes(values, weights) or _one_by_one(values, weights)
    wealth = np.cumsum(held)
    if not len(held) or not (whole := wealth[-1] * people.sum()) or not np.isfinite(whole):
        return np.nan
    index = float(1 - np.sum(people * (2 * wealth - held)) / whole)
    return index if index > _ROUND_OFF else 0.0


def _one_by_one(values: Array, weights: Array) -> tuple[Array, Array]:
    """Each place's weight and its amount of the value, poorest first."""
    order = _rising(values)
    people = weights.take(order)
    return people, people * values.take(order)


def _in_classes(values: Array, weights: Array) -> tuple[Array, Array] | None:
    """The same for narrow classes of value, which takes no sort; None if they are too wide.

    This leaves out the inequality within classes. That is at most the sum, over classes, of the
    share of people times the share of value times a quarter of the relative width.
    """
    if values.dtype != float or len(values) < 4 * _CLASSES or not values.min() > 0:
        return None
    bits = np.ascontiguousarray(values).view(np.int64)  # which are ordered as the values are
    dropped = (int(bits.max() - bits.min()) // _CLASSES).bit_length()
    which = (bits - bits.min()) >> dropped
    people, held = (np.asarray(np.bincount(which, u), float) for u in (weights, weights * values))
    left_out = np.sum(people * held) * 2.0 ** (dropped - 52) / 4
    return (people, held) if left_out < _LEFT_OUT * people.sum() * held.sum() else None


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
