"""Read a layer of shapes, with its columns, from any common GIS format."""

import difflib
import re
import tempfile
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from lvtfem.arrays import Columns
from lvtfem.errors import InputError
from lvtfem.geometry.frame import LONLAT
from lvtfem.geometry.reading import dbase
from lvtfem.geometry.reading.formats import OFFLINE, files_of, gdal_name, head_of, is_json, sources
from lvtfem.geometry.reading.kml import extended_data
from lvtfem.geometry.reading.paging import refuse_one_page
from lvtfem.geometry.reading.projection import disagreement, plain_unit

_GARBLED = re.compile(r"\ufffd|[\x80-\xff]{4}")
_BYTES = "ISO-8859-1"  # gives one character for each byte, and so loses nothing
_GDAL_SETTINGS = {
    "OGR_GEOJSON_MAX_OBJ_SIZE": "0",
    "OGR_ORGANIZE_POLYGONS": "DEFAULT",  # tell a shapefile's holes by place, not by direction
    "GML_DOWNLOAD_SCHEMA": "NO",
    # Left to guess, GDAL reads the code 007 as a number and 0123/04/05 as a date.
    "GML_FIELDTYPES": "ALWAYS_STRING",
    "OGR_GEOJSON_DATE_AS_STRING": "YES",
    **OFFLINE,
}


@dataclass(frozen=True, eq=False)
class ShapeLayer:
    """Flat shapely shapes (None for a row without one), in the coordinates of the file."""

    name: str
    geometries: NDArray[np.object_]
    columns: Columns
    crs: str | None
    assumed: bool = False  # the file states no system, and its format's custom is taken
    warnings: list[str] = field(default_factory=list)
    # Columns that are kept as written, and in which a point can only be a decimal point.
    numerals: Collection[str] = ()
    moments: Collection[str] = ()  # columns of dates with times, as text

    def column(self, name: str, key: str | None = None) -> NDArray[Any]:
        """A column, whatever the letter case of its name."""
        return self.columns[_choose(name, list(self.columns), f"column in {self.name}", key)]

    def with_crs(self, crs: str | None) -> "ShapeLayer":
        """The layer in `crs`, if that is given, whatever the file states."""
        if not crs:
            return self
        notes = [] if self.assumed or not self.crs else disagreement(self.name, self.crs, crs)
        return replace(self, crs=crs, assumed=False, warnings=self.warnings + notes)

    def or_in(self, crs: str | None) -> "ShapeLayer":
        """The layer in `crs` if it has no system of its own, not even that of degrees by custom."""
        degrees = (np.abs(shapely.get_coordinates(self.geometries)) <= 360).all()
        unplaced = not self.crs or (self.assumed and (plain_unit(crs) or not degrees))
        return replace(self, crs=crs, assumed=False) if crs and unplaced else self


class Decoding(NamedTuple):
    """How the text of a layer is read, where it matters as much as the shapes."""

    encoding: str | None  # as the user gives it
    # From a line for each cell and the code page that is stated, to the one to use, and warnings.
    choose: Callable[[bytes, str | None], tuple[str, list[str]]]


def read_table(path: Path, layer: str | None, decoding: Decoding) -> ShapeLayer:
    """As `read_layer`, but the layer need have no shapes."""
    if decoding.encoding and is_json(path) and head_of(path).lstrip().startswith(b"{"):
        with tempfile.TemporaryDirectory(prefix="lvtfem-") as scratch:
            copy, data = Path(scratch, path.name), path.read_bytes()
            page = "utf-8" if _is_utf8(data) else decoding.encoding
            copy.write_bytes(data.decode(page, errors="replace").encode(errors="replace"))
            return read_layer(copy, layer, decoding=decoding)
    return read_layer(path, layer, decoding=decoding)


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data


def read_layer(
    path: Path,
    layer: str | None = None,
    crs: str | None = None,
    *,
    table: str | None = None,
    decoding: Decoding | None = None,
) -> ShapeLayer:
    """Read a layer. `crs` overrides the file's; errors name `table.file` or `table.layer`."""
    try:
        with sources(path) as files, _gdal(_GDAL_SETTINGS):
            read = _read_chosen(files, layer, table and f"{table}.layer", decoding)
    except InputError as error:
        error.key = error.key or (table and f"{table}.file")
        raise
    except UnboundLocalError:  # how pyogrio fails on a coordinate system that is not UTF-8
        cause = f"the name of the coordinate system of {path.name} is not in UTF-8"
        remedy = "Export the layer again, or remove its .prj file and give its crs"
        raise InputError(cause, remedy, table and f"{table}.file") from None
    except (OSError, RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        reason = str(error).partition("; It might help")[0][:300]
        cause, remedy = f"{path.name} cannot be read: {reason}", "Download or export it again"
        raise InputError(cause, remedy, table and f"{table}.file") from None
    notes = read.warnings + _garbled(read.columns, path.name)
    return replace(read, name=path.name, warnings=notes).with_crs(crs)


def _garbled(columns: Columns, file: str) -> list[str]:
    """A warning if text looks like another script that was read in a Western code page."""
    for name, cells in columns.items():
        for cell in cells[:1000] if cells.dtype == object else ():
            if isinstance(cell, str) and _GARBLED.search(cell):
                return [
                    f"the text of {file} seems garbled, such as {cell!r:.50} in column {name!r}; "
                    "if that column matters, save the file in UTF-8"
                ]
    return []


def _choose(typed: str, names: list[str], what: str, key: str | None) -> str:
    plain = {name.strip().casefold(): name for name in names}
    if typed in names or typed.strip().casefold() in plain:
        return typed if typed in names else plain[typed.strip().casefold()]
    near = difflib.get_close_matches(typed.casefold(), plain, 1)
    listed = f"Use one of {', '.join(map(repr, names[:40]))}" if names else "There are none"
    remedy = f"Did you mean {plain[near[0]]!r}? {listed}" if near else listed
    raise InputError(f"{typed!r} is not the name of a {what}", remedy, key)


@contextmanager
def _gdal(settings: Mapping[str, str]) -> Iterator[None]:
    import pyogrio

    before = {name: pyogrio.get_gdal_config_option(name) for name in settings}
    pyogrio.set_gdal_config_options(dict(settings))
    try:
        with warnings.catch_warnings():
            # They tell of unclosed rings and dropped measures, which are dealt with.
            warnings.simplefilter("ignore")
            yield
    finally:
        pyogrio.set_gdal_config_options(before)


def _read_chosen(
    files: list[Path], wanted: str | None, key: str | None, decoding: Decoding | None
) -> ShapeLayer:
    every = [(file, name, kind or "") for file in files for name, kind in _layers_in(file)]
    listed = [entry for entry in every if entry[2]]
    if decoding and (wanted is not None or not listed):
        listed = every
    if not listed:
        raise InputError(f"{files[0].name} holds no shapes", "Give a layer with geometry")
    names = [name for _, name, _ in listed]
    if len(set(names)) < len(names):
        names = [f"{file.parent.name}/{file.name}/{name}" for file, name, _ in listed]
    if wanted is not None:
        return _read(*listed[names.index(_choose(wanted, names, "layer", key))][:2], decoding)
    if len(files) == 1 and files[0].suffix.lower() == ".kml":
        return _joined([_read(file, name) for file, name, _ in listed])  # its folders
    areas = [entry for entry in listed if len(listed) == 1 or _may_have_areas(*entry)]
    if len(areas or listed) > 1:
        shown = ", ".join(map(repr, names[:20]))
        raise InputError(f"there are {len(names)} layers: {shown}", "Name one as the layer", key)
    return _read(*(areas or listed)[0][:2], decoding)


def _may_have_areas(file: Path, layer: str, kind: str) -> bool:
    if "Point" not in kind and "Line" not in kind:
        return True
    return file.suffix.lower() == ".gml" and 2 in shapely.get_dimensions(
        _read(file, layer).geometries
    )


def _layers_in(file: Path) -> list[tuple[str, str | None]]:
    import pyogrio

    if "parquet" in file.suffix.lower():
        return [(file.stem, "Unknown")]
    return [(name, kind) for name, kind in pyogrio.list_layers(gdal_name(file))]


def _read(file: Path, layer: str, decoding: Decoding | None = None) -> ShapeLayer:
    suffix = file.suffix.lower()
    if "parquet" in suffix:
        return _read_parquet(file)
    read = _read_with_gdal(file, layer, decoding)
    if is_json(file) or suffix == ".gml":
        refuse_one_page(file, len(read.geometries))
    if suffix == ".gml":
        return replace(read, geometries=_areas_first(file, read), numerals=set(read.columns))
    if suffix == ".kml":
        # GDAL also lists every column that KML could have, mostly empty.
        filled = {
            n: v for n, v in read.columns.items() if any(item not in (None, "") for item in v)
        }
        written = extended_data(file, read.geometries)
        numerals = {n for n in written.keys() & filled.keys() if filled[n].dtype.kind in "if"}
        columns = written | filled | {name: written[name] for name in numerals}
        return replace(read, columns=columns, numerals=numerals)
    return read


def _read_with_gdal(file: Path, layer: str, decoding: Decoding | None = None) -> ShapeLayer:
    from pyogrio import raw

    name, parts = gdal_name(file), {part.suffix.lower(): part for part in files_of(file)}
    # Most shapefiles that name no code page are now in UTF-8.
    utf8 = ".dbf" in parts and ".cpg" not in parts and dbase.is_utf8(parts[".dbf"])
    read_raw = partial(raw.read, name, layer, force_2d=True, datetime_as_string=True)
    as_bytes = bool(decoding) and ".dbf" in parts
    if decoding and as_bytes and not (decoding.encoding or utf8 or ".cpg" in parts):
        as_bytes = not dbase.names_its_page(parts[".dbf"])
    try:
        meta, _, wkb, values = read_raw(encoding=_BYTES if as_bytes else "UTF-8" if utf8 else None)
    except UnicodeDecodeError:
        as_bytes = bool(decoding)
        meta, _, wkb, values = read_raw(encoding=_BYTES if as_bytes else "CP1252")
    names, values, notes = np.array(meta["fields"], dtype=object), list(values), list[str]()
    if decoding and as_bytes:
        stated = dbase.stated_page(parts[".cpg"]) if ".cpg" in parts else None
        notes = _decode([names, *values], stated, decoding)
    columns: Columns = {}
    for heading, cells in zip(map(str, names), values, strict=True):
        numbered = (f"{heading} #{n}" for n in range(2, len(names) + 2))
        columns[next(h for h in (heading, *numbered) if h not in columns)] = cells
    if ".dbf" in parts:
        columns = dbase.with_exact_integers(parts[".dbf"], columns)
    # Beside a blank, pyogrio gives whole numbers as floats, unless it is asked for Arrow.
    kinds = dict(zip(columns, meta["dtypes"], strict=True))
    integers = [(i, n) for i, n in enumerate(columns) if kinds[n] == "int64"]
    floats = [(i, n) for i, n in integers if columns[n].dtype.kind == "f"]
    if rounded := [
        (i, n) for i, n in floats if (np.abs(columns[n]) >= 2**53).any() or not decoding
    ]:
        wanted = [n for _, n in rounded] if len(set(names)) == len(names) and not notes else None
        table = raw.read_arrow(name, layer, columns=wanted, read_geometry=False)[1]
        table = table if wanted else table.select([i for i, _ in rounded])
        columns |= _arrays(table.rename_columns([n for _, n in rounded]))
    if wkb is None:
        wkb = np.full(len(values[0]) if values else 0, None)
    crs = meta["crs"] or (LONLAT if is_json(file) else None)
    shapes = shapely.force_2d(shapely.from_wkb(wkb, on_invalid="fix"))
    lost = int((shapely.is_missing(shapes) & np.not_equal(wkb, np.array(None))).sum())
    assumed = is_json(file) and crs in (LONLAT, "EPSG:4979")
    read = shape_layer(layer, shapes, columns, crs, assumed, lost)
    moments = [heading for heading, kind in kinds.items() if str(kind).startswith("datetime")]
    return replace(read, warnings=read.warnings + notes, moments=moments)


def _decode(columns: list[NDArray[Any]], stated: str | None, decoding: Decoding) -> list[str]:
    """Decode in place the text that was read byte for byte. Gives warnings."""
    texts = [cells for cells in columns if cells.dtype == object]
    foreign = [sorted({c for c in cells if type(c) is str and not c.isascii()}) for cells in texts]
    data = "\n".join(cell for cells in foreign for cell in cells).encode(_BYTES)
    page, notes = decoding.choose(data, stated)
    for cells, found in zip(texts, foreign, strict=True):
        if decoded := {cell: cell.encode(_BYTES).decode(page, "replace") for cell in found}:
            cells[:] = [decoded.get(cell, cell) for cell in cells]
    return notes


def _areas_first(file: Path, read: ShapeLayer) -> NDArray[np.object_]:
    """A GML feature may have a label point beside its polygon, and GDAL gives only the last."""
    shapes = read.geometries.copy()
    if len(thin := np.flatnonzero(shapely.get_dimensions(shapes) < 2)):
        # On a fresh copy, since GDAL goes by the notes that it left beside the first.
        with sources(file) as [copy], _gdal({"GML_FETCH_ALL_GEOMETRIES": "YES"}):
            every = _read_with_gdal(copy, read.name).geometries
        for index in thin:
            parts = shapely.get_parts(shapely.get_parts(every[index]))
            if len(areas := parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON]):
                shapes[index] = shapely.multipolygons(areas)
    return shapes


def _read_parquet(file: Path) -> ShapeLayer:
    from lvtfem.geometry.reading.parquet import read_parquet

    table, shapes, crs, lost = read_parquet(file)
    if shapes is None:
        raise InputError(f"{file.name} has no shapes", "Save it as GeoParquet")
    return shape_layer(file.stem, shapes, _arrays(table), crs, lost=lost)


def _arrays(table: Any) -> Columns:
    """An Arrow table's columns, with None for a blank, so that whole numbers stay whole."""
    return {
        name: np.fromiter(cells.to_pylist(), object) if cells.null_count else cells.to_numpy()
        for name, cells in zip(table.column_names, table.columns, strict=True)
    }


def shape_layer(
    name: str, shapes: Any, columns: Columns, crs: str | None, assumed: bool = False, lost: int = 0
) -> ShapeLayer:
    """A layer, with a warning if `lost` of its shapes could not be read."""
    notes = [f"{lost} shape(s) of layer {name!r} cannot be read and are left out"] if lost else []
    return ShapeLayer(name, shapes, columns, crs, assumed, notes)


def _joined(layers: list[ShapeLayer]) -> ShapeLayer:
    def column(layer: ShapeLayer, name: str) -> NDArray[Any]:
        return layer.columns.get(name, np.full(len(layer.geometries), None))

    names = dict.fromkeys(name for layer in layers for name in layer.columns)
    return replace(
        layers[0],
        geometries=np.concatenate([layer.geometries for layer in layers]),
        columns={name: np.concatenate([column(layer, name) for layer in layers]) for name in names},
        numerals={name for layer in layers for name in layer.numerals},
        warnings=[note for layer in layers for note in layer.warnings],
    )
