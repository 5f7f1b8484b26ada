"""Sums that hold across a roll, such as land + building − exemptions = taxable value."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from lvtfem.arrays import Array

_ROUNDING = 1.5  # of each value to a whole unit
_NEARLY_ALL = 0.97
_MOST_TERMS, _MOST_CANDIDATES, _MOST_COLUMNS = 4, 12, 60


class Sum(NamedTuple):
    """`base` with the `others` added (sign 1) or taken off (sign −1) gives `result`."""

    base: tuple[str, ...]
    sign: int
    others: tuple[str, ...]
    result: str

    def __str__(self) -> str:
        terms = " + ".join(self.base) + "".join(f" {'+-'[self.sign < 0]} {n}" for n in self.others)
        return f"{terms} = {self.result} in nearly every row"


class Sums:
    def __init__(self, columns: Mapping[str, Array]) -> None:
        self.columns = {name: np.nan_to_num(values) for name, values in columns.items()}

    def total(self, names: Sequence[str]) -> Array:
        return np.asarray(sum(self.columns[name] for name in names))

    def varies(self, names: Sequence[str]) -> bool:
        """Whether there are different rows, without which a sum may hold by chance."""
        return any(np.ptp(self.columns[name]) > 0 for name in names)

    def equal(self, first: Array, second: Array) -> float:
        """The share of the rows with a value in which the two agree."""
        filled = (first != 0) | (second != 0)
        return float(np.mean(np.abs(first - second)[filled] <= _ROUNDING)) if filled.any() else 0.0

    def at_most(self, first: Array, second: Array) -> bool:
        return bool(np.mean(first <= second + _ROUNDING) >= _NEARLY_ALL)

    def _holds(self, left: Array, result: Array, terms: Sequence[str]) -> bool:
        """It must also hold where a rare term has a value, or any rare column would fit."""
        close = np.abs(left - result) <= _ROUNDING
        shown = [self.columns[name] > 10 * _ROUNDING for name in terms]
        rare = all(rows.any() and close[rows].mean() > 0.9 for rows in shown)
        return rare and self.equal(left, result) >= _NEARLY_ALL

    def of(self, *base: str) -> Iterator[Sum]:
        """The sums that begin with these columns, the shortest first for each result."""
        if not self.varies(base):
            return
        start, rest = self.total(base), [name for name in self.columns if name not in base]
        for name in rest[:_MOST_COLUMNS]:
            result = self.columns[name]
            found = [self._completed(base, start, sign, name, rest) for sign in (1, -1)]
            if own := [sum_ for sum_ in found if sum_]:
                yield own[0]
            elif len(base) > 1 and self._holds(start, result, base):
                yield Sum(base, 1, (), name)

    def _completed(
        self, base: tuple[str, ...], start: Array, sign: int, name: str, rest: list[str]
    ) -> Sum | None:
        result = self.columns[name]
        gap = sign * (result - start)
        if not (gap > _ROUNDING).any() or not self.at_most(0 * gap, gap):
            return None
        # An exemption may be larger than the value that it brings to 0.
        room = np.where((sign < 0) & (result == 0), np.inf, gap)
        fits = [n for n in rest if n != name and self.at_most(self.columns[n], room)]
        if not fits or not self.at_most(gap, self.total(fits)):
            return None
        # The best fit is taken, since a sum that lacks a rare term still holds in most rows.
        fits = sorted(fits, key=lambda other: -self.columns[other][gap > _ROUNDING].sum())
        fits = [other for other in rest if other in fits[:_MOST_CANDIDATES]]
        best, agreement = None, 0.0
        for size in range(1, _MOST_TERMS + 1):
            for others in combinations(fits, size):
                left = np.maximum(start + sign * self.total(others), 0)
                share = self.equal(left, result)
                if share > agreement and self._holds(left, result, others):
                    best, agreement = Sum(base, sign, others, name), share
            if agreement == 1:
                break
        return best

    @cached_property
    def pairs(self) -> list[Sum]:
        """Any two columns that add up to a third."""
        return list(self._pairs())

    def _pairs(self) -> Iterator[Sum]:
        names = list(self.columns)[:_MOST_COLUMNS]
        totals = {name: float(self.columns[name].sum()) for name in names}
        for pair in combinations(names, 2):
            both = totals[pair[0]] + totals[pair[1]]
            for name in (n for n in names if n not in pair and abs(totals[n] - both) < 0.1 * both):
                if self.varies(pair) and self._holds(self.total(pair), self.columns[name], pair):
                    yield Sum(pair, 1, (), name)
