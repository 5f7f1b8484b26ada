"""A table as text: one unit down each column, and each cell's rank, by which the page sorts."""

import math
import re
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from lvtfem.output.page import Table
from lvtfem.output.wording import MISSING, decimals_for, fixed, number
from lvtfem.ties import highest_first

_MOST_ROWS = 500
_FIRST_ROWS = 10
_LONG = 30  # rows, above which even a table in its own order opens with only its first
_SIZES = {"trillion": 1e12, "billion": 1e9, "million": 1e6}
_FIGURE = re.compile(
    r"[±×<> ]*([+−-]?)(?:[A-Z]{0,3}[^\w\s.+−-])?(\d[\d,]*\.?\d*(?:e[+−-]?\d+)?) ?([a-z]*)"
)


@dataclass(frozen=True)
class TextColumn:
    heading: str
    cells: list[str]
    numeric: bool
    ranks: list[int]  # in rising order, from 1; 0 for a cell with no number among numbers


@dataclass(frozen=True)
class TextTable:
    caption: str
    columns: list[TextColumn]
    rows: int
    shown: int  # at first
    total: int
    note: str


def grid(table: Table) -> TextTable:
    total = max(map(len, table.columns.values()), default=0)
    ranked = table.importance is not None
    order = (highest_first(table.importance) if ranked else range(total))[:_MOST_ROWS]
    columns = [_column(name, [cells[i] for i in order]) for name, cells in table.columns.items()]
    shown = _FIRST_ROWS if total > (_FIRST_ROWS if ranked else _LONG) else total
    return TextTable(table.caption, columns, len(order), shown, total, table.note)


def _column(heading: str, values: list[Any]) -> TextColumn:
    cells, unit = _cells(values)
    if unit:
        name, bracket, own = heading.rpartition(" (")
        heading = f"{name} ({unit} of {own}" if bracket else f"{heading} ({unit})"
    figures = list(map(_figure, values, cells))
    worded = np.isnan(figures).sum() - cells.count(MISSING) - cells.count("")
    numeric = bool(worded <= len(cells) // 5)
    keys: list[Any] = figures if numeric else [_in_natural_order(cell) for cell in cells]
    distinct = sorted({key for key in keys if key == key})
    ranks = {key: rank for rank, key in enumerate(distinct, 1)}
    return TextColumn(heading, cells, numeric, [ranks.get(key, 0) for key in keys])


def _cells(values: list[Any]) -> tuple[list[str], str]:
    """The cells, and the unit that they share. Short numbers, such as years, are given whole."""
    reals = [v for v in values if isinstance(v, Real) and not isinstance(v, Integral)]
    sizes = np.abs([float(v) for v in reals if math.isfinite(v)])
    most = float(f"{sizes.max(initial=0):.12g}")
    short = most < 1e6 and all(math.isclose(float(f"{v:.4g}"), v, rel_tol=1e-12) for v in sizes)
    word, size = next(((f"{w}s", s) for w, s in _SIZES.items() if 10 * s <= most < 1e15), ("", 1))
    decimals = max(decimals_for(most / size, 4), min(3, decimals_for(sizes / size)))

    def cell(value: Any) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if isinstance(value, Integral):
            return f"{value:,}".replace("-", "−")
        if not isinstance(value, Real) or not math.isfinite(value):
            return MISSING if value is None or isinstance(value, Real) else str(value)
        if 1000 <= most < 1e15 and not short:
            if 1e-9 * most < abs(float(value)) <= 0.5 * size * 10.0**-decimals:  # which is not 0
                return ("<" if float(value) > 0 else ">−") + fixed(10.0**-decimals, decimals)
            return fixed(float(value) / size, decimals)
        return f"{value:z,g}".replace("-", "−") if short else number(float(value), 4)

    return list(map(cell, values)), word


def _figure(value: Any, cell: str) -> float:
    """The number that a cell begins with, or NaN if it is words."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(f"{value:.12g}")
    if cell == "inf":
        return math.inf
    if not (found := _FIGURE.match(cell)) or len(cell.split()) > 5:
        return math.nan
    sign, digits, word = (part.replace("−", "-") for part in found.groups())
    return float(sign + digits.replace(",", "")) * _SIZES.get(word, 1)


def _in_natural_order(text: str) -> tuple[Any, ...]:
    """So that Ward 2 comes before Ward 10."""
    parts = re.split(r"([0-9]{1,18})", text.casefold())
    return tuple(int(part) if place % 2 else part for place, part in enumerate(parts))
