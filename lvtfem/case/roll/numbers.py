"""Numbers and flags as people write them.

Whether 1.234 is about one or about a thousand is settled by the cells that can be read only one
way: those of its own column, else those of the other columns of amounts, else the coordinates.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lvtfem.arrays import Array, Mask
from lvtfem.case.roll.sheet import Cells, Sheet, plain
from lvtfem.errors import InputError

# Units are listed, since any other letters (1.2M, 3 Mio, 12O) change the number or spoil it.
_UNIT = (
    r"(?i:[a-z]{0,2}\p{Sc}|usd|eur|gbp|cad|aud|nzd|chf|jpy|cny|rmb|krw|inr|brl|mxn|ars|clp|cop|zar"
    r"|sek|nok|dkk|pln|czk|huf|ron|rub|uah|try|ils|twd|hkd|sgd|euros?|dollars?|kr\.?|s?fr\.?|rs\.?"
    r"|rp|rm|r|zł|kč|ft|lei|tl|руб\.?|грн|円|元|원"
    r"|k?m2|ft2|sq\.? ?(?:m|ft)\.?|qm|sf|ha|ac|acres?|°)"
)
_TIDYING = (
    ("[−–—]", "-"),
    ("^'", ""),  # a spreadsheet's mark of text
    (rf"^([-+(]?) *{_UNIT} *", r"\1"),
    (rf" *{_UNIT}( *[-)]?)$", r"\1"),
    (r"([.,])--?$", r"\10"),  # 1.200,- for a round sum
    (r"^\( *(.*?) *\)$", r"-\1"),
    (r"^(.*\d) *-$", r"-\1"),
    (r"^\+", ""),
    (r"^-+$", ""),  # an accountant's nil
)
# Thousands are grouped in threes, or in twos and then a three as in India.
_GROUPED = r"[1-9]\d{0,2}(?:(?:G\d\d)*|(?:G\d{3})*)G\d{3}"
_NUMBER = rf"^-?(?:(?:\d+|{_GROUPED})(?:M\d*)?|M\d+)(?:[eE][-+]?\d{{1,3}})?$"
_GRAMMAR = {
    ".": _NUMBER.replace("M", "[.]").replace("G", "[, '’]"),
    ",": _NUMBER.replace("M", ",").replace("G", "[. '’]"),
}
_OTHER = {".": ",", ",": "."}
_YES = {"1", "-1", "y", "yes", "t", "true", "x", "exempt"}  # some databases write true as -1
_YES |= {"j", "ja", "oui", "si", "sim", "wahr", "vrai", "verdadero"}
_NO = {"", "-", "0", "n", "no", "f", "false", "taxable"}
_NO |= {"nein", "nee", "nej", "non", "nao", "falsch", "faux", "falso"}


@dataclass(frozen=True)
class Numbers:
    values: Array  # NaN where blank or unreadable
    blank: Mask

    @property
    def unreadable(self) -> Mask:
        return np.isnan(self.values) & ~self.blank


class _Column:
    """A column of text, and the decimal marks under which each cell is a number."""

    def __init__(self, sheet: Sheet, name: str) -> None:
        self.sheet, self.name = sheet, name
        self.stored = sheet.stored.get(name, np.full(len(sheet.rows), np.nan))
        self.written = np.isnan(self.stored)
        cells = sheet.text(name)
        self.percent = np.asarray(pc.ends_with(cells, "%"))
        self.cells = _tidy(pc.utf8_rtrim(cells, " %") if self.percent.any() else cells)
        self.valid = {
            mark: self.written & _matches(self.cells, grammar) for mark, grammar in _GRAMMAR.items()
        }
        self.only = {mark: self.valid[mark] & ~self.valid[_OTHER[mark]] for mark in _GRAMMAR}
        self.either = self.valid["."] & self.valid[","] & _matches(self.cells, "[.,]")

    @property
    def marks(self) -> set[str]:
        """The decimal marks that this column proves."""
        return {mark for mark, cells in self.only.items() if cells.any()}

    def read(self, mark: str) -> Numbers:
        digits = self.cells.filter(self.valid[mark])
        for separator in (_OTHER[mark], " ", "'", "’"):
            digits = pc.replace_substring(digits, separator, "")
        values = self.stored.copy()
        values[self.valid[mark]] = pc.replace_substring(digits, ",", ".").cast(pa.float64())
        values[self.percent] /= 100
        values[np.isinf(values)] = np.nan
        return Numbers(values, self.written & (np.asarray(pc.binary_length(self.cells)) == 0))


def _matches(cells: Cells, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(cells, pattern), dtype=bool)


def _tidy(cells: Cells) -> Cells:
    """Take off units, and put signs in front."""
    if _matches(cells, r"[^-\d.,]|-$").any():
        for pattern, replacement in _TIDYING:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def read_numbers(
    sheet: Sheet, amounts: Sequence[str], coordinates: Sequence[str], decimal: str | None = None
) -> tuple[dict[str, Numbers], list[str]]:
    """The named columns as numbers, and warnings."""
    columns = {name: _Column(sheet, name) for name in (*amounts, *coordinates)}
    among_amounts = {mark for name in amounts for mark in columns[name].marks}
    among_coordinates = {mark for name in coordinates for mark in columns[name].marks}
    numbers, warnings = {}, list[str]()
    for name, column in columns.items():
        if name in coordinates:
            mark = _mark_of_coordinate(column, among_coordinates, decimal)
        else:
            mark = decimal or _mark_of_amount(column, among_amounts, among_coordinates, warnings)
        numbers[name] = column.read(mark)
    return numbers, warnings


def _proved_mark(column: _Column) -> str | None:
    if len(column.marks) == 2:
        point, comma = (column.sheet.cite(column.only[mark], column.name) for mark in ".,")
        raise InputError(
            f"column {column.name!r} mixes two ways of writing numbers: {point} and {comma}",
            'Write them one way, or for a roll set data.decimal to "." or ","',
        )
    return next(iter(column.marks), None)


def _mark_of_coordinate(column: _Column, others: set[str], decimal: str | None) -> str:
    """Coordinates often keep their points among decimal commas. Misread, they miss the city."""
    if decimal and len(column.marks) == 2:
        return decimal
    if mark := _proved_mark(column):
        return mark
    if not column.either.any() or len(others) == 1:
        return next(iter(others), ".")
    return "." if column.sheet.delimiter == "," else _mark_in_doubt(column)


def _mark_in_doubt(column: _Column) -> str:
    return "," if _matches(column.cells, ",")[column.either].any() else "."


def _mark_of_amount(
    column: _Column, amounts: set[str], coordinates: set[str], warnings: list[str]
) -> str:
    if mark := _proved_mark(column):
        return mark
    if not column.either.any():
        return "."
    if len(amounts) == 1:
        return next(iter(amounts))
    example = column.sheet.cite(column.either, column.name)
    written = _mark_in_doubt(column)
    if not amounts and coordinates == {","}:
        return ","
    if not amounts and coordinates == {"."} and written == ",":
        return "."
    if not amounts and written == "." and column.sheet.delimiter == ",":
        warnings.append(f"{example} of {column.name!r} was read as having three decimals.")
        return "."
    raise InputError(
        f"nothing shows whether {written!r} marks decimals or thousands in column "
        f"{column.name!r}, as in {example}",
        'Remove thousands separators, or for a roll set data.decimal to "." or ","',
    )


def read_flags(sheet: Sheet, name: str) -> Numbers:
    """1 for yes, and 0 for no or a blank."""
    labels, which = sheet.labels(name)
    flags = np.array([_flag(label) for label in labels], dtype=float)
    return Numbers(flags[which], np.zeros(len(which), dtype=bool))


def _flag(label: str) -> float:
    word = plain(label) if label[:1].isalpha() else re.sub(r"[.,]0{1,2}$", "", label)
    return 1.0 if word in _YES else 0.0 if word in _NO else np.nan
