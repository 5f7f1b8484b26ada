"""Read a layer of shapes, with its columns, from any common GIS format."""

import difflib
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from lvtfem.arrays import Columns
from lvtfem.errors import InputError
from lvtfem.geometry.frame import LONLAT
from lvtfem.geometry.reading.formats import files_of, gdal_name, is_json, sources
from lvtfem.geometry.reading.kml import extended_data
from lvtfem.geometry.reading.projection import disagreement, plain_unit

_GDAL_SETTINGS = {
    "OGR_GEOJSON_MAX_OBJ_SIZE": "0",
    "OGR_ORGANIZE_POLYGONS": "DEFAULT",  # tell a shapefile's holes by place, not by direction
    "GML_DOWNLOAD_SCHEMA": "NO",
    # No such kind of proxy exists, so any request fails before a connection is made.
    "GDAL_HTTP_PROXY": "offline://offline",
    "GDAL_HTTPS_PROXY": "offline://offline",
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

    def column(self, name: str, key: str | None = None) -> NDArray[Any]:
        """A column, whatever the letter case of its name."""
        return self.columns[_choose(name, list(self.columns), f"column in {self.name}", key)]

    def or_in(self, crs: str | None) -> "ShapeLayer":
        """The layer in `crs` if it has no system of its own, not even that of degrees by custom."""
        degrees = (np.abs(shapely.get_coordinates(self.geometries)) <= 360).all()
        unplaced = not self.crs or (self.assumed and (plain_unit(crs) or not degrees))
        return replace(self, crs=crs, assumed=False) if crs and unplaced else self


def read_layer(
    path: Path, layer: str | None = None, crs: str | None = None, *, table: str | None = None
) -> ShapeLayer:
    """Read a layer. `crs` overrides the file's; errors name `table.file` or `table.layer`."""
    try:
        with sources(path) as files, _gdal():
            read = _read_chosen(files, layer, table and f"{table}.layer")
    except InputError as error:
        error.key = error.key or (table and f"{table}.file")
        raise
    except (OSError, RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        reason = str(error).partition("; It might help")[0][:300]
        cause, remedy = f"{path.name} cannot be read: {reason}", "Download or export it again"
        raise InputError(cause, remedy, table and f"{table}.file") from None
    read = replace(read, name=path.name)
    return _with_crs(read, crs) if crs else read


def _choose(typed: str, names: list[str], what: str, key: str | None) -> str:
    plain = {name.strip().casefold(): name for name in names}
    if typed in names or typed.strip().casefold() in plain:
        return typed if typed in names else plain[typed.strip().casefold()]
    near = difflib.get_close_matches(typed.casefold(), plain, 1)
    listed = f"Use one of {', '.join(map(repr, names[:40]))}" if names else "There are none"
    remedy = f"Did you mean {plain[near[0]]!r}? {listed}" if near else listed
    raise InputError(f"{typed!r} is no {what}", remedy, key)


def _with_crs(layer: ShapeLayer, crs: str) -> ShapeLayer:
    notes = [] if layer.assumed or not layer.crs else disagreement(layer.name, layer.crs, crs)
    return replace(layer, crs=crs, assumed=False, warnings=layer.warnings + notes)


@contextmanager
def _gdal() -> Iterator[None]:
    import pyogrio

    before = {name: pyogrio.get_gdal_config_option(name) for name in _GDAL_SETTINGS}
    pyogrio.set_gdal_config_options(_GDAL_SETTINGS)
    try:
        with warnings.catch_warnings():
            # They tell of unclosed rings and dropped measures, which are dealt with.
            warnings.simplefilter("ignore")
            yield
    finally:
        pyogrio.set_gdal_config_options(before)


def _read_chosen(files: list[Path], wanted: str | None, key: str | None) -> ShapeLayer:
    listed = [(file, name, kind) for file in files for name, kind in _layers_in(file) if kind]
    if not listed:
        raise InputError(f"{files[0].name} holds no shapes", "Give a layer with geometry")
    names = [name for _, name, _ in listed]
    if len(set(names)) < len(names):
        names = [f"{file.parent.name}/{file.name}/{name}" for file, name, _ in listed]
    if wanted is not None:
        return _read(*listed[names.index(_choose(wanted, names, "layer", key))][:2])
    if len(files) == 1 and files[0].suffix.lower() == ".kml":
        return _joined([_read(file, name) for file, name, _ in listed])  # its folders
    areas = [entry for entry in listed if "Point" not in entry[2] and "Line" not in entry[2]]
    if len(areas or listed) > 1:
        shown = ", ".join(map(repr, names[:20]))
        raise InputError(f"there are {len(names)} layers: {shown}", "Name one as the layer", key)
    return _read(*(areas or listed)[0][:2])


def _layers_in(file: Path) -> list[tuple[str, str | None]]:
    import pyogrio

    if "parquet" in file.suffix.lower():
        return [(file.stem, "Unknown")]
    return [(name, kind) for name, kind in pyogrio.list_layers(gdal_name(file))]


def _read(file: Path, layer: str) -> ShapeLayer:
    if "parquet" in file.suffix.lower():
        return _read_parquet(file)
    from pyogrio import raw

    read_raw = partial(raw.read, gdal_name(file), layer, force_2d=True, datetime_as_string=True)
    try:
        meta, _, wkb, values = read_raw(encoding=_unstated_encoding(file))
    except UnicodeDecodeError:
        meta, _, wkb, values = read_raw(encoding="CP1252")
    columns = dict(zip(map(str, meta["fields"]), values, strict=True))
    crs = meta["crs"] or (LONLAT if is_json(file) else None)
    assumed = is_json(file) and crs in (LONLAT, "EPSG:4979")
    read = _layer(layer, wkb, columns, crs, assumed)
    if file.suffix.lower() == ".kml":
        # GDAL also lists every column that KML could have, mostly empty.
        filled = {name: v for name, v in columns.items() if any(item is not None for item in v)}
        return replace(read, columns=extended_data(file, read.geometries) | filled)
    return read


def _unstated_encoding(path: Path) -> str | None:
    """UTF-8 if a shapefile that names no code page is in it, as most now are."""
    files = {file.suffix.lower(): file for file in files_of(path)}
    if ".cpg" in files or ".dbf" not in files:
        return None
    table = files[".dbf"].read_bytes()
    try:
        table[int.from_bytes(table[8:10], "little") :].decode()  # the rows, after the header
    except UnicodeDecodeError:
        return None
    return "UTF-8"


def _read_parquet(file: Path) -> ShapeLayer:
    from pyarrow import parquet

    table = parquet.read_table(file)
    try:
        about = json.loads(table.schema.metadata[b"geo"])
        name = about["primary_column"]
        crs = about["columns"][name].get("crs", LONLAT)
        columns = {key: table[key].to_numpy() for key in table.column_names}
        wkb = columns.pop(name)
    except (KeyError, TypeError):
        raise InputError(f"{file.name} has no shapes", "Save it as GeoParquet") from None
    return _layer(file.stem, wkb, columns, json.dumps(crs) if isinstance(crs, dict) else crs, False)


def _layer(name: str, wkb: Any, columns: Columns, crs: str | None, assumed: bool) -> ShapeLayer:
    shapes = shapely.force_2d(shapely.from_wkb(wkb, on_invalid="fix"))
    lost = int((shapely.is_missing(shapes) & np.not_equal(wkb, np.array(None))).sum())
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
        warnings=[note for layer in layers for note in layer.warnings],
    )
