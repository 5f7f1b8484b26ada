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


SPREADS = {
    "wide": lambda rng, n: rng.lognormal(0, 2, n),
    "narrow": lambda rng, n: 1 + 1e-4 * rng.random(n),
    "two levels": lambda rng, n: rng.choice([1.0, 3.0], n),
    "with zeros": lambda rng, n: rng.random(n) * (rng.random(n) < 0.7),
    "one class but for an outlier": lambda rng, n: np.append(1 + 1e-3 * rng.random(n - 1), 1e-200),
}


@pytest.mark.parametrize("spread", SPREADS)
def test_a_city_of_many_nodes_has_the_index_of_the_definition(spread):
    """Half the mean difference between two people, over the mean."""
    rng = np.random.default_rng(0)
    values, weights = SPREADS[spread](rng, 300_000), rng.lognormal(0, 1, 300_000)
    order = np.argsort(values)
    poorer = np.cumsum(weights[order])[:-1] / weights.sum()
    exact = np.sum(np.diff(values[order]) * poorer * (1 - poorer)) / np.average(values, 0, weights)
    assert gini(values, weights) == pytest.approx(exact, abs=1e-8)
