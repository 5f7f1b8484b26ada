"""Sobol indices: the share of a figure's variance that each key accounts for."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from lvtfem import limits
from lvtfem.arrays import Array, Columns, Indices
from lvtfem.errors import InputError
from lvtfem.studies.sweep.axes import Axis, Point

CONFIDENCE = 0.95
_FEWEST_SAMPLES = 8
_RESAMPLES = 999
_ROUND_OFF = 1e-10  # of a Gini index, which for a uniform city is nothing else


def sample(axes: Sequence[Axis], count: int, seed: int) -> list[Point]:
    """Saltelli's design: samples A and B, then for each key A with that key's values from B."""
    _check(axes, count, seed)
    low, high = np.sort([axis.values for axis in axes]).T
    unit = stats.qmc.Sobol(2 * len(axes), rng=seed).random(count)
    A, B = (low + (high - low) * half for half in np.hsplit(unit, 2))
    mixed = [np.where(from_B, B, A) for from_B in np.eye(len(axes), dtype=bool)]
    return [tuple(point) for point in np.vstack([A, B, *mixed]).tolist()]


def _check(axes: Sequence[Axis], count: int, seed: int) -> None:
    for axis in axes:
        if not (axis.numeric and len(axis.values) == len(set(axis.values)) == 2):
            raise InputError(
                "Sobol indices need a range of values for each key",
                "Give its two ends, as 0.01:0.03",
                axis.key,
            )
    if len(axes) < 2:
        raise InputError(
            "Sobol indices compare keys, and only one key is varied", "Vary two or more", "sobol"
        )
    if not isinstance(count, int | np.integer) or count < _FEWEST_SAMPLES or count & (count - 1):
        remedy = f"Give a power of two from {_FEWEST_SAMPLES}, such as 64 or 256"
        raise InputError(f"{count!r:.40} samples would not be balanced", remedy, "sobol")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(
            f"{seed!r:.40} cannot be used as a seed", "Give a whole number, 0 or more", "seed"
        )
    limits.RUNS.check(min(count, 1e30) * (len(axes) + 2), "Take fewer samples", "sobol")


def indices(
    figures: Mapping[str, Array], keys: Sequence[str], tolerance: float, seed: int
) -> Columns:
    """A row for each figure and key, from the figures at the points of `sample`.

    The indices are NaN for a figure that varies by no more than the solver's error.
    """
    values = np.array(list(figures.values()), dtype=float)
    values = values.reshape(len(figures), len(keys) + 2, -1).swapaxes(0, 1)
    mean, std = values[:2].mean(axis=(0, 2)), values[:2].std(axis=(0, 2), ddof=1)
    floor = _ROUND_OFF * np.array(["gini" in name for name in figures])
    varies = np.isfinite(values).all(axis=(0, 2)) & (std > tolerance * np.abs(mean) + floor)
    found = np.full((3, 2, len(figures), len(keys)), np.nan)
    if varies.any():
        found[:, :, varies] = _with_intervals(values[:, varies], seed)
    table: dict[str, Any] = {
        "indicator": np.repeat(np.array(list(figures), dtype=object), len(keys)),
        "key": np.tile(np.array(keys, dtype=object), len(figures)),
    }
    for order, name in enumerate(("first_order", "total")):
        for estimate, suffix in zip(found[:, order], ("", "_low", "_high"), strict=True):
            table[name + suffix] = estimate.ravel()
    return table | {"mean": mean.repeat(len(keys)), "std": std.repeat(len(keys))}


def _with_intervals(values: Array, seed: int) -> Array:
    """(estimate, low, high) × (first order, total) × figures × keys."""
    blocks, figures, count = values.shape

    def estimate(drawn: Indices) -> Array:
        f = values[..., drawn]
        found = stats.sobol_indices(func={"f_A": f[0], "f_B": f[1], "f_AB": f[2:]}, n=count)
        return np.reshape([found.first_order, found.total_order], (2, figures, blocks - 2))

    # SciPy's own SobolResult.bootstrap takes no seed, and fails for a key that has no effect.
    interval = stats.bootstrap(
        [np.arange(count)],
        estimate,
        n_resamples=_RESAMPLES,
        batch=16,
        vectorized=False,
        confidence_level=CONFIDENCE,
        method="percentile",
        rng=seed,
    ).confidence_interval
    return np.array([estimate(np.arange(count)), interval.low, interval.high])
