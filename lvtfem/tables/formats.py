"""Any table or GIS layer as a Sheet. The format is told from the content where it can be."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import Protocol

from lvtfem import limits
from lvtfem.errors import InputError
from lvtfem.geometry.reading.formats import format_of, head_of
from lvtfem.geometry.reading.layers import ShapeLayer
from lvtfem.tables.delimited import read_delimited
from lvtfem.tables.encoding import decode
from lvtfem.tables.sheet import Sheet, listing

_TEXT = {".csv", ".tsv", ".txt", ".tab", ".psv"}
_WORKBOOKS = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_BEST_PACKING = 1032  # gzip can do no better, so a larger claim is damage
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DAMAGED = (zipfile.BadZipFile, zlib.error, gzip.BadGzipFile, EOFError, RuntimeError, ValueError)


class HeldTable(Protocol):
    """A table that is given as an object, in place of a file."""

    name: str

    def sheet(self) -> Sheet: ...

    def layer(self, crs: str | None) -> ShapeLayer | None: ...


def read_sheet(
    path: Path | HeldTable,
    wanted: Sequence[str],
    layer: str | None = None,
    encoding: str | None = None,
    known: Iterable[str] = (),
) -> Sheet:
    """`wanted` are headings by which to find the header; `known` are words expected in cells."""
    from lvtfem.tables import typed

    if not isinstance(path, Path):
        return path.sheet()
    try:
        data = None if path.is_dir() or _is_layer(path.name, head_of(path)) else _unpacked(path)
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"the file is damaged: {error}", "Save or download it again") from None
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}", "Check the path") from None
    if data is None:
        return typed.read_gis(path, layer, encoding, [*wanted, *known])
    if data.startswith(b"PAR1"):
        return typed.read_parquet_sheet(data)
    if data.startswith((b"PK\3\4", _OLD_EXCEL)):
        from lvtfem.tables.workbook import read_workbook

        return read_workbook(data, wanted, layer)
    text, warnings = decode(data, encoding, chain(wanted, known))
    del data
    sheet = read_delimited(text, wanted)
    sheet.warnings.extend(warnings)
    return sheet


def is_table(path: Path) -> bool:
    """Whether the file is a text table or a workbook, by its name or those in its archive."""
    with suppress(OSError, *_DAMAGED):  # whatever reads the file will report the fault
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist()
                tables = [n for n in names if PurePosixPath(n).suffix.lower() in _TEXT - {".txt"}]
                return bool(tables) and not _holds_layer(archive) and "parquet" not in str(names)
        suffix = PurePosixPath(path.name.lower().removesuffix(".gz")).suffix
        head = head_of(path)
        is_json = head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
        return suffix in _TEXT | _WORKBOOKS and not (is_json or _is_layer(path.name, head))
    return False


def _is_layer(name: str, head: bytes) -> bool:
    """Parquet is left out, since it need not have shapes."""
    is_gis = format_of(name, head) not in (None, ".parquet", ".geoparquet")
    return is_gis or name.lower().endswith((".dbf", ".kmz"))


def _holds_layer(archive: zipfile.ZipFile) -> bool:
    for name in archive.namelist():
        with archive.open(name) as member:
            head = member.read(65_536)
        if not name.startswith("__MACOSX") and (".gdb/" in name or _is_layer(name, head)):
            return True
    return False


def _unpacked(path: Path) -> bytes | None:
    """The bytes of the table, or None for an archive of GIS files."""
    remedy = "Remove columns or rows that are not needed"
    limits.UNPACKED_BYTES.check(path.stat().st_size, remedy)
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        # The size is declared at the end, but only up to 4 GB.
        size, declared = 0, int.from_bytes(data[-4:], "little")
        limits.UNPACKED_BYTES.check(declared if declared < _BEST_PACKING * len(data) else 0, remedy)
        with gzip.open(io.BytesIO(data)) as stream:
            while block := stream.read(1 << 24):
                size += len(block)
                limits.UNPACKED_BYTES.check(size, remedy)
        return gzip.decompress(data)
    if not data.startswith(b"PK\3\4"):
        return data
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.UNPACKED_BYTES.check(sum(member.file_size for member in archive.infolist()), remedy)
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    if {"[Content_Types].xml", "xl/workbook.xml", "content.xml"} & set(names):
        return data
    suffixes = {name: PurePosixPath(name).suffix.lower() for name in names}
    tables = [name for name in names if suffixes[name] in _TEXT - {".txt"}]
    if _holds_layer(archive):
        return None
    tables = tables or [name for name in names if suffixes[name] in _TEXT]
    if len(tables) != 1:
        raise InputError(f"the archive holds {listing(names)}", "Unpack it, and name one table")
    return archive.read(tables[0])
