"""Tables, and the record of a run's inputs, as rows of text."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from lvtfem.output.report.page import Table
from lvtfem.output.wording import MISSING, number

_MOST_ROWS = 500
_LONGEST_VALUE = 2000


@dataclass(frozen=True)
class TextTable:
    caption: str
    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    total: int


def grid(table: Table) -> TextTable:
    columns = [_cells(list(column[:_MOST_ROWS])) for column in table.columns.values()]
    return TextTable(
        table.caption,
        list(table.columns),
        [all(map(_reads_as_number, column)) for column in columns],
        list(zip(*columns, strict=True)),
        max(map(len, table.columns.values()), default=0),
    )


def _cells(values: list[Any]) -> list[str]:
    """Numbers that are short already, such as years and rates, are given whole."""
    reals = [float(v) for v in values if isinstance(v, Real) and math.isfinite(v)]
    short = all(abs(v) < 1e6 and math.isclose(float(f"{v:.4g}"), v, rel_tol=1e-12) for v in reals)
    return [_cell(value, short) for value in values]


def _cell(value: Any, short: bool) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}".replace("-", "−")
    if isinstance(value, Real):
        if short and math.isfinite(value):
            return f"{value:z,g}".replace("-", "−")
        return number(float(value), 4)
    return MISSING if value is None else str(value)


def _reads_as_number(cell: str) -> bool:
    words = cell.lstrip("+−-±×<> ").split()
    return cell == MISSING or not words or (words[0][0].isdigit() and len(words) <= 3)


def settings(tree: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Nested tables as dotted keys with their values, leaving out what is unset."""
    if isinstance(tree, Mapping):
        for key, branch in tree.items():
            yield from settings(branch, f"{prefix}.{key}" if prefix else str(key))
    elif tree is not None and tree != []:
        text = tree if isinstance(tree, str) else json.dumps(tree, ensure_ascii=False)
        yield prefix, text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…"
