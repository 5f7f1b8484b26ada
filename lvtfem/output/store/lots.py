"""Each lot's place and bills: lot-map.parquet for the report, and lots.gpkg for a GIS.

Neither file holds the roll's other columns, which may name owners, except for data.label.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from numpy.typing import NDArray

from lvtfem.arrays import Array, Indices
from lvtfem.geometry.frame import LocalPlane
from lvtfem.output.gis import write_geopackage
from lvtfem.output.store.folder import Folder
from lvtfem.output.store.reading import Stored
from lvtfem.tables.sheet import Cells

Shapes: TypeAlias = NDArray[np.object_]

_FILE = "lot-map.parquet"
_NUMBERS = ("rows", "land", "building", "before", "after", "change")
_OPTIONAL = ("area", "price_change", "price_share")
_MOST_CORNERS = 1_500_000  # of all the lots on a map; with more, each lot is a dot
_LOT_DETAIL, _GROUND_DETAIL = 0.0003, 0.002  # km


@dataclass(frozen=True, eq=False)
class Lots:
    """One entry for each lot. Places and shapes are in km."""

    rows: Indices  # in the roll, as a spreadsheet numbers them
    land: Array
    building: Array
    before: Array
    after: Array
    change: Array  # relative: inf for a first bill, NaN for no bill before or after
    points: Array  # NaN for a lot that has no place
    ids: Cells | None = None
    labels: Cells | None = None  # data.label
    area: Array | None = None  # 0 where it is not known
    price_change: Array | None = None
    price_share: Array | None = None  # that change over today's market value
    groups: tuple[list[str], Indices] | None = None
    shapes: Shapes | None = None  # None for a lot that is only a point
    frame: LocalPlane | None = None
    ground: Shapes | None = None  # the districts or the outline, to draw beneath the lots

    @cached_property
    def placed(self) -> NDArray[np.bool_]:
        """A point that could not be projected has been put further away than the Earth allows."""
        return np.asarray(np.maximum(*np.abs(self.points.T)) < 1e5)


def write_lots(folder: Folder, lots: Lots, geopackage: bool = False) -> Lots | None:
    """Save what the map of lots needs, if any lot has a place; and lots.gpkg if it is asked for.

    It returns what `read_lots` would.
    """
    if geopackage:
        write_geopackage(folder, "lots", _geometries(lots), lots.frame, _attributes(lots))
    if not lots.placed.any():
        return None
    with folder.file(_FILE) as path, path.open("wb") as stream:
        pq.write_table(
            table := _table(lots),
            stream,
            use_dictionary=["group"],
            # Amounts and places would shrink by only a fifth, and take twice as long.
            compression=dict.fromkeys(("id", "label", "shape", "group"), "lz4"),
            write_statistics=False,
            column_encoding={"rows": "DELTA_BINARY_PACKED"},
        )
    return _from_table(table)


def has_lots(stored: Stored) -> bool:
    return _FILE in stored.listing()


def read_lots(stored: Stored) -> Lots:
    with stored.reading(_FILE) as stream:
        return _from_table(pq.ParquetFile(stream).read())


def _from_table(table: Any) -> Lots:
    numbers = [*_NUMBERS, *(name for name in _OPTIONAL if name in table.column_names)]
    found: dict[str, Any] = {name: table[name].to_numpy() for name in numbers}
    found["points"] = np.column_stack([table[axis].to_numpy() for axis in "xy"]).astype(float)
    found |= {f"{name}s": table[name] for name in ("id", "label") if name in table.column_names}
    if "group" in table.column_names:
        groups = table["group"].combine_chunks()
        found["groups"] = groups.dictionary.to_pylist(), groups.indices.to_numpy()
    if "shape" in table.column_names:
        found["shapes"] = shapely.from_wkb(table["shape"].to_numpy())
    if ground := (table.schema.metadata or {}).get(b"ground"):
        found["ground"] = shapely.get_parts(shapely.from_wkb(ground.decode()))
    return Lots(**found)


def _table(lots: Lots) -> Any:
    columns = {name: getattr(lots, name) for name in _NUMBERS}
    # Single precision places a lot to a few millimetres.
    columns |= dict(zip("xy", np.ascontiguousarray(lots.points.T, np.float32), strict=True))
    optional = {name: getattr(lots, name) for name in _OPTIONAL}
    optional |= {"id": lots.ids, "label": lots.labels}
    columns |= {name: column for name, column in optional.items() if column is not None}
    if lots.groups:
        names, which = lots.groups
        columns["group"] = pa.DictionaryArray.from_arrays(which.astype(np.int32), names)
    if (shapes := _drawable(lots.shapes)) is not None:
        columns["shape"] = pa.array(shapely.to_wkb(shapes), pa.binary())
    metadata = {}
    if lots.ground is not None:
        ground = shapely.geometrycollections(shapely.simplify(lots.ground, _GROUND_DETAIL))
        metadata["ground"] = shapely.to_wkb(ground, hex=True)
    return pa.table(columns, metadata=metadata)


def _drawable(shapes: Shapes | None) -> Shapes | None:
    """The shapes with few enough corners for a page to hold, or None."""
    if shapes is None:
        return None
    corners = shapely.get_num_coordinates(shapes)
    if corners.sum() > _MOST_CORNERS > corners.clip(max=5).sum():
        shapes = shapely.simplify(shapes, _LOT_DETAIL)
        corners = shapely.get_num_coordinates(shapes)
    return shapes if 0 < corners.sum() <= _MOST_CORNERS else None


def _geometries(lots: Lots) -> Shapes:
    """A lot's own shape, or else its point, or else nothing."""
    found = np.full(len(lots.rows), None) if lots.shapes is None else lots.shapes.copy()
    bare = (shapely.get_num_coordinates(found) == 0) & lots.placed
    found[bare] = shapely.points(lots.points[bare])
    return found


def _attributes(lots: Lots) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    if lots.ids is not None:
        columns["id"] = lots.ids.to_numpy(zero_copy_only=False)
    columns["row"] = lots.rows
    if lots.groups:
        columns["group"] = np.array(lots.groups[0], dtype=object)[lots.groups[1]]
    columns |= {
        "land": lots.land,
        "building": lots.building,
        "bill_before": lots.before,
        "bill_after": lots.after,
        "bill_change": np.where(lots.change != 0, lots.after - lots.before, 0.0),
        "bill_change_percent": np.where(np.isfinite(lots.change), 100 * lots.change, np.nan),
    }
    if lots.price_change is not None:
        columns["price_change"] = lots.price_change
    if lots.labels is not None:
        columns["label"] = lots.labels.to_numpy(zero_copy_only=False)
    return columns
