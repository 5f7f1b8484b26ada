"""What each column of a roll holds, judged from a sample of its rows."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from lvtfem.arrays import Array
from lvtfem.errors import InputError
from lvtfem.studies.new.lines import names
from lvtfem.tables.numbers import read_numbers
from lvtfem.tables.sheet import Sheet

_SAMPLE = 5000  # rows
_FEW_CODES = 8


@dataclass(frozen=True, eq=False)
class ColumnSample:
    labels: list[str]  # the different texts, but for the blank
    filled: int
    numbers: Array | None  # NaN where blank; None for a column of text

    @property
    def is_amount(self) -> bool:
        return self.numbers is not None and bool(np.nansum(self.numbers) > 0)

    def describe(self) -> str:
        """Only codes that repeat are quoted, since other text may be an owner's name."""
        if not self.labels:
            return "blank"
        if self.numbers is not None:
            low, high = np.nanmin(self.numbers), np.nanmax(self.numbers)
            return f"numbers from {low:,.12g} to {high:,.12g}"
        if len(self.labels) <= min(_FEW_CODES, self.filled / 10):
            return f"codes {names(sorted(self.labels), _FEW_CODES)}"
        return "text"


def sample_columns(sheet: Sheet) -> dict[str, ColumnSample]:
    kept = np.zeros(len(sheet.rows), dtype=bool)
    kept[np.random.default_rng(0).permutation(len(kept))[:_SAMPLE]] = True
    some = sheet.select(kept)
    return {name: _sample(some, name) for name in some.columns}


def _sample(sheet: Sheet, name: str) -> ColumnSample:
    labels, which = sheet.labels(name)
    filled = int(np.array([bool(label) for label in labels])[which].sum())
    numbers = None
    for decimal in (None, ".", ","):  # if the mark is in doubt, the run itself will ask
        with suppress(InputError):
            found = read_numbers(sheet, [name], [], decimal)[0][name]
            values = np.where(found.percent is not None and found.percent, np.nan, found.values)
            if np.isfinite(values).sum() >= max(1, 0.75 * filled):
                numbers = values
                break
    return ColumnSample([label for label in labels if label], filled, numbers)
