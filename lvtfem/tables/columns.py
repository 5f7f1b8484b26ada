"""Typed columns: numbers, flags, dates or text, with blanks.

A column's type comes from its cells alone, so it is the same in every format. Nothing is worked out
until it is asked for, so a column that is not used costs no time and can cause no error.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lvtfem.arrays import Array, Indices, Mask
from lvtfem.errors import InputError
from lvtfem.tables.dates import DAY, LAST_SHORT_YEAR, read_dates
from lvtfem.tables.names import label_key, listing, plain
from lvtfem.tables.numbers import Numbers, read_numbers
from lvtfem.tables.sheet import Cells, Sheet, bytes_of, encoded, matches, without_nulls
from lvtfem.tables.typed import numbers_as_text

# Some databases write true as -1.
_YES = frozenset("1 -1 y yes t true x exempt j ja oui si sim wahr vrai verdadero".split())  # noqa: SIM905
_NO = frozenset("- 0 n no f false none taxable nein nee nej non nao falsch faux falso".split())  # noqa: SIM905
_DAY_OF_1970 = 25_569  # in a spreadsheet's count
_MOST_FLAG_WORDS = 200
_SAMPLE = 2000  # distinct cells, by which dates are told from numbers and text
# A letter that touches a digit makes a code, though R is the sign of a currency and AC of acres.
_CODE = r"^\pL\W*\d|^\pL+\d|\d\pL$|\d(?i:ac|sf|ha|ft|rm|rp|rs|tl)$"
_ERROR = r"^(#(N/A|NV|[A-ZÄÖÜ/0_]+[!?])|Err:\d+)$"


class Kind(Enum):
    NUMBER = "numbers"
    FLAG = "yes or no"
    DATE = "dates"
    TEXT = "text"


@dataclass(eq=False)
class TypedTable:
    """The columns of one file, which writes all its numbers with one decimal mark."""

    sheet: Sheet
    decimal: str | None = None
    spare_rows: int = 0  # blank ones at the end, which the file does not have
    _columns: dict[str, "Column"] = field(default_factory=dict)
    _numbers: dict[str, tuple[Numbers, list[str]]] = field(default_factory=dict)

    def __getitem__(self, name: str) -> "Column":
        return self._columns.setdefault(name, Column(self, name))

    def read_together(self, money: Sequence[str], coordinates: Sequence[str]) -> None:
        """Columns that are read together settle each other's decimal mark."""
        self._read(money, coordinates, money=True)

    def numbers(self, name: str) -> tuple[Numbers, list[str]]:
        if name not in self._numbers:
            self._read([name], [], money=False)
        return self._numbers[name]

    def _read(self, names: Sequence[str], coordinates: Sequence[str], money: bool) -> None:
        try:
            found, warnings = read_numbers(self.sheet, names, coordinates, self.decimal, money)
        except InputError:
            if not (others := [name for name in self._numbers if name not in names]):
                raise
            found, warnings = read_numbers(
                self.sheet, [*names, *others], coordinates, self.decimal, money
            )
        for name in (*names, *coordinates):
            self._numbers[name] = found[name], [w for w in warnings if f"of {name!r}" in w]

    def in_plain_digits(self, name: str) -> Cells | None:
        """A column that was read as numbers, if it must be rewritten for anyone to read it so."""
        if name not in self._numbers:
            return None
        numbers, cells = self._numbers[name][0], self.sheet.columns[name]
        if not bytes_of(cells).translate(None, b"0123456789-" + b"." * (numbers.mark == ".")):
            return None
        marked = np.isnan(self.sheet.stored.get(name, np.nan)) & ~np.isnan(numbers.values)
        marked[marked] = ~matches(cells.filter(marked), r"^\s*-?\d*\s*$|^\d+[eE]\d+$|" + _CODE)
        if not marked.any():
            return None
        shares = np.zeros_like(marked) if numbers.percent is None else numbers.percent
        digits = numbers_as_text(np.where(shares, (100 * numbers.values).round(12), numbers.values))
        digits = pc.if_else(shares, pc.binary_join_element_wise(digits, "%", ""), digits)
        return pc.if_else(marked, digits, cells)


@dataclass(frozen=True, eq=False)
class Column:
    table: TypedTable
    name: str

    @classmethod
    def of(cls, name: str, cells: Cells, rows: Indices, numbers: Array | None = None) -> "Column":
        """A column that is computed, and belongs to no file."""
        stored = {} if numbers is None else {name: numbers}
        return TypedTable(Sheet({name: cells}, rows, stored, usual_mark="."))[name]

    @property
    def cells(self) -> Cells:
        return self.table.sheet.columns[self.name]

    @property
    def continued(self) -> Mask | None:
        """The cells that continue a merged cell, if there are any."""
        found = self.table.sheet.continued.get(self.name)
        return found if found is not None and found.any() else None

    @property
    def spare_rows(self) -> int:
        return self.table.spare_rows

    def cite(self, rows: Mask) -> str:
        return self.table.sheet.cite(rows, self.name)

    @cached_property
    def kind(self) -> Kind:
        """What most of the cells are. A column of 0 and 1 is a flag, and an empty one is too."""
        if self.is_flag:
            return Kind.FLAG
        if not bytes_of(self.cells).translate(None, b"0123456789"):
            return Kind.NUMBER
        distinct = self._encoded[0]
        distinct = distinct.filter(pc.not_equal(distinct, ""))
        if len(distinct) > _SAMPLE:  # chosen by their text, and not by the order of the rows
            order = np.asarray(pc.sort_indices(distinct))
            distinct = distinct.take(order[:: len(order) // _SAMPLE])
        numbers = _numbers_among(distinct)
        dates = read_dates(distinct.filter(~numbers))
        dated = ~np.isnan(dates.day_first) | ~np.isnan(dates.month_first)
        # Words such as "unknown" are few among the distinct cells, however often they occur.
        if 2 * dated.sum() >= max(len(distinct) - dates.blank.sum(), 1):
            return Kind.DATE
        return Kind.NUMBER if 2 * numbers.sum() >= len(distinct) else Kind.TEXT

    @cached_property
    def _encoded(self) -> tuple[Cells, Indices]:
        return encoded(self.table.sheet.text(self.name))

    @property
    def which(self) -> Indices:
        """For each cell, its place among the distinct texts."""
        return self._encoded[1]

    @property
    def distinct(self) -> Cells:
        return self._encoded[0]

    @property
    def codes(self) -> Cells:
        """The distinct texts, less the .0 of whole numbers that were saved as floats."""
        return _whole(self.distinct, bytes_of(self.distinct))

    @property
    def labels(self) -> list[str]:
        """The distinct texts. A blank is ""."""
        return self._encoded[0].to_pylist()  # type: ignore[no-any-return]

    @cached_property
    def label_keys(self) -> Cells:
        """The distinct texts, as they are compared."""
        distinct = self._encoded[0]
        if (text := bytes_of(distinct)).isalnum():
            return pc.ascii_lower(distinct)
        if text.isascii():
            return pc.ascii_lower(pc.replace_substring_regex(distinct, r"\s+", " "))
        return pa.array(map(label_key, self.labels), pa.string())

    @property
    def numbers(self) -> Numbers:
        return self.table.numbers(self.name)[0]

    @property
    def number_warnings(self) -> list[str]:
        return self.table.numbers(self.name)[1]

    @cached_property
    def code_numbers(self) -> Array:
        """For each distinct text, the number that it equals: 0 for a blank, and NaN for R1."""
        first = np.zeros(len(self._encoded[0]), dtype=np.intp)
        first[self.which[::-1]] = np.arange(len(self.which))[::-1]
        if self.kind is Kind.NUMBER:
            values, blank = self.numbers.values[first], self.numbers.blank[first]
        else:
            sheet = self.table.sheet
            stored = {n: v[first] for n, v in sheet.stored.items() if n == self.name}
            few = Sheet({self.name: self._encoded[0]}, sheet.rows[first], stored)
            mark = self.table.decimal or sheet.usual_mark or "."
            found = read_numbers(few, [self.name], [], mark)[0][self.name]
            values, blank = found.values, found.blank
        return np.where(matches(self._encoded[0], _CODE), np.nan, np.where(blank, 0.0, values))

    @cached_property
    def errors(self) -> Mask | None:
        """The cells that hold a spreadsheet's error, such as #N/A, if there are any."""
        found = matches(self._encoded[0], _ERROR)
        return found[self.which] if found.any() else None

    @cached_property
    def is_flag(self) -> bool:
        head = pc.unique(self.table.sheet.columns[self.name][:_SAMPLE])
        if len(head) > _MOST_FLAG_WORDS or len(self._encoded[0]) > _MOST_FLAG_WORDS:
            return False
        return not np.isnan(self._label_flags).any()

    @cached_property
    def is_percentage(self) -> bool:
        """Whether all its numbers but 0 are written with the sign %."""
        if b"%" not in bytes_of(self.cells) or (percent := self.numbers.percent) is None:
            return False
        return bool(percent.any()) and not (np.nan_to_num(self.numbers.values) * ~percent).any()

    @cached_property
    def is_share(self) -> bool:
        """Whether its numbers are percentages, or all lie between 0 and 1."""
        numbers = self.numbers
        return (
            numbers.percent is not None or not ((numbers.values < 0) | (numbers.values > 1)).any()
        )

    @cached_property
    def _label_flags(self) -> Array:
        return np.array([flag_of(label) for label in self.labels], dtype=float)

    def flags(self, warnings: list[str]) -> Array:
        """1 for yes, 0 for no or a blank, and NaN for anything else."""
        labels = self.labels
        words = {label.casefold() for label in labels}
        # T means true only beside F. Beside E, X or N it usually means taxable.
        if "t" in words and "f" not in words:
            cause = f"the T in column {self.name!r} may mean true, or taxable"
            others = sorted(label for label in labels if label.casefold() not in ("t", ""))
            remedy = f"Say which code you mean, as in \"`{self.name}` == '{[*others, 'T'][0]}'\""
            if others:
                raise InputError(f"{cause}, since the column also holds {listing(others)}", remedy)
            warnings.append(f"{cause}. It was read as true. {remedy}.")
        return self._label_flags[self.which]

    @cached_property
    def is_day_numbers(self) -> bool:
        """Whether its numbers may be a spreadsheet's dates, mostly of the years 1982 to 2050."""
        if self.kind is not Kind.NUMBER:
            return False
        days = self.code_numbers[self.code_numbers > 0]
        return bool(len(days) and days.max() < 75_000 and 30_000 < np.median(days) < 55_000)

    @cached_property
    def dates(self) -> tuple[list[Array], list[str]]:
        """Each distinct text in seconds, with −∞ for a blank and NaN for no date; and warnings.

        There are two such arrays if no cell shows whether the day or the month comes first.
        """
        if self.is_day_numbers:
            days = self.code_numbers
            example = self.cite((days > 0)[self.which])
            note = f"the numbers in column {self.name!r}, such as {example}, were read as dates"
            seconds = np.where(days == 0, -np.inf, np.round(DAY * (days - _DAY_OF_1970)))
            return [seconds], [f"{note}, counted in days from 1900 as a spreadsheet does."]
        dates, warnings = read_dates(self._encoded[0]), []
        if dates.short_year.any():
            warnings.append(
                f"years of two digits in column {self.name!r}, as in "
                f"{self.cite(dates.short_year[self.which])}, were read as {LAST_SHORT_YEAR - 99} "
                f"to {LAST_SHORT_YEAR}."
            )
        orders = [np.where(dates.blank, -np.inf, read) for read in dates[:2]]
        proofs = [~np.isnan(own) & np.isnan(other) for own, other in (orders, orders[::-1])]
        if all(map(np.any, proofs)):
            day, month = (self.cite(proof[self.which]) for proof in proofs)
            raise InputError(
                f"column {self.name!r} has the day first in {day}, and the month first in {month}",
                "Write all its dates one way, such as 2020-12-31",
            )
        if np.array_equal(orders[0], orders[1], equal_nan=True):
            return orders[:1], warnings
        proved = [order for order, proof in zip(orders, proofs, strict=True) if proof.any()]
        return proved or orders, warnings

    def ids(self) -> Cells:
        """The cells as ids are compared: exactly, but for spaces at their ends.

        A blank is null, and so is an id that has been rounded, since it may stand for many.
        """
        ids, text = self.cells, bytes_of(self.cells)
        if not text.isalnum():
            ids = pc.utf8_trim_whitespace(ids)
        ids = _whole(without_nulls(ids, text), text)
        blank = np.asarray(pc.equal(ids, "")) | self.rounded
        if b"#" in text:
            blank |= matches(ids, _ERROR)
        return pc.if_else(blank, pa.scalar(None, ids.type), ids) if blank.any() else ids

    @cached_property
    def rounded(self) -> Mask:
        """Long numbers that have lost their last digits, as when a spreadsheet shows 1.23E+11."""
        found = np.zeros(len(self.cells), dtype=bool)
        if b"+" in bytes_of(self.cells):
            form = r"^\s*\d[.,]?(?P<decimals>\d*)[eE]\+(?P<power>\d\d)\s*$"
            # R writes the id 100000 as 1e+05, which has lost nothing.
            found = matches(self.cells, form) & matches(self.cells, r"[.,]\d+E|\+(1[1-9]|[2-9])")
            parts = pc.extract_regex(self.cells.filter(found), form)
            decimals = pc.binary_length(pc.struct_field(parts, "decimals"))
            found[found] = pc.less(decimals, pc.struct_field(parts, "power").cast(pa.int32()))
        return found

    def with_bounds_as_numbers(self) -> "Column":
        """A census writes its highest and lowest classes as 250,000+ and 2,500-."""
        text, bound = bytes_of(self.cells), r"^\s*\$?(\d{1,3}),?(\d{3}),?(\d{3})?[-+]\s*$"
        bounds = matches(self.cells, bound) if b"+" in text or b"0-" in text else np.zeros(1, bool)
        if not bounds.any():
            return self
        edited = self.edited(pc.replace_substring_regex(self.cells, bound, r"\1\2\3"))
        edited.table.sheet.stored.update(self.table.sheet.stored)
        return edited

    def edited(self, cells: Cells) -> "Column":
        """Other text in the same rows."""
        sheet = replace(self.table.sheet, columns={self.name: cells}, stored={}, continued={})
        return TypedTable(sheet, self.table.decimal, self.spare_rows)[self.name]


def _whole(cells: Cells, text: bytes) -> Cells:
    saved_as_floats = b".0" in text and matches(cells, r"^(\d+\.0)?$").all()
    return pc.replace_substring(cells, ".0", "") if saved_as_floats else cells


def flag_of(label: str) -> float:
    if label in ("", "NA", "Null"):
        return 0.0
    word = plain(label) if label[:1].isalpha() else re.sub(r"(?<=\d)[.,]0+$", "", label)
    if re.fullmatch(r"-?1[.,]000", label):  # perhaps a thousand
        return np.nan
    return 1.0 if word in _YES else 0.0 if word in _NO else np.nan


def _numbers_among(cells: Cells) -> Mask:
    """The cells that are a number under either decimal mark."""
    found, sheet = np.zeros(len(cells), dtype=bool), Sheet({"": cells}, np.arange(len(cells)))
    for mark in ".,":
        with suppress(InputError):
            found |= ~read_numbers(sheet, [""], [], mark)[0][""].unreadable
    return found & ~matches(cells, _CODE)
