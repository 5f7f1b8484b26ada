"""Files for a GIS: GeoPackage layers and GeoTIFF images."""

import io
import warnings

import numpy as np
import shapely
from numpy.typing import NDArray

from lvtfem.arrays import Array, Columns
from lvtfem.errors import InputError
from lvtfem.geometry.frame import LONLAT, LocalPlane, is_own_crs
from lvtfem.output.plots.raster import Raster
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
    shapes = np.where(shapely.is_empty(shapes), np.array(None), shapes)
    # A mended polygon may keep the line of a spike, which a layer of polygons may not hold.
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    for index in np.flatnonzero(mixed & (shapely.get_dimensions(shapes) == 2)):
        parts = shapely.get_parts(shapes[index])
        shapes[index] = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
    types = set(np.unique(shapely.get_type_id(shapes))) - {-1}
    areas = {shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON}
    points = {shapely.GeometryType.POINT}
    kind = "MultiPolygon" if types <= areas else "Point" if types == points else "Unknown"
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


def geotiff(raster: Raster, values: Array, crs: object, label: str, unit: str) -> bytes:
    """One band of 32-bit floats, NaN outside the city, in the run's projection in metres."""
    if not is_own_crs(crs):
        raise InputError(
            "these results have no known place on the Earth",
            "Only a case on a real outline can be saved as a GeoTIFF",
        )
    from rasterio.io import MemoryFile
    from rasterio.transform import Affine

    west, _, _, north = (1000 * side for side in raster.extent)
    pixel = 1000 * raster.pixel
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            height=raster.shape[0],
            width=raster.shape[1],
            count=1,
            dtype="float32",
            nodata=np.nan,
            crs=str(crs).replace("+units=km", "+units=m"),
            transform=Affine(pixel, 0, west, 0, -pixel, north),
            compress="deflate",
            predictor=3,
            zlevel=1,
        ) as image:
            image.write(raster.image(values)[::-1].astype(np.float32), 1)
            image.set_band_description(1, label)
            image.set_band_unit(1, unit)
        return bytes(memory.read())
