"""Gini indices of large samples, which are sorted in a quicker way."""

import numpy as np
import pytest

from lvtfem.analysis.inequality import gini, lorenz


@pytest.mark.parametrize("count", [1000, 50_000])
def test_the_index_of_the_first_whole_numbers(count):
    values = np.random.default_rng(0).permutation(count).astype(float)
    assert gini(values, 2.0) == pytest.approx((count + 1) / (3 * count), rel=1e-12)


def test_it_is_twice_the_area_above_the_lorenz_curve_with_zeros_and_ties():
    random = np.random.default_rng(1)
    values, weights = random.lognormal(size=30_000).round(1), random.uniform(size=30_000)
    values[:3] = -0.0
    people, wealth = lorenz(np.append(values, np.nan), np.append(weights, 1))
    assert gini(values, weights) == pytest.approx(1 - 2 * np.trapezoid(wealth, people), rel=1e-11)
