"""Tables as CSV files of a result folder."""

import codecs
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lvtfem.output.store.folder import Folder

_FEW_ROWS = 5000


def write_table(folder: Folder, name: str, columns: Mapping[str, Any]) -> None:
    """NAME.csv in UTF-8. Numbers keep every digit; NaN and None are blank."""
    with folder.file(f"{name}.csv") as path, path.open("wb") as stream:
        stream.write(codecs.BOM_UTF8 * folder.for_excel)
        if len(columns) > 1 and all(map(_is_few_numbers, columns.items())):
            rows = zip(*(column.tolist() for column in columns.values()), strict=True)
            lines = [columns, *([repr(x) if x == x else "" for x in row] for row in rows)]
            stream.write("".join(",".join(line) + "\r\n" for line in lines).encode())
        else:
            from lvtfem.output.store.arrow_csv import write_csv

            write_csv(stream, columns)


def _is_few_numbers(item: tuple[str, Any]) -> bool:
    """Such a column needs no quoting. Loading Arrow for it would take longer than a small run."""
    heading, column = item
    numeric = isinstance(column, np.ndarray) and column.dtype.kind in "iuf"
    return numeric and len(column) <= _FEW_ROWS and heading.isascii() and heading.isidentifier()


def write_rows(folder: Folder, name: str, rows: Sequence[Mapping[str, Any]]) -> None:
    write_table(folder, name, {key: [row[key] for row in rows] for key in rows[0]})
