"""The keys of [data] that say what a record is worth, and how it is taxed today."""

import re

import numpy as np

from lvtfem.arrays import Array
from lvtfem.errors import InputError
from lvtfem.roll.identity import id_like
from lvtfem.studies.new import headings
from lvtfem.studies.new.columns import ColumnSample
from lvtfem.studies.new.lines import GUESS, TO_DO, blank, names, quoted, setting
from lvtfem.tables.columns import TypedTable
from lvtfem.tables.sheet import Sheet, plain

_MOST_GROUPS = 60
_AREA_UNITS = r"m2|sqm|sq.?f|square|ft2|\bsf\b|acre|\bha\b"


class RollGuesses:
    def __init__(self, sheet: Sheet, columns: dict[str, ColumnSample]) -> None:
        self.sheet, self.columns = sheet, columns
        self.amounts = [name for name, column in columns.items() if column.is_amount]
        self.lands = headings.values("land", self.amounts)
        self.lands.sort(key=lambda land: not headings.has_partner(land, self.amounts))
        self.land = self.lands[0] if self.lands else ""
        self.part, self.others = self._beside_land()

    @property
    def land_only(self) -> bool:
        return bool(self.land) and not self.others

    def lines(self) -> list[str]:
        return [
            *self._id(),
            *self._values(),
            *self._exempt(),
            *self._exempt_amount(),
            *self._area(),
            *self._group(),
            *self._offer("credit", "money off today's bill"),
            *self._offer("bill", "today's real bills, to check the computed ones against"),
            *self._offer("equity", "results are given by fifths of this column", "[{}]"),
        ]

    def _beside_land(self) -> tuple[str, list[str]]:
        """Building values or totals, whichever are headed more like the land's."""
        buildings = headings.values("building", self.amounts, self.land)
        totals = [
            name
            for name in headings.values("total", self.amounts, self.land)
            if not self.land or np.mean(self._numbers(name) >= self._numbers(self.land)) > 0.9
        ]
        building, total = (
            headings.likeness(found[0], self.land) if found else -1 for found in (buildings, totals)
        )
        return ("total", totals) if total > building + 0.25 else ("building", buildings)

    def _numbers(self, name: str) -> Array:
        numbers = self.columns[name].numbers
        assert numbers is not None
        return np.asarray(np.nan_to_num(numbers))

    def _id(self) -> list[str]:
        # A plain "id" may only number the rows, and so hide parcels that repeat.
        found = id_like(name for name, column in self.columns.items() if column.labels)
        found.sort(key=lambda name: plain(name) == "id")
        if not found:
            return blank("id", "the parcel number, for joins and for the map's search")
        lines = guess("id", found, "the parcel number")
        labels, which = self.sheet.labels(found[0])
        repeats = (np.bincount(which) - 1)[[bool(label) for label in labels]].sum()
        if repeats:
            note = (
                f"{TO_DO}: {repeats:,} of the rows repeat a parcel number. Choose "
                '"first" or "last" if they repeat its values, as for each owner or year, or '
                '"sum" if they are its parts.'
            )
            if years := headings.meaning("year", self.columns):
                note += f" See the column {names(years)}."
            lines += blank("repeats", note)
        return lines

    def _values(self) -> list[str]:
        if not self.land:
            lines = blank("land", f"{TO_DO}: name the column of land values")
        else:
            lines = guess("land", self.lands, "the value of the land")
        if not self.others:
            note = "name the column of building values, or that of land plus building as `total`"
            return lines + blank("building", f"{TO_DO}, unless the roll has land only: {note}")
        note = "the value of the buildings" if self.part == "building" else "land plus buildings"
        lines += guess(self.part, self.others, note)
        totals = headings.values("total", self.amounts, self.land)
        if self.land and self.part == "building" and totals:
            parts = self._numbers(self.land) + self._numbers(self.others[0])
            differs = min(np.mean(np.abs(self._numbers(t) - parts) > 1) for t in totals)
            if differs > 0.01:
                note = f"In {differs:.0%} of rows these two do not add up to {names(totals[:1])}."
                lines += blank("total", f"{note} Use it, and no `building`?", quoted(totals[0]))
        return lines

    def _exempt(self) -> list[str]:
        for name in headings.meaning("exempt", self.columns):
            labels = self.sheet.labels(name)[0]
            codes = [code for code in labels if re.fullmatch(r"(?i)e|ex|exempt", code)]
            if codes and "`" not in name:
                listed = ", ".join(f"'{code}'" for code in codes)
                return guess("exempt", [f"`{name}` in ({listed})"], "records that pay nothing")
            # In a column such as "tax status", a yes may as well mean taxable.
            if "ex" in plain(name) and self._is_flag(name):
                return guess("exempt", [name], "yes for a record that pays nothing")
        return blank("exempt", 'a yes/no column, or a test such as "USE in (903, 931)"')

    def _is_flag(self, name: str) -> bool:
        try:
            return bool(np.isnan(TypedTable(self.sheet)[name].flags([])).mean() < 0.01)
        except InputError:
            return False

    def _exempt_amount(self) -> list[str]:
        found = headings.meaning("exempt_amount", self.amounts)
        found = [name for name in found if self._numbers(name).max() > 100 and "`" not in name]
        if not found:
            return []
        if headings.is_net(self.land):
            note = f"not set, since a taxable value has lost its exemptions ({names(found)})"
            return blank("exempt_amount", note)
        found = [name for name in found if "tot" in plain(name)][:1] or found
        formula = found[0] if len(found) == 1 else " + ".join(f"`{name}`" for name in found)
        note = f'{TO_DO}: it comes off "building" or "land" first, or "pro_rata"'
        return [
            *guess("exempt_amount", [formula], "the part of the value that is exempt"),
            *blank("exempt_from", note),
        ]

    def _area(self) -> list[str]:
        """An area is only offered unless its heading has a unit: ft² could be taken for m²."""
        found = headings.meaning("area", self.amounts)
        words = {name: name.casefold().replace("_", " ") for name in found}
        if known := [name for name in found if re.search(_AREA_UNITS, words[name])]:
            return guess("area", known, "spreads large lots over their ground")
        if not found:
            return []
        return [
            *blank("area", "spreads large lots over their ground", quoted(found[0])),
            *blank("area_unit", 'goes with it: "m2", "ft2", "ha" or "acre"'),
        ]

    def _group(self) -> list[str]:
        """Words are easier to read than codes, and a few groups easier than hundreds."""
        found = [n for n in headings.meaning("group", self.columns) if self.columns[n].labels]
        found.sort(
            key=lambda name: (
                not 1 < len(self.columns[name].labels) <= _MOST_GROUPS,
                self.columns[name].numbers is not None,
                -min(4, max(map(len, self.columns[name].labels))),
            )
        )
        note = "winners and losers are counted by it"
        return guess("group", found, note) if found else blank("group", f"a column; {note}")

    def _offer(self, key: str, note: str, form: str = "{}") -> list[str]:
        found = headings.meaning(key, self.amounts)
        return blank(key, note, form.format(quoted(found[0]))) if found else []


def guess(key: str, candidates: list[str], note: str) -> list[str]:
    """The first candidate, marked as a guess, with the others named beside it."""
    others = f". Or: {names(candidates[1:])}" if candidates[1:] else ""
    return setting(key, candidates[0], f"{GUESS}: {note}{others}")
