"""An assessor's roll: which records can be used, and what they are worth."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.case.schema.data import Data
from lvtfem.errors import InputError, blame, raise_all
from lvtfem.geometry.city import CityMesh
from lvtfem.roll.attributes import KM2, area_unit, read_flags, read_groups
from lvtfem.tables.formats import read_sheet
from lvtfem.tables.locations import (
    USUAL_HEADINGS,
    Keys,
    Located,
    Sites,
    find_keys,
    locate,
    outline_of,
)
from lvtfem.tables.numbers import Numbers, read_numbers
from lvtfem.tables.sheet import Sheet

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
_AMOUNTS = ("land", "building", "total", "exempt_amount", "area")
_NAMED = (*_AMOUNTS, "exempt", "group", "x", "y", "district")
# What a cell should be, the share of cells that may fail to be it, and the remedy.
_NUMBER = "a number", 0.2, "Check that it is the right column, and data.decimal"
_FLAG = "yes or no", 0.01, "Use yes/no or 1/0; name a column of amounts with data.exempt_amount"


@dataclass(frozen=True, eq=False)
class Roll:
    """`sheet`, `status` and `used` cover every row. The rest covers the records that are used."""

    sheet: Sheet
    status: Indices
    used: Mask
    land: Array
    building: Array
    taxable: Array  # the share of each record's value that is taxed today
    area: Array  # km², or 0
    groups: tuple[list[str], Indices] | None
    sites: Sites
    counts: dict[str, dict[str, Any]]  # records, land and building by status
    warnings: list[str]


def read_roll(data: Data, city: CityMesh) -> Roll:
    with blame("data.file", data.file):
        wanted = [name for key in _NAMED if (name := getattr(data, key))] + USUAL_HEADINGS
        known = city.districts.names if city.districts else []
        sheet = read_sheet(data.file, wanted, data.layer, data.encoding, known)
        names = _columns(data, sheet)
        given = Keys((names["x"], names["y"]) if data.x else (), None, names.get("district"))
        keys = find_keys(sheet, city, data.crs, given)
        amounts = [names[key] for key in _AMOUNTS if key in names]
        numbers, doubts = read_numbers(sheet, amounts, keys.coordinates, data.decimal)
        located = locate(sheet, keys, numbers, city, data.crs, "data.crs")
        if keys.district and not data.district:
            doubts.append(f"no coordinates were found, so records are placed by {keys.district!r}.")
        values = {key: numbers[names[key]] for key in _AMOUNTS if key in names}
        if "exempt" in names:
            values["exempt"] = read_flags(sheet, names["exempt"])
        roll = _Records(data, city, sheet, names, values, located).roll()
    roll.warnings[:] = [f"{data.file.name}: {w}" for w in sheet.warnings + doubts + roll.warnings]
    return roll


def _columns(data: Data, sheet: Sheet) -> dict[str, str]:
    """The sheet's column for each key of the case that names one."""
    names, errors = {}, []
    for key in _NAMED:
        try:
            if getattr(data, key):
                names[key] = sheet.find(getattr(data, key), f"data.{key}")
        except InputError as error:
            errors.append(error)
    raise_all(errors)
    if names["land"] == names.get("building"):
        raise InputError("land and building are the same column", "Name two", "data.building")
    if not len(sheet.rows):
        raise InputError("the table has a header and no records", "Give one row a record")
    return names


@dataclass(eq=False)
class _Records:
    """The rows of a sheet on their way to a Roll."""

    data: Data
    city: CityMesh
    sheet: Sheet
    names: dict[str, str]
    values: dict[str, Numbers]
    located: Located

    def __post_init__(self) -> None:
        self.warnings: list[str] = []
        self.second = "total" if "total" in self.values else "building"
        self.land, second = self._amount("land"), self._amount(self.second)
        self.building = second - self.land if self.second == "total" else second
        # A total that is rounded apart from its land value can fall a hair short of it.
        self.building[(self.building < 0) & (self.building > -1e-9 * self.land)] = 0

    def _amount(self, key: str) -> Array:
        """A blank is nil, and an unreadable cell NaN."""
        if key not in self.values:
            return np.zeros(len(self.sheet.rows))
        return np.where(self.values[key].blank, 0.0, self.values[key].values)

    def roll(self) -> Roll:
        status = self._status()
        records = status >= 0
        used = records & (status < STATUSES.index("outside"))
        counts = self._count(status)
        self._refuse_if_empty(used)
        self._doubt_totals(used, counts)
        groups = None
        if "group" in self.names:
            groups = read_groups(self.sheet.select(used), self.names["group"])
        return Roll(
            self.sheet.select(records),
            status[records],
            used[records],
            self.land[used],
            self.building[used],
            self._taxable()[used],
            self._area(used),
            groups,
            self.located.sites(used, self.city),
            counts,
            self.warnings,
        )

    def _status(self) -> Indices:
        """−1 for a row that is no record."""
        points, outline = self.located.points, outline_of(self.city)
        nowhere = np.isnan(points[:, 0])
        off = ~nowhere & ~shapely.intersects_xy(outline, *points.T)
        far = off.copy()
        far[off] = ~shapely.dwithin(outline, shapely.points(points[off]), self.data.snap)
        negative = (self.land < 0) | (self.building < 0) | (self._amount("exempt_amount") < 0)
        unreadable = self._unreadable(~far & ~nowhere)
        status = np.zeros(len(points), dtype=np.int8)
        applies = off, self.located.swapped, far, nowhere, negative, unreadable
        for number, rows in enumerate(applies, 1):
            status[rows] = number
        status[self._notes_and_totals(nowhere, far)] = -1
        return status

    def _notes_and_totals(self, nowhere: Mask, far: Mask) -> Mask:
        """Rows that are not in the city and hold no values, or the sum of all the others."""
        notes = nowhere & self.values["land"].blank & self.values[self.second].blank
        half = np.nansum(self.land) / 2
        totals = (nowhere | far) & (np.abs(self.land - half) < 1e-6 * half) & (len(far) > 2)
        for rows, kind in ((notes, "with no place and no values"), (totals, "of totals")):
            if rows.any():
                self.warnings.append(f"skipped {_many(rows, 'row')} {kind}. {self._first(rows)}")
        return np.asarray(notes | totals)

    def _doubt_totals(self, used: Mask, counts: dict[str, dict[str, Any]]) -> None:
        """Two ways in which a roll that reads well still counts too much."""
        if counts["outside"]["records"] > counts["snapped"]["records"] > 0:
            self.warnings.append(
                "the roll seems to cover more than the city. To leave out the neighbours that "
                "are just over the border, set data.snap = 0."
            )
        # One number for each row, so that only rows that may be copies are compared in full.
        figures = np.column_stack([self.located.points, self.land, self.building])[used]
        mixed = (figures * np.sqrt([2, 3, 5, 7])).sum(axis=1)
        _, which, copies = np.unique(mixed, return_inverse=True, return_counts=True)
        alike = used.copy()
        alike[used] = (copies[which] > 1) & (self.land + self.building > 0)[used]
        if repeats := self.sheet.select(alike).repeats():
            self.warnings.append(f"exact copies of other rows are counted too: {repeats:,}.")

    def _unreadable(self, relevant: Mask) -> Mask:
        unreadable = np.zeros(len(relevant), dtype=bool)
        for key, numbers in self.values.items():
            bad, blank = numbers.unreadable & relevant, numbers.blank & relevant
            if bad.any():
                self._report_bad_cells(key, bad, int(relevant.sum()))
            if blank.any() and key in ("land", self.second):
                cells = f"{_many(blank, 'blank cell')} of {self.names[key]!r}"
                self.warnings.append(f"0 was read for {cells}. {self._first(blank)}")
            if key != "area":
                unreadable |= bad
        return unreadable

    def _report_bad_cells(self, key: str, bad: Mask, records: int) -> None:
        """A few are typing errors. Many mean that the column is misunderstood."""
        kind, tolerated, remedy = _FLAG if key == "exempt" else _NUMBER
        said = (
            f"{_many(bad, 'cell')} of {self.names[key]!r} cannot be read as {kind}, "
            f"such as {self.sheet.cite(bad, self.names[key])}"
        )
        if bad.sum() > max(1, tolerated * records):
            raise InputError(said, remedy, f"data.{key}")
        self.warnings.append(said + ".")

    def _count(self, status: Indices) -> dict[str, dict[str, Any]]:
        counts = {}
        worth = np.nan_to_num(np.abs(self.land)) + np.nan_to_num(np.abs(self.building))
        for number, name in enumerate(STATUSES):
            rows = status == number
            land, building = (
                float(np.nansum(self.land[rows])),
                float(np.nansum(self.building[rows])),
            )
            counts[name] = {"records": int(rows.sum()), "land": land, "building": building}
            if number and rows.any():
                share = worth[rows].sum() / (worth[status >= 0].sum() or 1)
                self.warnings.append(
                    f"{_many(rows, 'record')}, with {_percent(share)} of the value read, "
                    f"{'is' if rows.sum() == 1 else 'are'} "
                    f"{_MEANINGS[name]}. {self._first(rows)}"
                )
        return counts

    def _first(self, rows: Mask) -> str:
        return f"{'It' if rows.sum() == 1 else 'The first'} is in {self.sheet.cite(rows)}."

    def _refuse_if_empty(self, used: Mask) -> None:
        if not used.any():
            raise InputError(
                "no record can be used: " + " ".join(self.warnings),
                "Check that the roll is this city's, and data.crs, data.x and data.y",
            )
        for key, name in (("land", "land"), (self.second, "building")):
            if not 1e-30 < (total := getattr(self, name)[used].sum()) < 1e30:
                raise InputError(
                    f"the {name} values sum to {total:g}",
                    "The model needs both land and buildings: check the column",
                    f"data.{key}",
                )

    def _taxable(self) -> Array:
        value, exempt = self.land + self.building, self._amount("exempt_amount")
        share = 1 - np.minimum(exempt, value) / np.where(value > 0, value, 1.0)
        return np.asarray(share * (1 - self._amount("exempt")))

    def _area(self, used: Mask) -> Array:
        if "area" not in self.names:
            return np.zeros(used.sum())
        column = self.names["area"]
        unit = self.data.area_unit or area_unit(self.sheet, column)
        area = np.nan_to_num(self._amount("area")[used] * KM2[unit]).clip(0, self.city.area)
        if area.sum() > 1.5 * self.city.area:
            self.warnings.append(
                f"in {unit} the lots cover {area.sum() / self.city.area:.3g} times the city. "
                "Check data.area_unit."
            )
        return np.asarray(area)


def _percent(share: float) -> str:
    return f"{share:.0%}" if share > 0.1 else f"{100 * share:.2g}%"


def _many(rows: Mask, noun: str) -> str:
    return f"{rows.sum():,} {noun}{'s' * int(rows.sum() != 1)}"
