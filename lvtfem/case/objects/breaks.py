"""The jumps and kinks of a function of one variable, found from its values alone."""

from collections.abc import Callable

import numpy as np

from lvtfem.arrays import Array

_ROUND_OFF = 1e-14  # relative, in a second difference
_SAMPLES_PER_BREAK = 20


def find_breaks(f: Callable[[float], float], start: float, end: float, samples: int) -> list[float]:
    """A break shows as a second difference that is much larger than those two samples away."""
    at = np.linspace(start, end, samples + 1)
    bends = _bends(f, at)
    padded = np.pad(bends, 2, constant_values=np.nan)
    peaks = np.flatnonzero(
        ~(padded[1:-3] >= bends)
        & ~(padded[3:-1] > bends)
        & (bends > 4 * np.fmin(padded[:-4], padded[4:]))
    )
    largest = peaks[np.argsort(-bends[peaks])][: samples // _SAMPLES_PER_BREAK]
    found = {_narrowed(f, at[i], at[i + 2]) for i in largest}
    return sorted(t for t in found if start < t < end)


def _bends(f: Callable[[float], float], at: Array) -> Array:
    """Second differences, with those that are only round-off set to 0."""
    values = np.array([f(t) for t in at.tolist()])
    with np.errstate(invalid="ignore"):
        bends = np.abs(np.diff(values, 2))
        return np.where(bends > _ROUND_OFF * np.abs(values).max(), bends, 0.0)


def _narrowed(f: Callable[[float], float], low: float, high: float) -> float:
    """Zoom in on the break. Then choose the shortest decimal number that it may be at."""
    for _ in range(30):
        at = np.linspace(low, high, 9)
        bends = _bends(f, at)
        if not bends.any() or high - low < 1e-13 * abs(high):
            break
        low, high = at[bends.argmax()], at[bends.argmax() + 2]
    middle, slack = float(low + high) / 2, 0.6 * (high - low)
    return next((t for n in range(15) if abs((t := round(middle, n)) - middle) <= slack), middle)
