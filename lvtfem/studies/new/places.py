"""The [domain] of a new case, and the keys of [data] that say where a record is."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from lvtfem.arrays import Array
from lvtfem.case.domain import land_of
from lvtfem.case.schema.domain import Domain
from lvtfem.errors import InputError
from lvtfem.geometry.reading.layers import ShapeLayer, read_layer
from lvtfem.studies.new import headings
from lvtfem.studies.new.columns import ColumnSample, are_owners
from lvtfem.studies.new.lines import GUESS, TO_DO, blank, comment, names, setting
from lvtfem.studies.new.records import guess
from lvtfem.tables.sheet import Sheet, plain

# Well-known text, or a pair of degrees in brackets.
_A_PLACE = re.compile(r"(?i)(srid=\d+;)?(multi)?(point|polygon)\b|.*\( ?-?\d+\.\d+, ?-?\d+\.\d+")


@dataclass(frozen=True, eq=False)
class Boundary:
    """What could be learnt from the file. A fault that a key can mend is left to the user."""

    layer: ShapeLayer | None = None
    area: float | None = None  # km²
    fault: InputError | None = None

    @classmethod
    def read(cls, file: Path) -> "Boundary":
        layer = None
        try:
            layer = read_layer(file, table="domain")
            return cls(layer, land_of(Domain(kind="outline", file=file)).shore.area)
        except InputError as error:
            if error.key not in ("domain.layer", "domain.crs"):
                raise
            return cls(layer, fault=error)

    def labels(self) -> dict[str, set[str]]:
        """The columns that could name districts, the likeliest first, with their texts."""
        columns = self.layer.columns if self.layer else {}
        usual = headings.meaning("district", columns)
        found = {
            name: {str(cell) for cell in cells if cell is not None}
            for name, cells in columns.items()
            if cells.dtype.kind in "OUT" or (name in usual and cells.dtype.kind in "iu")
        }
        order = sorted(found, key=lambda name: (name not in usual, columns[name].dtype.kind == "i"))
        order = [name for name in order if not are_owners(name, found[name])]
        # In a layer of parcels, a district is what many of them share.
        if self.layer and headings.values("land", columns):
            order = [n for n in order if 2 * len(found[n]) <= len(self.layer.geometries)]
        return {name: found[name] for name in order if len(found[name]) > 1}


def place_lines(
    sheet: Sheet, columns: dict[str, ColumnSample], boundary: Boundary | None
) -> tuple[list[str], list[str]]:
    """Lines for [domain], and lines for [data]."""
    districts = list(boundary.labels()) if boundary else []
    data = _coordinates(columns, boundary)
    if sheet.shapes is not None:
        data = comment("Each record is placed by its own shape.")
        if not sheet.crs:
            data += _system(shapely.bounds(sheet.shapes[:1000])[:, :2], boundary)
    elif not data and (texts := [name for name in columns if _holds_places(columns[name])]):
        data = comment(f"{GUESS}: records are placed by the column {names(texts[:1])}.")
    elif not data and boundary and (shared := _shared_districts(columns, boundary)):
        data = guess("district", [shared[0]], "records are placed by their district's name")
        districts.sort(key=lambda name: name != shared[1])
    elif not data:
        need = f"{TO_DO}: `reform` needs places" if boundary else "The map of lots needs places"
        data = comment(f"{need}, and none were found. Set x and y, or join a parcel layer (below).")
    domain = guess("district", districts, "the column that names districts") if districts else []
    if boundary and (fault := boundary.fault):
        note = f"{TO_DO}: {InputError(fault.cause, fault.remedy)}"
        domain += blank(str(fault.key).removeprefix("domain."), note)
    return domain, data


def _holds_places(column: ColumnSample) -> bool:
    return any(_A_PLACE.match(" ".join(label[:200].split())) for label in column.labels[:20])


def _coordinates(columns: dict[str, ColumnSample], boundary: Boundary | None) -> list[str]:
    numbers = {name: c.numbers for name, c in columns.items() if c.numbers is not None}
    for roles in (("lon", "lat"), ("x", "y")):
        east, north = (headings.meaning(role, numbers) for role in roles)
        if east and north:
            points = np.column_stack([numbers[east[0]], numbers[north[0]]])
            return [
                *guess("x", east, "longitude, or easting"),
                *guess("y", north, "latitude, or northing"),
                *_system(points, boundary),
            ]
    return []


def _system(points: Array, boundary: Boundary | None) -> list[str]:
    """Nothing for degrees. Other points are in the boundary's system if they lie in its box."""
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points) or np.median(np.abs(points).max(axis=1)) <= 360:
        return []
    if boundary and (layer := boundary.layer) and layer.crs and not layer.assumed:
        box = shapely.box(*shapely.total_bounds(layer.geometries))
        if shapely.contains_xy(box, *points.T).mean() > 0.5:
            return setting("crs", layer.crs, f"{GUESS}: the boundary's system, which they fit")
    return blank("crs", f'{TO_DO}: these are not degrees. Name their system, as "EPSG:2263"')


def _shared_districts(
    columns: dict[str, ColumnSample], boundary: Boundary
) -> tuple[str, str] | None:
    """A column of the roll and one of the boundary that hold mostly the same names."""
    for theirs, labels in boundary.labels().items():
        known = set(map(plain, labels))
        for ours, column in columns.items():
            likely = column.numbers is None or headings.meaning("district", [ours])
            shared = sum(plain(label) in known for label in column.labels[:200])
            if likely and not column.personal and shared > len(column.labels[:200]) / 2:
                return ours, theirs
    return None
