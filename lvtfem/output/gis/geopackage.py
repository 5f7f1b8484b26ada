"""Shapes in longitude and latitude, and a table with shapes as a GeoPackage."""

import io
import warnings

import numpy as np
import shapely
from numpy.typing import NDArray

from lvtfem.arrays import Array, Columns
from lvtfem.geometry.city import Districts
from lvtfem.geometry.frame import LONLAT, LocalPlane
from lvtfem.output.store.folder import Folder


def in_degrees(shapes: NDArray[np.object_], frame: LocalPlane) -> NDArray[np.object_]:
    """Shapes in longitude and latitude. One that crosses the 180th meridian is cut along it."""

    def eastward(lonlat: Array) -> Array:
        return np.column_stack([lonlat[:, 0] % 360, lonlat[:, 1]])

    shapes = shapely.transform(shapes, frame.to_lonlat)
    west, _, east, _ = shapely.bounds(shapes).T
    for index in np.flatnonzero(east - west > 180):
        whole = shapely.make_valid(shapely.transform(shapes[index], eastward))
        before, after = whole.intersection(shapely.box([0, 180], -90, [180, 360], 90))
        shapes[index] = before.union(shapely.transform(after, lambda xy: xy - [360, 0]))
    return shapes


def write_geopackage(
    folder: Folder, name: str, districts: Districts, frame: LocalPlane | None, columns: Columns
) -> None:
    write_layer(folder, name, districts.shapes, frame, columns)


def write_layer(
    folder: Folder,
    name: str,
    shapes: NDArray[np.object_],
    frame: LocalPlane | None,
    columns: Columns,
) -> None:
    """Polygons, points or both, in longitude and latitude; for a made-up city, in kilometres."""
    from pyogrio import raw

    shapes = in_degrees(shapes, frame) if frame else shapes
    shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    dimensions = set(np.unique(shapely.get_dimensions(shapes))) - {-1}
    kind = "MultiPolygon" if dimensions <= {2} else "Point" if dimensions == {0} else "Unknown"
    made = io.BytesIO()  # on a disk, GDAL would report a lack of space as a fault of its own
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        raw.write(
            made,
            shapely.to_wkb(shapes),
            list(columns.values()),
            list(columns),
            layer=name,
            driver="GPKG",
            geometry_type=kind,
            promote_to_multi=kind == "MultiPolygon",
            crs=LONLAT if frame else None,
            dataset_options={"VERSION": "1.2"},  # older QGIS warns of later versions
        )
    with folder.file(f"{name}.gpkg") as path:
        path.write_bytes(made.getbuffer())
