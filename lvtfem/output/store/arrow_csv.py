"""Any table as CSV, through Arrow. Its text never becomes a spreadsheet formula."""

import string
from collections.abc import Mapping
from itertools import groupby
from typing import IO, Any

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from lvtfem.tables.sheet import bytes_of
from lvtfem.threads import each

_ROWS_AT_ONCE = 25_000
_HARMLESS = f"{string.ascii_letters}{string.digits} .-_/:&#()'%$".encode()
_SPACE = r"\s\pZ\v\x{1c}-\x{1f}\x{85}"
_SIGNS = "[-+=@＝＠＋－]"
_NUMBER = rf"^[{_SPACE}]*[-+][\d.,]*([eE][-+]?\d+)?[{_SPACE}]*$"
_AT_START = rf'^([\t\r]|[{_SPACE}"]*{_SIGNS})'
# A spreadsheet that splits on semicolons or tabs ignores our quotes, and starts a new cell here.
_INSIDE = rf'([;\t\r\n])([ \f\v\pZ"]*{_SIGNS})'
_ANY_CARE = r'[,"\t\r\n=@＝＠＋－]|(^|[;\s\pZ\pC])[-+]'


def write_csv(stream: IO[bytes], columns: Mapping[str, Any]) -> None:
    header, cells = _as_arrow(list(columns)), [_as_arrow(column) for column in columns.values()]
    stream.write(_lines([header[i : i + 1] for i in range(len(header))]))
    starts = range(0, len(cells[0]), _ROWS_AT_ONCE)
    for first in range(0, len(starts), 4):
        blocks = [[c[i : i + _ROWS_AT_ONCE] for c in cells] for i in starts[first : first + 4]]
        stream.writelines(each(_lines, blocks))


def _is_text(cells: Any) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def _as_arrow(column: Any) -> Any:
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
        values = column.astype(float, copy=False) if column.dtype.kind == "f" else column
        return pa.array(values, from_pandas=True)
    cells = column.tolist() if isinstance(column, np.ndarray) else column
    words = ["" if cell is None or cell != cell else str(cell) for cell in cells]
    return pa.array([word.encode(errors="replace") for word in words], pa.string())


def _lines(columns: list[Any]) -> Any:
    """The rows, as bytes."""
    cells = []
    for floats, neighbours in groupby(columns, lambda column: pa.types.is_floating(column.type)):
        if floats:
            cells.append(_digits(list(neighbours)))
        else:
            cells += [
                _text(column) if _is_text(column) else column.cast(pa.string()).fill_null("")
                for column in neighbours
            ]
    if len(columns) == 1:  # a blank line would not be read as a row
        cells = [pc.if_else(pc.equal(cells[0], ""), '""', cells[0])]
    cells[-1] = pc.binary_join_element_wise(cells[-1], "\r\n", "")
    return bytes_of(pc.binary_join_element_wise(*cells, ","))


def _digits(columns: list[Any]) -> Any:
    """Each row of these floats, with commas between. Whole ones keep their ".0", and NaN is blank.

    JSON has the same digits, and orjson finds them in a third of the time that Arrow takes.
    """
    rows = np.column_stack([np.asarray(column) for column in columns]) + 0.0  # so that −0 is 0
    if np.isinf(rows).any():  # which JSON lacks
        return pa.array([",".join(repr(x) * (x == x) for x in row) for row in rows.tolist()])
    text = orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
    text = text.replace(b"null", b"") if b"n" in text else text
    return pc.split_pattern(pa.array([text], pa.string()), "],[").values


def _text(cells: Any) -> Any:
    """With an apostrophe wherever a formula could start, and in quotes where CSV needs them."""
    cells = cells.cast(pa.string()).fill_null("")
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    if _is_plain(cells):
        return cells
    care = pc.match_substring_regex(cells, _ANY_CARE)
    few = cells.filter(care)
    starts = pc.match_substring_regex(few, _AT_START)
    starts = pc.and_not(starts, pc.match_substring_regex(few, _NUMBER))
    few = pc.replace_substring_regex(few, _INSIDE, r"\1'\2")
    few = pc.binary_join_element_wise(pc.if_else(starts, "'", ""), few, "")
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(few, '"', '""'), '"', "")
    few = pc.if_else(pc.match_substring_regex(few, r'[,"\r\n]'), quoted, few)
    return pc.replace_with_mask(cells, care, few)


def _is_plain(cells: Any) -> bool:
    """A quick proof that no cell needs quotes or an apostrophe, which spares most columns."""
    if (text := bytes_of(cells)).translate(None, _HARMLESS):
        return False
    if b"-" not in text:
        return True
    signed = cells.filter(
        pc.starts_with(pc.ascii_ltrim(cells, " ") if b" " in text else cells, "-")
    )
    return bytes_of(signed).translate(None, b"0123456789.") == b"-" * len(signed)
