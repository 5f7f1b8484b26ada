"""Tables as CSV, in which text never becomes a spreadsheet formula."""

import csv
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lvtfem.output.store.folder import Folder

_ROWS_AT_ONCE = 50_000
_FORMULA = re.compile(r"[\t\r]|\s*[=@＝＠＋－]|\s*[+-](?![\d.,]*([eE][+-]?\d+)?\s*$)")


def write_table(folder: Folder, name: str, columns: Mapping[str, Any]) -> None:
    """NAME.csv in UTF-8. Numbers keep every digit; NaN and None are blank."""
    values = list(columns.values())
    with (
        folder.file(f"{name}.csv") as path,
        path.open("w", encoding="utf-8", errors="replace", newline="") as stream,
    ):
        writer = csv.writer(stream)
        writer.writerow(_cells(list(columns)))
        for start in range(0, len(values[0]), _ROWS_AT_ONCE):
            block = [_cells(column[start : start + _ROWS_AT_ONCE]) for column in values]
            writer.writerows(zip(*block, strict=True))


def _cells(column: Any) -> list[Any]:
    if isinstance(column, np.ndarray):
        if column.dtype.kind in "iu" or (column.dtype.kind == "f" and not np.isnan(column).any()):
            return list(column.tolist())
        column = column.tolist()
    return [_cell(value) for value in column]


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if _FORMULA.match(value) else value
    return None if value != value else value
