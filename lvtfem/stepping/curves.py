"""Functions of time that are known piece by piece, and their integrals."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from lvtfem.arrays import Array


def _gauss(count: int) -> tuple[Array, Array]:
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


# No sample is at an end of a piece, where a coefficient may jump.
FRACTIONS, WEIGHTS = _gauss(4)
_TO_POWERS = np.linalg.inv(np.vander(FRACTIONS, increasing=True))
_POWERS = np.arange(len(FRACTIONS))
_FINE_FRACTIONS, _FINE_WEIGHTS = _gauss(12)


def sample_times(edges: Array, fractions: Array = FRACTIONS) -> Array:
    """A row of times inside each piece."""
    return np.asarray(edges[:-1, None] + np.diff(edges)[:, None] * fractions)


def weights_up_to(fraction: float) -> Array:
    """Weights on a piece's samples that integrate their cubic over this much of a unit piece."""
    return np.asarray(fraction ** (_POWERS + 1) / (_POWERS + 1) @ _TO_POWERS)


@dataclass(frozen=True, eq=False)
class CubicCurve:
    """A number in time: a cubic between each two edges, and `last` for ever after."""

    edges: Array
    samples: Array  # at `sample_times(edges)`
    last: float

    def __call__(self, t: float) -> float:
        if t >= self.edges[-1]:
            return self.last
        piece = max(int(np.searchsorted(self.edges, t, "right")) - 1, 0)
        start, end = self.edges[piece : piece + 2]
        return float(((t - start) / (end - start)) ** _POWERS @ _TO_POWERS @ self.samples[piece])

    def present_value(self, rate: float) -> float:
        """∫ e^(−rate t) f(t) dt, from year 0 for ever."""
        between = np.vander(_FINE_FRACTIONS, len(FRACTIONS), increasing=True) @ _TO_POWERS
        discounts = np.exp(-rate * sample_times(self.edges, _FINE_FRACTIONS))
        pieces = (discounts * (self.samples @ between.T)) @ _FINE_WEIGHTS
        return float(
            np.diff(self.edges) @ pieces + self.last * np.exp(-rate * self.edges[-1]) / rate
        )


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A field in time. Each piece is a function of the year, and begins at its own start."""

    starts: Sequence[float]
    pieces: Sequence[Callable[[float], Array]]

    def __call__(self, t: float) -> Array:
        return self.pieces[max(bisect_right(self.starts, t) - 1, 0)](t)
