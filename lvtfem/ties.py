"""Choices among numbers that may be equal but for round-off.

The last bits of a power differ between processors, and so does the order in which NumPy sorts
equal values. Here values that agree to about seven digits are tied, and the earliest of them wins.
"""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from lvtfem.arrays import Indices, Values

Key = TypeVar("Key")

TIED = 1e-7  # relative. Some values are differences, in which round-off has grown.


def first_highest(values: Values, tied: float = TIED) -> int:
    """The index of the first value that is tied with the highest. NaN never wins."""
    values = np.asarray(values, dtype=float).ravel()
    highest = np.fmax.reduce(values)
    return int(np.argmax(values >= highest * (1 - np.sign(highest) * tied)))


def first_lowest(values: Values) -> int:
    return first_highest(-np.asarray(values, dtype=float))


def key_of_highest(values: Mapping[Key, float]) -> Key:
    return list(values)[first_highest(list(values.values()))]


def highest_first(values: Values) -> Indices:
    """The indices by falling value. Tied values keep their order, and NaN comes last."""
    order = np.argsort(-np.asarray(values, dtype=float), stable=True)
    falling = np.asarray(values, dtype=float)[order]
    tied = np.isclose(falling[1:], falling[:-1], rtol=TIED, atol=0.0, equal_nan=True)
    rank = np.concatenate([[0], np.cumsum(~tied)])[: len(order)]
    return order[np.lexsort((order, rank))]


def without_last_bits(value: Any) -> Any:
    """A number, or nested lists of them, to 14 digits. Anything else is left as it is.

    A mesher breaks ties by the last bit, so 0.1 + 0.2 and 0.3 would otherwise give two meshes.
    """
    if isinstance(value, list | tuple):
        return type(value)(map(without_last_bits, value))
    return float(f"{value:.14g}") if isinstance(value, float) else value
