"""Level sets, quantile groups and phase curves against exact answers."""

import numpy as np
import pytest

from lvtfem.analysis.phase import orbit, portrait, relative_rates
from lvtfem.analysis.profiles import Quantiles
from lvtfem.errors import InputError
from lvtfem.geometry.contours import share_below, zero_line
from lvtfem.model.equations import Coefficients
from lvtfem.model.equilibria import equilibria

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0.3, 0.6]])
FAN = np.array([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])
PLAIN = Coefficients(
    r=0.05, tau=0.08, mu=0.015, A=0.3, beta=0.45, c_b=0.3, I_0=0.8, kappa=0.05, delta=0.02
)


def test_levels_of_a_plane_are_exact():
    plane = SQUARE.sum(axis=1)
    shares = share_below(SQUARE, FAN, plane, np.array([-1, 0.5, 0.9, 1, 1.7, 2]))
    assert shares == pytest.approx([0, 0.125, 0.405, 0.5, 0.955, 1])
    for level in (0.5, 1.0):  # the second passes through vertices
        line = zero_line(SQUARE, FAN, plane - level)
        assert line.sum(axis=2) == pytest.approx(level)
        assert np.hypot(*(line[:, 1] - line[:, 0]).T).sum() == pytest.approx(level * np.sqrt(2))


def test_quantiles_share_ties_and_leave_out_what_has_no_rank():
    rank = np.array([2.0, 1.0, 2.0 + 4e-16, np.nan, 3.0, 0.0])
    groups = Quantiles(rank, np.array([1.0, 1.0, 1.0, 5.0, 1.0, 0.0]), 2)
    assert groups.sums(np.array([10.0, 1.0, 30.0, 99.0, 5.0, 99.0])) == pytest.approx([21, 25])
    assert groups.edges.tolist() == [1, 2, 3]


def test_the_separatrix_parts_decline_from_growth():
    (line,) = (curve for curve in portrait(PLAIN, 1.0, 1.0) if curve.kind == "separatrix")
    V, K = line.V[[5, 60, 180, -5]], line.K[[5, 60, 180, -5]]
    saddle = equilibria(PLAIN).saddle
    assert V.min() < saddle.V / 3 and V.max() > 3 * saddle.V
    assert (orbit(PLAIN, V, 0.9999 * K, [1500])[1] < saddle.K / 100).all()
    assert (orbit(PLAIN, V, 1.0001 * K, [1500])[1] > saddle.K * 100).all()


def test_a_growing_uniform_city_tends_to_the_predicted_rate():
    V, K = orbit(PLAIN, 1.0, 1.0, [2000])
    rate = 0.36 * (0.115 - 0.075) / (1 - 0.36)
    assert relative_rates(PLAIN, V[0], K[0]) == pytest.approx([rate, rate / 0.45], rel=1e-6)


def test_an_orbit_that_diverges_says_so():
    with pytest.raises(InputError, match="diverges"):
        orbit(PLAIN._replace(I_0=5.0), 1.0, 5.0, [100])
