"""Winners and losers among the bills."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lvtfem.arrays import Array, Columns, Indices, Mask

_UNCHANGED = 1e-9  # relative; a neutral rate is found only to round-off
_BANDS = (-np.inf, -0.5, -0.25, -0.1, 0.0, 0.1, 0.25, 0.5, 1.0, np.inf)


@dataclass(frozen=True, eq=False)
class Bills:
    """`amounts` has land, building, bill_before, bill_after, and values and bills at the end."""

    amounts: dict[str, Array]
    liable: Mask  # before the reform or after it

    @cached_property
    def direction(self) -> Array:
        """−1, 0 or 1 as the bill falls, stays or rises on day one."""
        before, after = self.amounts["bill_before"], self.amounts["bill_after"]
        rise, least = after - before, np.fmax(_UNCHANGED * before, 0)
        return np.subtract(rise > least, -rise > least, dtype=float)

    @cached_property
    def change(self) -> Array:
        """The relative change on day one: inf for a first bill, NaN for none before or after."""
        before, after = self.amounts["bill_before"], self.amounts["bill_after"]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray((after - before) * np.abs(self.direction) / before)

    def counts(self) -> dict[str, int]:
        return {name: int(np.count_nonzero(which)) for name, which in self._kinds().items()}

    def counts_by(self, which: Indices, count: int) -> Columns:
        # Each kind is a bit, so that one pass over the records counts them all.
        kinds = self._kinds()
        bits = sum(kind.view(np.uint8) << place for place, kind in enumerate(kinds.values()))
        found = np.bincount(np.int64(8) * which + bits, minlength=8 * count).reshape(count, 8)
        return {name: found @ (np.arange(8) >> place & 1) for place, name in enumerate(kinds)}

    def _kinds(self) -> dict[str, Mask]:
        return {"taxable": self.liable, "lower": self.direction < 0, "higher": self.direction > 0}

    def totals(self, which: Indices, count: int) -> Columns:
        return {name: np.bincount(which, values, count) for name, values in self.amounts.items()}

    def winners(self, which: Indices, count: int) -> Columns:
        """Counts of records in each class, and the median change of their bills."""
        counts = self.counts_by(which, count)
        median = medians(self.change, members(which, count))
        return {"records": np.bincount(which, minlength=count), **counts, "median_change": median}

    def bands(self) -> Columns:
        """How many bills change by how much. Each band includes its upper end."""
        counts = np.bincount(
            np.searchsorted(_BANDS, self.change[self.direction != 0]) - 1, minlength=len(_BANDS) - 1
        )
        return {
            "low": np.array(_BANDS[:-1]).clip(-1),
            "high": np.array(_BANDS[1:]),
            "records": counts,
        }


def medians(values: Array, classes: list[Indices]) -> Array:
    """For each class of records, the median of the values that are not NaN, if it is finite."""
    found = np.full(len(classes), np.nan)
    for number, members in enumerate(classes):
        own = values[members]
        if len(own := own[~np.isnan(own)]):
            # One partition and a maximum take half the time of numpy.median.
            own.partition(half := len(own) // 2)
            found[number] = own[half] if len(own) % 2 else (own[:half].max() + own[half]) / 2
    return np.where(np.isfinite(found), found, np.nan)


def members(which: Indices, count: int) -> list[Indices]:
    """The records of each class. Small integers sort in linear time."""
    order = np.argsort(which.astype(np.min_scalar_type(count)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(which, minlength=count))[:-1])
