"""Which records of a roll count, and why the others are left out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.case.schema.data import Data
from lvtfem.errors import InputError
from lvtfem.geometry.zones import zone_of
from lvtfem.roll.attributes import many, share_in_words
from lvtfem.roll.checks import grand_totals
from lvtfem.roll.table import JoinedTable
from lvtfem.tables.locations import Located
from lvtfem.tables.numbers import UNIT, Numbers
from lvtfem.tables.sheet import matches

# A record has the last status that applies. Those from `outside` on are left out of every total.
STATUSES = ("placed", "snapped", "swapped", "outside", "no_place", "negative", "unreadable")
_MEANINGS = {
    "snapped": "just outside the city, and counted in it",
    "swapped": "in the city once the coordinates are swapped, and counted there",
    "outside": "LEFT OUT, being further outside the city than data.snap",
    "no_place": "LEFT OUT for want of readable coordinates or a known district",
    "negative": "LEFT OUT for a negative land or building value",
    "unreadable": "LEFT OUT for a value that cannot be read",
}
_NO_CONTENT = rf"^([^\pL\pN]*|[(\[].*[)\]]|{UNIT})$"  # as in a row of units under the header
# What a cell should be, the share of cells that may fail to be it, and the remedy.
_NUMBER = "a number", 0.2, "Check that it is the right column, and data.decimal"
_FLAG = (
    "yes or no",
    0.01,
    "Use yes/no or 1/0, or a test such as \"CODE == 'E'\"; name a column of amounts with "
    "data.exempt_amount",
)


@dataclass(eq=False)
class Screening:
    """`texts` and `values` are by key of [data]. Unless `bounded`, no place is a wrong place."""

    data: Data
    table: JoinedTable
    texts: dict[str, str]
    values: dict[str, Numbers]
    located: Located
    outline: Any
    bounded: bool

    def __post_init__(self) -> None:
        self.warnings: list[str] = []
        self.sheet = self.table.as_read
        self.second = "total" if "total" in self.values else "building"
        self.land, second = self.amount("land"), self.amount(self.second)
        self.building = second - self.land if self.second == "total" else second.copy()
        # A total that is rounded apart from its land value can fall a hair short of it.
        self.building[(self.building < 0) & (self.building > -1e-9 * self.land)] = 0
        self.status = self._status()
        self.used = (self.status >= 0) & (self.status < STATUSES.index("outside"))
        self.counts = self._count()
        if not self.used.any():
            raise InputError(
                "no record can be used: " + " ".join(self.sheet.warnings + self.warnings),
                "Check that the roll is this city's, and data.crs, data.x and data.y",
            )
        self._warn_of_excess()
        if (negative := self.used & (self.amount("exempt_amount") < 0)).any():
            self.warnings.append(
                f"the exempt amount {self.texts['exempt_amount']!r} is negative for "
                f"{many(negative.sum(), 'record')}, and was taken as 0. {self._first(negative)} "
                "If the roll writes exemptions as negative amounts, put a minus before the column."
            )

    def amount(self, key: str) -> Array:
        """A blank is 0, and an unreadable cell NaN."""
        return self.values[key].values if key in self.values else np.zeros(len(self.sheet.rows))

    def _status(self) -> Indices:
        """−1 for a row that is no record."""
        points = self.located.points
        nowhere = np.isnan(points[:, 0])
        off = np.zeros_like(nowhere)
        if self.bounded:
            off = ~nowhere & (zone_of(np.array([self.outline]), points) < 0)
        far, lost = off.copy(), nowhere & self.bounded
        far[off] = ~shapely.dwithin(self.outline, shapely.points(points[off]), self.data.snap)
        negative = (self.land < 0) | (self.building < 0)
        skipped = self._notes_and_totals(nowhere, far)
        unreadable = self._unreadable(~far & ~lost & ~skipped)
        status = np.zeros(len(points), dtype=np.int8)
        applies = off, self.located.swapped, far, lost, negative, unreadable
        for number, rows in enumerate(applies, 1):
            status[rows] = number
        status[skipped] = -1
        return status

    def _notes_and_totals(self, nowhere: Mask, far: Mask) -> Mask:
        """Rows that are not in the city and hold no values, or the sum of all the others."""
        notes = nowhere & self.values["land"].blank
        if self.second in self.values:
            notes &= self.values[self.second].blank
        if not self.bounded:  # a record needs no place then, and a footnote fills one cell
            notes[notes] = (
                sum(
                    1 - matches(cells.filter(notes), _NO_CONTENT)
                    for cells in self.sheet.columns.values()
                )
                <= 1
            )
        totals = grand_totals(self.sheet, self.land, self.building, bool(nowhere.all()))
        if not nowhere.all():
            half = np.nansum(self.land) / 2
            totals |= (nowhere | far) & (np.abs(self.land - half) < 1e-6 * half) & (len(far) > 2)
        for rows, kind in ((notes, "with no place and no values"), (totals, "of totals")):
            if rows.any():
                self.warnings.append(
                    f"skipped {many(rows.sum(), 'row')} {kind}. {self._first(rows)}"
                )
        return np.asarray(notes | totals)

    def _warn_of_excess(self) -> None:
        """Two ways in which a roll that reads well still counts too much."""
        used = self.used
        if self.counts["outside"]["records"] > self.counts["snapped"]["records"] > 0:
            self.warnings.append(
                "the roll seems to cover more than the city. To leave out the neighbours that "
                "are just over the border, set data.snap = 0."
            )
        if self.data.id:
            return
        # One number for each row, so that only rows that may be copies are compared in full.
        x, y = self.located.points.T
        mixed = np.fmax(x * 2**0.5 + y * 3**0.5, -1e3) + self.land * 5**0.5 + self.building * 7**0.5
        ordered = np.sort(mixed[used])
        alike = used & np.isin(mixed, ordered[1:][np.diff(ordered) == 0])
        alike &= self.land + self.building > 0
        if repeats := self.sheet.select(alike).repeats():
            self.warnings.append(f"exact copies of other rows are counted too: {repeats:,}.")

    def _unreadable(self, relevant: Mask) -> Mask:
        unreadable = np.zeros(len(relevant), dtype=bool)
        for key, numbers in self.values.items():
            bad, blank = np.isnan(numbers.values) & relevant, numbers.blank & relevant
            if bad.any():
                self._report_bad_cells(key, bad, int(relevant.sum()))
            if blank.any() and key in ("land", self.second):
                cells = f"{many(blank.sum(), 'blank cell')} of {self.texts[key]!r}"
                self.warnings.append(f"0 was read for {cells}. {self._first(blank)}")
            if key != "area":
                unreadable |= bad
        return unreadable

    def _report_bad_cells(self, key: str, bad: Mask, records: int) -> None:
        """Warn of a few unreadable cells, and refuse many: the column is then misread."""
        kind, tolerated, remedy = _FLAG if key == "exempt" else _NUMBER
        flag = key == "exempt"
        example, file = self.table.fault(self.texts[key], f"data.{key}", bad, flag, not flag)
        said = (
            f"{many(bad.sum(), 'cell')} of {self.texts[key]!r} cannot be read as {kind}, "
            f"such as {example}"
        )
        if bad.sum() > max(1, tolerated * records):
            raise InputError(said, remedy, f"data.{key}", file)
        self.warnings.append(said + ".")

    def _count(self) -> dict[str, dict[str, Any]]:
        counts = {}
        worth = np.nan_to_num(np.abs(self.land)) + np.nan_to_num(np.abs(self.building))
        for number, name in enumerate(STATUSES):
            rows = self.status == number
            land, building = (float(np.nansum(v[rows])) for v in (self.land, self.building))
            counts[name] = {"records": int(rows.sum()), "land": land, "building": building}
            if number and rows.any():
                share = worth[rows].sum() / (worth[self.status >= 0].sum() or 1)
                self.warnings.append(
                    f"{many(rows.sum(), 'record')}, with {share_in_words(share)} of the value "
                    f"read, {'is' if rows.sum() == 1 else 'are'} "
                    f"{_MEANINGS[name]}. {self._first(rows)}"
                )
        return counts

    def _first(self, rows: Mask) -> str:
        return f"{'It' if rows.sum() == 1 else 'The first'} is in {self.sheet.cite(rows)}."
