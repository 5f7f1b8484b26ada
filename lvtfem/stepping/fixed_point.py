"""Anderson's acceleration of a fixed-point iteration. For a linear map it is much like GMRES."""

from collections import deque
from collections.abc import Callable

import numpy as np

from lvtfem.arrays import Array, Values

_MEMORY = 12


def fixed_point(
    step: Callable[[Array], Array], x: Array, scale: Values, tolerance: float, most_rounds: int
) -> tuple[Array, float]:
    """The last value that `step` gave, and how far that step moved it as a share of `scale`.

    The iteration ends once that share is within the tolerance everywhere.
    """
    images: deque[Array] = deque(maxlen=_MEMORY)
    moves: deque[Array] = deque(maxlen=_MEMORY)
    for _ in range(most_rounds):
        images.append(step(x))
        moves.append((images[-1] - x) / scale)
        if not (largest := float(np.abs(moves[-1]).max())) > tolerance:
            break
        mix = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1], rcond=1e-12)[0]
        x = images[-1] - mix @ np.diff(images, axis=0)
    return images[-1], largest
