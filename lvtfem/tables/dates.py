"""Dates as people write them, as seconds since 1970."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lvtfem.arrays import Array, Mask
from lvtfem.tables.sheet import Cells, matches

# How the name of each month begins in English, German, French, Spanish, Italian and Dutch.
_MONTHS = (
    *("jan|jän|ene|gen", "feb|f[eé]v", "m[aä]r|mrz|mrt|maa", "a[pbv]r", "ma[iyg]|mei"),
    *("jun|juin|giu", "jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[ckut]t", "nov", "d[eéi][cz]"),
)
_TIME = (
    r"(?:(?:t|,? +|:)(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:\.\d+)?))?"
    r" *(?P<half>[ap]m)? *(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?"
)
_GAP = "(?:[-/.,] ?| )"
_NAME = r"(?P<month>\pL{3,10})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = (
    rf"(?P<year>\d{{4}}){_GAP}(?P<month>\d\d?){_GAP}(?P<day>\d\d?)\.?",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<year>\d{4})[年년] ?(?P<month>\d\d?)[月월] ?(?P<day>\d\d?)[日일]",
    rf"(?P<year>\d{{4}}){_GAP}{_NAME}{_GAP}(?P<day>\d\d?)",
    rf"(?P<day>\d\d?)(?:st|nd|rd|th)?{_GAP}?(?:de )?{_NAME}{_GAP}?(?:de )?{_YEAR}",
    rf"(?:\pL+,? )?{_NAME}{_GAP}(?P<day>\d\d?)(?:st|nd|rd|th)?{_GAP}{_YEAR}",
    r"(?P<year>\d{4})[-/](?P<month>\d\d)",
    r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
    rf"{_NAME}{_GAP}(?P<year>\d{{4}})",
)
_EITHER_ORDER = rf"(?P<day>\d\d?){_GAP}(?P<month>\d\d?){_GAP}{_YEAR}"
_NO_DATE = r"^(?:[-/.: 0]*|na|none)$"  # such as 0000-00-00
LAST_SHORT_YEAR = 2049  # a year of two digits lies in the century that ends here
DAY = 86_400.0


class Dates(NamedTuple):
    """NaN where a cell is no date. The two differ only for cells such as 01/02/2020."""

    day_first: Array
    month_first: Array
    blank: Mask
    short_year: Mask


def read_dates(cells: Cells) -> Dates:
    cells = pc.utf8_lower(cells)
    found = np.full((2, len(cells)), np.nan)
    blank, short = matches(cells, _NO_DATE), np.zeros(len(cells), dtype=bool)
    rows, cells = np.flatnonzero(~blank), cells.filter(~blank)
    for form in (_FORMS[0], _EITHER_ORDER, *_FORMS[1:]):
        fit = matches(cells, pattern := f"^{form}{_TIME}$")
        if not fit.any():
            continue
        parts = pc.extract_regex(cells.filter(fit), pattern)
        year, month, day = (_part(parts, name) for name in ("year", "month", "day"))
        short[rows[fit]] = year < 100
        year = np.where(year < 100, LAST_SHORT_YEAR - (LAST_SHORT_YEAR - year) % 100, year)
        time = _time_of_day(parts)
        found[:, rows[fit]] = _midnight(year, month, day) + time
        if form == _EITHER_ORDER:
            found[1, rows[fit]] = _midnight(year, day, month) + time
        rows, cells = rows[~fit], cells.filter(~fit)
    return Dates(found[0], found[1], blank, short)


def _part(parts: Cells, name: str) -> Array:
    if parts.type.get_field_index(name) < 0:
        return np.ones(len(parts))  # a month with no day begins on its first
    text = pc.struct_field(parts, name)
    if name == "month" and not pc.all(pc.ascii_is_decimal(text)).as_py():
        return np.select([matches(text, f"^({start})") for start in _MONTHS], range(1, 13), 0.0)
    return np.asarray(pc.binary_join_element_wise("0", text, "").cast(pa.float64()))


def _time_of_day(parts: Cells) -> Array:
    hour, half = _part(parts, "hour"), pc.struct_field(parts, "half")
    hour = np.where(matches(half, "m"), hour % 12 + 12 * matches(half, "p"), hour)
    return np.asarray(3600 * hour + 60 * _part(parts, "minute") + _part(parts, "second"))


def _midnight(year: Array, month: Array, day: Array) -> Array:
    months = (12 * (year - 1970) + month - 1).astype(np.int64).astype("datetime64[M]")
    first, following = ((months + n).astype("datetime64[D]").astype(float) for n in (0, 1))
    real = (month >= 1) & (month <= 12) & (day >= 1) & (first + day <= following)
    return np.where(real, DAY * (first + day - 1), np.nan)


def periods(text: str) -> set[tuple[float, float]]:
    """The starts and ends of what a text may mean: a year, a month, a day, a minute or a second.

    There are two for 01/02/2020, and none for a text that is no date.
    """
    text = text.strip()
    if re.fullmatch("[12][0-9]{3}|9999", text):
        start, end = _midnight(int(text) + np.arange(2.0), np.ones(2), np.ones(2))
        return {(start, end)}
    dates = read_dates(pa.array([text.encode(errors="replace")], pa.string()))
    starts = {float(read[0]) for read in (dates.day_first, dates.month_first) if read == read}
    if ":" in text:
        return {(start, start + (1 if re.search(r":\d\d:\d\d", text) else 60)) for start in starts}
    if any(matches(pa.array([text.lower()]), f"^{form}$")[0] for form in _FORMS[-3:] if starts):
        months = {start: np.datetime64(int(start), "s").astype("M8[M]") + 1 for start in starts}
        return {(start, float(end.astype("M8[s]").astype(int))) for start, end in months.items()}
    return {(start, start + DAY) for start in starts}
