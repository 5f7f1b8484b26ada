"""The values of x, y, d, d1, d2, … at points, and their ranges over cells."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from lvtfem.arrays import Array
from lvtfem.errors import InputError
from lvtfem.geometry.cutting import extremes


def place_variables(names: Iterable[str], points: Array, centres: Array) -> dict[str, Array]:
    def distance(centre: Array) -> Array:
        return np.asarray(np.hypot(*(points - centre).T))

    found = {}
    for name in set(names) - {"t"}:
        if name in ("x", "y"):
            found[name] = points[:, "xy".index(name)].copy()
        elif name == "d":
            found[name] = reduce(np.minimum, map(distance, centres))
        elif float(name[1:]) <= len(centres):
            found[name] = distance(centres[int(name[1:]) - 1])
        else:
            raise InputError(
                f"the formula uses {name}, but the domain has {len(centres)} centre(s)",
                "Add centres to domain.centres",
            )
    return found


def place_ranges(
    names: Iterable[str], corners: Array, centres: Array
) -> dict[str, tuple[Array, Array]]:
    """Ranges that hold the variables on each cell, given its corners as (cells, count, 2)."""
    low, high = extremes(corners)
    radius, found = np.hypot(*(high - low).T) / 2, {}
    for name, middle in place_variables(names, (low + high) / 2, centres).items():
        if name in ("x", "y"):
            found[name] = low[:, "xy".index(name)], high[:, "xy".index(name)]
        else:
            found[name] = np.maximum(middle - radius, 0.0), middle + radius
    return found
