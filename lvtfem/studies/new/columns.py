"""What each column of a roll holds, judged from a sample of its rows."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from lvtfem.arrays import Array
from lvtfem.errors import InputError
from lvtfem.studies.new import headings
from lvtfem.studies.new.lines import names
from lvtfem.tables.numbers import read_numbers
from lvtfem.tables.sheet import Sheet

_SAMPLE = 5000  # rows
_FEW_CODES = 8
_AREA_UNIT = re.compile(r"(?i)\d *(k?m2|ft2|sq\.? ?(m|ft)\.?|qm|sf|ha|ac|acres?)$")
_OWNER = re.compile(
    r"(?i)\b(llc|inc|ltd|corp|gmbh|trust|trustees?|trs?|et ?al|et ?ux|estate of|mrs?|jr)\b"
    r"|^[^\W\d]+, *[^\W\d]+( [^\W\d]\.?)?$"
)


def are_owners(heading: str, labels: Iterable[str]) -> bool:
    """Whether a column seems to name people or firms, who must never be listed with their bills."""
    marked = [bool(_OWNER.search(label[:100])) for label in labels]
    return headings.is_personal(heading) or (sum(marked) > max(1, len(marked) / 7))


@dataclass(frozen=True, eq=False)
class ColumnSample:
    labels: list[str]  # the different texts, but for the blank
    filled: int
    numbers: Array | None  # NaN where blank; None for a column of text
    personal: bool

    @property
    def is_amount(self) -> bool:
        return self.numbers is not None and bool(np.nansum(self.numbers) > 0)

    @property
    def has_area_unit(self) -> bool:
        return any(_AREA_UNIT.search(label) for label in self.labels[:20])

    @property
    def has_currency(self) -> bool:
        return self.is_amount and any(re.search("[$€£¥₩₹]", label) for label in self.labels[:20])

    def describe(self) -> str:
        """Only codes that repeat are quoted, since other text may be an owner's name."""
        if not self.labels:
            return "blank"
        if self.numbers is not None:
            low, high = np.nanmin(self.numbers), np.nanmax(self.numbers)
            return f"numbers from {low:,.12g} to {high:,.12g}"
        if len(self.labels) <= min(_FEW_CODES, self.filled / 10) and not self.personal:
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
            found = read_numbers(sheet, [name], [], decimal, money=True)[0][name]
            values = np.where(found.percent is not None and found.percent, np.nan, found.values)
            if np.isfinite(values).sum() >= max(1, 0.75 * filled):
                numbers = values
                break
    return ColumnSample(
        [label for label in labels if label], filled, numbers, are_owners(name, labels)
    )
