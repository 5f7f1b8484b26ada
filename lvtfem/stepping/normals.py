"""Standard normal numbers, drawn inside compiled code.

Drawing is most of the cost of a random path, and NumPy's generators can be neither inlined nor
vectorised. Here each path has a stream of SFC64 bits, as in NumPy, and Box and Muller's transform
makes them normal without a branch, so that several paths draw at once.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lvtfem.arrays import Array
from lvtfem.model.power import LOG_2, inlined, log2, polynomial

Streams: TypeAlias = NDArray[np.uint64]  # the four words of SFC64's state, by path

# Highest power first: sin(x)/x and cos(x) in x², for |x| ≤ π/4.
SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(7, -1, -1))
COSINE_SERIES = tuple((-1) ** n / math.factorial(2 * n) for n in range(7, -1, -1))
ONE_BITS = np.float64(1.0).view(np.uint64)


def streams(seed: np.random.SeedSequence, paths: int) -> Streams:
    """A path's stream does not depend on how many others there are."""
    return np.ascontiguousarray(np.random.PCG64(seed).random_raw((paths, 4)).T)


@inlined
def draw_pairs(state: Streams, first: Array, second: Array) -> None:
    """Give each path two independent numbers, and move its stream on."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for p in range(first.size):
        first[p], words = _uniform((a[p], b[p], c[p], counter[p]))
        second[p], (a[p], b[p], c[p], counter[p]) = _uniform(words)
    # Short loops, so that the processor overlaps their turns.
    for p in range(first.size):
        first[p] = math.sqrt(-2.0 * LOG_2 * log2(1.0 - first[p]))
    for p in range(first.size):
        radius, quarter = first[p], (second[p] - 0.5) * (math.pi / 2)
        x = polynomial(COSINE_SERIES, quarter * quarter)
        y = polynomial(SINE_SERIES, quarter * quarter) * quarter
        x, y = x * x - y * y, 2.0 * x * y  # squaring x + iy doubles its angle
        first[p], second[p] = radius * (x * x - y * y), radius * 2.0 * x * y


@inlined
def _uniform(words: Any) -> tuple[float, Any]:
    """A number in [0, 1), and the next state."""
    a, b, c, counter = words
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    number = np.uint64(bits >> np.uint64(12) | ONE_BITS).view(np.float64) - 1.0
    return float(number), (a, b, rotated + bits, counter + np.uint64(1))
