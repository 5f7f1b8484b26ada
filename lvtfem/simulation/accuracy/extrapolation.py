"""Orders, errors and limits from results whose spacing is halved each time."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lvtfem.arrays import Array
from lvtfem.space import Space

ROUND_OFF = 1e-11  # relative differences below this say nothing of an order
# Even a jump converges at order ½ in L². Anything much slower is not seen to converge.
SLOWEST_ORDER = 0.3


class Norms(NamedTuple):
    """A difference, as a share of the same norm of the field."""

    l2: float
    max: float


def relative_norms(space: Space, difference: Array, field: Array) -> Norms:
    scale = float(np.abs(field).max()) or float(np.abs(difference).max()) or 1.0
    gap, size = (math.sqrt(u @ (space.mass @ u)) for u in (difference / scale, field / scale))
    return Norms(gap / (size or math.sqrt(space.area)), float(np.abs(difference).max()) / scale)


def orders(differences: Sequence[float]) -> list[float]:
    """The order that each difference shows against the one before it; NaN where it shows none."""
    before = [math.nan, *differences]
    return [
        math.log2(a / b) if a > ROUND_OFF and b > ROUND_OFF else math.nan
        for a, b in zip(before, differences, strict=False)
    ]


def observed_order(differences: Sequence[float]) -> float:
    """The order on the finest levels that are clear of round-off."""
    return next((p for p in orders(differences)[::-1] if not math.isnan(p)), math.nan)


def still_to_come(last: float, order: float) -> float:
    """The sum of the differences that further halvings would bring."""
    return last / (math.pow(2, max(order, SLOWEST_ORDER)) - 1)


def first_error(differences: Sequence[float], best_order: float) -> float:
    """The distance from the coarsest level to the limit, at no more than the expected order."""
    order = float(np.fmin(observed_order(differences), best_order))
    return sum(differences) + still_to_come(differences[-1], order)


class Correction(NamedTuple):
    """What to add to the first value of a sequence to reach its limit."""

    shift: float
    error: float  # of the first value
    order: float = math.nan


def richardson(values: Sequence[float], assumed_order: float, best_order: float) -> Correction:
    """Extrapolate at the order that the last three values show, or at `assumed_order` from two.

    Values that swing or do not close in are not extrapolated, and their spread is the error.
    """
    moved, last = values[-1] - values[0], values[-1] - values[-2]
    order, shown = assumed_order, math.nan
    if len(values) > 2:
        noise = ROUND_OFF * abs(values[-1])
        ratio = (values[-2] - values[-3]) / last if abs(last) > noise else 0.0
        if not ratio > 2**SLOWEST_ORDER:
            return Correction(moved, float(np.ptp(values)) + abs(last))
        shown = math.log2(ratio)
        order = min(shown, best_order)
    shift = moved + still_to_come(last, order)
    return Correction(shift, abs(shift), shown)


def gap_columns(gap: Mapping[str, Norms] | None) -> dict[str, float]:
    return {
        f"{norm}_{name}": getattr(gap[name], norm) if gap else math.nan
        for name in "VK"
        for norm in Norms._fields
    }
