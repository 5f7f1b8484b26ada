"""Tidy tables from their parts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lvtfem.arrays import Columns


def stacked(parts: Sequence[Mapping[str, Any]]) -> Columns:
    """The parts one under another. Within a part, a single value is repeated down its column."""
    blocks = [np.broadcast_arrays(*(np.atleast_1d(part[k]) for k in parts[0])) for part in parts]
    return dict(zip(parts[0], map(np.concatenate, zip(*blocks, strict=True)), strict=True))
