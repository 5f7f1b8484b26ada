"""Tests of a column's cells against codes, texts and dates, and against another column's."""

import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lvtfem.arrays import Array, Mask
from lvtfem.errors import InputError
from lvtfem.roll.attributes import many
from lvtfem.roll.formulas.terms import Term, cells, truth
from lvtfem.roll.sources import Field
from lvtfem.tables.columns import Column, Kind, flag_of
from lvtfem.tables.dates import DAY, periods
from lvtfem.tables.names import label_key, listing
from lvtfem.tables.sheet import NULLS, Cells, matches

_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TEXT_ORDER = {"<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}
_YEAR = r"(?:1[6-9]|20)\d\d"
_NUMERAL = r"\s*[-+]?(\d+\.?\d*|\.\d+)\s*"
_MAY_BE_AMONG_NUMBERS = r"(?i)\d|^\W*(n\W?a|none|unknown)?\W*$"
_PLAIN_FLAGS = frozenset(("true", "false", "yes", "no", "y", "n", "1", "0", ""))
_EXACT = 2**53  # beyond it, two codes can be one float


def is_among(field: Field, codes: Sequence[str | float], warnings: list[str]) -> Term:
    """Text is compared in any letter case. A number matches any cell of that value."""
    column, texts = field.column, [code for code in codes if isinstance(code, str)]
    numbers = [code for code in codes if not isinstance(code, str)]
    hits = _hits_of_texts(column, texts, warnings) | _hits_of_numbers(column, numbers)
    spelt = [text for text in texts if text in NULLS]  # these cells count as blank
    if spelt and (written := np.asarray(pc.is_in(column.cells, pa.array(spelt)))).any():
        return cells(field, lambda: (written | hits[column.which]).astype(float), is_test=True)
    if not hits.any():
        _question_codes(field, texts, numbers, warnings)
    if column.errors is not None and not (column.errors & hits[column.which]).any():
        warnings.append(
            f"column {column.name!r} holds an error in {many(column.errors.sum(), 'cell')}, such "
            f"as {column.cite(column.errors)}. Such a cell equals no code."
        )
    found, count = np.flatnonzero(hits), len(hits)
    return _by_label(field, lambda: np.bincount(found, minlength=count))


def _by_label(field: Field, values: Callable[[], Any]) -> Term:
    return cells(field, lambda: np.asarray(values(), float)[field.column.which], is_test=True)


def _is_in(keys: Cells, wanted: Sequence[str]) -> Mask:
    known = pa.array([text.encode(errors="replace") for text in wanted], pa.string())
    return np.array(pc.is_in(keys, known), dtype=bool)


def _hits_of_texts(column: Column, texts: list[str], warnings: list[str]) -> Mask:
    keys = [label_key(text) for text in texts]
    hits = _is_in(column.label_keys, keys)
    if any(map(str.isdigit, keys)):
        hits |= _is_in(column.codes, keys)
    if (words := _PLAIN_FLAGS.intersection(keys) - {""}) and column.is_flag:
        labels = column.label_keys.to_pylist()
        if _PLAIN_FLAGS.issuperset(labels):  # one format writes true where another writes 1
            meant = {flag_of(word) for word in words}
            hits |= [bool(label) and flag_of(label) in meant for label in labels]
    for text, key in zip(texts, keys, strict=True):
        if not (re.search(_YEAR, text) and _holds_dates(column, text) and periods(text)):
            continue
        if re.match(_YEAR, text) or not _is_in(column.label_keys, [key]).any():
            hits |= _against_period(column, "==", text, warnings)() == 1
    return hits


def _hits_of_numbers(column: Column, numbers: list[float]) -> Mask:
    if not numbers:
        return np.zeros(len(column.distinct), dtype=bool)
    hits = np.isin(column.code_numbers, [n for n in numbers if abs(n) < _EXACT])
    if long := [getattr(n, "text", f"{n:.0f}").lstrip("0") for n in numbers if abs(n) >= _EXACT]:
        hits |= _is_in(pc.utf8_ltrim(column.distinct, "0"), long)
        hits |= np.isin(column.code_numbers, numbers) & ~matches(column.distinct, r"^\d+$")
    if set(numbers) <= {0, 1} and is_two_words(column):
        hits |= np.isnan(column.code_numbers) & np.isin([*map(flag_of, column.labels)], numbers)
    return hits


def is_two_words(column: Column) -> bool:
    """Whether it is a flag with one word for yes and one for no, and not codes such as X and Y."""
    if not column.is_flag:
        return False
    words = {label_key(label) for label in column.labels} - {""}
    return words <= _PLAIN_FLAGS or len(words) == len({flag_of(word) for word in words})


def _question_codes(
    field: Field, texts: list[str], numbers: list[float], warnings: list[str]
) -> None:
    """No cell matched. That is an error if none could."""
    column, name = field.column, field.name
    filled = ~matches(column.distinct, "^$")
    if numbers and not texts and column.kind is Kind.DATE:
        raise date_as_number(field)
    if filled.any() and not column.is_flag:
        readable = ~np.isnan(column.code_numbers[filled])
        if not texts and any(numbers) and not matches(column.distinct, r"^\W*\d").any():
            raise InputError(
                f"column {name!r} holds text, such as {field.example()}, which equals no number",
                f"Put a code in quotes, as in `{name}` == {column.labels[np.argmax(filled)]!r:.50}",
            )
        words = not any(re.search(_MAY_BE_AMONG_NUMBERS, text) for text in texts)
        if not numbers and words and readable.all() and not NULLS.intersection(texts):
            raise InputError(
                f"column {name!r} holds numbers, and so never equals the text {listing(texts)}",
                "Compare it with a number. For a column's name, use `backticks`",
            )
    shown = [*texts, *(getattr(number, "text", f"{number:g}") for number in numbers)]
    warnings.append(
        f"no record has {listing(shown)} in column {column.name!r}, which holds "
        f"{listing(column.distinct.filter(filled)[:5000].to_pylist(), 10) or 'only blanks'}."
    )


def date_as_number(field: Field) -> InputError:
    return InputError(
        f"column {field.name!r} holds dates, such as {field.example()}, and a date cannot be read "
        "as a number",
        f"Compare it with a date in quotes, as in `{field.name}` >= '2020' or '2020-07-01'",
    )


def _holds_dates(column: Column, text: str) -> bool:
    """Numbers such as 20201231 are dates where they are compared with one."""
    compact = rf"^({_YEAR}(0[1-9]|1[012])[0-3]\d(\.0)?|0*)$"
    if column.kind is Kind.NUMBER and not text.strip().isdigit():
        return bool(matches(column.distinct, compact).mean() > 0.5) or column.is_day_numbers
    return column.kind is Kind.DATE


def is_ordered(field: Field, how: str, text: str, warnings: list[str], as_text: bool) -> Term:
    """A column against a text in quotes, by date or else by the alphabet."""
    column, name, key = field.column, field.name, label_key(text)
    filled = column.distinct.filter(~matches(column.distinct, "^$"))

    def alphabetical() -> Mask:
        bound = pa.scalar(key.encode(errors="replace"), pa.string())
        return np.asarray(pc.call_function(_TEXT_ORDER[how], [column.label_keys, bound]))

    year_first = matches(filled, rf"^{_YEAR}(\D|\d\d(\d\d)*$)").all()
    if as_text or not (len(filled) and key) or (year_first and re.fullmatch(r"\d{1,3}", key)):
        return _by_label(field, alphabetical)
    is_date = bool(periods(text))
    # Beside a bare year, such numbers may as well be amounts.
    doubtful = key.isdigit() and is_date and column.is_day_numbers
    if column.kind is Kind.DATE or (is_date and _holds_dates(column, "a date") and not doubtful):
        return _by_label(field, _against_period(column, how, text, warnings))
    if is_date and year_first:  # such as 2020-Q1
        return _by_label(field, alphabetical)
    if doubtful:
        raise InputError(
            f"column {name!r} holds numbers such as {field.example()}, which may be dates",
            f"Write a month or a day, as '{key}-01', for a date, or {key} for a number",
        )
    dated = matches(filled, rf"\D{_YEAR}\b").mean() > 0.5
    if is_date and (dated or not text.strip().isdigit()):
        raise InputError(
            f"column {name!r} is compared with a date, but {field.example()} is not read as one",
            "Write its dates as 2020-12-31",
        )
    if column.kind is Kind.NUMBER and re.fullmatch(_NUMERAL, text.replace(",", "")):
        padded = key.startswith("0") or matches(filled, r"^0\d").any()
        by_value = _ORDER[how](column.code_numbers, float(text.replace(",", "")))
        differ = (by_value != alphabetical()) & ~np.isnan(column.code_numbers)
        if not padded and (differ := differ & ~matches(column.distinct, "^$")).any():
            raise InputError(
                f"{column.cite(differ[column.which])} is on one side of {text!r} as a number, and "
                "on the other as text",
                f"Write `{name}` {how} {text.replace(',', '')} for numbers, or "
                f"left(`{name}`, {len(text)}) {how} {text!r} for the beginning of a code",
            )
    return _by_label(field, alphabetical)


def _against_period(
    column: Column, how: str, text: str, warnings: list[str]
) -> Callable[[], Array]:
    """For each distinct text. A year, a month or a day has a start and an end."""
    meant = periods(text)
    if len(meant) != 1 or not re.search(r"\d{4}", text):
        cause = f"{text!r} may mean two dates" if meant else f"{text!r} is not a date"
        raise InputError(
            f"column {column.name!r} holds dates, and {cause}",
            "Write the year first, as in '2020', '2020-07' or '2020-07-01'",
        )
    [(start, end)], (orders, notes) = meant, column.dates

    def tested(dates: Array) -> Array:
        before, after = dates < start, dates >= end
        found = {"<": before, "<=": ~after, ">": after, ">=": ~before, "==": ~before & ~after}[how]
        return np.where(np.isnan(dates), np.nan, found)

    found = tested(orders[0])
    if not np.array_equal(found, tested(orders[-1]), equal_nan=True):
        raise _unknown_order(column, (found != tested(orders[-1])) & ~np.isnan(found))
    warnings += notes
    within = (orders[0] >= start) & (orders[0] < end)
    if how in (">", "<=") and end - start > DAY and within.any():
        warnings.append(
            f"{how} {text!r} was read as {'after' if how == '>' else 'up to'} the end of {text}, "
            f"which decides {column.cite(within[column.which])}."
        )
    if (blank := (np.isinf(orders[0]) & (found == 1))[column.which]).sum() > column.spare_rows:
        warnings.append(
            f"a blank in column {column.name!r}, as in {column.table.sheet.cite(blank)}, counts as "
            f"earlier than any date. To leave blanks out, add: and `{column.name}` != ''"
        )
    return lambda: tested(orders[0])


def _unknown_order(column: Column, labels: Mask) -> InputError:
    return InputError(
        f"no cell of column {column.name!r} shows whether the day or the month comes first, as in "
        f"{column.cite(labels[column.which])}",
        "Write its dates with the year first, as 2020-12-31",
    )


def as_dates(field: Field, warnings: list[str]) -> Term:
    """A column of dates that is compared with another."""
    column = field.column
    if not (_holds_dates(column, "a date") or matches(column.distinct, "^$").all()):
        raise InputError(
            f"column {field.name!r} is compared with dates, but holds {field.example()}",
            "Compare dates with dates, or with a date in quotes such as '2020'",
        )
    orders, notes = column.dates
    if len(orders) > 1:
        raise _unknown_order(column, (orders[0] != orders[1]) & ~np.isnan(orders[0]))
    warnings += notes
    return cells(field, lambda: orders[0][column.which])


def compared_as_text(how: str, left: Field, right: Field) -> Term:
    def ranks(field: Field, side: int) -> Term:
        def read() -> Array:
            keys = [left.column.label_keys, right.column.label_keys]
            both = np.asarray(pc.rank(pa.concat_arrays(keys), tiebreaker="dense"), dtype=float)
            return np.split(both, [len(keys[0])])[side][field.column.which]

        return cells(field, read)

    return truth(how, ranks(left, 0), ranks(right, 1))


def has_long_codes(column: Column) -> bool:
    return bool(matches(column.distinct, r"^\d{16,}$").any())
