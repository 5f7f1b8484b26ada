"""Areas below a level of a field, and the line along it. The field is linear on each triangle."""

import numpy as np

from lvtfem.arrays import Array, Indices
from lvtfem.geometry.triangles import signed_areas


def share_below(points: Array, triangles: Indices, values: Array, levels: Array) -> Array:
    """The share of the area on which the field is less than each level."""
    areas = np.abs(signed_areas(points, triangles))
    low, middle, high = np.sort(values[triangles], axis=1).T

    def share(level: float) -> float:
        with np.errstate(all="ignore"):
            tip_below = (level - low) ** 2 / ((middle - low) * (high - low))
            tip_above = (high - level) ** 2 / ((high - middle) * (high - low))
        cases = [level <= low, level >= high, level <= middle]
        return float(np.average(np.select(cases, [0, 1, tip_below], 1 - tip_above), weights=areas))

    return np.array([share(level) for level in levels])


def zero_line(points: Array, triangles: Indices, values: Array) -> Array:
    """The segments, (count, 2 ends, 2), that part positive values from the rest."""
    start, end = triangles, np.roll(triangles, -1, axis=1)
    crossed = (values[start] > 0) != (values[end] > 0)
    start, end = start[crossed], end[crossed]
    along = values[start] / (values[start] - values[end])
    ends: Array = points[start] + along[:, None] * (points[end] - points[start])
    return ends.reshape(-1, 2, 2)
