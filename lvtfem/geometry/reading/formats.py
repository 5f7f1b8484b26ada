"""Find the vector data in a file or folder, and hand GDAL only what is safe to open.

GDAL picks its reader by content, and some of its formats point to other files or to servers.
"""

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lvtfem import limits
from lvtfem.errors import InputError
from lvtfem.geometry.reading.json_text import for_gdal

_JSON, _XML = rb"[\s\x1e]*\{", rb"(?i)\s*<(?!(!doctype )?html)"
# How each kind of file begins.
_BEGINNINGS = {
    **dict.fromkeys([".geojson", ".json", ".topojson", ".geojsonl", ".geojsons"], _JSON),
    **dict.fromkeys([".kml", ".gml"], _XML),
    **dict.fromkeys([".parquet", ".geoparquet"], rb"PAR1"),
    ".gpkg": rb"SQLite format 3\x00",
    ".shp": rb"\x00\x00\x27\x0a",
    ".fgb": rb"fgb",
    ".mif": rb"(?i)\s*version\s",
    ".tab": rb"(?i)\s*!table",
}
# The companions of a file, and how many of them, from the first, it cannot do without.
_COMPANIONS = {
    ".shp": ((".shx", ".dbf", ".prj", ".cpg"), 1),
    ".mif": ((".mid",), 0),
    ".tab": ((".map", ".id", ".dat", ".dbf", ".ind"), 2),
    **dict.fromkeys(
        [".tif", ".tiff", ".geotiff"], ((".aux.xml", ".msk", ".tfw", ".tifw", ".wld"), 0)
    ),
}
# Suffixes that other kinds of file have too, and what a layer so named has near its beginning.
_SHARED = {
    ".xml": {".kml": rb"<kml\b", ".gml": rb"(?s)opengis\.net/gml.*[<:](featureM|m)embers?\b"},
    ".tab": {".tab": rb"(?i)^(\xef\xbb\xbf)?\s*!table"},
}
_POINTERS = re.compile(
    rb'<OGR\w*DataSource|WFS_Capabilities|gdal_streamed_alg|\\IsSeamless"|^\s*open table "',
    re.IGNORECASE | re.MULTILINE,
)
# GDAL's settings. No such kind of proxy exists, so any request fails before a connection is made.
OFFLINE = dict.fromkeys(["GDAL_HTTP_PROXY", "GDAL_HTTPS_PROXY"], "offline://offline")
_HEAD = 65_536  # bytes
_URL_MARKS = re.compile(r"[!;\t\r\n]")
_FORMATS = (
    "Give GeoJSON, TopoJSON, a shapefile, GeoPackage, KML, KMZ, GML, FlatGeobuf, GeoParquet, "
    "MapInfo, a file geodatabase, a table with a column of WKT, or a zip of one"
)


def format_of(name: str, head: bytes) -> str | None:
    """The usual suffix of a GIS file with this name and beginning; None for any other file."""
    suffix = Path(name).suffix.lower()
    if suffix in _SHARED:
        return next((usual for usual, s in _SHARED[suffix].items() if re.search(s, head)), None)
    return suffix if suffix in _BEGINNINGS else None


def files_of(path: object) -> list[Path]:
    """Every file that is read for this path, such as a shapefile's companions."""
    if not isinstance(path, Path):
        return []
    if path.is_dir():
        if path.suffix.lower() == ".gdb":
            return sorted(file for file in path.iterdir() if file.is_file())
        return [file for source in _found_in(path) for file in files_of(source)]
    if path.suffix.lower() in (".xdmf", ".xmf"):  # a mesh, whose numbers may be in HDF5 files
        names = set(re.findall(r">\s*([^<>:]+):/", path.read_text(errors="replace")))
        return [path, *sorted(file for name in names if (file := path.parent / name).is_file())]
    if path.suffix.lower() not in _COMPANIONS:
        return [path]
    endings = (path.suffix, *_COMPANIONS[path.suffix.lower()][0])
    names = {(start + end).lower() for start in (path.stem, path.name) for end in endings}
    return sorted(file for file in path.parent.iterdir() if file.name.lower() in names)


@contextmanager
def sources(path: Path) -> Iterator[list[Path]]:
    """The vector files at a path: itself, or those in its folder or archive."""
    path = path.absolute()
    with tempfile.TemporaryDirectory(prefix="lvtfem-") as name:
        scratch = Path(name)
        if path.is_file() and head_of(path).startswith(b"PK"):
            found = _found_in(_unpack(path, scratch / "unpacked"))
        elif path.is_dir() and path.suffix.lower() != ".gdb":
            found = _found_in(path)
        else:
            found = [path]
        if not found:
            raise InputError(f"{path.name} holds no GIS layer", _FORMATS)
        vetted = [_vetted(file, scratch / f"text{i}") for i, file in enumerate(found)]
        yield [_copy_if_needed(file, scratch / f"copy{i}") for i, file in enumerate(vetted)]


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)


def _found_in(folder: Path) -> list[Path]:
    def wanted(path: Path) -> bool:
        suffix = path.suffix.lower()
        if any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts):
            return False
        if path.is_dir():
            return suffix == ".gdb"
        return bool(format_of(path.name, head_of(path) if suffix in _SHARED else b""))

    found = sorted(filter(wanted, folder.rglob("*")))
    # Beside other layers, a plain .json or .xml is a description of them.
    return [path for path in found if path.suffix.lower() not in (".json", ".xml")] or found


def _unpack(path: Path, folder: Path) -> Path:
    try:
        with zipfile.ZipFile(path) as archive:
            # zipfile stops at the size that a member declares, and keeps names inside the folder.
            members = archive.infolist()
            total = sum(max(member.file_size, 4096) for member in members)
            limits.UNPACKED_BYTES.check(total, f"Unzip {path.name} and give the layer's own file")
            for member in members:
                member.filename = member.filename.replace("\\", "/")
                archive.extract(member, folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        cause = f"{path.name} cannot be unpacked: {error}"
        raise InputError(cause, "Download it again, or unzip it yourself") from None
    return folder


def _vetted(path: Path, scratch: Path) -> Path:
    """The file, or a copy in a form that GDAL reads."""
    if path.is_dir():
        return path
    head = head_of(path)
    suffix = format_of(path.name, head)
    for main in (".shp", ".mif", ".tab"):
        if path.suffix.lower() in _COMPANIONS[main][0] and not re.match(_JSON, head):
            raise InputError(f"{path.name} is only one part of a layer", f"Give the {main} file")
    if suffix is None and not re.match(_JSON, head):
        raise InputError(f"{path.name} is not a GIS layer that can be read", _FORMATS)
    if suffix and suffix != path.suffix.lower():
        path = _rewritten(path.with_suffix(suffix), path.read_bytes(), scratch)
    elif is_json(path):
        clean = for_gdal(raw := path.read_bytes(), suffix in (".geojsonl", ".geojsons"))
        path, head = path if clean == raw else _rewritten(path, clean, scratch), clean[:_HEAD]
    if _POINTERS.search(head):
        raise InputError(f"{path.name} only points to data elsewhere", _FORMATS)
    if not re.match(_BEGINNINGS[suffix or ".json"], head.removeprefix(b"\xef\xbb\xbf")):
        fault = f"is not a {suffix} file inside" if head else "is empty"
        raise InputError(f"{path.name} {fault}", "Download or export it again")
    companions, needed = _COMPANIONS.get(suffix or "", ((), 0))
    for ending in companions[:needed]:
        if ending not in {file.suffix.lower() for file in files_of(path)}:
            raise InputError(f"{path.stem}{ending} is missing", "Keep the layer's files together")
    return path


def _copy_if_needed(path: Path, scratch: Path) -> Path:
    """pyogrio parses a path as a URL, and GDAL writes notes beside a GML file."""
    if not _URL_MARKS.search(str(path)) and path.suffix.lower() != ".gml":
        return path
    copy = scratch / _URL_MARKS.sub("_", path.name)
    folder = copy if path.is_dir() else scratch
    folder.mkdir(parents=True)
    for file in files_of(path):
        shutil.copyfile(file, folder / _URL_MARKS.sub("_", file.name))
    return copy


def gdal_name(path: Path) -> str:
    """The name to open a file by. GDAL knows TopoJSON only if its type comes early."""
    if is_json(path) and re.search(rb'"type"\s*:\s*"Topology"', path.read_bytes()):
        return f"TopoJSON:{path}"
    return str(path)


def is_json(path: Path) -> bool:
    return path.is_file() and _BEGINNINGS.get(path.suffix.lower(), _JSON) == _JSON


def _rewritten(path: Path, content: bytes, scratch: Path) -> Path:
    scratch.mkdir()
    (scratch / path.name).write_bytes(content)
    return scratch / path.name
