"""Any table or GIS layer as a Sheet. The format is told from the content where it can be."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from lvtfem import limits
from lvtfem.errors import InputError
from lvtfem.geometry.reading.formats import SUFFIXES
from lvtfem.tables.delimited import read_delimited
from lvtfem.tables.encoding import decode
from lvtfem.tables.sheet import Sheet, listing

_TEXT = {".csv", ".tsv", ".txt", ".tab", ".psv"}
_LAYERS = {*SUFFIXES, ".dbf"} - {".zip", ".parquet", ".geoparquet"}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DAMAGED = (zipfile.BadZipFile, zlib.error, gzip.BadGzipFile, EOFError, RuntimeError, ValueError)


def read_sheet(
    path: Path,
    wanted: Sequence[str],
    layer: str | None = None,
    encoding: str | None = None,
    known: Sequence[str] = (),
) -> Sheet:
    """`wanted` are headings by which to find the header; `known` are words expected in cells."""
    from lvtfem.tables import typed

    if path.is_dir() or path.suffix.lower() in _LAYERS:
        return typed.read_gis(path, layer)
    try:
        data = _unpacked(path)
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"the file is damaged: {error}", "Save or download it again") from None
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror}", "Check the path") from None
    if data is None:
        return typed.read_gis(path, layer)
    if data.startswith(b"PAR1"):
        return typed.read_parquet(data)
    if data.startswith((b"PK\3\4", _OLD_EXCEL)):
        from lvtfem.tables.workbook import read_workbook

        return read_workbook(data, wanted, layer)
    text, warnings = decode(data, encoding, [*wanted, *known])
    del data
    sheet = read_delimited(text, wanted)
    sheet.warnings.extend(warnings)
    return sheet


def _unpacked(path: Path) -> bytes | None:
    """The bytes of the table, or None for an archive of GIS files."""
    remedy = "Remove columns or rows that are not needed"
    limits.UNPACKED_BYTES.check(path.stat().st_size, remedy)
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        size = 0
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
    if _LAYERS & set(suffixes.values()) or any(".gdb/" in name for name in names):
        return None
    tables = tables or [name for name in names if suffixes[name] in _TEXT]
    if len(tables) != 1:
        raise InputError(f"the archive holds {listing(names)}", "Unpack it, and name one table")
    return archive.read(tables[0])
