"""The keys of [data] that say what a record is worth, and how it is taxed today."""

import re
from collections.abc import Sequence

import numpy as np

from lvtfem.arrays import Array
from lvtfem.errors import InputError
from lvtfem.roll.identity import id_like
from lvtfem.studies.new import headings
from lvtfem.studies.new.columns import ColumnSample
from lvtfem.studies.new.lines import GUESS, TO_DO, blank, comment, names, quoted, setting
from lvtfem.studies.new.values import ValueFinder
from lvtfem.tables.columns import TypedTable
from lvtfem.tables.sheet import Sheet, plain

_MOST_GROUPS = 60
_AREA_UNITS = r"m2|sqm|sq.?f|square|ft2|\bsf\b|acre|\bha\b"


class RollGuesses:
    def __init__(self, sheet: Sheet, columns: dict[str, ColumnSample]) -> None:
        self.sheet, self.columns = sheet, columns
        finder = ValueFinder(columns)
        self.amounts, self.money, self.values = finder.amounts, finder.money, finder.find()
        self.land = next(iter(self.values.land), "")
        self._used = {
            *self.values.land,
            *self.values.second,
            *self.values.exempt,
            *self.values.less,
        }

    @property
    def land_only(self) -> bool:
        return bool(self.land) and not self.values.second

    def lines(self) -> list[str]:
        return [
            *self._id(),
            *self._values(),
            *self._exempt(),
            *self._exempt_amount(),
            *self._unused(),
            *self._area(),
            *self._group(),
            *self._offer("credit", "money off today's bill"),
            *self._offer("bill", "today's real bills, to check the computed ones against"),
            *self._offer("equity", "results are given by fifths of this column", "[{}]"),
        ]

    def _unused(self) -> list[str]:
        """Every column that looks like money or an exemption, and that no key above uses."""

        def is_large(name: str) -> bool:
            numbers = self._numbers(name)
            return bool(
                name in self.money
                and not id_like([name])
                and np.median(numbers[numbers > 0]) > 3000
            )

        left = [
            name
            for name, column in self.columns.items()
            if name not in self._used
            and column.labels
            and (
                headings.is_exemption(name)
                or column.has_currency
                or (column.is_amount and (headings.is_money(name) or is_large(name)))
            )
        ]
        text = f"Not used, though they look like money or exemptions: {names(left, len(left))}."
        return comment(text) if left else []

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

    def _value(self, key: str, added: list[str], note: str, less: Sequence[str] = ()) -> list[str]:
        """A column or a sum of columns, with the reason for it."""
        terms = [name if name.isidentifier() else f"`{name}`" for name in (*added, *less)]
        formula = " - ".join([" + ".join(terms[: len(added)]), *terms[len(added) :]])
        note += f", since {why}" if (why := self.values.why.get(key)) else ""
        rivals = self.values.rivals.get(key, [])
        return guess(key, [formula if len(terms) > 1 else added[0], *rivals], note)

    def _values(self) -> list[str]:
        found = self.values
        if not self.land:
            lines = blank("land", f"{TO_DO}: name the column of land values")
        else:
            lines = self._value("land", found.land, "the value of the land")
        if not found.second:
            note = "name the column of building values, or that of land plus building as `total`"
            return lines + blank("building", f"{TO_DO}, unless the roll has land only: {note}")
        note = "the value of the buildings" if found.part == "building" else "land plus buildings"
        lines += self._value(found.part, found.second, note)
        totals = headings.values("total", self.money, self.land)
        if self.land and found.part == "building" and totals and not found.why:
            parts = self._numbers(self.land) + self._numbers(found.second[0])
            differs = min(np.mean(np.abs(self._numbers(t) - parts) > 1) for t in totals)
            if differs > 0.01:
                note = f"In {differs:.0%} of rows these two do not add up to {names(totals[:1])}."
                if headings.is_net(self.land):  # that total would bill what is exempt
                    return lines + comment(note)
                lines += blank("total", f"{note} Use it, and no `building`?", quoted(totals[0]))
        return lines

    def _exempt(self) -> list[str]:
        for name in headings.meaning("exempt", self.columns):
            labels = self.sheet.labels(name)[0]
            codes = [code for code in labels if re.fullmatch(r"(?i)e|ex|exempt", code)]
            if codes and "`" not in name:
                listed = ", ".join(f"'{code}'" for code in codes)
                self._used.add(name)
                return guess("exempt", [f"`{name}` in ({listed})"], "records that pay nothing")
            # In a column such as "tax status", a yes may as well mean taxable.
            if "ex" in plain(name) and self._is_flag(name):
                self._used.add(name)
                return guess("exempt", [name], "yes for a record that pays nothing")
        return blank("exempt", 'a yes/no column, or a test such as "USE in (903, 931)"')

    def _is_flag(self, name: str) -> bool:
        try:
            return bool(np.isnan(TypedTable(self.sheet)[name].flags([])).mean() < 0.01)
        except InputError:
            return False

    def _exempt_amount(self) -> list[str]:
        values, found = self.values, self.values.exempt
        if not found:
            found = headings.meaning("exempt_amount", self.amounts)
            found = [name for name in found if self._numbers(name).max() > 100 and "`" not in name]
            if found and headings.is_net(self.land):
                note = f"not set, since a taxable value has lost its exemptions ({names(found)})"
                return blank("exempt_amount", f"{note}. An abated house will count as vacant land")
            found = [name for name in found if "tot" in plain(name)][:1] or found
        if not found:
            return []
        self._used.update(found)
        lines = self._value(
            "exempt_amount", found, "the part of the value that is exempt", values.less
        )
        if values.exempt_from:
            note = f"{GUESS}: this gives the roll's own taxable land"
            return lines + setting("exempt_from", values.exempt_from, note)
        note = f'{TO_DO}: it comes off "building" or "land" first, or "pro_rata"'
        return lines + blank("exempt_from", note)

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
        found = [name for name in found if not self.columns[name].personal]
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
