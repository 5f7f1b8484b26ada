"""What GDAL does not get right in a shapefile's table."""

import codecs
import re
from pathlib import Path

import numpy as np

from lvtfem.arrays import Columns

_WIDEST_INTEGER = 18  # digits; GDAL reads wider columns as floats


def is_utf8(file: Path) -> bool:
    table = file.read_bytes()
    try:
        table[int.from_bytes(table[8:10], "little") :].decode()  # the rows, after the header
    except UnicodeDecodeError:
        return False
    return True


def stated_page(file: Path) -> str | None:
    """The code page that a .cpg file names, in any of its spellings."""
    name = file.read_bytes()[:40].decode("ascii", errors="ignore").strip()
    name = re.sub(r"(?i)^(?:iso)?\W*8859[\W_]*", "iso8859-", name)
    try:
        page = codecs.lookup(re.sub(r"(?i)^(?:ansi|oem)? *(\d+)$", r"cp\1", name)).name
        b"\0\0\0\0".decode(page)
    except (LookupError, ValueError):
        return None
    return page


def names_its_page(file: Path) -> bool:
    """Whether the header names a code page, other than the default that most programs write."""
    with file.open("rb") as stream:
        return stream.read(30)[29:] not in (b"", b"\0", b"\x57")


def with_exact_integers(file: Path, columns: Columns) -> Columns:
    """The columns, with the digits of whole numbers that are too long for a float."""
    exact, start = dict(columns), 1  # a row begins with its mark of deletion
    with file.open("rb") as stream:
        header = stream.read(32)
        fields = stream.read(int.from_bytes(header[8:10], "little") - 32)
    for number, (name, values) in enumerate(columns.items()):
        width, decimals = fields[32 * number + 16 : 32 * number + 18]
        wide = values.dtype.kind == "f" and width > _WIDEST_INTEGER and not decimals
        if wide and (np.abs(values) >= 2**53).any():
            shape = int.from_bytes(header[4:8], "little"), int.from_bytes(header[10:12], "little")
            rows = np.fromfile(file, np.uint8, shape[0] * shape[1], offset=32 + len(fields))
            rows = rows.reshape(shape)
            cells = rows[rows[:, 0] != ord("*"), start : start + width]
            texts = [cell.tobytes().strip(b" *\0").decode() or None for cell in cells]
            exact[name] = np.array(texts, dtype=object) if len(texts) == len(values) else values
        start += width
    return exact
