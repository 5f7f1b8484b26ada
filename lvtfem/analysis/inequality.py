"""Lorenz curves and Gini indices of weighted samples. NaN values are left out."""

import numpy as np

from lvtfem.arrays import Array, Values


def lorenz(values: Values, weights: Values) -> tuple[Array, Array]:
    """Cumulative shares of the weight and of the value, poorest first, from (0, 0) to (1, 1)."""
    values, weights = np.broadcast_arrays(values, weights)
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]  # NaN sorts last
    weights = weights[order]
    people, wealth = (
        np.cumulative_sum(u, include_initial=True) for u in (weights, weights * values[order])
    )
    with np.errstate(invalid="ignore"):
        return people / people[-1], wealth / wealth[-1]


def gini(values: Values, weights: Values) -> float:
    """Twice the area between the Lorenz curve and the diagonal; NaN if the total is 0."""
    people, wealth = lorenz(values, weights)
    if np.isnan(wealth[-1]):
        return np.nan
    return max(0.0, float(1 - 2 * np.trapezoid(wealth, people)))
