"""Maps of a real city as GeoTIFF files, for a GIS."""

import numpy as np

from lvtfem.arrays import Array
from lvtfem.errors import InputError
from lvtfem.geometry.frame import is_own_crs
from lvtfem.output.plots.raster import Raster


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
        ) as image:
            image.write(raster.image(values)[::-1].astype(np.float32), 1)
            image.set_band_description(1, label)
            image.set_band_unit(1, unit)
        return bytes(memory.read())
