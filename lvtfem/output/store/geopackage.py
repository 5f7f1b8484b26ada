"""A table of districts as a GeoPackage."""

import shutil
import tempfile
import warnings
from pathlib import Path

import shapely

from lvtfem.arrays import Columns
from lvtfem.geometry.city import Districts
from lvtfem.geometry.frame import LONLAT, LocalPlane
from lvtfem.output.store.folder import Folder


def write_geopackage(
    folder: Folder, name: str, districts: Districts, frame: LocalPlane | None, columns: Columns
) -> None:
    """In longitude and latitude; for a made-up city, in its kilometres."""
    from pyogrio import raw

    shapes = shapely.transform(districts.shapes, frame.to_lonlat) if frame else districts.shapes
    shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    # GDAL wants the suffix, and keeps a journal beside the file while it writes.
    with tempfile.TemporaryDirectory(prefix="lvtfem-") as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        made = Path(scratch, f"{name}.gpkg")
        raw.write(
            made,
            shapely.to_wkb(shapes),
            list(columns.values()),
            list(columns),
            driver="GPKG",
            geometry_type="MultiPolygon",
            promote_to_multi=True,
            crs=LONLAT if frame else None,
            dataset_options={"VERSION": "1.2"},  # older QGIS warns of later versions
        )
        with folder.file(made.name) as path:
            shutil.copyfile(made, path)
