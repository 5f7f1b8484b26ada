from functools import reduce

import numpy as np
import pytest

from lvtfem.studies.ensemble.streaming import NO_PATHS, Correlations, Moments, QuantileSketch

LEVELS = [0.0, 0.05, 0.25, 0.5, 0.75, 0.95, 1.0]


def samples(count):
    """Heavy-tailed, barely varying, two-humped, and with an atom; a tenth are missing."""
    rng = np.random.default_rng(5)
    z = rng.standard_normal((4, count))
    values = np.array(
        [np.exp(3 * z[0]), 1e9 + z[0] + z[1], z[2] + 50 * (z[1] > 0.4), np.maximum(z[3], -1)]
    )
    return np.where(rng.random(values.shape) < 0.1, np.nan, values)


def batches(values):
    return np.array_split(values, [1, 8, 300, 2000], axis=-1)


def streamed(values, kept):
    quantiles = QuantileSketch(values.shape[:-1], kept)
    for batch in np.array_split(values, 7, axis=-1):
        quantiles.add(batch)
    return quantiles.at(LEVELS)


def test_moments_equal_those_of_the_whole():
    values = samples(5000)
    moments = reduce(Moments.merged, map(Moments.of, batches(values)), NO_PATHS)
    np.testing.assert_array_equal(moments.paths, np.sum(~np.isnan(values), axis=1))
    np.testing.assert_allclose(moments.mean, np.nanmean(values, axis=1), rtol=1e-13)
    np.testing.assert_allclose(moments.std, np.nanstd(values, axis=1, ddof=1), rtol=1e-7)


def test_equal_values_have_no_spread_and_no_values_no_mean():
    moments = Moments.of(np.array([[0.1] * 7, [np.nan] * 7, [2.0] + [np.nan] * 6]))
    np.testing.assert_array_equal(moments.mean, [0.1, np.nan, 2.0])
    np.testing.assert_array_equal(moments.std, [0.0, np.nan, np.nan])


def test_correlations_equal_those_of_the_whole():
    values = np.vstack([samples(5000), np.full(5000, 0.1)])
    correlations = Correlations()
    for batch in batches(values):
        correlations.add(batch)
    expected = np.corrcoef(values[:4, ~np.isnan(values).any(axis=0)])
    np.testing.assert_allclose(correlations.matrix[:4, :4], expected, atol=1e-7)
    assert np.isnan(correlations.matrix[4]).all()


@pytest.mark.parametrize("kept", [500, 800])
def test_quantiles_are_exact_while_every_path_is_kept(kept):
    values = samples(500)
    found, error = streamed(values, kept)
    np.testing.assert_allclose(found, np.nanquantile(values, LEVELS, axis=1), rtol=1e-13)
    assert error == 0


@pytest.mark.parametrize("kept", [64, 2048])
def test_streamed_quantiles_are_within_their_stated_error(kept):
    values = samples(50_000)
    found, error = streamed(values, kept)
    low, high = (
        np.nanquantile(values, np.clip(np.add(LEVELS, sign * error), 0, 1), axis=1)
        for sign in (-1, 1)
    )
    assert np.all((low - 1e-12 * abs(low) <= found) & (found <= high + 1e-12 * abs(high)))
    assert 0 < error < 8 / kept


def test_no_values_have_no_quantiles():
    assert np.isnan(streamed(np.full((1, 20), np.nan), 4)[0]).all()
