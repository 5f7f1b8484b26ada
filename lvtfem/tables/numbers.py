"""Numbers as people write them.

Whether 1.234 is about one or about a thousand is settled by the cells that can be read only one
way: those of its own column, else those of the other columns of amounts, else the coordinates.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lvtfem.arrays import Array, Mask
from lvtfem.errors import InputError
from lvtfem.tables.sheet import Cells, Sheet, bytes_of, matches
from lvtfem.threads import each

# Units are listed, since any other letters (1.2M, 3 Mio, 12O) change the number or spoil it.
UNIT = (
    r"(?i:[a-z]{0,2}\p{Sc}|usd|eur|gbp|cad|aud|nzd|chf|jpy|cny|rmb|krw|inr|brl|mxn|ars|clp|cop|zar"
    r"|sek|nok|dkk|pln|czk|huf|ron|rub|uah|try|ils|twd|hkd|sgd|euros?|dollars?|kr\.?|s?fr\.?|rs\.?"
    r"|rp|rm|r|zł|kč|ft|lei|tl|руб\.?|грн|円|元|원"
    r"|k?m2|ft2|sq\.? ?(?:m|ft)\.?|qm|sf|ha|ac|acres?|°)"
)
_TIDYING = (
    ("[−–—]", "-"),
    ("^'", ""),  # a spreadsheet's mark of text
    (rf"^([-+(]?) *{UNIT} *", r"\1"),
    (rf" *{UNIT}( *[-)]?)$", r"\1"),
    (r"([.,])--?$", r"\10"),  # 1.200,- for a round sum
    (r"^\( *(.*?) *\)$", r"-\1"),
    (r"^(.*\d) *-$", r"-\1"),
    (r"^\+", ""),
    (r"^(-+|NA|None|Null)$", ""),  # an accountant's nil, and the blanks of R and Python
)
# Thousands are grouped in threes, or in twos and then a three as in India.
_GROUPED = r"[1-9]\d{0,2}(?:(?:G\d\d)*|(?:G\d{3})*)G\d{3}"
_NUMBER = rf"^-?(?:(?:\d+|{_GROUPED})(?:M\d*)?|M\d+)(?:[eE][-+]?\d{{1,3}})?$"
_GRAMMAR = {
    ".": _NUMBER.replace("M", "[.]").replace("G", "[, '’]"),
    ",": _NUMBER.replace("M", ",").replace("G", "[. '’]"),
}
_OTHER = {".": ",", ",": "."}
_LARGEST = 1e30  # beyond it lie only codes for "no data", and overflow
_PROOF = 0.05  # the cells that prove three decimals must be this share of those in doubt


@dataclass(frozen=True)
class Numbers:
    values: Array  # NaN where blank or unreadable
    blank: Mask
    percent: Mask | None = None  # the cells that are written as percentages, if any are
    mark: str | None = None  # the decimal mark that some cells of the table prove

    @property
    def unreadable(self) -> Mask:
        return np.isnan(self.values) & ~self.blank


class _Column:
    """A column of text, and the decimal marks under which each cell is a number."""

    def __init__(self, sheet: Sheet, name: str) -> None:
        self.sheet, self.name = sheet, name
        self.known = sheet.stored.get(name, np.full(len(sheet.rows), np.nan)).copy()
        cells = sheet.text(name)
        self.percent = matches(cells, r"\d *%\)?$") if b"%" in bytes_of(cells) else None
        # Most cells are stored numbers, bare digits or plain decimals, which need no patterns.
        digits = np.isnan(self.known) & np.asarray(pc.ascii_is_decimal(cells), dtype=bool)
        self.known[digits] = _only(cells, digits).cast(pa.float64())
        self.pointed = np.zeros_like(digits)
        self._read_plain_decimals(cells)
        self.rest = np.isnan(self.known)
        cells = _only(cells, self.rest)
        if self.percent is not None:
            cells = pc.replace_substring_regex(cells, r"(\d) *%(\)?)$", r"\1\2")
        self.cells = _tidy(cells)
        self.valid = {mark: self._where(self.cells, form) for mark, form in _GRAMMAR.items()}
        self.only = {mark: self.valid[mark] & ~self.valid[_OTHER[mark]] for mark in _GRAMMAR}
        self.only["."] |= self.pointed
        self.either = self.valid["."] & self.valid[","]
        self.either[self.either] = matches(self._among(self.either), "[.,]")

    def _read_plain_decimals(self, cells: Cells) -> None:
        """Cells such as -87.25, unless three digits follow the point, which may mark thousands."""
        cells = _only(cells, unknown := np.isnan(self.known))
        if not len(cells) or bytes_of(cells).translate(None, b"0123456789.-"):
            return
        point = np.asarray(pc.find_substring(cells, "."))
        unknown[unknown] = sure = (point >= 0) & (np.asarray(pc.binary_length(cells)) - point != 4)
        with suppress(pa.ArrowInvalid):  # such as 1.234.56 or 12.5-
            self.known[unknown] = _only(cells, sure).cast(pa.float64())
            self.pointed = unknown

    def _where(self, rest: Cells, pattern: str) -> Mask:
        found = self.rest.copy()
        found[self.rest] = matches(rest, pattern)
        return found

    def _among(self, rows: Mask) -> Cells:
        return self.cells.filter(rows[self.rest])

    @property
    def proofs(self) -> Counter[str]:
        """For each decimal mark that some cells prove, how many do."""
        return +Counter({mark: int(cells.sum()) for mark, cells in self.only.items()})

    @property
    def in_doubt(self) -> str | None:
        """The mark in cells such as 1.234, if there are any."""
        if not self.either.any():
            return None
        return "," if matches(self._among(self.either), ",").any() else "."

    def read(self, mark: str) -> Numbers:
        digits = self._among(self.valid[mark])
        digits = pc.replace_substring_regex(digits, f"[{_OTHER[mark]} '’]", "")
        values = self.known.copy()
        values[self.valid[mark]] = pc.replace_substring(digits, ",", ".").cast(pa.float64())
        if self.percent is not None:
            written = self.percent & self.rest
            values[written] = significant(values[written] / 100, 15)
        values[self.pointed & (mark != ".")] = np.nan
        values[np.abs(values) > _LARGEST] = np.nan
        proved = mark if self.proofs else None
        return Numbers(values, self._where(self.cells, "^$"), self.percent, proved)


def _only(cells: Cells, kept: Mask) -> Cells:
    """Most often that is all of them or none, and nothing need be copied."""
    return cells if kept.all() else cells.filter(kept) if kept.any() else cells[:0]


def significant(values: Array, digits: int) -> Array:
    """Rounded to so many digits, so that 0.1 + 0.2 is the 0.3 that a person would write."""
    size = np.floor(np.log10(np.abs(values).clip(10.0 ** (digits - 23), 10.0 ** (digits - 1))))
    scale = 10 ** (digits - 1 - size)
    return np.asarray(np.round(values * scale) / scale)


def _tidy(cells: Cells) -> Cells:
    """Take off units, and put signs in front."""
    if matches(cells, r"[^-\d.,]|-$").any():
        for pattern, replacement in _TIDYING:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def read_numbers(
    sheet: Sheet,
    amounts: Sequence[str],
    coordinates: Sequence[str],
    decimal: str | None = None,
    money: bool = False,
) -> tuple[dict[str, Numbers], list[str]]:
    """The named columns as numbers, and warnings. `money` seldom has three decimals."""
    names = [*amounts, *coordinates]
    columns = dict(zip(names, each(partial(_Column, sheet), names), strict=True))
    of_amounts, of_coordinates = (
        sum((columns[name].proofs for name in kind), Counter[str]())
        for kind in (amounts, coordinates)
    )
    numbers, warnings = {}, []
    for name, column in columns.items():
        if name in coordinates:
            mark = _mark_of_coordinate(column, set(of_coordinates), decimal)
        else:
            mark = decimal or _mark_of_amount(column, of_amounts, set(of_coordinates), money)
            if column.in_doubt and not (decimal or column.proofs):
                example = f"{sheet.cite(column.either, name)} of {name!r}"
                if column.in_doubt == mark:
                    warnings.append(f"{example} was read as having three decimals.")
                elif not (of_amounts or of_coordinates or _has_currency(column)):
                    warnings.append(f"the comma of {example} was read as marking thousands.")
        numbers[name] = column.read(mark)
    return numbers, warnings


def _proved_mark(column: _Column) -> str | None:
    if len(column.proofs) == 2:
        point, comma = (column.sheet.cite(column.only[mark], column.name) for mark in ".,")
        raise InputError(
            f"column {column.name!r} mixes two ways of writing numbers: {point} and {comma}",
            'Write them one way, or for a roll set data.decimal to "." or ","',
        )
    return next(iter(column.proofs), None)


def _mark_of_coordinate(column: _Column, others: set[str], decimal: str | None) -> str:
    """Coordinates often keep their points among decimal commas. Misread, they miss the city."""
    if decimal and len(column.proofs) == 2:
        return decimal
    if mark := _proved_mark(column):
        return mark
    if column.in_doubt is None or len(others) == 1:
        return next(iter(others), ".")
    return "." if column.sheet.usual_mark == "." else column.in_doubt


def _has_currency(column: _Column) -> bool:
    """Whether the cells in doubt have the sign of a currency that is written as in $1,234.50."""
    cells = column.sheet.text(column.name).filter(column.either)
    return bool(matches(cells, r"^[-(]?(US|CA?|AU?|NZ)?[$£¥₩₹]").all())


def _mark_of_amount(
    column: _Column, amounts: Counter[str], coordinates: set[str], money: bool
) -> str:
    proved, written = _proved_mark(column), column.in_doubt
    if written is None:
        return proved or "."
    marks = {proved} if proved else set(amounts)
    standard = written == "." and column.sheet.usual_mark == "."
    if marks == {_OTHER[written]}:
        return _OTHER[written]
    # One mistyped 12,34 must not turn a column of thousands into decimals.
    if marks == {written} and (standard or amounts[written] >= _PROOF * column.either.sum()):
        return written
    if not marks and (coordinates == {_OTHER[written]} or coordinates == {","}):
        return next(iter(coordinates))
    if not marks and standard:
        return "."
    usual = money and column.sheet.usual_mark != ","
    if not marks and written == "," and (usual or _has_currency(column)):
        return "."
    raise InputError(
        f"it is not clear whether {written!r} marks decimals or thousands in column "
        f"{column.name!r}, as in {column.sheet.cite(column.either, column.name)}",
        'Remove thousands separators, or for a roll set data.decimal to "." or ","',
    )
