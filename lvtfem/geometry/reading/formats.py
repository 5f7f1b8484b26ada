"""Find the vector data in a file or folder, and hand GDAL only what is safe to open.

GDAL picks its reader by content, and some of its formats point to other files or to servers.
"""

import json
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

_JSON, _XML = rb"[\s\x1e]*\{", rb"(?i)\s*<(?!(!doctype )?html)"
# How each kind of file begins.
_BEGINNINGS = {
    **dict.fromkeys([".geojson", ".json", ".topojson", ".geojsonl", ".geojsons"], _JSON),
    **dict.fromkeys([".kml", ".gml"], _XML),
    **dict.fromkeys([".parquet", ".geoparquet"], rb"PAR1"),
    ".gpkg": rb"SQLite format 3\x00",
    ".shp": rb"\x00\x00\x27\x0a",
    ".fgb": rb"fgb",
}
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_POINTERS = re.compile(rb"<OGR\w*DataSource|WFS_Capabilities|gdal_streamed_alg", re.IGNORECASE)
_URL_MARKS = re.compile(r"[!;\t\r\n]")
_FORMATS = (
    "Give GeoJSON, TopoJSON, a shapefile, GeoPackage, KML, KMZ, GML, FlatGeobuf, GeoParquet, "
    "a file geodatabase, or a zip of one"
)
SUFFIXES = (*_BEGINNINGS, ".zip", ".kmz", ".gdb")


def files_of(path: Path) -> list[Path]:
    """Every file that is read for this path, such as a shapefile's companions."""
    if path.is_dir():
        if path.suffix.lower() == ".gdb":
            return sorted(file for file in path.iterdir() if file.is_file())
        return [file for source in _found_in(path) for file in files_of(source)]
    if path.suffix.lower() in (".xdmf", ".xmf"):  # a mesh, whose numbers may be in HDF5 files
        names = set(re.findall(r">\s*([^<>:]+):/", path.read_text(errors="replace")))
        return [path, *sorted(file for name in names if (file := path.parent / name).is_file())]
    if path.suffix.lower() != ".shp":
        return [path]
    names = {(path.stem + suffix).lower() for suffix in (".shp", *_SIDECARS)}
    return sorted(file for file in path.parent.iterdir() if file.name.lower() in names)


@contextmanager
def sources(path: Path) -> Iterator[list[Path]]:
    """The vector files at a path: itself, or those in its folder or archive."""
    path = path.absolute()
    with tempfile.TemporaryDirectory(prefix="lvtfem-") as name:
        scratch = Path(name)
        if path.is_file() and _head(path).startswith(b"PK"):
            found = _found_in(_unpack(path, scratch / "unpacked"))
        elif path.is_dir() and path.suffix.lower() != ".gdb":
            found = _found_in(path)
        else:
            found = [path]
        if not found:
            raise InputError(f"{path.name} holds no GIS layer", _FORMATS)
        vetted = [_vetted(file, scratch / f"text{i}") for i, file in enumerate(found)]
        yield [_out_of_harm(file, scratch / f"copy{i}") for i, file in enumerate(vetted)]


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(65_536)


def _found_in(folder: Path) -> list[Path]:
    def wanted(path: Path) -> bool:
        suffix = path.suffix.lower()
        hidden = any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)
        return not hidden and (suffix == ".gdb" if path.is_dir() else suffix in _BEGINNINGS)

    found = sorted(filter(wanted, folder.rglob("*")))
    # Beside other layers, a plain .json is a description of them.
    return [path for path in found if path.suffix.lower() != ".json"] or found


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
    suffix, head = path.suffix.lower(), _head(path)
    if suffix in _SIDECARS:
        raise InputError(f"{path.name} is only part of a shapefile", "Give the .shp file")
    if suffix not in _BEGINNINGS and not re.match(_JSON, head):
        raise InputError(f"{path.name} is not a GIS layer that can be read", _FORMATS)
    beginning = _BEGINNINGS.get(suffix, _JSON)
    if is_json(path):
        path = _as_utf8(path, scratch)
        head = _head(path)
    if _POINTERS.search(head):
        raise InputError(f"{path.name} only points to data elsewhere", _FORMATS)
    if not re.match(beginning, head.removeprefix(b"\xef\xbb\xbf")):
        fault = f"is not a {suffix} file inside" if head else "is empty"
        raise InputError(f"{path.name} {fault}", "Download or export it again")
    if suffix == ".shp" and ".shx" not in {file.suffix.lower() for file in files_of(path)}:
        raise InputError(f"{path.stem}.shx is missing", "Keep a shapefile's files together")
    return path


def _out_of_harm(path: Path, scratch: Path) -> Path:
    """A copy if need be: pyogrio parses a path as a URL, and GDAL writes notes beside a GML."""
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


def _as_utf8(path: Path, scratch: Path) -> Path:
    raw = path.read_bytes()
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    if (clean := _without_links(text).encode()) == raw:
        return path
    scratch.mkdir()
    (scratch / path.name).write_bytes(clean)
    return scratch / path.name


def _without_links(text: str) -> str:
    """Blank each coordinate system given as a link, which GDAL would fetch."""
    pieces, done = [], 0
    for match in re.finditer(r'"(?i:crs)"\s*:\s*(?=\{)', text):
        crs, end = json.JSONDecoder().raw_decode(text, match.end())
        if match.end() > done and str(crs.get("type")).lower() not in ("name", "epsg", "ogc"):
            pieces += [text[done : match.end()], "null"]
            done = end
    return "".join([*pieces, text[done:]])
