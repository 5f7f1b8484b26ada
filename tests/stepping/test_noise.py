import numpy as np
import pytest

from lvtfem.errors import InputError
from lvtfem.stepping.noise import NoiseField

POINTS = np.random.default_rng(0).uniform(-4, 5, (600, 2))


@pytest.mark.parametrize("length", [0.3, 1.7, 40.0, 1e300, np.inf])
def test_variance_is_one_and_correlation_is_gaussian(length):
    field = NoiseField(POINTS, length)
    responses = field.smooth(np.eye(field.lattice_points))
    covariance = responses.T @ responses
    distance = np.linalg.norm(POINTS[:, None] - POINTS, axis=-1)
    np.testing.assert_allclose(covariance.diagonal(), 1.0, rtol=1e-14)
    np.testing.assert_allclose(covariance, np.exp(-0.5 * (distance / length) ** 2), atol=0.005)


def test_drawn_fields_have_that_covariance_and_no_other():
    """The points straddle four tiles. Shocks, paths and steps are all independent."""
    points = np.array([[-0.3, -0.2], [0.4, -0.2], [0.4, 0.9], [6.1, -0.2]])
    field = NoiseField(points, 1.0)
    streams = [field.streams(3, path) for path in range(2)]
    draws = np.array([field.draw(streams) for _ in range(3000)]).reshape(1500, -1)
    squared = np.sum((points[:, None] - points) ** 2, axis=-1)
    expected = np.kron(np.eye(16), np.exp(-squared / 2))
    assert abs(np.cov(draws.T) - expected).max() < 5 * np.sqrt(2 / 1500)


def test_a_place_gets_the_same_numbers_whatever_the_other_places():
    def draw(points):
        field = NoiseField(points, 0.5)
        return field.draw([field.streams(3, 11)])[..., :5]

    wider = np.vstack([POINTS, [[-60.0, 35.0]]])
    np.testing.assert_allclose(draw(POINTS[:5]), draw(wider), atol=1e-14)


@pytest.mark.parametrize("length", [1e-4, 1e-310])
def test_a_lattice_too_fine_to_hold_is_refused(length):
    with pytest.raises(InputError, match="correlation_length"):
        NoiseField(POINTS, length)
